"""Averages over pairs of frames a time apart, and their errors.

No pair spans two files, since nothing says that one goes on from another. Errors come from the replicas. A single one
is cut into blocks of time that share no frame; molecules would not do as samples, since neighbours move together.
"""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from qtools.analysis.estimate import Scatter
from qtools.analysis.result import announced
from qtools.analysis.trajectory.frames import Chunk, Frames
from qtools.analysis.trajectory.run_files import RunFiles
from qtools.analysis.trajectory.series import tied_to_replicas
from qtools.analysis.wording import counted
from qtools.errors import InputError
from qtools.model.arrays import Floats, Ints
from qtools.model.evb import Noise

USUAL_SHARE = 10
"""By default, the longest lag is a tenth of the shortest file."""
FEWEST_LAGS = 4
LAGS_A_BLOCK = 2
FEWEST_BLOCKS, MOST_BLOCKS = 3, 10
VALUES_A_TRANSFORM = 2_000_000


class Lags:
    """The lags from 0 to `longest` ps, by default to no more than `usual`."""

    def __init__(self, frames: Frames, longest: float | None, usual: float = np.inf) -> None:
        self.frames, self.files = frames, [replace(frames.unfitted(), sources=(each,)) for each in frames.sources]
        if swapping := next((each for each in frames.sources if each.exchanges), None):
            raise InputError(f"{swapping.path}: replica exchange breaks up its motion. Run a window without exchange.")
        counts, intervals = zip(*map(_spacing, self.files), strict=True)
        if not np.allclose(intervals, intervals[0], rtol=1e-5, atol=0):
            found = f"{min(intervals):g} to {max(intervals):g} ps"
            raise InputError(f"{frames.name}: the frames are {found} apart. Name only files that have one interval.")
        self.interval, shortest = intervals[0], min(counts)
        if longest is None:
            longest = max(min(shortest // USUAL_SHARE * self.interval, usual), FEWEST_LAGS * self.interval)
        if not FEWEST_LAGS <= longest / self.interval + 0.5 < shortest:
            raise InputError(
                f"{self.files[counts.index(shortest)].sources[0].path}: its {counted(shortest, 'frame')}, "
                f"{self.interval:g} ps apart, do not give {FEWEST_LAGS} or more lags up to {longest:g} ps. "
                "Choose another time, leave out this file, or save more frames."
            )
        self.count = int(longest / self.interval + 0.5) + 1
        self.times = (self.interval * np.arange(self.count)).round(9)
        self._has_replicas = len({each.replica for each in frames.sources}) > 1
        self._block_length = max(LAGS_A_BLOCK * (self.count - 1), sum(counts) // MOST_BLOCKS)
        self._sums: dict[tuple[int, int], Floats] = {}

    def blocks(self, length: int) -> Iterator[slice]:
        count = 1 if self._has_replicas else max(length // self._block_length, 1)
        return (slice(n * length // count, (n + 1) * length // count) for n in range(count))

    def add(self, file: Frames, sums: Floats) -> None:
        """The sums of one block of this file."""
        key = file.sources[0].replica, 0 if self._has_replicas else len(self._sums)
        self._sums[key] = self._sums.get(key, 0.0) + sums

    def measure(self, atoms: Ints, values: Callable[[Chunk], Floats], sums: Callable[[Floats], Floats]) -> None:
        """Adds the sums of each block of the frames' values."""
        for file in self.files:
            series = file.measure(atoms, values)[1]
            for block in self.blocks(len(series)):
                self.add(file, sums(series[block]))

    def products(self, series: Floats) -> Floats:
        """For each lag, Σ x(t)·x(t + lag) over t and all further axes."""
        columns, size = series.reshape(len(series), -1), fft.next_fast_len(len(series) + self.count, real=True)
        power, step = np.zeros(size // 2 + 1), max(VALUES_A_TRANSFORM // size, 1)
        for first in range(0, columns.shape[1], step):
            power += np.sum(np.abs(fft.rfft(columns[:, first : first + step], size, axis=0)) ** 2, axis=1)
        return fft.irfft(power, size)[: self.count]

    def pairs(self, series: Floats) -> Floats:
        """For each lag, the terms in the sum of (frames, molecules, ...)."""
        return (len(series) - np.arange(self.count, dtype=float)) * series.shape[1]

    def scatter(self, statistic: Callable[[Floats], Floats]) -> Scatter:
        """A function of the total of all sums, with the jackknife's error."""
        sums = np.array(list(self._sums.values()))
        total, count = sums.sum(axis=0), len(sums)
        value, key = np.asarray(statistic(total)), hashlib.sha256(sums.tobytes()).hexdigest()
        with np.errstate(divide="ignore", invalid="ignore"):
            without = np.array([statistic(total - each) for each in sums])
        if not (np.isfinite(without).all() and (self._has_replicas or count >= FEWEST_BLOCKS)):
            unknown = Noise(key=key, source="too few frames", degrees_of_freedom=1)
            return Scatter(value, np.full((1, *value.shape), np.nan), unknown)
        source = f"{count} {'replicas' if self._has_replicas else 'blocks of time'}"
        deviations = (without.mean(axis=0) - without) * np.sqrt((count - 1) / count)
        noise = Noise(key=key, source=source, degrees_of_freedom=count - 1)
        return tied_to_replicas(Scatter(value, deviations, noise), self.frames.sources)

    def integral(self, values: Floats) -> Floats:
        """From 0 to each lag, along the last axis, by trapezia."""
        return self.interval * (np.cumsum(values, axis=-1) - (values + values[..., :1]) / 2)

    def warnings(self, cautions: list[str]) -> tuple[str, ...]:
        """Announces these, after any about the thermostat, and gives them with those of the frames."""
        inputs = RunFiles([each.path for each in self.frames.sources])
        writers = (inputs.input_of(each.path) for each in self.frames.sources)
        friction = [
            f"{writer.source}: Langevin's friction changes how molecules move. For their dynamics, use v-rescale."
            for writer in writers
            if writer and writer.thermostat == "langevin"
        ]
        return self.frames.warnings + announced([*friction[:1], *cautions])


def _spacing(file: Frames) -> tuple[int, float]:
    """How many frames it gives, and the ps between them."""
    [source], [count] = file.sources, file.counts()
    if not (interval := file.interval(source)) > 0:
        raise InputError(
            f"{source.path}: does not say how far apart in time its frames are. Give a DCD file that does."
        )
    return count, interval
