"""Ligands, through the real antechamber. Most are tiny, since AM1 takes its time."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import openmm
import pytest
from hypothesis import given
from openmm import app
from rdkit import Chem
from rdkit.Chem import rdDepictor

from qtools.engine.api import energy
from qtools.errors import InputError, QtoolsWarning
from qtools.formats.topology_writer import write_topology
from qtools.prep import ligand_input
from qtools.prep.convert.entries import WHOLE
from qtools.prep.ligand import make_ligand, read_ligand
from qtools.prep.ligand_antechamber import find_program, run_antechamber
from qtools.prep.raw.prepare import prepare_system
from tests.formats.text_forms import SAVED_AS, damaged
from tests.prep.raw.entries import conformer, molecule, peptide, quietly, write
from tests.support import run

METHANOL = """@<TRIPOS>MOLECULE
méthanol
6 5 1
SMALL
USER_CHARGES

@<TRIPOS>ATOM
1 C5'  0.000  0.000  0.000 C.3 1 MOH  0.12
2 O5'  1.420  0.000  0.000 O.3 1 MOH -0.61
3 H1  -0.370  1.020  0.000 H   1 MOH  0.03
4 H2  -0.370 -0.510  0.880 H   1 MOH  0.03
5 H3  -0.370 -0.510 -0.880 H   1 MOH  0.03
6 HO5' 1.730 -0.900  0.000 H   1 MOH  0.40
@<TRIPOS>BOND
1 1 2 1
2 1 3 1
3 1 4 1
4 1 5 1
5 2 6 1
"""
POINT = "[MD]\nsteps 1\nstepsize 1\ntemperature 300\n[files]\ntopology l.top\nfinal l.re\n"


def sdf(smiles, title="é"):
    posed = conformer(smiles)
    posed.SetProp("_Name", title)
    return Chem.MolToMolBlock(posed) + "$$$$\n"


def saved(text, name):
    Path(name).write_text(text)
    return name


def read(path, chosen=None, smiles=None):
    found = ligand_input.from_file(path, chosen, smiles, 1, [])
    return ligand_input.smiles_of(found), found.GetConformer().GetPositions().tolist()


def posed(smiles, atoms):
    points = np.array([atom.position for atom in atoms])
    return ligand_input.from_atoms([a.name for a in atoms], [a.element for a in atoms], points, smiles, "x.pdb:1", [])


def amber_energies(folder, coordinates):
    """Of in.sdf by antechamber, parmchk2 and LEaP alone, evaluated by OpenMM."""
    script = "source leaprc.gaff2\nloadamberparams a.frcmod\nm = loadmol2 a.mol2\nsaveamberparm m a.top a.crd\nquit\n"
    (folder / "leap.in").write_text(script)
    for program, *arguments in map(
        str.split,
        (
            "antechamber -i in.sdf -fi sdf -o a.mol2 -fo mol2 -at gaff2 -c rc -cf charges -dr n",
            "parmchk2 -i a.mol2 -f mol2 -o a.frcmod -s 2",
            "tleap -f leap.in",
        ),
    ):
        subprocess.run([find_program(program), *arguments], cwd=folder, check=True, capture_output=True)
    system = app.AmberPrmtopFile(str(folder / "a.top")).createSystem(removeCMMotion=False)
    for group, force in enumerate(system.getForces()):
        force.setForceGroup(group)
    context = openmm.Context(system, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference"))
    context.setPositions(coordinates / 10)
    return {
        type(force).__name__: context.getState(energy=True, groups={group}).getPotentialEnergy()._value / 4.184
        for group, force in enumerate(system.getForces())
    }


@pytest.mark.parametrize("smiles", ["CC(=O)NC", "C12C3C1C23"], ids=["an amide", "more bonds than atoms"])
@pytest.mark.usefixtures("ambertools")
def test_the_energy_is_that_of_leap_s_topology(smiles, tmp_path):
    ligand = quietly(make_ligand, saved(sdf(smiles), "in.sdf"))
    topology = prepare_system(ligands=[ligand], solvent=None).topology
    assert len(topology.bonds) == conformer(smiles).GetNumBonds()
    write_topology(topology, "l.top")
    ours = energy(saved(POINT, "point.inp"), platform="Reference").to_dict()["solute"]
    saved("\n".join(f"{charge:10.6f}" for charge in topology.charges), "charges")
    theirs = amber_energies(tmp_path, topology.coordinates)
    found = ours["bond"], ours["angle"], ours["torsion"] + ours["improper"], ours["el"] + ours["vdw"]
    kinds = "HarmonicBondForce", "HarmonicAngleForce", "PeriodicTorsionForce", "NonbondedForce"
    assert found == pytest.approx([theirs[kind] for kind in kinds], abs=0.01)


@pytest.mark.usefixtures("ambertools")
def test_every_run_borrows_from_gaff2(tmp_path):
    """parmchk2 can read the first GAFF by chance, and then finds other terms to be missing."""
    amide = conformer("NC=O")
    files = {run_antechamber(amide, "", 2, tmp_path, "amide", []).parameters[1].read_text() for _ in range(6)}
    assert len(files) == 1


@pytest.mark.usefixtures("ambertools")
def test_the_first_gaff_gives_a_hydroxyl_group_the_lennard_jones_terms_of_ambers_serine():
    ligand = make_ligand(saved(METHANOL, "in.mol2"), charges="file", gaff=1)
    topology = prepare_system(ligands=[ligand], solvent=None).topology
    oxygen, hydrogen = topology.types.lj_normal[topology.type_indices[[1, 5]]]
    assert (*oxygen, hydrogen[1]) == pytest.approx((1.721, 0.2104, 0))
    with pytest.raises(InputError, match="GAFF has no version 3"):
        make_ligand(smiles="CO", gaff=3)


@pytest.mark.usefixtures("ambertools")
def test_charges_are_those_of_antechamber_by_itself_and_add_up():
    ligand = make_ligand(saved(sdf("CC(=O)[O-]"), "in.sdf"), name="ACT")
    arguments = ["-i", "in.sdf", "-fi", "sdf", "-o", "a.mol2", "-fo", "mol2", "-at", "gaff2", "-c", "bcc", "-nc", "-1"]
    subprocess.run([find_program("antechamber"), *arguments], check=True, capture_output=True)
    rows = [words for words in map(str.split, Path("a.mol2").read_text().splitlines()) if len(words) == 9][:7]
    assert ligand.entry.charges == pytest.approx([float(row[8]) for row in rows], abs=0.005)
    assert sum(ligand.entry.charges) == pytest.approx(-1, abs=WHOLE)
    assert ligand.entry.charges[2] == pytest.approx(ligand.entry.charges[3], abs=1e-5)


@pytest.mark.usefixtures("ambertools")
def test_a_mol2_file_keeps_its_primed_names_its_pose_and_if_asked_its_charges():
    done = run("qtools", "ligand", saved(METHANOL, "mé OH.mol2"), "--charges", "file", "--out", "à b", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["files"] == ["à b.lib", "à b.prm", "à b.pdb"]
    ligand = read_ligand("à b")
    assert ligand.entry.atom_names == ("C5'", "O5'", "H1", "H2", "H3", "HO5'")
    assert ligand.entry.charges == pytest.approx([0.12, -0.61, 0.03, 0.03, 0.03, 0.40])
    system = prepare_system(ligands=["à b.lib"], radius=8)
    assert system.topology.coordinates[system.find_atom("1:HO5'")] == pytest.approx([1.73, -0.9, 0])
    assert len(system.topology.solvent_molecules) == pytest.approx(4 / 3 * np.pi * 8**3 * 0.0335, rel=0.1)


@pytest.mark.usefixtures("ambertools")
def test_a_residue_and_its_smiles_give_a_ligand_with_the_entry_s_names_and_pose():
    atoms = molecule("NC=O", "FMD", 7, [0, 0, 9], "N1 C1' O5'")[::-1]
    ligand = make_ligand(write(peptide("GLY GLY"), atoms), smiles="NC=O")
    assert (ligand.name, ligand.entry.atom_names[:3], len(ligand.entry)) == ("FMD", ("O5'", "C1'", "N1"), 6)
    assert ligand.pose.coordinates[:3] == pytest.approx(np.array([atom.position for atom in atoms]), abs=1e-3)


def test_an_acid_s_hydrogen_goes_on_the_oxygen_with_the_longer_bond():
    for smiles in ("CC(=O)O", "CC(O)=O"):
        found = posed(smiles, molecule("CC(=O)O", "ACY", 1, 0, "CH3 C O OXT"))
        assert [atom.GetDegree() for atom in found.GetAtoms()][2:4] == [1, 2]


def test_the_coordinates_decide_the_stereoisomer_and_a_difference_is_warned_of():
    atoms = molecule("C[C@H](N)O", "AMI", 1, 0)
    assert ligand_input.smiles_of(posed("CC(N)O", atoms)) == Chem.CanonSmiles("C[C@H](N)O")
    with pytest.warns(QtoolsWarning, match="another stereoisomer"):
        posed("C[C@@H](N)O", atoms)


@pytest.mark.parametrize(
    ("smiles", "message"),
    [
        ("CCCO", "the heavy atoms are C2 O1, but those of the SMILES are C3 O1"),
        ("COC", "of an isomer"),
        ("CC(O", "not valid SMILES"),
        ("C(C)(C)(C)(C)C", "more bonds than its charge allows"),
        ("CC[O-].[Na+]", "2 molecules"),
        ("CC[Fe]", "no parameters for Fe"),
        ("CC[O]", "unpaired electron"),
    ],
)
def test_a_wrong_smiles_is_explained(smiles, message):
    with pytest.raises(InputError, match=message):
        posed(smiles, molecule("CCO", "EOH", 1, 0))


def test_one_of_several_molecules_is_chosen_by_title_or_number():
    path = saved(sdf("CO", "first") + sdf("CN", "second"), "two.sdf")
    assert [read(path, chosen)[0] for chosen in ("1", "second", "2")] == ["CO", "CN", "CN"]
    with pytest.raises(InputError, match=r"--select.*first, second"):
        read(path)


def test_a_drawing_gets_a_conformation_and_bare_heavy_atoms_get_hydrogens():
    drawing = Chem.MolFromSmiles("C[C@H](N)O")
    rdDepictor.Compute2DCoords(drawing)
    smiles, points = read(saved(Chem.MolToMolBlock(drawing), "flat.mol"))
    assert (smiles, len(points), np.linalg.matrix_rank(points)) == (Chem.CanonSmiles("C[C@H](N)O"), 11, 3)
    bare = Chem.RemoveHs(conformer("CCO"))
    _, points = read(saved(Chem.MolToMolBlock(bare), "bare.sdf"))
    assert len(points) == 9
    assert np.array(points[:3]) == pytest.approx(bare.GetConformer().GetPositions(), abs=1e-3)


def test_a_neutral_acid_is_remarked_on():
    assert "carboxylic acid" in ligand_input.unusual_protonation(conformer("CC(=O)O"))[0]
    assert not ligand_input.unusual_protonation(conformer("CC(=O)NC"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give an SDF or mol2 file"),
        ({"smiles": "CO", "name": "ALA"}, "cannot be a ligand's name"),
        ({"smiles": "CO", "charges": "am1bbc"}, "Did you mean 'am1bcc'"),
        ({"smiles": "CO", "charges": "file"}, "need a mol2 file"),
        ({"smiles": "[Cl-]"}, "single ion"),
        ({"source": "entry.pdb", "smiles": "CO"}, "--select, from MOH, EOH"),
        ({"source": "entry.pdb", "select": "A/2"}, "entry.pdb:3: EOH A/2 has no bond orders"),
    ],
)
def test_a_mistaken_request_is_explained(arguments, message):
    write(molecule("CO", "MOH", 1, 0), molecule("CCO", "EOH", 2, 9))
    with pytest.raises(InputError, match=message):
        make_ligand(**arguments)


def test_without_antechamber_it_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("AMBERHOME", raising=False)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with pytest.raises(InputError, match=r"antechamber, which is not on the PATH.*conda install.*AMBERHOME"):
        make_ligand(smiles="CO")


TEXTS = {"sdf": sdf("CC(=O)[O-]"), "mol2": METHANOL}


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(kind, form):
    Path(f"mé ligand.{kind.upper()}").write_bytes(SAVED_AS[form](TEXTS[kind]))
    assert read(f"mé ligand.{kind.upper()}") == read(saved(TEXTS[kind], f"plain.{kind}"))


@pytest.mark.parametrize("kind", TEXTS)
def test_a_damaged_file_is_read_or_refused(kind):
    @given(damaged(TEXTS[kind]))
    def attempt(text):
        try:
            assert np.isfinite(quietly(read, saved(text, f"damaged.{kind}"))[1]).all()
        except InputError as error:
            assert f"damaged.{kind}" in str(error)

    attempt()
