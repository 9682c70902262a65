"""How far atoms move: from the topology's coordinates (RMSD), and about their own means (RMSF)."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qtools.analysis.estimate import Estimate
from qtools.analysis.result import COLOURS, Answer, Result
from qtools.analysis.trajectory.frames import Frames
from qtools.analysis.trajectory.series import (
    LENGTH_UNIT,
    FrameSeries,
    Quantity,
    frame_series,
    mixing_note,
    tied_to_replicas,
    window_means,
)
from qtools.analysis.trajectory.system import Selection
from qtools.analysis.wording import counted
from qtools.errors import InputError
from qtools.model.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SOLUTE_IN_SPHERE = "heavy solute not excluded"
"""The default mask. Atoms outside the sphere are held still, and would hide the motion of the rest."""
REPLICAS_NOTE = "Errors need several replicas."


def rmsd(frames: Frames, mask: Selection = SOLUTE_IN_SPHERE) -> FrameSeries:
    """The root mean square deviation from the topology's coordinates. To fit first, give `frames.fitted(mask)`."""
    return rmsd_of(frames, frames.system.select(mask))


def rmsd_of(frames: Frames, atoms: Ints) -> FrameSeries:
    reference = frames.system.topology.coordinates[atoms]
    measured = frames.measure(
        atoms, lambda chunk: np.sqrt(3 * ((chunk.coordinates - reference) ** 2).mean(axis=(1, 2)))
    )
    subject = f"RMSD of {counted(len(atoms), 'atom')} from the topology"
    quantities = [Quantity("rmsd", "RMSD", LENGTH_UNIT)]
    return frame_series(frames, subject, quantities, measured, [frames.fit_note], frames.check_images(atoms))


class OfReplicas(Result):
    """A result that each replica gives once, so that a single one leaves its error unknown."""

    _comments: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self._comments, *([] if self.error_source else [REPLICAS_NOTE]))

    @property
    def error_source(self) -> str:
        has_errors = all(answer.estimate and np.isfinite(answer.estimate.error) for answer in self.answers)
        return super().error_source if has_errors else ""


@dataclass(frozen=True, repr=False, eq=False)
class Fluctuations(OfReplicas):
    name: str
    overall: Estimate
    """The root mean square over all the atoms."""
    table: pd.DataFrame
    """The RMSF of each atom or each residue, in Å, and its error."""
    _comments: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def title(self) -> str:
        return f"{self.name}: RMSF of {counted(len(self.table), self.table.columns[0])}"

    @property
    def answers(self) -> tuple[Answer, ...]:
        return (Answer("rmsf", "overall RMSF", self.overall),)

    def _draw(self, axes: "Axes") -> None:
        key = self.table.columns[0]
        axes.errorbar(
            self.table[key], self.table["rmsf"], self.table["error"], fmt=".", color=COLOURS[0], linewidth=0.7
        )
        axes.set(xlabel=key, ylabel=f"RMSF ({LENGTH_UNIT})", ylim=(0, None))
        axes.locator_params(axis="x", integer=True)


def rmsf(frames: Frames, mask: Selection = SOLUTE_IN_SPHERE, *, by_residue: bool = False) -> Fluctuations:
    """The root mean square fluctuation about each atom's mean position in its own replica."""
    return rmsf_of(frames, frames.system.select(mask), by_residue)


def rmsf_of(frames: Frames, atoms: Ints, by_residue: bool = False) -> Fluctuations:
    system = frames.system
    residues = system.topology.residue_of_atom[atoms]
    if by_residue:
        residues, rows = np.unique(residues, return_inverse=True)
        columns = system.residue_columns(residues)
    else:
        rows, names = np.arange(len(atoms)), system.topology.atom_names
        columns = {"atom": (atoms + 1).tolist(), **system.residue_columns(residues)}
        columns |= {"atom_name": [names[atom] for atom in atoms]} if names else {}
    squares = [
        np.append(np.bincount(rows, each) / np.bincount(rows), each.mean()) for each in _variances(frames, atoms)
    ]
    means = tied_to_replicas(window_means([[np.sqrt(each)[None]] for each in squares]), frames.sources)
    table = pd.DataFrame({**columns, "rmsf": means.value[0, :-1], "error": means.error[0, :-1]})
    overall = replace(means.estimate(0, -1), unit=LENGTH_UNIT)
    notes, warnings = (frames.fit_note, *mixing_note(frames)), frames.warnings + frames.check_images(atoms)
    return Fluctuations(frames.name, overall, table, notes, warnings)


def _variances(frames: Frames, atoms: Ints) -> list[Floats]:
    """For each replica, each atom's mean square distance from its mean."""
    moments: dict[int, Floats] = {}
    for chunk in frames.chunks(atoms):
        moved = chunk.coordinates - frames.system.topology.coordinates[atoms]
        sums = np.array([(moved**power).sum(axis=0) for power in range(3)])
        moments[chunk.source.replica] = moments.get(chunk.source.replica, 0.0) + sums
    if min(counts[0, 0] for counts, _, _ in moments.values()) < 2:
        raise InputError(f"{frames.name}: a fluctuation needs two or more frames. Give a trajectory.")
    return [np.maximum(second / n - (first / n) ** 2, 0).sum(axis=1) for n, first, second in moments.values()]
