"""One system in motion, on either force path."""

import math
import zlib
from collections.abc import Callable

import numpy as np
import openmm

from qtools.engine.barostat import Barostat
from qtools.engine.heat_sinks import make_heat_sink
from qtools.engine.native.electric_field import FIELD_FACTOR
from qtools.engine.platforms import GPU_PLATFORMS, TUNED, Platform
from qtools.engine.states import read_forces, read_positions, read_velocities
from qtools.engine.system import DYNAMICS_GROUP, ForcePath, box_vectors, off_the_faces, set_constraint_lengths
from qtools.engine.thermostats import CONSTRAINT_TOLERANCE, VelocityScaling, make_integrator, maxwell_velocities
from qtools.engine.units import ENERGY, FORCE, KINETIC_ENERGY, LENGTH, TIME, VELOCITY
from qtools.errors import SimulationError
from qtools.hamiltonian.images import Images
from qtools.hamiltonian.periodic import check_cutoff
from qtools.hamiltonian.polarization import RunningCorrection
from qtools.hamiltonian.tables import Hamiltonian, read_ledger
from qtools.model.arrays import Floats
from qtools.model.box import Box
from qtools.model.energies import Energies
from qtools.model.restart import Restart
from qtools.model.settings import VOLUME_INTERVAL, PbcSettings, Settings

LONGEST_MOVE = 1.0
"""The Å that an atom may move in a step. Thermal motion at 4 fs stays below half of it."""
LONGEST_QUENCH_MOVE = 0.2
MOST_HALVINGS = 40
LONGEST_UNWATCHED_RUN = 50
HEAT_SINK_INTERVAL = 10
OBSERVATIONS_A_CORRECTION = 4
FIELD_UPDATES_A_PERIOD = 200


class BlowUp(SimulationError):
    """`hottest_atoms` have the most kinetic energy, hottest first."""

    def __init__(self, message: str, step: int, hottest_atoms: list[int]) -> None:
        super().__init__(message)
        self.step, self.hottest_atoms = step, hottest_atoms


def make_path(hamiltonian: Hamiltonian, settings: Settings, platform: Platform) -> ForcePath:
    """The costly part of setting up. One path serves any number of simulations, one after another."""
    # Each path is imported only where it is used: Numba alone takes half a second.
    if platform.name == TUNED:
        from qtools.engine.tuned.path import TunedPath

        # A parameter beyond single precision shows as an energy that is not finite, which is checked for.
        with np.errstate(over="ignore"):
            return TunedPath(hamiltonian, settings.intervals.non_bond, platform.threads)
    from qtools.engine.native.path import NativePath

    return NativePath(hamiltonian, settings.dynamics.stepsize)


