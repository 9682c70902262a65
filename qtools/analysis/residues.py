"""What each residue contributes to a free energy, or to the Q-atoms' interaction in one window."""

from collections.abc import Iterator, Sequence

import numpy as np

from qtools.analysis.diagnostics import diagnose
from qtools.analysis.estimate import Scatter
from qtools.analysis.lra import REORGANIZATION_WEIGHTS
from qtools.analysis.result import announced, keeping_warnings
from qtools.analysis.sampling import Leg, Run, Window, one_step, trapezoid_weights
from qtools.analysis.timeseries import statistical_inefficiency
from qtools.analysis.trajectory.by_residue import ResidueContributions, ResidueSums, by_group
from qtools.analysis.trajectory.frames import Frames
from qtools.analysis.trajectory.leg_files import LegFiles
from qtools.analysis.trajectory.load import parse_frames
from qtools.analysis.trajectory.series import tied_to_replicas, window_means
from qtools.analysis.wording import counted, format_lambdas, listed
from qtools.errors import InputError
from qtools.formats.files import PathLike
from qtools.model.arrays import Floats
from qtools.model.energies import STATE_TERMS

METHODS = {"lra": "LRA", "ti": "TI"}
SOLUTE_TERMS = [STATE_TERMS.index(term) for term in ("qp_el", "qp_vdw")]
DISAGREEMENT = (6.0, 0.05)
"""Standard errors, plus kcal/mol, by which a trajectory's mean may differ from that of its energy file."""


@keeping_warnings
def residue_contributions(
    run: Run | Leg,
    *,
    start: float | None = None,
    end: float | None = None,
    at: float | None = None,
    method: str = "lra",
    frames: str | None = None,
    topology: PathLike | None = None,
    fep: PathLike | None = None,
    structure: PathLike | None = None,
) -> ResidueContributions:
    """Each residue's share of ΔG between two windows, from its non-bonded energy with the Q-atoms in the trajectories.

    The windows are the ends of the path, or those whose λ₁ is nearest to `start` and `end`: `end=0.5` stops near the
    transition state. "lra" uses those two alone, and "ti" integrates over all between them. For a leg of one window,
    or for the window `at` a λ₁, the result is each residue's mean interaction with the Q-atoms instead.
    `frames`, such as "every 5", and the files are as in `load_trajectory`.
    """
    leg = one_step(run)
    indices = _windows(leg, start, end, at, method)
    lambdas = np.array([leg.windows[index].lambdas for index in indices])
    # With two windows, the trapezoid rule is LRA.
    weights = lambdas if len(indices) == 1 else trapezoid_weights(lambdas)

    files, chosen = LegFiles(leg), parse_frames(frames) if frames else None
    system = files.system(topology, fep, structure)
    windows = [[replica.windows[index] for index in indices] for replica in leg.replicas]
    sampled = [
        [Frames(leg.name, system, tuple(files.sources(window, number, chosen))) for window in row]
        for number, row in enumerate(windows, 1)
    ]
    sources = [row[0].sources[0] for row in sampled]
    sums = ResidueSums(sampled[0][0], system.states.q_atoms)
    series = [[_measure(sums, row.pop(0), weight) for weight in weights] for row in sampled]
    means = _means_in_step(series) if leg.steps[0].exchange else window_means(series)
    means = tied_to_replicas(means, sources).map(by_group)

    ends = [format_lambdas(each) for each in lambdas[[0, -1]]]
    if len(indices) > 1:
        subject = f"{leg.name}: each residue's share of ΔG from λ = {ends[0]} to {ends[1]}, by {METHODS[method]}"
    else:
        where = f" at λ = {ends[0]}" if lambdas.size > 1 else ""
        subject = f"{leg.name}: mean energy of the Q-atoms with each residue{where}"
    extra = {}
    if len(indices) == 2:
        # Each of the two means is of half of ΔV.
        extra["reorganization"] = means.map(lambda rows: np.tensordot(rows, 2 * REORGANIZATION_WEIGHTS, (1, 0)))
    notes = [f"From {counted(sum(len(each) for row in series for each in row), 'frame')}, with {system.path}."]
    warnings = diagnose(leg).warnings + announced(_check_against_energies(sums, windows, weights, series))
    return sums.result(subject, means.map(lambda rows: rows.sum(axis=1)), notes, warnings, extra)


def _windows(leg: Leg, start: float | None, end: float | None, at: float | None, method: str) -> Sequence[int]:
    if method not in METHODS:
        raise InputError(f"There is no method '{method}' for residues. Use {' or '.join(METHODS)}.")
    if at is not None or len(leg.windows) == 1:
        if (start, end, method) != (None, None, "lra"):
            cure = "Leave out --start, --end and --method."
            raise InputError(f"{leg.name}: a single window has no start or end, and nothing to integrate. {cure}")
        return [0 if at is None else leg.window_at(at)]
    first, last = leg.ends(start, end)
    direction = 1 if first < last else -1
    return [first, last] if method == "lra" else range(first, last + direction, direction)


def _measure(sums: ResidueSums, frames: Frames, weights: Floats) -> Floats:
    """(frames, groups × 2)."""
    energies = frames.measure(
        sums.pairs.atoms, lambda chunk: sums.pairs.energies(chunk.coordinates, weights, chunk.boxes)
    )[1]
    return energies.reshape(len(energies), -1)


def _means_in_step(series: list[list[Floats]]) -> Scatter:
    """Windows that exchange configurations are correlated, so their frames of one time are resampled together."""
    joined = [[np.hstack([each[-min(map(len, row)) :] for each in row])] for row in series]
    return window_means(joined).map(lambda rows: rows.reshape(len(rows), len(series[0]), -1))


def _check_against_energies(
    sums: ResidueSums, windows: list[list[Window]], weights: Floats, series: list[list[Floats]]
) -> Iterator[str]:
    """The residues must add up to the run's own `qp`, or else the topology or the FEP file is not the run's."""
    if len(sums.incomplete) or sums.pairs.cautions:
        return
    misses = {}
    for row, measured in zip(windows, series, strict=True):
        for window, weight, values in zip(row, weights, measured, strict=True):
            recorded = weight @ window.terms()[:, :, SOLUTE_TERMS]
            summed = by_group(values)[:, : len(sums.residues)].sum(axis=1)
            miss = np.abs(summed.mean(axis=0) - recorded.mean(axis=0))
            error = recorded.std(axis=0) * np.sqrt(statistical_inefficiency(summed.sum(axis=1)) / len(summed))
            if (miss > DISAGREEMENT[0] * error + DISAGREEMENT[1]).any():
                misses[str(window.files[0])] = miss.max()
    if misses:
        yield (
            f"The residues do not add up to the Q–solute energy of {listed(misses)}, by up to "
            f"{max(misses.values()):.2f} kcal/mol. Check that the topology, the FEP file and the trajectories are the "
            "run's own, and that it had no cut-off for Q-atoms."
        )
