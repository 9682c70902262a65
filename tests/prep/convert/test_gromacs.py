import shutil

import numpy as np
import pytest

from qtools.errors import InputError, QtoolsWarning
from qtools.model.structure import Residue, Structure
from qtools.prep.convert.gromacs import convert_gromacs_folder, convert_gromacs_molecules
from qtools.prep.pipeline import make_topology
from tests.prep.convert.gmx import topology_energies
from tests.prep.convert.other_programs import assert_agree
from tests.prep.convert.peptides import SAMPLES, edited, energies, formic_acid, shipped
from tests.support import need

APPROXIMATE = pytest.mark.filterwarnings("ignore::qtools.errors.QtoolsWarning")
METHANOL = """
[ moleculetype ]
methanol 3
[ atoms ]
1 CH3 1 MOH C 1  0.150 15.035
2 OA  1 MOH O 1 -0.548 15.9994
3 H   1 MOH H 1  0.398 1.008
[ bonds ]
1 2 1 0.143 330000
2 3 1 0.100 310000
[ angles ]
1 2 3 1 109.5 400
"""


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"1 2 yes 0.5 0.8333": "1 3 yes 0.5 0.5", "3 21.0 -3.0 -20.0 1.5 0.7 0.4": "5 6.0 21.0 -1.2 0.8"},
        {"2 1 3 1 122 630": "2 1 3 5 122 630 0.23 9000", "4 2 1 3 4 180 4.6 2": "1 2 3 4 2 5 400"},
        {"2 5 1\n": "", "o c O H 9 180 8.0 2\no c O H 9  35 7.9 1\n": ""},
        {"[ bondtypes ]": "[ pairtypes ]\nh h 1 0.25 0.4\no h 1 0.27 0.41952\n[ bondtypes ]"},
        {"o c O H 9  35 7.9 1\n": "o c O H 9  35 7.9 1\n" * 2},
    ],
    ids=["AMBER", "OPLS", "CHARMM", "a missing pair and a wildcard", "types of pairs", "a repeated type"],
)
def test_a_molecule_has_the_energy_that_gromacs_gives_it(tmp_path, changes):
    text = (SAMPLES / "formic.top").read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "formic.top").write_text(text)
    topology = formic_acid(convert_gromacs_molecules(tmp_path / "formic.top"))
    expected = topology_energies("formic.top", topology.coordinates, tmp_path)
    assert energies(topology, tmp_path) == pytest.approx({t: v for t, v in expected.items() if t != "cmap"}, abs=1e-3)
    assert topology.masses[-2:].tolist() == [1.008, 2.014]


def test_a_gromos_molecule_keeps_its_polar_repulsion_from_the_force_fields_water(tmp_path):
    need("gmx_d")
    (tmp_path / "methanol.itp").write_text(METHANOL)
    library, parameters = shipped("gromos43a1")
    made = convert_gromacs_molecules(tmp_path / "methanol.itp", folder="gromos43a1", target=parameters)
    methanol = Residue("MOH", 1, ("C", "O", "H"), np.array([[-1.4, 0.2, 0], [0, 0, 0], [0.4, 0.9, 0]]))
    waters = (Residue("HOH", number, ("O",), np.array([[2.0, y, 1.0]])) for number, y in ((2, 1.3), (3, -1.3)))
    topology = make_topology([library, made.library], [parameters, made.parameters], Structure((methanol, *waters)))
    includes = "".join(
        f'#include "{name}.itp"\n' for name in ("gromos43a1.ff/forcefield", "methanol", "gromos43a1.ff/spc")
    )
    (tmp_path / "all.top").write_text(f"{includes}[ system ]\nall\n[ molecules ]\nmethanol 1\nSOL 2\n")
    assert_agree(energies(topology, tmp_path), topology_energies("all.top", topology.coordinates, tmp_path))
    with pytest.warns(QtoolsWarning, match="terms of OA with other molecules are left out.*--forcefield"):
        convert_gromacs_molecules(tmp_path / "methanol.itp", folder="gromos43a1")


