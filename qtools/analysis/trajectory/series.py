"""Quantities measured in every frame, and their means."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from qtools.analysis.estimate import ENERGY_UNIT, Estimate, Scatter
from qtools.analysis.resampling import averages
from qtools.analysis.result import COLOURS, DASHES, Answer, Result
from qtools.analysis.sampling import Ladder, Leg, Replica, Window, with_error_source
from qtools.analysis.trajectory.frames import Frames, Source
from qtools.model.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LENGTH_UNIT = "Å"
ANGLE_UNIT = "degrees"


class Quantity(NamedTuple):
    key: str
    label: str
    unit: str = ENERGY_UNIT
    is_periodic: bool = False

    def unwrapped(self, values: Floats) -> Floats:
        """Torsions within half a turn of their circular mean, so that 179° and −179° average to 180°."""
        if not self.is_periodic:
            return values
        middle = np.degrees(np.angle(np.exp(1j * np.radians(values)).mean()))
        return middle + (values - middle + 180) % 360 - 180


@dataclass(frozen=True, repr=False, eq=False)
class FrameSeries(Result):
    _subject: str
    quantities: tuple[Quantity, ...]
    _means: dict[str, Estimate]
    table: pd.DataFrame
    """A row for each frame: its replica, file, number in the file from 1, time in ps where known, and quantities."""
    _comments: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def mean(self) -> Estimate:
        """Of the first quantity."""
        return self._means[self.quantities[0].key]

    @property
    def title(self) -> str:
        return self._subject

    @property
    def answers(self) -> tuple[Answer, ...]:
        return tuple(Answer(each.key, f"⟨{each.label}⟩", self._means[each.key]) for each in self.quantities)

    @property
    def notes(self) -> tuple[str, ...]:
        return self._comments

    def _draw(self, axes: "Axes") -> None:
        first, has_time = self.quantities[0], "time" in self.table
        drawn = [each for each in self.quantities if each.unit == first.unit]
        for quantity, colour, dashes in zip(drawn, COLOURS, DASHES, strict=False):
            # A line would cross the plot wherever a torsion wraps.
            style = "." if quantity.is_periodic or len(self.table) < 3 else "-"
            for _, frames in self.table.groupby("replica"):
                clock = frames["time"] if has_time else np.arange(len(frames)) + 1
                axes.plot(clock, frames[quantity.key], style, color=colour, linewidth=0.7, markersize=3, alpha=0.6)
            label = f"⟨{quantity.label}⟩ = {self._means[quantity.key]}"
            axes.axhline(self._means[quantity.key].value, color=colour, linestyle=dashes, linewidth=2, label=label)
        name = first.label if len(drawn) == 1 else "energy" if first.unit == ENERGY_UNIT else "position"
        axes.set(xlabel="time (ps)" if has_time else "frame", ylabel=f"{name} ({first.unit})")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False, fontsize="small")


def frame_series(
    frames: Frames,
    subject: str,
    quantities: Sequence[Quantity],
    measured: tuple[pd.DataFrame, Floats],
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> FrameSeries:
    """`measured` is what `Frames.measure` gave, with a column for each quantity."""
    labels, values = measured[0], measured[1].reshape(len(measured[0]), -1)
    scatter = means_by_replica(labels, np.column_stack(list(map(Quantity.unwrapped, quantities, values.T))))
    scatter = tied_to_replicas(scatter, frames.sources)
    means = {each.key: replace(scatter.estimate(column), unit=each.unit) for column, each in enumerate(quantities)}
    table = labels.assign(**{each.key: column for each, column in zip(quantities, values.T, strict=True)})
    comments = (*notes, *mixing_note(frames))
    return FrameSeries(
        f"{frames.name}: {subject}", tuple(quantities), means, table, comments, (*frames.warnings, *warnings)
    )


def mixing_note(frames: Frames) -> tuple[str, ...]:
    count = len({source.lambdas for source in frames.sources})
    return (f"The frames are from {count} windows of different λ. Choose one with --at.",) if count > 1 else ()


def tied_to_replicas(means: Scatter, sources: Iterable[Source]) -> Scatter:
    """All that is measured on the same replicas has one origin of error, so a sum or a difference gets its own scatter.

    Replicas are known by their folders. Two sets that only share those are paired too, which leaves the error valid.
    """
    folders = {source.replica: source.path.resolve().parent for source in sources}
    if len(folders) == 1:
        return means
    return replace(means, noise=means.noise.model_copy(update={"key": repr(folders)}))


def means_by_replica(labels: pd.DataFrame, values: Floats) -> Scatter:
    """The means of (frames, columns)."""
    replicas = labels["replica"].to_numpy()
    return window_means([[values[replicas == each]] for each in np.unique(replicas)]).map(lambda rows: rows[:, 0])


def window_means(series: Sequence[Sequence[Floats]]) -> Scatter:
    """The means, (windows, columns), of each replica's (frames, columns) in each window.

    The series stand in for a leg's energies, so that their errors follow the same rules.
    """
    ladders = (Ladder(tuple(Window("", (), np.ones(1), each, None) for each in windows), 0.0) for windows in series)
    return averages(Leg("", 0.0, with_error_source([Replica("", (ladder,)) for ladder in ladders])), series, "frames")
