"""Where the heat goes that the polarisation restraint makes."""

import math

import numpy as np

from qtools.engine.thermostats import Thermometer
from qtools.engine.units import KINETIC_ENERGY
from qtools.hamiltonian.polarization import molecules_in_shells
from qtools.hamiltonian.tables import Hamiltonian, Polarization
from qtools.model.arrays import Floats
from qtools.model.settings import Dynamics


class ShellSink:
    """Takes the heat out of where it goes: the turning of the shells' molecules."""

    def __init__(self, restraint: Polarization, masses: Floats) -> None:
        self._restraint, self._masses = restraint, masses[restraint.molecules[0]]

    def absorb(self, heat: float, coordinates: Floats, velocities: Floats) -> None:
        atoms = molecules_in_shells(self._restraint, coordinates)
        moving = velocities.take(atoms, axis=0)
        turning = moving - np.einsum("a,max->mx", self._masses / self._masses.sum(), moving)[:, None]
        kinetic = 0.5 * KINETIC_ENERGY * float(np.einsum("max,max->a", turning, turning) @ self._masses)
        velocities[atoms] = moving + (_cooling_factor(heat, kinetic, largest_share=0.5) - 1) * turning


class SolventSink:
    """Takes the heat out of all the solvent alike, as Q's thermostat does. The rim stays warm, and the middle cold.

    Left to a thermostat with τ = 100 fs, it would keep 1,100 molecules 2 K too warm, and 170 molecules 12 K.
    """

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._solvent = slice(int(hamiltonian.is_solute.sum()), None)
        self._thermometer = Thermometer(hamiltonian, ~hamiltonian.is_solute)

    def absorb(self, heat: float, coordinates: Floats, velocities: Floats) -> None:
        kinetic = self._thermometer.kinetic_energy(velocities)
        velocities[self._solvent] *= _cooling_factor(heat, kinetic, largest_share=0.1)


def _cooling_factor(heat: float, kinetic: float, largest_share: float) -> float:
    return math.sqrt(1 - min(max(heat / kinetic, -largest_share), largest_share)) if kinetic else 1.0


def make_heat_sink(hamiltonian: Hamiltonian, dynamics: Dynamics) -> ShellSink | SolventSink | None:
    if not hamiltonian.polarization or dynamics.thermostat == "none" or dynamics.is_quench:
        return None
    # Q's default thermostat is to give Q's numbers, which a middle at the right temperature would shift.
    if dynamics.thermostat == "berendsen":
        return SolventSink(hamiltonian)
    return ShellSink(hamiltonian.polarization, hamiltonian.masses)
