"""Energies split by residue: the sums, the ranked result, and its picture on the structure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qtools.analysis.estimate import Estimate, Scatter
from qtools.analysis.result import COLOURS, Answer, Result, announced
from qtools.analysis.trajectory.frames import Frames
from qtools.analysis.trajectory.pairs import PairSums, state_weights
from qtools.analysis.trajectory.series import means_by_replica, mixing_note, tied_to_replicas
from qtools.analysis.trajectory.system import Selection, System
from qtools.analysis.wording import counted, listed
from qtools.errors import InputError, warn
from qtools.formats.b_factors import write_b_factors
from qtools.formats.files import PathLike
from qtools.model.arrays import Floats, Ints
from qtools.model.structure import Structure
from qtools.prep.export import topology_structure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PARTS = {"total": (1.0, 1.0), "el": (1.0, 0.0), "vdw": (0.0, 1.0)}
"""Each column of the table, as weights on el and vdW."""
MOST_DRAWN = 15
MOST_IN_TEXT = 10


@dataclass(frozen=True, repr=False, eq=False)
class ResidueContributions(Result):
    _subject: str
    el: Estimate
    """The sum over all residues of the table, as is `vdw`."""
    vdw: Estimate
    solvent: Estimate | None
    """The same total for the solvent as a whole, if the trajectories hold it."""
    table: pd.DataFrame
    """A row for each residue, the largest `total` of either sign first. `residue` counts as the topology does."""
    _comments: tuple[str, ...]
    warnings: tuple[str, ...]
    _system: System = field(kw_only=True)
    incomplete: tuple[int, ...] = field(kw_only=True)
    """The residues that are left out, because the trajectories lack some of their atoms."""

    @property
    def total(self) -> Estimate:
        return self.el + self.vdw

    @property
    def title(self) -> str:
        return self._subject

    @property
    def answers(self) -> tuple[Answer, ...]:
        return (
            Answer("total", counted(len(self.table), "residue"), self.total),
            Answer("el", "  electrostatic", self.el),
            Answer("vdw", "  van der Waals", self.vdw),
            *([Answer("solvent", "solvent", self.solvent)] if self.solvent else []),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return self._comments

    def write_pdb(self, path: PathLike, *, column: str = "total") -> None:
        """The solute at the topology's coordinates, with each residue's value in kcal/mol as its atoms' B-factor."""
        values = self.table.drop(columns=["residue", "name", "entry"], errors="ignore")
        if column not in values:
            raise InputError(f"There is no column '{column}' to write. Choose one of {', '.join(values)}.")
        system, topology = self._system, self._system.topology
        if not topology.atom_names:
            warn(f"{path}: its atoms are named by their elements. For their own names, give --structure.")
        atoms = np.arange(topology.solute_atom_count)
        by_residue = np.zeros(len(topology.residues))
        by_residue[self.table["residue"].to_numpy(int) - 1] = values[column].fillna(0)
        residues = topology_structure(replace(topology, atom_names=system.atom_names), atoms).residues
        # Viewers then show the numbers that a paper uses, unless some residue has none.
        if all(index in system.numbers for index in range(len(residues))):
            residues = tuple(replace(each, **system.numbers[index]._asdict()) for index, each in enumerate(residues))
        remarks = [f"B-FACTORS ARE EACH RESIDUE'S '{column}' IN KCAL/MOL, AND 0 WHERE IT HAS NONE"]
        write_b_factors(Structure(residues), by_residue[topology.residue_of_atom[atoms]], remarks, path)

    def _draw(self, axes: "Axes") -> None:
        table = self.table.head(MOST_DRAWN)
        rows = np.arange(len(table))
        axes.barh(rows - 0.19, table["el"], 0.38, color=COLOURS[0], label="electrostatic")
        axes.barh(rows + 0.19, table["vdw"], 0.38, color=COLOURS[4], hatch="///", label="van der Waals")
        axes.errorbar(table["total"], rows, xerr=table["total_error"], fmt="o", color="black", ms=4, label="total")
        axes.axvline(0, color="black", linewidth=0.8)
        numbers = table["entry"].where(table["entry"] != "", table["residue"]) if "entry" in table else table["residue"]
        labels = [f"{name} {str(number).lstrip('/')}" for name, number in zip(table["name"], numbers, strict=True)]
        if self.solvent:
            axes.errorbar(self.solvent.value, len(table), xerr=self.solvent.error, fmt="o", color="black", ms=4)
            labels.append("solvent")
        axes.set_yticks(range(len(labels)), labels, parse_math=False, fontsize="small")
        axes.set(xlabel="energy ± standard error (kcal/mol)", ylim=(len(labels) - 0.4, -0.6))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3, frameon=False, fontsize="small")

    def __repr__(self) -> str:
        ranking = self.table.head(MOST_IN_TEXT).to_string(index=False, float_format="{:z.2f}".format, na_rep="")
        return super().__repr__() + (f"\n\n{ranking}" if len(self.table) else "")

    def _repr_html_(self) -> str:
        ranking = self.table.head(MOST_IN_TEXT).to_html(index=False, float_format="{:z.2f}".format, na_rep="")
        return super()._repr_html_() + (ranking if len(self.table) else "")


