"""The forces between waters that are far apart in a large sphere, from a mesh.

Space is cut into cubic cells. Molecules whose cells touch are left to the pair kernels. All others meet through the
cells' nodes: one convolution joins every node to every other, and the share of touching cells is taken out again.
This is the precorrected FFT of Phillips and White (IEEE Trans. Comput.-Aided Des. 1997, 16, 1059).
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from qtools.engine.kernels.clusters import load_positions
from qtools.engine.kernels.mesh import NODES, Sources, find_gradients, spread_to_nodes, take_out_neighbours
from qtools.engine.tuned.clusters import WATER_SITES, Clusters
from qtools.hamiltonian.tables import Nonbonded
from qtools.model.arrays import Floats, Ints

FEWEST_MOLECULES = 5000
"""With fewer, the exact sum is about as fast."""
FEWEST_TO_A_CELL = 4
"""On average. Molecules that have flown off could otherwise call for a mesh of any size."""
SMALLEST_CELL = 12.0
"""Its edge, in Å. The error grows as the edge shrinks."""
SPAN = NODES - 1
"""A cell's edge, in the spacing of nodes."""
CELL_NODES = np.array(list(np.ndindex(NODES, NODES, NODES)))
STEPS = np.array(list(np.ndindex(3, 3, 3))) - 1
"""From a cell to those that it touches, and to itself."""

Singles = NDArray[np.float32]


class WaterMesh:
    """Coulomb and dispersion. Repulsion is left out: at a cell's distance it is below 10⁻⁷ kcal/mol."""

    def __init__(self, water: Clusters, nonbonded: Nonbonded, cutoff: float) -> None:
        self._blocks, self._molecules = water.blocks, water.groups.atoms.reshape(-1, WATER_SITES)
        # The cut-off may be measured between hydrogens, and all pairs within it must be in cells that touch.
        self._edge = max(SMALLEST_CELL, cutoff + 2)
        self._charges, oxygen = nonbonded.charges[self._molecules], nonbonded.classes[self._molecules[0, 0]]
        self._dispersion = nonbonded.lj[oxygen, oxygen, 1]
        self.block_cells = np.zeros_like(water.blocks.probes)
        """(blocks, 3, WIDTH): the cell of each oxygen, as three whole numbers."""

    def cover(self, points: Floats) -> bool:
        """Gives each molecule the cell of its oxygen, and tells whether that could be done."""
        positions = points[self._molecules, :3]
        positions = (positions - positions[:, 0].min(axis=0)) / self._edge
        cells = np.floor(positions[:, 0])
        if not cells.max() + 1 <= math.cbrt(len(cells) / FEWEST_TO_A_CELL):
            return False
        self._side = int(cells.max()) + 1
        self._cells = np.ravel_multi_index(tuple(cells.astype(int).T), (self._side,) * 3)
        self._places = (positions - cells[:, None]) * SPAN
        by_atom = np.zeros_like(points)
        by_atom[self._molecules[:, 0], :3] = cells
        load_positions(self._blocks.atoms, by_atom, self.block_cells)
        return True

    def add_forces(self, forces: Floats) -> None:
        """Of the molecules as `cover` found them."""
        spacing, touching = self._edge / SPAN, _touching(np.unique(self._cells), self._side)
        for power, factor, strengths in (
            (1, 1.0, self._charges),
            (6, -self._dispersion, np.ones((len(self._cells), 1))),
        ):
            sites = strengths.shape[1]
            places = np.ascontiguousarray(self._places[:, :sites]).reshape(-1, 3)
            sources = Sources(np.repeat(self._cells, sites), places, strengths.ravel(), np.empty((3, NODES, 2)))
            nodes, gradients = np.zeros((self._side**3, NODES**3), np.float32), np.empty_like(places)
            spread_to_nodes(sources, nodes)
            potentials = _convolve(nodes, self._side, power)
            take_out_neighbours(touching, _couplings(power), nodes, potentials)
            find_gradients(sources, potentials, gradients)
            forces[self._molecules[:, :sites].ravel(), :3] -= factor / spacing ** (power + 1) * gradients


def _inverse_power(squares: NDArray[np.integer], power: int) -> Singles:
    """Nodes within a cell's edge of each other are in touching cells, and cancel. The cap limits their rounding."""
    return np.asarray(np.maximum(squares, SPAN**2) ** (-power / 2), np.float32)


def _touching(occupied: Ints, side: int) -> Ints:
    """Rows of a cell, its neighbour, and the step between them."""
    # A step may lead outside the mesh, where no cell is occupied.
    neighbours = np.column_stack(np.unravel_index(occupied, (side,) * 3))[:, None] + STEPS
    numbers = neighbours @ [side**2, side, 1]
    cell, step = np.nonzero(((neighbours >= 0) & (neighbours < side)).all(axis=2) & np.isin(numbers, occupied))
    return np.column_stack([occupied[cell], numbers[cell, step], step])


@lru_cache(2)
def _couplings(power: int) -> Singles:
    return np.stack(
        [_inverse_power(((CELL_NODES[:, None] + SPAN * step - CELL_NODES) ** 2).sum(axis=2), power) for step in STEPS]
    )


@lru_cache(4)
def _spectrum(length: int, power: int) -> Singles:
    squares = np.minimum(np.arange(length), length - np.arange(length)) ** 2
    x, y, z = np.ix_(squares, squares, squares)
    return np.ascontiguousarray(fft.rfftn(_inverse_power(x + y + z, power)).real)


def _convolve(nodes: Singles, side: int, power: int) -> Singles:
    """The potential of all nodes at each. The mesh is padded to twice its size, so that nothing wraps round."""
    width = side * SPAN + 1
    shape = (fft.next_fast_len(2 * width - 1, real=True),) * 3
    # Cells share the nodes on their faces.
    strides = [width**2, width, 1]
    on_mesh = SPAN * (strides @ np.indices((side,) * 3).reshape(3, -1))[:, None] + CELL_NODES @ strides
    mesh = np.bincount(on_mesh.ravel(), nodes.ravel()).astype(np.float32).reshape((width,) * 3)
    padded = fft.irfftn(fft.rfftn(mesh, shape) * _spectrum(shape[0], power), shape)
    return np.take(padded[:width, :width, :width], on_mesh)
