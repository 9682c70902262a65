import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import lacking, need

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

PROJECT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference():
    """The folder of other programs' inputs and answers. It is read-only."""
    folder = Path(os.environ.get("QTOOLS_REFERENCE", PROJECT.parent / "shared" / "reference")).resolve()
    if not folder.is_dir():
        lacking(f"No reference data at {folder}: set QTOOLS_REFERENCE.")
    return folder


@pytest.fixture(scope="session")
def ambertools():
    need("antechamber")


@pytest.fixture
def enter_case(reference, tmp_path, monkeypatch):
    """Makes a writable copy of a reference folder, and works in it."""

    def enter(case):
        copy = tmp_path / case
        for file in filter(Path.is_file, (reference / case).rglob("*")):
            target = copy / file.relative_to(reference / case)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
        monkeypatch.chdir(copy)
        return copy

    return enter
