"""From an entry and its ligands to files, and from those files to later inputs."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from rdkit import Chem

from qtools.analysis.trajectory.system import load_system
from qtools.campaign.settling import settle
from qtools.errors import InputError, QtoolsWarning
from qtools.formats.campaign import read_campaign
from qtools.formats.fep import read_fep
from qtools.formats.topology import read_topology
from qtools.prep import ligand as ligands
from qtools.prep.atom_names import atom_finder
from qtools.prep.forcefields import FORCE_FIELDS
from qtools.prep.ligand import make_ligand
from qtools.prep.pipeline import make_topology
from qtools.prep.raw.prepare import prepare_system
from tests.formats.text_forms import damaged
from tests.prep.raw.entries import (
    conformer,
    hetero,
    molecule,
    moved,
    names,
    peptide,
    position,
    prepared,
    printed,
    quietly,
    shipped,
    text,
    without,
    write,
)
from tests.support import run

STRAND = peptide("ALA SER ASP", first=183)
SITE = np.array([4.0, 3.0, 7.0])
METHANOL = molecule("CO", "MOH", 501, SITE, "C O")
ENTRY = text("HEADER    TEST", without(STRAND, 184, "OG"), "TER", METHANOL, hetero("O", "HOH", 601, [4, -1, 6]), "END")


def posed_ligand(smiles, name, folder):
    posed = conformer(smiles)
    posed.GetConformer().SetPositions(posed.GetConformer().GetPositions() + SITE)
    (folder / "posed.sdf").write_text(Chem.MolToMolBlock(posed))
    return make_ligand(folder / "posed.sdf", name=name)


@pytest.fixture(scope="module")
def methanol(tmp_path_factory, ambertools):
    return posed_ligand("CO", "LIG", tmp_path_factory.mktemp("methanol"))


@pytest.fixture(scope="module")
def formate(tmp_path_factory, ambertools):
    return posed_ligand("C(=O)[O-]", "FMT", tmp_path_factory.mktemp("formate"))


@pytest.fixture(scope="module")
def made(tmp_path_factory, ambertools):
    """The folder in which the command has run, and what it printed."""
    folder = tmp_path_factory.mktemp("thé folder")
    (folder / "an entrée.pdb").write_text(ENTRY)
    done = run("qtools", "prepare", "an entrée.pdb", "--smiles", "MOH=CO", "--radius", 18, "--json", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    return folder, json.loads(done.stdout)


def test_the_command_writes_a_sphere_about_the_ligand_and_says_what_it_decided(made):
    folder, facts = made
    topology = read_topology(folder / "system.top")
    assert (facts["atoms"], facts["ligand_residues"]) == (topology.atom_count, {"MOH": [4]})
    assert topology.boundary.solute_centre == pytest.approx(np.mean([a.position for a in METHANOL], axis=0), abs=2e-3)
    assert {"topic": "missing and surplus atoms", "subject": "SER A/184", "choice": "OG built", "reason": ""} in facts[
        "decisions"
    ]
    assert "SER A/184: OG built" in (folder / "system.txt").read_text()
    assert sorted(facts["files"]) == sorted(path.name for path in folder.glob("system*"))


def test_its_files_alone_give_the_topology_again(made):
    folder, _ = made
    first = read_topology(folder / "system.top")
    again = make_topology(*(folder / f"system.{kind}" for kind in ("lib", "prm", "pdb")), centre=SITE, radius=18)
    assert again.charges == pytest.approx(first.charges)
    assert again.coordinates == pytest.approx(first.coordinates, abs=1e-3)
    for kind in ("bonds", "angles", "torsions", "impropers"):
        ours, theirs = getattr(again, kind), getattr(first, kind)
        assert ours.atoms.tolist() == theirs.atoms.tolist()
        assert ours.parameters[ours.codes] == pytest.approx(theirs.parameters[theirs.codes], abs=1e-3)


def test_no_file_is_replaced_unless_asked_and_no_input_at_all():
    write(STRAND, name="system.pdb")
    Path("mine.txt").write_text("notes")
    for arguments, message in ((["--force"], "this input would be overwritten"), (["--out", "mine"], "--force")):
        done = run("qtools", "prepare", "system.pdb", *arguments)
        assert done.returncode == 2 and message in done.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["mine.txt", "system.pdb"]


def atoms_of(folder, *residues):
    """Counted in the PDB file's own lines."""
    lines = [line for line in (folder / "system.pdb").read_text().splitlines() if line.startswith(("ATOM", "HETATM"))]
    return [index for index, line in enumerate(lines) if line[17:21].strip() in residues]


