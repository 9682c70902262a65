"""One thread's part of every kind of term, with arrays of its own to add to."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from qtools.engine.kernels.clusters import copy_points, move_forces
from qtools.engine.kernels.lanes import WIDTH
from qtools.engine.kernels.relay import ForceJobs
from qtools.engine.kernels.terms import add_terms
from qtools.engine.tuned.clusters import aligned_zeros
from qtools.engine.tuned.pairings import Output, QPairing, SurroundingsPairing, idle_job, run
from qtools.engine.tuned.term_blocks import pack_terms
from qtools.model.arrays import Floats

if TYPE_CHECKING:
    from qtools.engine.tuned.field import Field

MOST_PAIR_JOBS = 7
"""Three among the surroundings; and Q-atoms with solute and with solvent, each with and without a soft core."""
IDLE = idle_job()
NO_BLOCKS = np.empty((0, WIDTH), np.int32), np.empty((0, 3, WIDTH), np.float32)


class Share:
    def __init__(self, field: "Field", thread: int, threads: int) -> None:
        hamiltonian, tables = field.hamiltonian, field.tables
        self.field, self.share = field, slice(thread, None, threads)
        self.ledger = np.zeros(len(field.weights))
        self.near = Output(field.points, field.near[thread], self.ledger, False)
        self.far = self.near._replace(forces=field.far[thread])
        self.measure = Output(field.points, np.zeros_like(field.points), self.ledger, True)
        self.block_forces = {
            name: aligned_zeros((len(each.partners), 3, WIDTH), np.float32) for name, each in tables.items()
        }

        common = field.nonbonded, field.exclusions
        # The more numerous atoms lie closer together, so they make the better blocks.
        few, many = sorted(("solute", "solvent"), key=lambda name: len(getattr(field.nonbonded, name).atoms))
        self.pairings = [
            SurroundingsPairing(part, tables[seekers].partners, tables[partners], self.block_forces[partners], *common)
            for part, seekers, partners in (("solute",) * 3, ("solute_solvent", few, many), ("solvent",) * 3)
            if seekers in tables and partners in tables
        ]
        self.q_pairings = [
            QPairing(part, tables[name].partners, self.block_forces[name], *common, self.share)
            for part, name in (("qp", "solute"), ("qw", "solvent"))
            if name in tables and len(hamiltonian.nonbonded.q_atoms[self.share])
        ]
        pack = partial(pack_terms, origin=hamiltonian.centre, thread=thread, threads=threads)
        self.ordinary_terms = pack(each for each in hamiltonian.terms if each.account.state is None)
        self.state_terms = pack(each for each in hamiltonian.terms if each.account.state is not None)
        self.collective = field.collective if thread == 0 else None

    def remember(self) -> None:
        self.remembered = self._surroundings_forces()

    def refresh(self, memory: float, with_energies: bool) -> None:
        self.ledger[:] = self.far.forces[:] = 0
        outputs = [self.far, self.measure] if with_energies else [self.far]
        for pairing in self.pairings:
            pairing.rebuild(self.share, self.field.points, outputs, exact=with_energies or not memory)
        for q_pairing in self.q_pairings:
            q_pairing.rebuild(self.field.points)
        self._collect(self.far)
        if memory:
            self.far.forces[:] += memory * (self.remembered - self._surroundings_forces())

    def _surroundings_forces(self) -> Floats:
        output = self.far._replace(forces=self.far.forces.copy())
        for pairing in self.pairings:
            run(pairing.near_job, output)
        self._collect(output)
        return output.forces

    def add_forces(self) -> None:
        copy_points(self.far.forces, self.near.forces)
        self._add_ordinary(self.near)
        self._add_states(self.near)
        self._collect(self.near)

    def force_jobs(self) -> ForceJobs:
        """For any thread but the first, which alone has collective restraints."""
        pairs = [each.near_job for each in self.pairings] + [
            job for each in self.q_pairings for job in each.jobs(False)
        ]
        blocks = [(self.field.tables[name].partners.blocks.atoms, each) for name, each in self.block_forces.items()]
        solute, solvent, *_ = *blocks, NO_BLOCKS, NO_BLOCKS
        return ForceJobs(
            (*pairs, *[IDLE] * (MOST_PAIR_JOBS - len(pairs))),
            (self.ordinary_terms, self.state_terms),
            (solute, solvent),
            self.field.weights,
            self.field.points,
            self.far.forces,
            self.near.forces,
            self.ledger,
        )

    def add_ordinary_energies(self) -> None:
        self._add_ordinary(self.measure)

    def find_state_energies(self) -> None:
        self.ledger[:] = 0
        self._add_states(self.measure)

    def _add_ordinary(self, output: Output) -> None:
        for pairing in self.pairings:
            run(pairing.near_job, output)
        add_terms(self.ordinary_terms, self.field.weights, output.points, output.forces, output.ledger)
        if self.collective:
            self.collective.add(output)

    def _add_states(self, output: Output) -> None:
        for pairing in self.q_pairings:
            for job in pairing.jobs(by_state=output.with_energies):
                run(job, output)
        add_terms(self.state_terms, self.field.weights, output.points, output.forces, output.ledger)

    def _collect(self, output: Output) -> None:
        for name, forces in self.block_forces.items():
            move_forces(self.field.tables[name].partners.blocks.atoms, forces, output.forces)