class ResidueSums:
    """The energy of some atoms with the rest of each residue that the frames hold, and last with all the solvent."""

    def __init__(self, frames: Frames, atoms: Ints, residues: Ints | None = None) -> None:
        """`residues` are by default those of the solute, and only then does the solvent count."""
        self.system = frames.system
        topology = self.system.topology
        numbers, every_atom = topology.residue_of_atom, np.arange(topology.atom_count)
        acting = ~topology.excluded & ~np.isin(every_atom, atoms)
        unsaved = acting & ~np.isin(every_atom, frames.saved_atoms())
        wanted = np.unique(numbers[acting & (topology.is_solute if residues is None else np.isin(numbers, residues))])
        self.incomplete = np.intersect1d(wanted, numbers[unsaved])
        self.residues = np.setdiff1d(wanted, self.incomplete)
        in_solvent = acting & ~topology.is_solute & (residues is None)
        self.has_solvent = bool(in_solvent.any() and not unsaved[in_solvent].any())
        self.lacks_solvent = bool(unsaved[in_solvent].any())
        if not len(self.residues) and (len(wanted) or not self.has_solvent):
            if len(wanted):
                cause, cure = "its trajectories hold no residue with all its atoms", "Save hydrogens too."
            else:
                cause, cure = "these atoms have no others to act on", "Choose a run or residues with more atoms."
            raise InputError(f"{frames.name}: {cause}. {cure}")
        partners = np.flatnonzero((acting & np.isin(numbers, self.residues)) | (in_solvent & self.has_solvent))
        self.charges = np.bincount(numbers, topology.charges * acting)[self.residues]
        self.pairs = PairSums(self.system, atoms, partners, np.searchsorted(self.residues, numbers[partners]))

    def result(
        self,
        subject: str,
        means: Scatter,
        notes: Sequence[str],
        warnings: Sequence[str] = (),
        extra: Mapping[str, Scatter] = {},
    ) -> ResidueContributions:
        """`means` is (groups, 2). Of each `extra`, which has the same shape, the total becomes a column."""
        count = len(self.residues)
        columns = {name: means.map(lambda rows, weights=weights: rows @ weights) for name, weights in PARTS.items()}  # type: ignore[misc]
        columns |= {name: each.map(lambda rows: rows.sum(axis=-1)) for name, each in extra.items()}
        table = pd.DataFrame({**self.system.residue_columns(self.residues), "charge": self.charges.round(3) + 0.0})
        for name, each in columns.items():
            table[name], table[f"{name}_error"] = each.value[:count], each.error[:count]
        table = table.sort_values("total", key=np.abs, ascending=False, kind="stable", ignore_index=True)
        sums = means.map(lambda rows: rows[:, :count].sum(axis=1))
        solvent = columns["total"].estimate(count) if self.has_solvent else None
        notes = (*notes, *(["The trajectories do not hold the solvent."] if self.lacks_solvent else []))
        found = (*warnings, *announced(self._cautions()))
        el, vdw = sums.estimate(0), sums.estimate(1)
        left_out = tuple((self.incomplete + 1).tolist())
        return ResidueContributions(
            subject, el, vdw, solvent, table, notes, found, _system=self.system, incomplete=left_out
        )

    def _cautions(self) -> list[str]:
        names = self.system.topology.residues.names
        lacking = listed(f"{names[index]} {index + 1}" for index in self.incomplete)
        cure = "To count them, run again with a wider [trajectory_atoms]."
        left_out = [f"The trajectories lack atoms of {lacking}, which are left out. {cure}"] if lacking else []
        return left_out + self.pairs.cautions


def nonbonded_by_residue(
    frames: Frames, mask: Selection = "q", *, first: str | int | None = None, last: str | int | None = None
) -> ResidueContributions:
    """The mean energy of a mask with each residue of the solute, or with those from `first` to `last`.

    The mask's own atoms do not count as part of any residue. States are weighted by λ.
    """
    system = frames.system
    residues, count = None, system.topology.residues.solute_count
    if first is not None or last is not None:
        residues = residue_range(system, 1 if first is None else first, count if last is None else last)
    return energies_with_residues(frames, system.select(mask), residues)


def residue_range(system: System, first: str | int, last: str | int) -> Ints:
    residues = np.arange(system.residue(first), system.residue(last) + 1)
    if not len(residues):
        raise InputError(f"Residue {last} comes before residue {first}. Swap them.")
    return residues


def energies_with_residues(frames: Frames, atoms: Ints, residues: Ints | None) -> ResidueContributions:
    sums = ResidueSums(frames, atoms, residues)
    labels, energies = frames.unfitted().measure(
        sums.pairs.atoms,
        lambda chunk: sums.pairs.energies(chunk.coordinates, state_weights(frames.system, chunk.source), chunk.boxes),
    )
    means = tied_to_replicas(means_by_replica(labels, energies.reshape(len(labels), -1)), frames.sources).map(by_group)
    subject = f"{frames.name}: mean energy of {counted(len(atoms), 'atom')} with each residue"
    return sums.result(
        subject, means, (f"From {counted(len(labels), 'frame')}.", *mixing_note(frames)), frames.warnings
    )


def by_group(rows: Floats) -> Floats:
    """(..., groups × 2) to (..., groups, 2)."""
    return rows.reshape(*rows.shape[:-1], -1, 2)