def test_the_entry_s_numbers_work_in_masks(made):
    folder, _ = made
    system = load_system(folder / "system.top")
    assert system.select("residue A/184").tolist() == atoms_of(folder, "SER")
    assert system.select("A/184 A/501").tolist() == atoms_of(folder, "SER", "CASP", "MOH")
    assert len(system.select("heavy A/501; A/601:O")) == 3
    for mask, message in (("residue A/184 185", "mixes ways of counting"), ("A/185 A/184", "comes after")):
        with pytest.raises(InputError, match=message):
            system.select(mask)


CAMPAIGN = """format = 1
seed = 1
replicas = 1
[system]
topology = "{folder}/system.top"
structure = "{folder}/system.pdb"
fep = "ligand.fep"
[intervals]
trajectory = 10
trajectory_atoms = ["heavy residue A/184 A/501", "A/183:N"]
[[restraints]]
kind = "distance"
atoms = ["A/184:N", "A/501:C"]
upper = 8
force = 1
"""


def test_the_entry_s_numbers_work_in_makefep_and_in_a_campaign(made):
    folder, _ = made
    done = run("qtools", "makefep", "discharge", folder / "system.top", "A/501", "--out", "ligand.fep")
    assert done.returncode == 0, done.stderr
    topology = read_topology(folder / "system.top")
    assert read_fep("ligand.fep", topology).q_atoms.tolist() == atoms_of(folder, "MOH")
    Path("campaign.toml").write_text(CAMPAIGN.format(folder=folder))
    (leg,) = read_campaign("campaign.toml").legs
    protocol = settle(leg, topology, atom_finder(topology, leg.system.structure))
    assert protocol.restraints[0].atoms == (atoms_of(folder, "SER")[0] + 1, atoms_of(folder, "MOH")[0] + 1)
    assert protocol.intervals.trajectory_atoms == ("heavy residue 2 4", "1")


def test_the_same_seed_gives_the_same_topology():
    first, again, other = (prepared(STRAND, solvent="HOH", radius=11, seed=seed).topology for seed in (1, 1, 2))
    assert np.array_equal(first.coordinates, again.coordinates)
    assert not np.array_equal(first.coordinates, other.coordinates)


@pytest.mark.usefixtures("ambertools")
def test_a_mistake_is_found_before_any_charges_are_computed(monkeypatch):
    methods, real = [], ligands.run_antechamber
    monkeypatch.setattr(ligands, "run_antechamber", lambda *given: methods.append(given[1]) or real(*given))
    with pytest.raises(InputError, match="There is no residue A/999"):
        prepared(STRAND, METHANOL, smiles={"MOH": "CO"}, centre="A/999:CA")
    assert methods == [""]


def test_a_ligand_that_the_entry_lacks_is_added_as_posed(methanol):
    system = prepared(STRAND, ligands=[methanol])
    assert names(system) == "NALA SER CASP LIG"
    assert system.topology.coordinates[-6:] == pytest.approx(methanol.pose.coordinates)


def test_a_ligand_of_another_name_is_known_by_its_pose_and_serves_for_each_copy(methanol):
    copy = molecule("CO", "MOH", 502, [4, 3, 13], "C O")
    system = prepared(STRAND, METHANOL, copy, ligands=[methanol])
    assert names(system) == "NALA SER CASP LIG LIG"
    assert position(system, "A/502:O1") == pytest.approx(copy[1].position, abs=1e-3)
    assert system.topology.coordinates[-12:-6] == pytest.approx(methanol.pose.coordinates, abs=1e-3)


def test_the_entry_s_pose_holds_and_atoms_are_matched_by_bonds_where_names_mislead(methanol):
    swapped = [hetero("O1", "LIG", 7, [4, 3, 9], "C"), hetero("C1", "LIG", 7, [4, 3, 10.4], "O")]
    system = prepared(STRAND, swapped, ligands=[methanol])
    assert position(system, "A/7:O1") == pytest.approx([4, 3, 10.4])
    assert "LIG: the structure's pose is used" in printed(system)


