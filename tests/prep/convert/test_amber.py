import numpy as np
import pytest
from openmm import app
from rdkit import Chem
from rdkit.Chem import AllChem

from qtools.errors import InputError, QtoolsWarning
from qtools.model.parameters import merge_parameters
from qtools.model.structure import Residue, Structure
from qtools.prep.convert.amber import convert_amber
from qtools.prep.pipeline import make_topology
from tests.prep.convert.other_programs import assert_agree, call, openmm_energies
from tests.prep.convert.peptides import SAMPLES, energies, shaken, shipped
from tests.support import need

MOL2 = (SAMPLES / "formaldehyde.mol2").read_text()
FRCMOD = (SAMPLES / "formaldehyde.frcmod").read_text()


def convert(folder, mol2=MOL2, frcmod=FRCMOD, **options):
    (folder / "a.mol2").write_text(mol2)
    (folder / "a.frcmod").write_text(frcmod)
    return convert_amber(folder / "a.mol2", folder / "a.frcmod", **options)


@pytest.mark.filterwarnings("ignore:The charges of")
@pytest.mark.parametrize(
    ("smiles", "whole_set"),
    [
        ("CC(=O)Nc1ccc(cc1)S(=O)(=O)N(C)C=Cc1cc[nH]n1", False),
        ("OC(=O)c1cc(ccn1)[N+](=O)[O-]", True),
        ("C12C3C4C1C5C2C3C45C1CC1C#N", True),
        ("O=C1NC(=O)C(Cl)=CN1c1ccccc1C=O", False),
    ],
)
def test_a_ligand_has_the_energy_of_leaps_topology(tmp_path, smiles, whole_set):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    Chem.MolToMolFile(molecule, str(tmp_path / "a.sdf"))
    typing = "-i a.sdf -fi sdf -o a.mol2 -fo mol2 -at gaff2 -c gas -rn LIG -dr no"
    call("antechamber", *typing.split(), folder=tmp_path)
    everything = "N" if whole_set else "Y"
    call("parmchk2", *f"-i a.mol2 -f mol2 -o a.frcmod -s 2 -a {everything}".split(), folder=tmp_path)
    script = "source leaprc.gaff2\nloadamberparams a.frcmod\na = loadmol2 a.mol2\nsaveamberparm a a.top a.crd\nquit\n"
    (tmp_path / "leap.in").write_text(script)
    call("tleap", "-f", "leap.in", folder=tmp_path)

    gaff = need("tleap").parent.parent / "dat" / "leap" / "parm" / "gaff2.dat"
    made = convert_amber(tmp_path / "a.mol2", [gaff] * whole_set + [tmp_path / "a.frcmod"])
    residue = Residue("LIG", 1, made.library.entries["LIG"].atom_names, molecule.GetConformer().GetPositions())
    parameters = merge_parameters([shipped("ff14sb")[1], made.parameters])
    topology = shaken(make_topology(made.library, parameters, Structure((residue,))), 0.1)
    expected = openmm_energies(
        app.AmberPrmtopFile(str(tmp_path / "a.top")).createSystem(removeCMMotion=False), topology
    )
    assert_agree(energies(topology, tmp_path), expected)


def test_force_constants_are_doubled_and_the_central_atom_comes_second(tmp_path):
    made = convert(tmp_path, name="FML")
    assert {row.key: row.values for row in made.parameters.bonds} == {("c", "o"): (1200, 1.22), ("c", "h4"): (600, 1.1)}
    assert made.library.entries["FML"].impropers == (("O5'", "C", "H2", "H1"),)


def test_rounded_charges_are_made_whole_and_that_is_said(tmp_path):
    with pytest.warns(QtoolsWarning, match=r"add up to \+0.0020"):
        made = convert(tmp_path, MOL2.replace("FOR  0.50", "FOR  0.502"))
    np.testing.assert_allclose(made.library.entries["FOR"].charges, [0.5015, -0.5005, -0.0005, -0.0005])


def test_a_charge_far_from_whole_is_kept_and_named(tmp_path):
    with pytest.warns(QtoolsWarning, match=r"not whole in FOR \(\+0.30000\)"):
        convert(tmp_path, MOL2.replace("FOR  0.50", "FOR  0.80"))


