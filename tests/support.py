"""Helpers for tests of every layer."""

import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qtools.errors import InputError
from qtools.prep.ligand_antechamber import find_program


def lacking(reason):
    """Skips a test that lacks what it needs. CI must lack nothing."""
    pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


def need(program):
    """The path of another package's program."""
    try:
        return Path(find_program(program))
    except InputError:
        lacking(f"{program} is missing.")


def run(program, *arguments, stdin="", cwd=None):
    """Runs one of the installed commands, as a user would."""
    command = [Path(sys.executable).parent / program, *map(str, arguments)]
    return subprocess.run(command, input=stdin, cwd=cwd, capture_output=True, text=True, check=False)


def assert_same(left, right, where="model"):
    """Compares models that hold arrays, field by field."""
    if dataclasses.is_dataclass(left):
        assert type(left) is type(right), where
        for field in dataclasses.fields(left):
            if field.compare:
                assert_same(getattr(left, field.name), getattr(right, field.name), f"{where}.{field.name}")
    elif isinstance(left, np.ndarray):
        assert left.shape == right.shape, where
        np.testing.assert_allclose(left, right, rtol=1e-12, atol=0, err_msg=where)
    elif isinstance(left, tuple) and any(map(dataclasses.is_dataclass, left)):
        for index, pair in enumerate(zip(left, right, strict=True)):
            assert_same(*pair, f"{where}[{index}]")
    else:
        assert left == right, where
