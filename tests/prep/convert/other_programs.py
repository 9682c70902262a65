"""The energies that OpenMM gives, in kcal/mol, under the names of Q's terms."""

import subprocess
from collections import defaultdict

import openmm
import pytest
from openmm import app, unit

from tests.support import need


def call(program, *arguments, folder, stdin="", may_fail=False):
    done = subprocess.run([need(program), *arguments], cwd=folder, input=stdin, capture_output=True, text=True)
    assert may_fail or done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def assert_agree(found, expected, terms=None):
    for term in terms or found:
        assert found[term] == pytest.approx(expected[term], abs=0.01, rel=1e-4), term


def openmm_topology(topology):
    made = app.Topology()
    chain = made.addChain()
    residues = [made.addResidue(name, chain) for name in topology.residues.names]
    atoms = [
        made.addAtom(name, app.Element.getByMass(mass), residues[residue])
        for name, mass, residue in zip(topology.atom_names, topology.masses, topology.residue_of_atom, strict=True)
    ]
    for (first, second), code in zip(topology.bonds.atoms, topology.bonds.codes, strict=True):
        if topology.bonds.parameters[code, 0]:
            made.addBond(atoms[first], atoms[second])
    return made


def openmm_energies(system, topology):
    """OpenMM keeps impropers with torsions, Urey-Bradley terms with bonds, and Coulomb with Lennard-Jones terms."""
    bonded = {frozenset(pair) for pair in topology.bonds.atoms.tolist()}
    found = defaultdict(float)

    def add(term, force):
        alone = openmm.System()
        for _ in range(system.getNumParticles()):
            alone.addParticle(1.0)
        alone.addForce(openmm.XmlSerializer.clone(force))
        context = openmm.Context(alone, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference"))
        context.setPositions(topology.coordinates * unit.angstrom)
        value = context.getState(energy=True).getPotentialEnergy().value_in_unit(unit.kilocalorie_per_mole)
        found[term] += value
        return value

    for force in system.getForces():
        if isinstance(force, openmm.HarmonicBondForce):
            parts = defaultdict(openmm.HarmonicBondForce)
            for row in map(force.getBondParameters, range(force.getNumBonds())):
                parts["bond" if frozenset(row[:2]) in bonded else "angle"].addBond(*row)
        elif isinstance(force, openmm.PeriodicTorsionForce):
            parts = defaultdict(openmm.PeriodicTorsionForce)
            for row in map(force.getTorsionParameters, range(force.getNumTorsions())):
                is_chain = all(frozenset(row[i : i + 2]) in bonded for i in range(3))
                parts["torsion" if is_chain else "improper"].addTorsion(*row)
        elif isinstance(force, openmm.NonbondedForce):
            add("el", force)
            for index in range(force.getNumParticles()):
                force.setParticleParameters(index, 0, *force.getParticleParameters(index)[1:])
            for index in range(force.getNumExceptions()):
                first, second, _, *lj = force.getExceptionParameters(index)
                force.setExceptionParameters(index, first, second, 0, *lj)
            found["el"] -= add("vdw", force)
            parts = {}
        else:
            parts = {OTHER_FORCES[type(force).__name__]: force}
        for term, part in parts.items():
            add(term, part)
    return found


OTHER_FORCES = {
    "HarmonicAngleForce": "angle",
    "RBTorsionForce": "torsion",
    "CustomTorsionForce": "improper",
    "CustomNonbondedForce": "vdw",
    "CustomBondForce": "vdw",
    "CMAPTorsionForce": "cmap",
}


def xml_energies(files, topology):
    system = app.ForceField(*files).createSystem(openmm_topology(topology), rigidWater=False, removeCMMotion=False)
    return openmm_energies(system, topology)
