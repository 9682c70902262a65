"""GAFF's types and parameters, and charges, from AmberTools' antechamber, sqm and parmchk2."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qtools.errors import InputError, warn
from qtools.formats.mol2_reader import read_mol2_template
from qtools.formats.pdb import read_pdb
from qtools.prep.ligand_graph import rdkit
from qtools.prep.ligand_input import Molecule, relax

CHARGE_METHODS = {"am1bcc": ("bcc", "AM1-BCC"), "abcg2": ("abcg2", "ABCG2"), "file": ("", "the mol2 file's")}
"""antechamber's word for each, and its name."""
GAFF_NAMES = {1: "gaff", 2: "gaff2"}
"""antechamber's word for each version, which names its file too."""
NO_OPTIMISATION = "qm_theory='AM1', scfconv=1.d-10, ndiis_attempts=700, maxcyc=0,"
MANY_RINGS = 12
LONGEST_PATH_IN_CAGES = 10
"""Bonds. antechamber finds equivalent atoms by listing all paths, and for cucurbit[7]uril that took over 9 GB."""
BROKEN_BOND = 1.3
"""Times its first length."""
HIGH_PENALTY = 100.0
"""parmchk2's score for a parameter that it takes from other atom types."""
OWN_IMPROPER = "Using general improper"
"""parmchk2 gives a score to GAFF's own rows with wildcards too."""
HOW_TO_GET_IT = (
    "It is part of AmberTools, which is free: install that with 'conda install -c conda-forge ambertools', "
    "or set AMBERHOME to your own copy."
)


@dataclass(frozen=True)
class Typing:
    types: list[str]
    charges: list[float]
    parameters: tuple[Path, Path]
    """GAFF, and the frcmod file of what it lacks."""


def find_program(name: str) -> str:
    """On the PATH, beside this Python, or under AMBERHOME."""
    folders = [*os.get_exec_path(), str(Path(sys.executable).parent)]
    folders += [str(Path(home) / "bin") for home in [os.environ.get("AMBERHOME")] if home]
    if found := shutil.which(name, path=os.pathsep.join(folders)):
        return str(Path(found).absolute())
    raise InputError(f"Ligand parameters need the program {name}, which is not on the PATH. {HOW_TO_GET_IT}")


def find_gaff(version: int) -> Path:
    """parmchk2 can print the terms that a molecule uses, but rounds their bond lengths."""
    program, file = Path(find_program("parmchk2")), Path("dat", "leap", "parm", f"{GAFF_NAMES[version]}.dat")
    homes = [program.parent.parent, program.resolve().parent.parent]
    homes += [Path(home) for home in [os.environ.get("AMBERHOME")] if home]
    if found := next(filter(Path.is_file, (home / file for home in homes)), None):
        return found
    raise InputError(f"There is no {file} in {homes[0]}. {HOW_TO_GET_IT}")


def run_antechamber(molecule: Molecule, word: str, gaff: int, folder: Path, label: str, notes: list[str]) -> Typing:
    """Works in `folder`. `word` is that of a charge method, or blank for none. The atoms keep their order."""
    chem = rdkit()
    programs = {name: find_program(name) for name in ("antechamber", "parmchk2")}
    parameters, types = find_gaff(gaff), GAFF_NAMES[gaff]
    # A crystal's bonds and angles can be poor enough to mislead both the typing and the SCF.
    start = chem.Mol(molecule)
    relax(start)
    (folder / "in.sdf").write_text(chem.MolToMolBlock(start) + "$$$$\n")
    command = [programs["antechamber"], "-i", "in.sdf", "-fi", "sdf", "-o", "out.mol2", "-fo", "mol2", "-at", types]
    command += ["-nc", str(chem.GetFormalCharge(molecule)), "-seq", "n", "-dr", "n", "-rn", "LIG"]
    if word:
        command += ["-c", word]
    if molecule.GetRingInfo().NumRings() > MANY_RINGS:
        command += ["-pl", str(LONGEST_PATH_IN_CAGES)]
    failure = _run(command, folder, "out.mol2")
    if word and (failure or _has_reacted(start, folder / "sqm.pdb")):
        why = "failed" if failure else "broke a bond, as when a zwitterion's proton moves"
        notes.append(f"AM1 optimisation in vacuum {why}. The charges are those of the force field's geometry.")
        failure = _run([*command, "-ek", NO_OPTIMISATION], folder, "out.mol2")
    # The set goes by its number. Given the name gaff2, some builds of parmchk2 read GAFF 1 in about half of their runs.
    check = [programs["parmchk2"], "-i", "out.mol2", "-f", "mol2", "-o", "out.frcmod", "-s", str(gaff)]
    if failure := failure or _run(check, folder, "out.frcmod"):
        raise InputError(f"{label}: {failure} Check the molecule's bonds, hydrogens and charge.")
    atoms = read_mol2_template(folder / "out.mol2").atoms
    _review((folder / "out.frcmod").read_text(), types.upper(), label, notes)
    return Typing([atom.type for atom in atoms], [atom.charge for atom in atoms], (parameters, folder / "out.frcmod"))


def _run(command: list[str], folder: Path, product: str) -> str:
    """What went wrong; blank if nothing did."""
    (folder / product).unlink(missing_ok=True)
    name = Path(command[0]).name
    try:
        done = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL
        )
    except OSError as error:
        raise InputError(f"{command[0]} cannot be run ({error.strerror}). {HOW_TO_GET_IT}") from None
    if done.returncode == 0 and (folder / product).is_file():
        return ""
    quantum = folder / "sqm.out"
    said = done.stdout + done.stderr + (quantum.read_text(errors="replace") if quantum.is_file() else "")
    last = [line.strip() for line in said.splitlines() if line.strip(" -*")][-4:]
    return f"{name} failed, saying: {' / '.join(last) or 'nothing'}."


def _has_reacted(start: Molecule, optimised: Path) -> bool:
    if not optimised.is_file():
        return False
    pairs = np.array([(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in start.GetBonds()])
    before, after = (
        np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
        for points in (start.GetConformer().GetPositions(), read_pdb(optimised).coordinates)
    )
    return bool((after > BROKEN_BOND * before).any())


def _review(frcmod: str, title: str, label: str, notes: list[str]) -> None:
    """parmchk2 writes zeros where it has no parameter, and a score where it has borrowed one."""

    def term(line: str) -> str:
        return re.split(r"\s+-?\d+(?:\.\d*)?\s", line, maxsplit=1)[0].replace(" ", "")

    lines = [line for line in frcmod.splitlines() if OWN_IMPROPER not in line]
    if lacking := dict.fromkeys(term(line) for line in lines if "ATTN" in line):
        cure = "Run antechamber yourself, fill those into its frcmod file, and use qtools convert."
        raise InputError(f"{label}: {title} has no parameters for {', '.join(lacking)}. {cure}")
    scores = {term(line): float(found[1]) for line in lines if (found := re.search(r"penalty score=\s*([\d.]+)", line))}
    if borrowed := [name for name, score in scores.items() if score]:
        notes.append(f"Not in {title}, and so borrowed from similar terms: {', '.join(borrowed)}.")
    if doubtful := [f"{name} ({score:g})" for name, score in scores.items() if score >= HIGH_PENALTY]:
        warn(f"{label}: check these terms, borrowed from unlike atoms (parmchk2's penalty): {', '.join(doubtful)}.")
