"""Commands in a Python that lacks the library of an extra."""

import subprocess
import sys

import pytest

from tests.campaign.small import write_campaign

WITHOUT = "import sys; sys.modules[sys.argv.pop(1)] = None; from qtools.cli.main import main; main()"


@pytest.mark.parametrize(
    ("library", "extra", "command"),
    [
        ("distributed", "cluster", "run campaign.toml --out run --scheduler 127.0.0.1:1"),
        ("distributed", "cluster", "run campaign.toml --out run --slurm"),
        ("rdkit", "prep", "ligand --smiles CCO --name ETO"),
    ],
)
def test_a_missing_extra_is_named_and_nothing_is_written(tmp_path, library, extra, command):
    write_campaign(tmp_path)
    before = set(tmp_path.iterdir())
    call = [sys.executable, "-c", WITHOUT, library, *command.split()]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert f"needs {library}" in done.stderr
    assert f"pip install '.[{extra}]'" in done.stderr
    assert set(tmp_path.iterdir()) == before
