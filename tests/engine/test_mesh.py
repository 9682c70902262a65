"""The mesh of large spheres, on the smallest sphere that gives it much to do."""

from dataclasses import replace

import numpy as np
import pytest

from qtools.engine.tuned import pairings
from qtools.engine.tuned.field import Field
from qtools.engine.tuned.mesh import WaterMesh
from tests.engine.systems import droplet, hamiltonian_of, relative_rms, write_job

RADIUS = 20.0
CUTOFFS = "[cut-offs]\nsolute_solute 10\nsolute_solvent 10\nsolvent_solvent {}\n"
NEARLY_NO_MEMORY = 1e-12


@pytest.fixture(autouse=True)
def _mesh_for_a_small_sphere(monkeypatch):
    monkeypatch.setattr(pairings, "FEWEST_MOLECULES", 0)


def field_of(topology, threads=1, cutoff=10, **keywords):
    field = Field(hamiltonian_of(write_job(topology, sections=CUTOFFS.format(cutoff), **keywords)), threads)
    field.set_lambdas(np.ones(field.hamiltonian.state_count))
    field.refresh(topology.coordinates)
    return field


def change_by_renewal(field, coordinates):
    """The RMS over atoms."""
    field.refresh(coordinates)
    exact = field.forces(coordinates).copy()
    field.refresh(coordinates, NEARLY_NO_MEMORY)
    return np.linalg.norm(field.forces(coordinates) - exact) / np.sqrt(len(exact))


@pytest.mark.parametrize(("charged", "tolerance"), [(True, 0.02), (False, 0.05)], ids=["Coulomb", "dispersion"])
def test_the_mesh_gives_the_pair_sum_over_cells_that_do_not_touch(charged, tolerance):
    field = field_of(replace(droplet(RADIUS), charges=droplet(RADIUS).charges * charged))
    nonbonded, found = field.nonbonded, np.zeros_like(field.points)
    mesh = WaterMesh(field.tables["solvent"].partners, nonbonded, 10)
    assert mesh.cover(field.points)
    mesh.add_forces(found)

    atoms = nonbonded.solvent.atoms
    places, charges, classes = field.points[atoms, :3], nonbonded.charges[atoms], nonbonded.classes[atoms]
    cells = np.repeat((places[::3] - places[::3].min(axis=0)) // 12, 3, axis=0)
    wanted = np.zeros_like(places)
    for atom in range(len(atoms)):
        remote = np.abs(cells - cells[atom]).max(axis=1) > 1
        offsets = places[atom] - places[remote]
        r = np.linalg.norm(offsets, axis=1)
        a, b = nonbonded.lj[classes[atom], classes[remote]].T
        wanted[atom] = (charges[atom] * charges[remote] / r**3 + 12 * a / r**14 - 6 * b / r**8) @ offsets
    assert relative_rms(found[atoms, :3], wanted) < tolerance


@pytest.mark.parametrize(("threads", "cutoff", "switch_atoms"), [(1, 10, True), (2, 6, True), (1, 13, False)])
def test_lists_and_mesh_together_have_every_pair_once(threads, cutoff, switch_atoms):
    topology = droplet(RADIUS)
    topology = replace(topology, charge_groups=replace(topology.charge_groups, use_switch_atoms=switch_atoms))
    # Rounding alone would stay below the lower bound.
    assert 1e-4 < change_by_renewal(field_of(topology, threads, cutoff), topology.coordinates) < 0.01


def test_energies_stay_exact_and_looking_at_them_leaves_the_forces():
    coordinates, field = droplet(RADIUS).coordinates, field_of(droplet(RADIUS))
    exact = field.energies(coordinates)
    field.refresh(coordinates, 0.5)
    before = field.forces(coordinates).copy()
    np.testing.assert_array_equal(field.energies(coordinates), exact)
    np.testing.assert_allclose(field.forces(coordinates), before, atol=1e-4)


def test_a_molecule_that_has_flown_off_brings_back_the_exact_sum():
    coordinates = droplet(RADIUS).coordinates.copy()
    coordinates[-3:] += 1e4
    assert change_by_renewal(field_of(droplet(RADIUS)), coordinates) < 1e-9


def test_a_plain_cutoff_gets_no_mesh():
    assert change_by_renewal(field_of(droplet(RADIUS), lrf="off"), droplet(RADIUS).coordinates) < 1e-9