def test_a_residue_that_is_not_its_entry_s_molecule_is_refused(methanol):
    with pytest.raises(InputError, match="it has 3 heavy atoms, and LIG has 2"):
        prepared(STRAND, molecule("CCO", "LIG", 7, SITE), ligands=[methanol])


@pytest.mark.parametrize("forcefield", [each.name for each in FORCE_FIELDS])
def test_a_ligand_joins_each_force_field_whose_forms_it_was_made_in(forcefield, methanol):
    with warnings.catch_warnings(record=True, action="always") as caught:
        own = make_ligand(write(METHANOL), smiles="CO", forcefield=shipped(forcefield)[1])
    system = prepared(STRAND, METHANOL, ligands=[own], forcefield=forcefield)
    is_amber = forcefield in ("ff14sb", "amber94")
    assert (names(system).split()[-1], bool(caught)) == ("MOH", not is_amber)
    assert system.topology.charges[-6:] == pytest.approx(methanol.entry.charges, abs=0.002)
    if not is_amber:
        with pytest.raises(InputError, match="the same --forcefield"):
            prepared(STRAND, ligands=[methanol], forcefield=forcefield)


def test_a_ligand_on_the_protein_is_refused(methanol):
    with pytest.raises(InputError, match="but have no bond"):
        quietly(prepared, moved(STRAND, METHANOL[0].position - STRAND[1].position + 0.3), ligands=[methanol])


def test_two_ligands_may_lie_on_one_another_for_a_dual_topology(methanol, formate):
    with pytest.warns(QtoolsWarning, match="makefep dual"):
        assert names(prepared(STRAND, ligands=[methanol, formate])) == "NALA SER CASP LIG FMT"


def test_a_charged_ligand_in_a_charged_protein_is_warned_of(formate):
    with pytest.warns(QtoolsWarning, match="--net-charge -1"):
        assert prepared(STRAND, ligands=[formate]).net_charge == -2
    assert prepared(STRAND, ligands=[formate], net_charge=-1).net_charge == -1


def test_a_damaged_entry_is_prepared_or_refused():
    @given(damaged(text(STRAND, hetero("O", "HOH", 601, [4, -1, -5]))))
    def attempt(damage):
        try:
            assert np.isfinite(quietly(prepared, damage).topology.coordinates).all()
        except InputError as error:
            assert str(error)

    attempt()


def test_2ban_gets_each_atom_that_its_header_lists_as_missing(reference):
    path = reference / "raw-pdb" / "2ban.pdb"
    system = prepare_system(path, centre="A/181:CB", remove=["357"], radius=12)
    rows = [line.split()[2:] for line in path.read_text().splitlines() if line.startswith("REMARK 470     ")]
    listed = {
        (f"{name} {chain}/{number}", atom) for name, chain, number, *atoms in filter(None, rows) for atom in atoms
    }
    built = (each for each in system.decisions if each.choice.endswith(" built"))
    assert {(each.subject, atom) for each in built for atom in each.choice.split()[:-1]} == listed
    assert names(system).split().count("NME") == 2


def test_3cpp_names_its_ligands_and_the_remedies(reference):
    done = run("qtools", "prepare", reference / "raw-pdb" / "3cpp.pdb")
    assert done.returncode == 2 and not list(Path().iterdir())
    haem, monoxide, camphor = done.stderr.splitlines()
    assert "HEM A/417" in haem and "--library and --parameters" in haem
    assert "--smiles CMO=" in monoxide and "--smiles CAM=" in camphor


def test_3cpp_is_prepared_with_q_s_own_files(reference):
    files = reference / "systems" / "p450-fep" / "prep"
    system = quietly(
        prepare_system,
        reference / "raw-pdb" / "3cpp.pdb",
        forcefield=None,
        libraries=[files / "qoplsaa.lib", files / "heme.lib"],
        parameters=files / "qoplsaa.prm",
        remove=["CMO", "CAM"],
        bonds=[("A/357:SG", "HEM:FE")],
        centre="HEM:FE",
        radius=12,
    )
    bond = {system.find_atom("A/357:SG"), system.find_atom("A/417:FE")}
    assert bond in map(set, system.topology.bonds.atoms.tolist())
    assert system.net_charge == pytest.approx(round(system.net_charge), abs=0.01)
