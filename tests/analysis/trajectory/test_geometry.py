import numpy as np
import pytest
from scipy import stats

from qtools.analysis.trajectory.geometry import angle, centre_of_mass, distance, torsion
from qtools.analysis.trajectory.load import load_trajectory
from qtools.errors import InputError
from tests.analysis.trajectory.made_up import BLOB, fep_of, frames_of, in_box, write_frames, write_system
from tests.engine.systems import hand_made


def twisted(degrees):
    """Seen from atom 2 towards atom 3, along z, the far bond is turned clockwise by this: IUPAC's positive sense."""
    turn = np.radians(degrees)
    return [[1, 0, 0], [0, 0, 0], [0, 0, 1.5], [np.cos(turn), np.sin(turn), 1.5]]


def test_a_right_triangle():
    corners = [[3, 0, 0], [0, 0, 0], [0, 4, 0]]
    frames = frames_of(hand_made(corners), corners)
    assert distance(frames, 1, 3).mean.value == pytest.approx(5)
    assert angle(frames, 1, 2, 3).mean.value == pytest.approx(90)
    assert angle(frames, 2, 3, 1).mean.value == pytest.approx(np.degrees(np.arcsin(0.6)))
    assert "energy" not in distance(frames, 1, 3)


def test_geometry_agrees_with_mdanalysis():
    from MDAnalysis.lib.distances import calc_angles, calc_bonds, calc_dihedrals

    points = np.random.default_rng(3).normal(0, 2, (30, 4, 3)).astype(np.float32)
    frames, atoms = frames_of(hand_made(BLOB[:4]), points), list(points.transpose(1, 0, 2))
    for ours, theirs in (
        (distance(frames, 1, 2).table["distance"], calc_bonds(*atoms[:2])),
        (angle(frames, 1, 2, 3).table["angle"], np.degrees(calc_angles(*atoms[:3]))),
        (torsion(frames, 1, 2, 3, 4).table["torsion"], np.degrees(calc_dihedrals(*atoms))),
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_distances_from_the_same_replicas_share_their_error():
    """A proton between a donor and an acceptor: what one bond gains, the other loses."""
    places = np.array([1.0, 1.1, 1.4, 1.2])
    for number, place in enumerate(places):
        line = [[0, 0, 0], [place, 0, 0], [2.6, 0, 0]]
        write_frames([line], write_system(f"q/rep{number}", hand_made([[0, 0, 0], [1, 0, 0], [2.6, 0, 0]])) / "md.dcd")
    breaking, forming = (distance(load_trajectory("q"), 2, other).mean for other in (1, 3))
    assert (breaking + forming).error == pytest.approx(0, abs=1e-6)
    assert (breaking - forming).error == pytest.approx(stats.sem(2 * places - 2.6), rel=1e-5)


def test_the_mean_of_a_torsion_is_circular():
    result = torsion(frames_of(hand_made(twisted(0)), [twisted(each) for each in (170, -160, 165, -155)]), 1, 2, 3, 4)
    assert result.table["torsion"].tolist() == pytest.approx([170, -160, 165, -155], abs=1e-4)
    assert result.mean.value == pytest.approx(-175, abs=1e-4)


def test_terms_have_their_energies_in_either_direction():
    terms = {
        "bonds": [(2, 3, 600.0, 1.4)],
        "angles": [(1, 2, 3, 80.0, 100.0, 0, 0)],
        "torsions": [(1, 2, 3, 4, 2.0, 1, 0.0, 1), (1, 2, 3, 4, 0.9, 3, 180.0, 3)],
    }
    frames = frames_of(hand_made(twisted(0), **terms), twisted(60))
    assert distance(frames, 3, 2)["energy"].value == pytest.approx(300 * 0.1**2, abs=1e-4)
    assert angle(frames, 3, 2, 1)["energy"].value == pytest.approx(40 * np.radians(10) ** 2, abs=1e-4)
    assert torsion(frames, 4, 3, 2, 1)["energy"].value == pytest.approx(2 * 1.5 + 0.3 * 2, abs=1e-4)


def test_a_bond_of_the_states_is_weighted_by_lambda():
    fep = fep_of([2, 3], 2, "[bond_types]\n1 80 2.0 1.0\n[change_bonds]\n2 3 1 0\n")
    frames = frames_of(hand_made(twisted(0), bonds=[(2, 3, 600.0, 1.4)]), twisted(0), fep, "0.25 0.75")
    assert distance(frames, 2, 3)["energy"].value == pytest.approx(0.25 * 80 * (np.exp(-2) - 2 * np.exp(-1)))


def test_a_distance_in_a_box_is_to_the_nearest_image():
    ends = [[-9, 0, 0], [8, 0, 4]]
    assert distance(frames_of(in_box(ends, 20), ends), 1, 2).mean.value == pytest.approx(5)


def test_the_centre_of_mass_is_weighted():
    ends = [[0, 0, 0], [4, 8, -4], [50, 50, 50]]
    means = centre_of_mass(frames_of(hand_made(ends, masses=[12, 4, 1]), ends), "1 2")
    assert [means[axis].value for axis in "xyz"] == pytest.approx([1, 2, -1])


@pytest.mark.parametrize(
    ("atoms", "message"), [((1, 1), "an atom twice"), ((1, 7), "7"), ((0, 1), "0"), (("1:CA", 2), "no atom names")]
)
def test_wrong_atoms_are_refused(atoms, message):
    with pytest.raises(InputError, match=message):
        distance(frames_of(hand_made(BLOB), BLOB), *atoms)
