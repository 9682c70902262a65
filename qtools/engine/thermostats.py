"""Temperatures, starting velocities, and the integrator for each thermostat."""

import math

import numpy as np
import openmm

from qtools.engine.system import DYNAMICS_GROUP
from qtools.engine.units import KINETIC_ENERGY, TIME
from qtools.hamiltonian.tables import Hamiltonian
from qtools.model.arrays import Flags, Floats
from qtools.model.constants import BOLTZMANN, Q_TIME_UNIT
from qtools.model.settings import LARGEST_SEED, Dynamics

CONSTRAINT_TOLERANCE = 1e-6
LONGEST_SCALING_INTERVAL = 10
MAIN_BATH, SOLVENT_BATH, EXCLUDED_BATH = BATHS = range(3)


class Thermometer:
    """The temperature of a set of atoms."""

    def __init__(self, hamiltonian: Hamiltonian, atoms: Flags) -> None:
        moving = atoms & (hamiltonian.masses > 0)
        # A constraint takes half a degree of freedom from each of its atoms.
        self.degrees_of_freedom = 3 * moving.sum() - moving[hamiltonian.constraints.atoms].sum() / 2
        if hamiltonian.periodic and hamiltonian.periodic.is_free:
            # The centre of mass is kept at rest, which takes from each atom in proportion to its mass.
            self.degrees_of_freedom -= 3 * hamiltonian.masses[moving].sum() / hamiltonian.masses.sum()
        self._weights = np.repeat(0.5 * KINETIC_ENERGY * hamiltonian.masses * moving, 3)

    def kinetic_energy(self, velocities: Floats) -> float:
        # einsum, because a BLAS dot product may start threads.
        return float(np.einsum("i,i,i", self._weights, velocities.ravel(), velocities.ravel()))

    def temperature(self, velocities: Floats) -> float:
        if not self.degrees_of_freedom:
            return 0.0
        return 2 * self.kinetic_energy(velocities) / (BOLTZMANN * self.degrees_of_freedom)


class VelocityScaling:
    """Scales velocities between short runs of the integrator, by as much as scaling on each of their steps would.

    `berendsen` relaxes the kinetic energy to its mean. `v-rescale` adds the noise that makes its distribution
    canonical (Bussi, Donadio and Parrinello 2007).
    """

    THERMOSTATS = ("berendsen", "v-rescale")

    def __init__(self, hamiltonian: Hamiltonian, dynamics: Dynamics, random: np.random.Generator, on_gpu: bool) -> None:
        self.target, rate = dynamics.temperature, dynamics.stepsize / dynamics.bath_coupling
        # Each scaling takes the velocities to the host and back, which a GPU must not wait for on every step.
        share, shortest = (1.0, 2) if on_gpu and not dynamics.is_quench else (0.1, 1)
        self.interval = math.floor(min(max(share / rate + 1e-9, shortest), LONGEST_SCALING_INTERVAL))
        self._random = random if dynamics.thermostat == "v-rescale" else None
        self._memory = math.exp(-rate * self.interval) if self._random else (1 - rate) ** self.interval
        self._bath_of_atom = np.where(~hamiltonian.is_solute & dynamics.separate_scaling, SOLVENT_BATH, MAIN_BATH)
        # Excluded atoms trade heat with the rest only slowly, and may be far colder, so they must not count with it.
        # Q scales them along. To be canonical, every atom that is scaled must count, so they then get their own bath.
        if self._random:
            self._bath_of_atom[hamiltonian.excluded] = EXCLUDED_BATH
        counted = ~hamiltonian.excluded | bool(self._random)
        self._thermometers = {
            bath: Thermometer(hamiltonian, (self._bath_of_atom == bath) & counted)
            for bath in np.unique(self._bath_of_atom).tolist()
        }
        self._masses = hamiltonian.masses
        is_loose = hamiltonian.is_solute & ~hamiltonian.excluded & (hamiltonian.masses > 0)
        self._floats_freely = is_loose.all() and not hamiltonian.periodic

    def scale(self, velocities: Floats) -> None:
        if self._random and self._floats_freely:
            self._scale_about_the_centre(velocities, self._random)
            return
        factors = np.ones(len(BATHS))
        for bath, thermometer in self._thermometers.items():
            if temperature := thermometer.temperature(velocities):
                factors[bath] = self._factor(self.target / temperature, thermometer.degrees_of_freedom)
        velocities *= factors.take(self._bath_of_atom)[:, None]

    def _scale_about_the_centre(self, velocities: Floats, random: np.random.Generator) -> None:
        """In vacuum, nothing warms a centre of mass that is at rest, and its share of the heat would go to the rest.

        So it gets friction and noise of its own.
        """
        thermometer, mass = self._thermometers[MAIN_BATH], self._masses.sum()
        drift = self._masses @ velocities / mass
        velocities -= drift
        inner, kt = thermometer.degrees_of_freedom - 3, BOLTZMANN * self.target
        if inner and (kinetic := thermometer.kinetic_energy(velocities)):
            velocities *= self._factor(0.5 * inner * kt / kinetic, inner)
        spread = math.sqrt((1 - self._memory) * kt / (KINETIC_ENERGY * mass))
        velocities += math.sqrt(self._memory) * drift + spread * random.normal(size=3)

    def _factor(self, ratio: float, degrees_of_freedom: float) -> float:
        drawn = (1 - self._memory) * ratio
        if not self._random:
            return math.sqrt(self._memory + drawn)
        along = math.sqrt(self._memory) + math.sqrt(drawn / degrees_of_freedom) * self._random.normal()
        across = self._random.gamma(max(degrees_of_freedom - 1, 0) / 2, 2)
        return math.sqrt(along**2 + drawn * across / degrees_of_freedom)


