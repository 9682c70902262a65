"""Moves charges from atoms to the nodes of their cells, and forces back, by Lagrange's polynomials."""

from typing import NamedTuple

from numba import uint64

from qtools.engine.kernels.compiler import inlined, kernel
from qtools.engine.kernels.lanes import Array

NODES = 5
"""Along each edge of a cell. Node k lies at k, and the first and the last are on the cell's faces."""


class Sources(NamedTuple):
    cells: Array
    """Each source's row in the arrays of nodes, which are (cells, NODES³)."""
    places: Array
    """(sources, 3): where it is in that cell. It may lie a little outside."""
    strengths: Array
    weights: Array
    """Scratch, (3, NODES, 2): along each axis, each node's polynomial and its slope."""


@kernel
def spread_to_nodes(sources: Sources, nodes: Array) -> None:
    weights = sources.weights
    for source in range(uint64(len(sources.cells))):
        _weigh(sources, source)
        cell = uint64(sources.cells[source])
        for i in range(NODES):
            for j in range(NODES):
                share = sources.strengths[source] * weights[0, i, 0] * weights[1, j, 0]
                for k in range(NODES):
                    nodes[cell, (i * NODES + j) * NODES + k] += share * weights[2, k, 0]


@kernel
def find_gradients(sources: Sources, potentials: Array, gradients: Array) -> None:
    """Of each source's energy, in the spacing of nodes."""
    weights = sources.weights
    for source in range(uint64(len(sources.cells))):
        _weigh(sources, source)
        cell, x, y, z = uint64(sources.cells[source]), 0.0, 0.0, 0.0
        for i in range(NODES):
            for j in range(NODES):
                value = slope = 0.0
                for k in range(NODES):
                    potential = potentials[cell, (i * NODES + j) * NODES + k]
                    value, slope = value + potential * weights[2, k, 0], slope + potential * weights[2, k, 1]
                x += weights[0, i, 1] * weights[1, j, 0] * value
                y += weights[0, i, 0] * weights[1, j, 1] * value
                z += weights[0, i, 0] * weights[1, j, 0] * slope
        for axis, each in enumerate((x, y, z)):
            gradients[source, axis] = sources.strengths[source] * each


@inlined
def _weigh(sources: Sources, source: int) -> None:
    for axis in range(3):
        for node in range(NODES):
            value, slope = 1.0, 0.0
            for other in range(NODES):
                if other != node:
                    factor = (sources.places[source, axis] - other) / (node - other)
                    value, slope = value * factor, slope * factor + value / (node - other)
            sources.weights[axis, node, 0], sources.weights[axis, node, 1] = value, slope


@kernel
def take_out_neighbours(pairs: Array, couplings: Array, nodes: Array, potentials: Array) -> None:
    """A row of `pairs` is a cell, one that it touches, and which of `couplings`, (27, NODES³, NODES³), joins them."""
    for pair in range(len(pairs)):
        target, source, coupling = potentials[pairs[pair, 0]], nodes[pairs[pair, 1]], couplings[pairs[pair, 2]]
        for theirs in range(uint64(len(source))):
            strength = source[theirs]
            for ours in range(uint64(len(target))):
                target[ours] -= strength * coupling[theirs, ours]
