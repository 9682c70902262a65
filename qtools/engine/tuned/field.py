"""All forces and energies of a Hamiltonian from the kernels, on one thread or several."""

from dataclasses import replace

import numpy as np

from qtools.engine.kernels.clusters import sum_forces, to_points
from qtools.engine.tuned.clusters import Clusters, aligned_zeros, is_plain_water
from qtools.engine.tuned.collective import CollectiveRestraints
from qtools.engine.tuned.pairings import LjTable, exclusion_lists
from qtools.engine.tuned.share import Share
from qtools.engine.tuned.team import Team
from qtools.hamiltonian.tables import Hamiltonian, ledger_weights
from qtools.model.arrays import Floats
from qtools.model.settings import UNLIMITED, Cutoffs

MOST_ATOMS_UNSPLIT = 200
"""With so few atoms around the Q-atoms, all pairs cost less than lists do."""


class Field:
    """Call `set_lambdas`, then `refresh`; after that `forces` holds the far field as it was at the last refresh.

    Positions are kept as `points`: (atoms + 1, 4), in Å from the sphere's centre, where single precision is finest.
    """

    def __init__(self, hamiltonian: Hamiltonian, threads: int = 1) -> None:
        nonbonded, cutoffs = hamiltonian.nonbonded, hamiltonian.nonbonded.cutoffs
        if cutoffs.lrf and len(nonbonded.solute.atoms) + len(nonbonded.solvent.atoms) <= MOST_ATOMS_UNSPLIT:
            cutoffs = Cutoffs(solute_solute=UNLIMITED, solute_solvent=UNLIMITED, solvent_solvent=UNLIMITED)
        self.hamiltonian, self.nonbonded = hamiltonian, replace(nonbonded, cutoffs=cutoffs)
        self.needs_refreshing, self.holds_far_field = cutoffs.are_finite, cutoffs.are_finite and cutoffs.lrf
        shape = (len(hamiltonian.masses) + 1, 4)
        self.points = aligned_zeros(shape, np.float64)
        self.near, self.far = (aligned_zeros((threads, *shape), np.float64) for _ in range(2))
        self.weights = ledger_weights(np.zeros(hamiltonian.state_count))
        self.collective = CollectiveRestraints(hamiltonian)
        parts = {
            "solute": Clusters(nonbonded.solute, nonbonded, is_water=False),
            "solvent": Clusters(nonbonded.solvent, nonbonded, is_plain_water(nonbonded)),
        }
        self.tables = {name: LjTable(nonbonded.lj, clusters) for name, clusters in parts.items() if len(clusters)}
        self.exclusions = exclusion_lists(nonbonded)
        self.shares = [Share(self, thread, threads) for thread in range(threads)]
        self._team = Team(self.shares)
        self._result = np.zeros((len(hamiltonian.masses), 3))

    def set_lambdas(self, lambdas: Floats) -> None:
        self.weights[:] = ledger_weights(lambdas)
        self.collective.begin(lambdas)
        for share in self.shares:
            for pairing in share.q_pairings:
                pairing.set_lambdas(lambdas)

    def refresh(self, coordinates: Floats, memory: float = 0.0, with_energies: bool = False) -> None:
        """Sorts the atoms, lists the near pairs and sums the far field.

        The far field that is then held keeps the share `memory` of the error of the one before: 0 makes the forces
        exact, and 1 leaves them as they were. Only with a memory, and without energies, may a mesh stand in for pairs.
        """
        memory *= self.holds_far_field
        self._move(coordinates, 1.0)
        if memory:
            self._team.do(Share.remember)
        for table in self.tables.values():
            table.partners.sort(self.points)
            table.partners.move(self.points)
            table.refresh()
        self._team.do(lambda share: share.refresh(memory, with_energies))

    def forces(self, positions: Floats, to_angstrom: float = 1.0, force_unit: float = 1.0) -> Floats:
        """The array is overwritten by the next call."""
        self._move(positions, to_angstrom)
        self._team.add_forces()
        sum_forces(self.near, force_unit, self._result)
        return self._result

    def state_energies(self, coordinates: Floats) -> Floats:
        """A ledger in which only the states' accounts are filled. They have no far part, so they are always exact."""
        self._move(coordinates, 1.0)
        # This is too little work to be worth calling the other threads away from their forces.
        for share in self.shares:
            share.find_state_energies()
        return np.sum([share.ledger for share in self.shares], axis=0)

    def energies(self, coordinates: Floats) -> Floats:
        """The whole ledger, with every far pair. Looking at it does not change the forces."""
        self.refresh(coordinates, memory=1.0, with_energies=True)
        self._team.do(Share.add_ordinary_energies)
        return np.sum([share.ledger for share in self.shares], axis=0) + self.state_energies(coordinates)

    def _move(self, positions: Floats, to_angstrom: float) -> None:
        to_points(positions, to_angstrom, self.hamiltonian.centre, self.points)
        for table in self.tables.values():
            table.partners.move(self.points)