def make_integrator(hamiltonian: Hamiltonian, dynamics: Dynamics, seed: int) -> openmm.Integrator:
    """All three are leap-frog: their velocities are half a step behind their positions."""
    step, rate = dynamics.stepsize * TIME, 1 / (dynamics.bath_coupling * TIME)
    if dynamics.thermostat == "langevin":
        friction = dynamics.langevin_friction / (Q_TIME_UNIT * TIME) if dynamics.langevin_friction else rate
        integrator = openmm.LangevinMiddleIntegrator(dynamics.temperature, friction, step)
        # To OpenMM, 0 means a fresh seed.
        integrator.setRandomNumberSeed(seed % LARGEST_SEED + 1)
    elif dynamics.thermostat == "nose-hoover":
        if dynamics.nose_hoover_mass:
            rate = math.sqrt(BOLTZMANN * dynamics.temperature / dynamics.nose_hoover_mass) / (Q_TIME_UNIT * TIME)
        integrator = _nose_hoover(hamiltonian, dynamics, rate)
    else:
        integrator = openmm.VerletIntegrator(step)
    integrator.setConstraintTolerance(CONSTRAINT_TOLERANCE)
    integrator.setIntegrationForceGroups({DYNAMICS_GROUP})
    return integrator


def _nose_hoover(hamiltonian: Hamiltonian, dynamics: Dynamics, rate: float) -> openmm.NoseHooverIntegrator:
    """Excluded atoms that move get a chain of their own, as they get a bath in `VelocityScaling`."""
    step, temperature, moving = dynamics.stepsize * TIME, dynamics.temperature, hamiltonian.masses > 0
    groups = [np.flatnonzero(moving & (hamiltonian.excluded == outside)).tolist() for outside in (False, True)]
    if not all(groups):
        return openmm.NoseHooverIntegrator(temperature, rate, step, dynamics.nhchains)
    integrator = openmm.NoseHooverIntegrator(step)
    for atoms in groups:
        integrator.addSubsystemThermostat(atoms, [], temperature, rate, temperature, rate, dynamics.nhchains)
    return integrator


def maxwell_velocities(masses: Floats, temperature: float, random: np.random.Generator) -> Floats:
    """With no net momentum, unless there is only one atom."""
    moving = masses > 0
    spreads = np.sqrt(BOLTZMANN * temperature / (KINETIC_ENERGY * masses[moving]))
    velocities = np.zeros((len(masses), 3))
    velocities[moving] = random.normal(size=(len(spreads), 3)) * spreads[:, None]
    if len(spreads) > 1:
        velocities[moving] -= masses @ velocities / masses.sum()
    return velocities
