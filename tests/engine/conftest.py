import locale

import openmm
import pytest

from tests.support import lacking


@pytest.fixture(autouse=True)
def _work_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def opencl():
    installed = [openmm.Platform.getPlatform(index).getName() for index in range(openmm.Platform.getNumPlatforms())]
    if "OpenCL" not in installed:
        lacking("OpenMM finds no OpenCL driver: install pocl-opencl-icd.")
    # PoCL leaves the process in the C locale, in which later tests could write only ASCII.
    before = locale.setlocale(locale.LC_ALL)
    yield "OpenCL"
    locale.setlocale(locale.LC_ALL, before)
