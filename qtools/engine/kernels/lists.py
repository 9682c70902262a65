"""Splits each atom's partners into near and far, by whole charge groups."""

from typing import NamedTuple

from numba import int64, uint64

from qtools.engine.kernels.clusters import Blocks
from qtools.engine.kernels.compiler import inlined, kernel
from qtools.engine.kernels.geometry import dot, load_block, spread_point
from qtools.engine.kernels.lanes import WIDTH, Array, below, vectors


class PairList(NamedTuple):
    """Atom i meets, for each entry from spans[i, 0] up to spans[i, 1], the lanes of a block that a mask names."""

    spans: Array
    blocks: Array
    masks: Array


class Lists(NamedTuple):
    """Several lists of atoms: list i is atoms[starts[i]:starts[i + 1]]."""

    starts: Array
    atoms: Array


class Search(NamedTuple):
    members: Lists
    """For each group that seeks partners, the atoms that get a list."""
    probes: Lists
    """For each such group, the atoms that the cut-off is measured from."""
    exclusions: Lists
    partner_groups: Lists
    """The groups in the blocks, where one near atom makes its whole group near; else empty."""
    cutoff: float
    within: bool
    """Whether the seekers are in the blocks themselves, so that each pair must be listed only once."""
    stride: int
    """3 where an entry stands for the three blocks of WIDTH water molecules; else 1."""
    whole_blocks: bool
    """Whether one near lane makes its block near. That is free, but sound only where a lane is a whole group."""
    cells: Array
    """(blocks, 3, WIDTH), or empty: with a mesh, each lane's cell. Only lanes in cells that touch are then listed."""
    in_range: Array
    """Scratch: a mask for each block."""
    touching: Array
    """Scratch: another."""
    offsets: Array
    """Scratch, (2, blocks): where each block's entry is, or would be, in an atom's near and far lists."""


@kernel
def split_partners(
    search: Search, groups: Array, blocks: Blocks, points: Array, near: PairList, used: int, far: PairList
) -> tuple[int, int]:
    """Appends to `near` from entry `used` on, and fills `far` anew, for as many of `groups` as surely fit in both.

    Returns how many groups those were, and the entries of `near` now used.
    """
    far_used, starts = 0, search.members.starts
    listed = search.touching if len(search.cells) else blocks.filled
    for done in range(len(groups)):
        atoms = search.members.atoms[starts[groups[done]] : starts[groups[done] + 1]]
        most = len(atoms) * (len(blocks.filled) + 1)
        if used + most > len(near.blocks) or far_used + most > len(far.blocks):
            return done, used
        first = blocks.slots[atoms[0]] // WIDTH if search.within else 0
        _find_in_range(search, groups[done], blocks, points, first)
        if len(search.cells):
            _find_touching(search, blocks, blocks.slots[atoms[0]], first)
        near_count, far_count = _list_blocks(search, listed, first, _from(near, used), _from(far, far_used))
        used = _hand_out(search, atoms, blocks, first, near, used, near_count, search.offsets[0])
        far_used = _hand_out(search, atoms, blocks, first, far, far_used, far_count, search.offsets[1])
    return len(groups), used


@inlined
def _from(pairs: PairList, start: int) -> PairList:
    return PairList(pairs.spans, pairs.blocks[start:], pairs.masks[start:])


@inlined
def _find_in_range(search: Search, group: int, blocks: Blocks, points: Array, first: int) -> None:
    in_range, partners = search.in_range, search.partner_groups
    for block in range(uint64(len(in_range))):
        in_range[block] = 0
    for probe in search.probes.atoms[search.probes.starts[group] : search.probes.starts[group + 1]]:
        position = spread_point(points, probe)
        for block in range(uint64(first), uint64(len(in_range)), uint64(search.stride)):
            offset = position - load_block(blocks.probes, block)
            in_range[block] |= below(dot(offset, offset), search.cutoff * search.cutoff)
    for partner in range(len(partners.starts) - 1):
        atoms, reached = partners.atoms[partners.starts[partner] : partners.starts[partner + 1]], 0
        for atom in atoms:
            reached |= in_range[blocks.slots[atom] // WIDTH] >> blocks.slots[atom] % WIDTH & 1
        for atom in atoms[: reached * len(atoms)]:
            in_range[blocks.slots[atom] // WIDTH] |= 1 << blocks.slots[atom] % WIDTH


@inlined
def _find_touching(search: Search, blocks: Blocks, slot: int, first: int) -> None:
    home, lane = divmod(slot, WIDTH)
    own = vectors(search.cells[home, 0, lane], search.cells[home, 1, lane], search.cells[home, 2, lane])
    for block in range(uint64(first), uint64(len(blocks.filled)), uint64(search.stride)):
        step = own - load_block(search.cells, block)
        # A step of one along every axis has the square 3, and any longer step at least 4.
        search.touching[block] = blocks.filled[block] & below(dot(step, step), 3.5)


@inlined
def _list_blocks(search: Search, listed: Array, first: int, near: PairList, far: PairList) -> tuple[int, int]:
    """The entries that a whole group shares, and how many are near and far."""
    near_count = far_count = uint64(0)
    for block in range(uint64(first), uint64(len(listed)), uint64(search.stride)):
        filled = listed[block]
        if not filled:
            continue
        inside = filled & search.in_range[block]
        inside = filled if search.whole_blocks and inside else inside
        # Each entry is written, and kept only if it is not empty: a branch here would be mispredicted.
        search.offsets[0, block], near.blocks[near_count], near.masks[near_count] = near_count, block, inside
        search.offsets[1, block], far.blocks[far_count], far.masks[far_count] = far_count, block, filled ^ inside
        near_count += uint64(inside != 0)
        far_count += uint64(inside != filled)
    return int64(near_count), int64(far_count)  # type: ignore[return-value]


@inlined
def _hand_out(
    search: Search, atoms: Array, blocks: Blocks, first: int, pairs: PairList, start: int, count: int, offsets: Array
) -> int:
    """Gives each atom a copy of its group's entries, less what it must not meet. Returns where the copies end."""
    shared, exclusions = _from(pairs, start), search.exclusions
    # The first atom takes the original, and so comes last.
    for member in range(len(atoms) - 1, -1, -1):
        atom, own = atoms[member], _from(pairs, start + member * count)
        pairs.spans[atom, 0], pairs.spans[atom, 1] = start + member * count, start + (member + 1) * count
        for entry in range(uint64(count if member else 0)):
            own.blocks[entry] = shared.blocks[entry]
        for entry in range(uint64(count if member else 0)):
            own.masks[entry] = shared.masks[entry]
        if search.within:
            home, lane = divmod(blocks.slots[atom], WIDTH)
            for block in range(first, home + 1):
                _clear(own, count, offsets, block, (2 << (lane if block == home else WIDTH)) - 1)
        for other in exclusions.atoms[exclusions.starts[atom] : exclusions.starts[atom + 1]]:
            if blocks.slots[other] >= first * WIDTH:
                _clear(own, count, offsets, blocks.slots[other] // WIDTH, 1 << blocks.slots[other] % WIDTH)
    return start + len(atoms) * count


@inlined
def _clear(pairs: PairList, count: int, offsets: Array, block: int, lanes: int) -> None:
    if offsets[block] < count and pairs.blocks[offsets[block]] == block:
        pairs.masks[offsets[block]] &= ~lanes