def test_a_prefix_keeps_two_ligands_apart(tmp_path):
    first, other = convert(tmp_path), FRCMOD.replace("600.0", "650.0")
    with pytest.raises(InputError, match="bond c o has other values"):
        merge_parameters([first.parameters, convert(tmp_path, frcmod=other).parameters])
    assert len(merge_parameters([first.parameters, convert(tmp_path, frcmod=other, prefix="b.").parameters]).bonds) == 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.0 c  1", "0.0 C.2 1", "SYBYL's"),
        ("3 1 4 1\n", "", "a.mol2:3: 4 atoms and 3 bonds are announced"),
        ("4 H2 ", "4 H1 ", "a.mol2:11: there is a second atom"),
        ("3 1 4 1", "3 1 5 1", "a.mol2:15: there can be no bond"),
        ("h4 1.008\n", "", "h4 lack a mass.*parmchk2 -a Y"),
        ("h4-c -h4   35.0 116.0\n", "", "the angle h4 c h4 has no parameters"),
        ("35.0 116.0", "0.0 0.0  ATTN, need revision", "parmchk2 found no parameters.*a.frcmod:13"),
        ("600.0 1.22", "600,0 1.22", "a.frcmod:8: .*decimal comma"),
        ("180.0 2.0", "180.0 3.0", "periodicity 2"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        convert(tmp_path, MOL2.replace(old, new), FRCMOD.replace(old, new))


PEROXIDE = """@<TRIPOS>MOLECULE
peroxide
4 3
@<TRIPOS>ATOM
1 H1 0.0 0.9 0.3 ho 1 PER  0.4
2 O1 0.0 0.0 0.0 oh 1 PER -0.4
3 O2 1.4 0.0 0.0 oh 1 PER -0.4
4 H2 1.5 0.3 0.9 ho 1 PER  0.4
@<TRIPOS>BOND
1 1 2 1
2 2 3 1
3 3 4 1
"""
WITHOUT_TORSIONS = """peroxide
MASS\nho 1.008\noh 16.0
BOND\nho-oh 500. 0.97\noh-oh 300. 1.45
ANGLE\nho-oh-oh 50. 100.
NONBON\nho 0.1 0.01\noh 1.7 0.2
DIHE
"""


@pytest.mark.filterwarnings("ignore:.*as in LEaP")
@pytest.mark.parametrize(
    ("rows", "leaps"),
    [
        ([(1, 2), (3, 3)], {2: 1, 3: 3}),
        ([(1, -2), (3, 2)], {2: 1}),
        ([(1, -2), (3, 3), (5, -1), (7, 3)], {1: 5, 2: 1, 3: 3}),
    ],
)
def test_a_torsion_has_the_terms_that_leap_gathers_from_a_file(tmp_path, rows, leaps):
    frcmod = WITHOUT_TORSIONS + "".join(f"ho-oh-oh-ho 1 {k} 0. {n}\n" for k, n in rows)
    assert {abs(row.periodicity): row.k for row in convert(tmp_path, PEROXIDE, frcmod).parameters.torsions} == leaps


def test_as_in_leap_the_first_row_of_a_file_holds_but_a_later_file_overrides(tmp_path):
    rival = "X -X -c -h4  3.5 180.0 2.0\n"
    with pytest.warns(QtoolsWarning, match="a.frcmod:9: .*no effect"):
        made = convert(tmp_path, frcmod=FRCMOD.replace("1.22\n", "1.22\no -c 1 1\n").replace("2.0\n", "2.0\n" + rival))
    assert ({row.k for row in made.parameters.bonds}, made.parameters.impropers[0].k) == ({1200, 600}, 10.5)
    (tmp_path / "b.frcmod").write_text(f"later\nBOND\no -c 1 1\nIMPROPER\n{rival}")
    made = convert_amber(SAMPLES / "formaldehyde.mol2", [SAMPLES / "formaldehyde.frcmod", tmp_path / "b.frcmod"])
    assert ({row.k for row in made.parameters.bonds}, made.parameters.impropers[0].k) == ({2, 600}, 3.5)