class Simulation:
    """`coordinates` are always those of the current `step`."""

    coordinates: Floats
    box: Box | None

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        path: ForcePath,
        platform: Platform,
        settings: Settings,
        lambdas: Floats,
        start: Restart,
        seed: int,
    ) -> None:
        dynamics, pbc = settings.dynamics, settings.pbc or PbcSettings()
        self.hamiltonian, self.path, self.dynamics = hamiltonian, path, dynamics
        # Users give all windows one seed. With the same noise in each, their errors would not be independent.
        noise = np.random.default_rng([seed, zlib.crc32(start.coordinates.tobytes() + lambdas.tobytes())])
        self._integrator = make_integrator(hamiltonian, dynamics, int(noise.integers(2**31)))
        set_constraint_lengths(path.system, hamiltonian, lambdas)
        self._images = Images(hamiltonian, pbc) if hamiltonian.periodic else None
        if box := self._box_of(start):
            # PME's grid is made for this box.
            path.system.setDefaultPeriodicBoxVectors(*box_vectors(box))
        self._context = platform.create_context(path.system, self._integrator)

        self._duties: list[tuple[int, Callable[[], None]]] = [(LONGEST_UNWATCHED_RUN, lambda: None)]
        if sink := make_heat_sink(hamiltonian, dynamics):
            self._sink = sink
            self._duties.append((HEAT_SINK_INTERVAL, self._absorb_heat))
        if dynamics.thermostat in VelocityScaling.THERMOSTATS:
            self._scaling = VelocityScaling(hamiltonian, dynamics, noise, platform.name in GPU_PLATFORMS)
            self._duties.append((self._scaling.interval, self._scale_velocities))
        if restraint := hamiltonian.polarization:
            observation_interval = max(restraint.update_steps // OBSERVATIONS_A_CORRECTION, 1)
            self._duties += [
                (observation_interval, lambda: self._correction.observe(self.coordinates)),
                (restraint.update_steps, lambda: path.set_corrections(self._correction.update(self.lambdas))),
            ]
        if path.refresh_interval:
            self._duties.append((path.refresh_interval, self._refresh))
        self.barostat = None
        if pbc.constant_pressure:
            random = np.random.default_rng([int(noise.integers(2**31)), abs(pbc.pressure_seed or 0)])
            self.barostat = Barostat(hamiltonian, pbc, dynamics.temperature, random)
            self._duties.append((settings.intervals.volume_change or VOLUME_INTERVAL, self._change_volume))
        if (field := hamiltonian.electric_field) and field.period:
            self._field_interval = max(int(field.period / (FIELD_UPDATES_A_PERIOD * dynamics.stepsize)), 1)
            self._duties.append((self._field_interval, self._set_field))
        self.jump_to(start, lambdas, step=0)

    def jump_to(self, state: Restart, lambdas: Floats, step: int) -> None:
        """Goes on from another state. Constraints keep the lengths of the first λ."""
        self.lambdas, self.step = lambdas, step
        coordinates, self.box = state.coordinates, self._box_of(state)
        if self.box and self._images:
            coordinates = off_the_faces(self._images.gathered(coordinates, self.box), self.box)
            self._context.setPeriodicBoxVectors(*box_vectors(self.box))
        self._place(coordinates, state.velocities * (self.hamiltonian.masses > 0)[:, None])
        self._set_field()
        if restraint := self.hamiltonian.polarization:
            self._correction = RunningCorrection(restraint, state.polarization_corrections)
            self.path.set_corrections(self._correction.values)
        self.path.begin(self._context, lambdas, self.coordinates)

    def prepare(self, new_velocities_seed: int | None, temperature: float) -> None:
        """Before the first step: meets the constraints, and draws velocities at the temperature if given a seed."""
        self._context.applyConstraints(CONSTRAINT_TOLERANCE)
        self._pull()
        self.path.begin(self._context, self.lambdas, self.coordinates)
        if new_velocities_seed is not None:
            random = np.random.default_rng(new_velocities_seed)
            self._velocities = self._constrained(maxwell_velocities(self.hamiltonian.masses, temperature, random))
        if self.dynamics.integrator == "velocity-verlet":
            self._velocities -= self._half_kick()
        self._push_velocities()

    def advance(self, steps: int) -> None:
        end = self.step + steps
        while self.step < end:
            run = min(end - self.step, *(interval - self.step % interval for interval, _ in self._duties))
            before = self.coordinates.copy(), self._velocities.copy()
            if self.dynamics.is_quench:
                stepsize = self._quench(*before)
            else:
                stepsize = self.dynamics.stepsize
                self._integrate(run)
            self.step += run
            if _is_too_fast(self._velocities, stepsize):
                raise self._blow_up(*before, run)
            for interval, duty in self._duties:
                if self.step % interval == 0:
                    duty()

    def velocities(self) -> Floats:
        """Half a step behind the coordinates, or level with them under `velocity-verlet`."""
        if self.dynamics.integrator == "velocity-verlet":
            return self._constrained(self._velocities + self._half_kick())
        return self._velocities.copy()

    def restart(self) -> Restart:
        corrections = self._correction.values.copy() if self.hamiltonian.polarization else None
        coordinates, box = self.frame()
        return Restart(coordinates, self.velocities(), corrections, box)

    def frame(self) -> tuple[Floats, Box | None]:
        """The coordinates and the box as files get them."""
        if self.box and self._images:
            return self._images.put_back(self.coordinates, self.box)
        return self.coordinates.copy(), None

    def forces(self) -> Floats:
        """As the next step will feel them, with the far field that is held."""
        state = self._context.getState(forces=True, groups={DYNAMICS_GROUP})
        return read_forces(state, np.empty_like(self.coordinates)) / FORCE

    def energies(self) -> Energies:
        return read_ledger(self.path.energies(self._context, self.coordinates), self.lambdas)

    def state_energies(self) -> Floats:
        """(states, STATE_TERMS)."""
        return read_ledger(self.path.state_energies(self._context, self.coordinates), self.lambdas).states

    def _box_of(self, state: Restart) -> Box | None:
        if not (periodic := self.hamiltonian.periodic):
            return None
        check_cutoff(periodic.cutoff, box := state.box or periodic.box)
        return box

    def _change_volume(self) -> None:
        assert self.barostat
        assert self.box
        # A field does no work on a neutral molecule that is shifted whole, and on an ion only what its image dictates.
        if self.hamiltonian.electric_field:
            self._context.setParameter(FIELD_FACTOR, 0.0)
        self.coordinates, self.box = self.barostat.attempt(self.coordinates, self.box, self._potential)
        self._show(self.coordinates, self.box)
        self._set_field()

    def _potential(self, coordinates: Floats, box: Box) -> float:
        self._show(coordinates, box)
        return float(self._context.getState(energy=True, groups={DYNAMICS_GROUP}).getPotentialEnergy()._value / ENERGY)

    def _show(self, coordinates: Floats, box: Box) -> None:
        self._context.setPeriodicBoxVectors(*box_vectors(box))
        self._context.setPositions(coordinates * LENGTH)

    def _set_field(self) -> None:
        """To its strength in the middle of the steps for which it is held."""
        if field := self.hamiltonian.electric_field:
            factor = 1.0
            if field.period:
                middle = self.step - self.step % self._field_interval + (self._field_interval - 1) / 2
                factor = math.cos(math.tau * middle * self.dynamics.stepsize / field.period)
            self._context.setParameter(FIELD_FACTOR, factor)

    def _place(self, coordinates: Floats, velocities: Floats) -> None:
        self.coordinates, self._velocities = coordinates.copy(), velocities.copy()
        self._context.setPositions(self.coordinates * LENGTH)
        self._push_velocities()

    def _integrate(self, steps: int) -> None:
        try:
            self._integrator.step(steps)
            self._pull()
        except openmm.OpenMMException as error:
            if "nan" not in str(error).lower():
                raise
            self._velocities[:] = np.nan

    def _quench(self, coordinates: Floats, velocities: Floats) -> float:
        """One step, shortened until overlapping atoms part gently. Returns its length."""
        stepsize = self.dynamics.stepsize
        self._integrate(1)
        for _ in range(MOST_HALVINGS):
            # Constraints may fail on a wild step and leave it with any velocity, so the move itself is measured too.
            move = np.maximum(np.abs(self._velocities) * stepsize, np.abs(self.coordinates - coordinates)).max()
            if move < LONGEST_QUENCH_MOVE:
                break
            stepsize /= 2
            self._place(coordinates, velocities)
            self._integrator.setStepSize(stepsize * TIME)
            self._integrate(1)
            self._integrator.setStepSize(self.dynamics.stepsize * TIME)
        return stepsize

    def _refresh(self) -> None:
        self.path.refresh(self._context, self.coordinates)

    def _pull(self) -> None:
        state = self._context.getState(positions=True, velocities=True)
        read_positions(state, self.coordinates)[:] *= 1 / LENGTH
        read_velocities(state, self._velocities)[:] *= 1 / VELOCITY

    def _push_velocities(self) -> None:
        self._context.setVelocities(self._velocities * VELOCITY)

    def _absorb_heat(self) -> None:
        self._sink.absorb(self.path.take_heat(), self.coordinates, self._velocities)
        self._push_velocities()

    def _scale_velocities(self) -> None:
        self._scaling.scale(self._velocities)
        self._push_velocities()

    def _half_kick(self) -> Floats:
        masses = np.where(self.hamiltonian.masses > 0, self.hamiltonian.masses, np.inf)
        return 0.5 * self.dynamics.stepsize * self.forces() / (KINETIC_ENERGY * masses[:, None])

    def _constrained(self, velocities: Floats) -> Floats:
        """Without their parts along the constraints."""
        self._context.setVelocities(velocities * VELOCITY)
        self._context.applyVelocityConstraints(CONSTRAINT_TOLERANCE)
        result = read_velocities(self._context.getState(velocities=True), np.empty_like(velocities)) / VELOCITY
        self._push_velocities()
        return result

    def _blow_up(self, coordinates: Floats, velocities: Floats, steps: int) -> BlowUp:
        """Takes the last steps again, one by one: by their end, the damage has spread far from its cause."""
        self._place(coordinates, velocities)
        with np.errstate(all="ignore"):
            for _ in range(steps):
                kicked = self._velocities + 2 * self._half_kick()
                if _is_too_fast(kicked, self.dynamics.stepsize):
                    break
                self._integrate(1)
                if _is_too_fast(self._velocities, self.dynamics.stepsize):
                    break
            heat = np.nan_to_num(self.hamiltonian.masses * np.sum(kicked**2, axis=1), nan=np.inf)
        return BlowUp(f"The dynamics blew up by step {self.step}.", self.step, np.argsort(-heat)[:5].tolist())


def _is_too_fast(velocities: Floats, stepsize: float) -> bool:
    """NaN is, too."""
    return not np.abs(velocities).max() * stepsize < LONGEST_MOVE
