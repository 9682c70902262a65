"""The non-bonded work of one thread between one set of atoms and one set of clusters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qtools.engine.kernels.lanes import MASK, WIDTH
from qtools.engine.kernels.lists import Lists, PairList, Search, split_partners
from qtools.engine.kernels.pairs import (
    LJ_FACTORS,
    SCRATCH_ROWS,
    PairJob,
    Partners,
    Rows,
    add_atom_pairs,
    add_water_pairs,
)
from qtools.engine.tuned.clusters import WATER_SITES, Clusters, aligned_zeros, singles
from qtools.engine.tuned.mesh import FEWEST_MOLECULES, WaterMesh
from qtools.hamiltonian.tables import Account, Nonbonded
from qtools.model.arrays import Floats, Ints
from qtools.model.settings import reach

FAR_BATCH = 2**16
"""The entries of the far list that are made and used at a time: few enough to stay in the cache."""
NO_LISTS = Lists(np.zeros(1, np.int64), np.empty(0, np.int64))
NO_CELLS = np.empty((0, 3, WIDTH), np.float32)


class Output(NamedTuple):
    """Where a kernel reads positions and adds its results."""

    points: Floats
    forces: Floats
    ledger: Floats
    with_energies: bool
    """If so, pairs give their energies and no forces."""


def run(job: PairJob, output: Output) -> None:
    (add_water_pairs if job.is_water else add_atom_pairs)(job, *output)


class LjTable:
    """Parameters by row and partner class, kept spread out over the partners' blocks."""

    def __init__(self, values: Floats, partners: Clusters) -> None:
        self.partners = partners
        self._values = np.ascontiguousarray((values * LJ_FACTORS[: values.shape[2]]).transpose(0, 2, 1), np.float32)
        self.by_block = aligned_zeros((len(values), len(partners), values.shape[2], WIDTH), np.float32)

    def refresh(self) -> None:
        self.partners.fill(self._values, self.by_block)

    def with_forces(self, block_forces: NDArray[np.float32]) -> Partners:
        scratch = aligned_zeros((SCRATCH_ROWS, WIDTH), np.float32)
        return Partners(self.partners.blocks.sites, self.by_block, block_forces, scratch)


def exclusion_lists(nonbonded: Nonbonded) -> Lists:
    both_ways = np.vstack([nonbonded.exclusions, nonbonded.exclusions[:, ::-1]])
    atoms, others = both_ways[np.argsort(both_ways[:, 0])].T
    return Lists(np.searchsorted(atoms, np.arange(len(nonbonded.charges) + 1)), others.copy())


def make_rows(atoms: Ints, charges: Floats, tables: Ints, slots: Ints | int) -> Rows:
    indices = [np.array(np.broadcast_to(each, len(atoms)), np.uint32) for each in (atoms, tables, slots)]
    return Rows(indices[0], charges.astype(np.float32), indices[1], indices[2])


def idle_job() -> PairJob:
    nothing = np.empty(0, np.int64)
    pairs = PairList(np.empty((0, 2), np.int64), np.empty(0, np.uint32), np.empty(0, MASK))
    partners = Partners(*(np.empty((0,) * rank, np.float32) for rank in (3, 4, 3, 2)))
    return PairJob(make_rows(nothing, np.empty(0), nothing, nothing), pairs, partners, False)


class PartnerLists:
    """For some groups of atoms, the blocks within a cut-off and those beyond it."""

    def __init__(self, search: Search, partners: Clusters) -> None:
        self.search, self.partners = search, partners
        self._largest_group = int(np.diff(search.members.starts).max(initial=1)) * (len(partners) + 1)
        self.near, self.far = self._new_list(2 * self._largest_group), self._new_list(self._largest_group + FAR_BATCH)

    def rebuild(self, groups: Ints, points: Floats, use_far: Callable[[int, int], None] | None = None) -> None:
        """`use_far(start, stop)` is called while `far` holds the lists of groups[start:stop]."""
        start = used = 0
        while start < len(groups):
            if used + self._largest_group > len(self.near.blocks):
                blocks, masks = (np.resize(each, 2 * len(each)) for each in self.near[1:])
                self.near = PairList(self.near.spans, blocks, masks)
            done, used = split_partners(
                self.search, groups[start:], self.partners.blocks, points, self.near, used, self.far
            )
            if use_far:
                use_far(start, start + done)
            start += done

    def _new_list(self, entries: int) -> PairList:
        spans = np.zeros((len(self.partners.blocks.slots), 2), np.int64)
        return PairList(spans, np.zeros(entries, np.uint32), np.zeros(entries, MASK))


def _search(members: Lists, probes: Lists, partners: Clusters, exclusions: Lists, cutoff: float, **more: Any) -> Search:
    groups = NO_LISTS if partners.groups.use_switch_atoms or np.isinf(cutoff) else partners.members
    masks, offsets = np.zeros((2, len(partners)), MASK), np.zeros((2, len(partners)), np.uint32)
    plain = Search(members, probes, exclusions, groups, cutoff, False, 1, False, NO_CELLS, masks[0], masks[1], offsets)
    return plain._replace(**more)


