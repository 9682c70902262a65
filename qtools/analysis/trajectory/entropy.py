"""The configurational entropy of some atoms, from the covariance of their coordinates."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import constants

from qtools.analysis.estimate import ENERGY_UNIT, ENTROPY_UNIT, Estimate
from qtools.analysis.result import COLOURS, Answer, announced
from qtools.analysis.trajectory.frames import Frames
from qtools.analysis.trajectory.motion import OfReplicas
from qtools.analysis.trajectory.series import mixing_note, tied_to_replicas, window_means
from qtools.analysis.trajectory.system import Selection
from qtools.analysis.wording import counted
from qtools.errors import InputError
from qtools.model.arrays import Floats, Ints
from qtools.model.constants import BOLTZMANN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FRACTIONS = np.linspace(1 / 8, 1, 8)
"""The leading parts of each replica from which the entropy is found, to show how it builds up."""
MOST_GROWTH = 0.05
"""From half of the frames to all of them, as a share of the entropy."""
LABELS = {"quasi_harmonic": "quasi-harmonic", "schlitter": "Schlitter's bound"}


@dataclass(frozen=True, repr=False, eq=False)
class Entropy(OfReplicas):
    name: str
    _atom_count: int
    temperature: float
    quasi_harmonic: Estimate
    """In kcal/(mol K)."""
    schlitter: Estimate
    table: pd.DataFrame
    """Both entropies from growing numbers of frames."""
    _comments: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def title(self) -> str:
        return f"{self.name}: entropy of {counted(self._atom_count, 'atom')} at {self.temperature:.5g} K"

    @property
    def answers(self) -> tuple[Answer, ...]:
        energies = {key: replace(getattr(self, key) * self.temperature, unit=ENERGY_UNIT) for key in LABELS}
        return tuple(Answer(f"t_{key}", f"TS, {LABELS[key]}", each) for key, each in energies.items())

    @property
    def notes(self) -> tuple[str, ...]:
        both = " and ".join(f"{1000 * getattr(self, key).value:.1f}" for key in LABELS)
        return (f"S is {both} cal/(mol K).", *super().notes)

    def _details(self) -> dict[str, Any]:
        entropies = {key: getattr(self, key).to_dict() for key in LABELS}
        return entropies | {"temperature": self.temperature} | super()._details()

    def _draw(self, axes: "Axes") -> None:
        for (key, label), colour, style in zip(LABELS.items(), COLOURS, ("o-", "s--"), strict=False):
            axes.plot(self.table["frames"], self.temperature * self.table[key], style, color=colour, label=label)
        axes.set(xlabel="frames used of each replica", ylabel="TS (kcal/mol)")
        axes.legend(frameon=False, fontsize="small")


def entropy(frames: Frames, mask: Selection, *, temperature: float | None = None) -> Entropy:
    """The entropy of quantum oscillators with the atoms' mass-weighted covariance, and Schlitter's upper bound on it.

    Give `frames.fitted(mask)` to leave out translation and rotation. `temperature` is the run's, unless given.
    """
    return entropy_of(frames, frames.system.select(mask), temperature)


def entropy_of(frames: Frames, atoms: Ints, temperature: float | None) -> Entropy:
    temperature = frames.temperature if temperature is None else temperature
    if temperature is None or not 0 < temperature < np.inf:
        raise InputError(f"{frames.name}: an entropy needs the run's temperature, above 0 K. Give it in K.")
    roots = np.sqrt(frames.system.topology.masses[atoms])[:, None]
    labels, weighted = frames.measure(atoms, lambda chunk: (chunk.coordinates * roots).reshape(-1, 3 * len(atoms)))
    replicas = [weighted[rows] for rows in labels.groupby("replica").indices.values()]
    if (fewest := min(map(len, replicas))) < 2:
        raise InputError(f"{frames.name}: an entropy needs many frames. Give a trajectory.")
    counts = np.ceil(np.outer(list(map(len, replicas)), FRACTIONS)).astype(int)
    growing = [
        [_entropies(each[:count], temperature)[None] for count in row]
        for each, row in zip(replicas, counts, strict=True)
    ]
    means = tied_to_replicas(window_means(growing), frames.sources)
    table = pd.DataFrame({"frames": counts.mean(axis=0), **dict(zip(LABELS, means.value.T, strict=True))})
    half, whole = means.value[[len(FRACTIONS) // 2 - 1, -1], 0]
    found = []
    if fewest <= 3 * len(atoms):
        found.append(f"{fewest} frames cannot show all {3 * len(atoms)} modes of these atoms")
    elif whole - half > MOST_GROWTH * whole:
        found.append(f"the second half of the frames still adds {temperature * (whole - half):.2f} kcal/mol to TS")
    warnings = announced(f"{frames.name}: {each}, so the entropy is too low. Sample longer." for each in found)
    warnings = frames.warnings + warnings + frames.check_images(atoms)
    both = (replace(means.estimate(-1, column), unit=ENTROPY_UNIT) for column in range(2))
    notes = (frames.fit_note, *mixing_note(frames))
    return Entropy(frames.name, len(atoms), temperature, next(both), next(both), table, notes, warnings)


def _entropies(weighted: Floats, temperature: float) -> Floats:
    """Of (frames, coordinates) in Å √u."""
    centred = weighted - weighted.mean(axis=0)
    # Both products have the same eigenvalues, but for zeros.
    product = centred.T @ centred if len(centred) > centred.shape[1] else centred @ centred.T
    variances = np.linalg.eigvalsh(product) / len(centred) * constants.atomic_mass * constants.angstrom**2
    # ħω/kT, with the ω at which a classical oscillator has that variance.
    x = constants.hbar / np.sqrt(constants.k * temperature * variances[variances > 0])
    excited = -np.expm1(-x)
    return BOLTZMANN * np.array(
        [np.sum(x * np.exp(-x) / excited - np.log(excited)), np.log1p((np.e / x) ** 2).sum() / 2]
    )
