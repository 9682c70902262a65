"""The commands of each tutorial's README are run, on shortened simulations."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import qtools
from qtools.formats import campaign as campaign_format
from qtools.prep import ligand_antechamber
from tests.campaign.shortening import shortened
from tests.cli.calling import call

TUTORIALS = sorted(path.name for path in (Path(__file__).parent.parent / "tutorials").iterdir())
SIZES = {"sn2": {"time": 1}, "lie-pdb": {"time": 0.4}}
USUAL_SIZE = {"time": 0.4, "count": 3}
Q_INPUT_CUTS = {r"(?m)^(steps +)\d+": r"\g<1>600", r"(1:CL) 12": r"\1 8"}
COMMAND_CUTS = {r"--radius \d+": "--radius 10", "^qtools run": r"\g<0> --workers 1"}
DOWNLOAD = re.compile(r"files.rcsb.org/download/(\w+\.pdb)")
ANSWER = re.compile(r"^ +Δ\S*G.* -?\d+\.\d+ ", re.MULTILINE)


def commands(readme):
    blocks = re.findall(r"^```sh\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    return [line for block in blocks for line in block.splitlines()]


def cut(text, cuts):
    for pattern, shorter in cuts.items():
        text = re.sub(pattern, shorter, text)
    return text


def shorten(name, monkeypatch):
    read, run = campaign_format.read_campaign, ligand_antechamber._run
    monkeypatch.setattr(
        campaign_format, "read_campaign", lambda path: shortened(read(path), **SIZES.get(name, USUAL_SIZE))
    )

    def without_optimisation(command, *others):
        return run(command + ["-ek", ligand_antechamber.NO_OPTIMISATION] * ("-c" in command), *others)

    monkeypatch.setattr(ligand_antechamber, "_run", without_optimisation)
    for path in [*Path().glob("*.inp"), *Path().glob("*.template")]:
        path.write_text(cut(path.read_text(), Q_INPUT_CUTS))


def pocket(entry):
    """2BAN with only the hairpin on which its ligand lies."""
    lines = entry.read_text().splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith("ATOM") or "A 178" <= line[21:26] <= "A 191")


def execute(line):
    """qtools itself runs in this process, where it is shortened."""
    if not line.startswith("qtools "):
        return subprocess.run(line, shell=True, capture_output=True, text=True, check=False)
    return call(cut(line, COMMAND_CUTS))


# So little sampling overlaps poorly, and the analysis says so.
@pytest.mark.filterwarnings("default::qtools.errors.QtoolsWarning")
@pytest.mark.parametrize("name", TUTORIALS)
def test_a_tutorial_runs_as_written_and_gives_a_free_energy(name, tmp_path, monkeypatch, request):
    qtools.init_campaign(name, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    shorten(name, monkeypatch)
    readme, printed = Path("README.md").read_text(), ""
    if "AmberTools" in readme:
        request.getfixturevalue("ambertools")
    for entry in DOWNLOAD.findall(readme):
        Path(entry).write_text(pocket(request.getfixturevalue("reference") / "raw-pdb" / entry.lower()))
    for line in commands(readme):
        done = execute(line)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        printed += done.stdout
    assert ANSWER.search(printed), printed