class SurroundingsPairing:
    """Solute or solvent with either: the near pairs on every step, the far ones when the lists are made."""

    def __init__(
        self,
        part: str,
        seekers: Clusters,
        table: LjTable,
        block_forces: NDArray[np.float32],
        nonbonded: Nonbonded,
        exclusions: Lists,
    ) -> None:
        self.part, self.seekers, self.nonbonded = part, seekers, nonbonded
        partners, cutoffs = table.partners, nonbonded.cutoffs
        cutoff = {"solute": cutoffs.solute_solute, "solvent": cutoffs.solvent_solvent}.get(part, cutoffs.solute_solvent)
        self._is_water, self._members, more = seekers.is_water and seekers is partners, seekers.members, {}
        if self._is_water:
            self._members = singles(seekers.groups.atoms[::WATER_SITES])
            more = {"stride": WATER_SITES, "whole_blocks": cutoffs.lrf}
        search = _search(
            self._members, seekers.probes, partners, exclusions, reach(cutoff), within=seekers is partners, **more
        )
        self._lists = PartnerLists(search, partners)
        self._partners = table.with_forces(block_forces)
        mesh_pays = (
            self._is_water and cutoffs.lrf and np.isfinite(search.cutoff) and len(seekers.order) >= FEWEST_MOLECULES
        )
        self._mesh = WaterMesh(partners, nonbonded, search.cutoff) if mesh_pays else None

    def rebuild(self, share: slice, points: Floats, far_outputs: list[Output], exact: bool) -> None:
        """Takes a share of the groups, lists their partners, and adds the far pairs to each output.

        Unless it must be `exact`, a mesh may give the forces of the furthest. It gives no energies.
        """
        cells = NO_CELLS
        if self._mesh and not exact and self._mesh.cover(points):
            cells = self._mesh.block_cells
            if share.start == 0:
                self._mesh.add_forces(far_outputs[0].forces)
        self._lists.search = self._lists.search._replace(cells=cells)
        groups = np.ascontiguousarray(self.seekers.order[share])
        sizes = np.diff(self._members.starts)[groups]
        starts = np.concatenate([[0], np.cumsum(sizes)])
        atoms = self._members.atoms[
            np.repeat(self._members.starts[groups] - starts[:-1], sizes) + np.arange(starts[-1])
        ]
        slot = Account(f"{self.part}.el").slot
        rows = make_rows(atoms, self.nonbonded.charges[atoms], self.nonbonded.classes[atoms], slot)

        def add_far(start: int, stop: int) -> None:
            listed = Rows(*(column[starts[start] : starts[stop]] for column in rows))
            for output in far_outputs:
                run(PairJob(listed, self._lists.far, self._partners, self._is_water), output)

        self._lists.rebuild(groups, points, add_far if self.nonbonded.cutoffs.lrf else None)
        self.near_job = PairJob(rows, self._lists.near, self._partners, self._is_water)


class QPairing:
    """Q-atoms with all of the solute or all of the solvent: mixed by λ for forces, and state by state for energies."""

    def __init__(
        self,
        part: str,
        partners: Clusters,
        block_forces: NDArray[np.float32],
        nonbonded: Nonbonded,
        exclusions: Lists,
        share: slice,
    ) -> None:
        self.partners, self._block_forces = partners, block_forces
        self._atoms, self._charges = nonbonded.q_atoms[share], nonbonded.q_charges[:, share]
        self._lj = (
            nonbonded.q_lj[:, share]
            * np.isin(np.arange(len(nonbonded.lj)), nonbonded.classes[partners.groups.atoms])[:, None]
        )
        alone = singles(self._atoms)
        self._lists = PartnerLists(_search(alone, alone, partners, exclusions, np.inf), partners)
        states, count = self._charges.shape
        slots = np.repeat([Account(f"{part}_el", state).slot for state in range(states)], count)
        self._by_state = self._batches(
            np.tile(self._atoms, states), self._charges.ravel(), np.concatenate(self._lj), slots
        )

    def set_lambdas(self, lambdas: Floats) -> None:
        """States add up to one row, except where a soft core makes them differ in more than their factors."""
        charges = lambdas[:, None] * self._charges
        lj = self._lj * np.column_stack([lambdas, lambdas, lambdas > 0])[:, None, None]
        soft = lj[..., 2].any(axis=2)
        hard_charges, hard_lj = (charges * ~soft).sum(axis=0), (lj * ~soft[..., None, None]).sum(axis=0)
        atoms = np.concatenate([self._atoms, self._atoms[np.nonzero(soft)[1]]])
        charges, lj = np.concatenate([hard_charges, charges[soft]]), np.concatenate([hard_lj, lj[soft]])
        self._mixed = self._batches(atoms, charges, lj, np.zeros_like(atoms))

    def rebuild(self, points: Floats) -> None:
        self._lists.rebuild(np.arange(len(self._atoms)), points)
        for _, _, table in self._mixed + self._by_state:
            table.refresh()

    def jobs(self, by_state: bool) -> list[PairJob]:
        batches = self._by_state if by_state else self._mixed
        return [PairJob(rows, self._lists.near, partners, False) for rows, partners, _ in batches]

    def _batches(self, atoms: Ints, charges: Floats, lj: Floats, slots: Ints) -> list[tuple[Rows, Partners, LjTable]]:
        """The rows that act at all: one batch without soft cores, and one with them."""
        acts, soft = (charges != 0) | lj[..., :2].any(axis=(1, 2)), lj[..., 2].any(axis=1)
        batches = []
        for chosen, columns in ((acts & ~soft, 2), (acts & soft, 3)):
            if chosen.any():
                values, tables = np.unique(lj[chosen, :, :columns], axis=0, return_inverse=True)
                table = LjTable(values, self.partners)
                rows = make_rows(atoms[chosen], charges[chosen], tables.ravel(), slots[chosen])
                batches.append((rows, table.with_forces(self._block_forces), table))
        return batches