@APPROXIMATE
@pytest.mark.parametrize(
    ("old", "new", "term", "note"),
    [
        ("1 2 1 STIFF", "1 2 2 0.1255 1.2e11", "bond", "quartic bonds are made harmonic"),
        ("1 2 1 STIFF", "1 2 3 0.1255 9e6 20", "bond", "Morse bonds are made harmonic"),
        ("1 3 5 1 106 420", "1 3 5 2 106 9e6", "angle", "harmonic in the cosine"),
    ],
)
def test_an_approximation_is_named_and_holds_near_the_minimum(tmp_path, old, new, term, note):
    """The term is made so stiff that it outweighs the others of its kind."""
    made = convert_gromacs_molecules(edited("formic.top", tmp_path, old, new))
    topology = formic_acid(made)
    expected = topology_energies("formic.top", topology.coordinates, tmp_path)[term]
    assert note in made.notes[0] and expected > 10
    assert energies(topology, tmp_path)[term] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[ system ]", "[ cmap ]\n4 1 2 3 5 1\n[ system ]", "CMAP.*is left out"),
        ("[ system ]", "[ position_restraints ]\n1 1 9 9 9\n[ system ]", "restraints belong in qdyn's input"),
        ("[ system ]", "[ intermolecular_interactions ]\n[ system ]", "between molecules are left out"),
        ("3 5 1\n", "[ constraints ]\n3 5 1 0.097\n", "Constraints are made harmonic"),
        ("2 5 1\n", "2 5 1 0.3 0.3\n", "O–HO follows its types"),
        ("[ bondtypes ]", "[ pairtypes ]\no h 1 0.3 0.3\n[ bondtypes ]", "pair-specific 1-4 .* h.*–o"),
        ("1 3 5 1 106 420", "1 3 5 1 106 420 110 420", "formic.top:50: only state A"),
        ("0.45 2.014", "0.45 2.014 h 0 2.014", "Only state A"),
    ],
)
def test_nothing_is_dropped_in_silence(tmp_path, old, new, message):
    with pytest.warns(QtoolsWarning, match=message):
        convert_gromacs_molecules(edited("formic.top", tmp_path, old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5 0.8333", "0.5 -1", "formic.top:3: a 1-4 factor cannot be negative"),
        ("0.5 0.8333", "0.5 0.8333 9", "formic.top:3: .*power is not 12"),
        ("4 5 1\n", "4 5 1\n5 4 1\n", "formic.top:45: GROMACS counts a pair as often"),
        ("o c O H 9  35", "X c O X 9 0 1 3\no c O H 9  35", "formic.top:17: .*Put their lines together"),
        ("0.135", "-0.135", "its length is negative"),
        ("1 2 yes", "2 2 yes", "formic.top:3: .*Buckingham"),
        ("[ defaults ]\n1 2 yes 0.5 0.8333", "", "no \\[ defaults \\].*--folder"),
        ("1 c  1", "1 c3 1", "formic.top:25: the atom type c3 is not defined"),
        ("O H 1 0.097 310000", "", "formic.top:40: there are no parameters for O H"),
        ("#define STIFF", "#define SOFT", "STIFF is not defined"),
        ("1 3 5 1 106", "1 3 5 10 106", "function 10 of \\[ angles \\] has no form"),
        ("4.6 2", "4.6 3", "periodicity 2"),
        ("4 5 1\n", "1 5 1\n", "formic.top:44: Q's 1-4 pairs are three bonds apart"),
        ("formic 3", "formic 2", "Set the number of exclusions to 3"),
        ("[ system ]", "[ virtual_sites2 ]\n4 1 2 1 0.5\n[ system ]", "virtual_sites2 \\] has no form"),
        ("#endif", "", "formic.top:35: this condition is never closed"),
        ("[ system ]", '#include "formic.top"', "includes itself"),
        ("[ system ]", '#include "absent.itp"', "absent.itp is not found"),
        ("formic 1", "formate 1", "no molecule formate. Did you mean 'formic'"),
    ],
)
def test_what_cannot_be_converted_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        convert_gromacs_molecules(edited("formic.top", tmp_path, old, new))


def test_a_macro_chooses_a_branch():
    lengths = [
        row.length for row in convert_gromacs_molecules(SAMPLES / "formic.top", defined=["LONG"]).parameters.bonds
    ]
    assert 1.19 in lengths and 1.09 not in lengths


@pytest.mark.parametrize("prefix", ["a#", "a b", "ligand."])
def test_a_prefix_must_fit_into_a_type(prefix):
    with pytest.raises(InputError, match="up to four letters"):
        convert_gromacs_molecules(SAMPLES / "formic.top", prefix=prefix)


@APPROXIMATE
def test_a_folder_gives_residues_with_their_links_ends_and_polar_pairs():
    made = convert_gromacs_folder(SAMPLES / "tiny.ff")
    residue, end = made.library.entries["ALA"], made.library.entries["nALA"]
    assert (residue.head, residue.tail, residue.exclusions) == ("N", "C", (("N", "O"),))
    assert (end.head, end.atom_names[:3], end.charges[:3]) == (None, ("N", "H1", "H2"), (-0.8, 0.4, 0.4))
    types = {each.name: each for each in made.parameters.atom_types}
    assert ("N", "O") in made.parameters.polar_pairs
    assert types["N"].polar_repulsion * types["O"].polar_repulsion == pytest.approx(2.2e6 / 4.184)


@APPROXIMATE
def test_a_residue_that_cannot_be_converted_is_named_and_the_others_are_kept(tmp_path):
    folder = shutil.copytree(SAMPLES / "tiny.ff", tmp_path / "tiny.ff")
    with (folder / "aminoacids.rtp").open("a") as file:
        file.write("[ CO ]\n[ atoms ]\nC C 0 0\nO O 0 0\n[ bonds ]\nC O\n")
    made = convert_gromacs_folder(folder)
    assert "ALA" in made.library.entries and "Left out, because the bond C O has no parameters: CO." in made.notes


def test_a_folder_that_is_not_there():
    with pytest.raises(InputError, match="GMXLIB"):
        convert_gromacs_folder("absent.ff")
