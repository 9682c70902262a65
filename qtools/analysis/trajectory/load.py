"""Frames from a run, from a folder of Q's files, or from files by name."""

import filecmp
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from qtools.analysis.q_folder import in_natural_order
from qtools.analysis.result import announced
from qtools.analysis.run import folder_and_leg, is_run_folder, load_run
from qtools.analysis.sampling import Leg, Run, nearest_window, one_step
from qtools.analysis.trajectory.frames import OPEN_END, Frames, Source
from qtools.analysis.trajectory.leg_files import LegFiles
from qtools.analysis.trajectory.run_files import RunFiles
from qtools.analysis.trajectory.system import System, load_system
from qtools.analysis.wording import counted
from qtools.errors import InputError
from qtools.formats.files import PathLike
from qtools.model.settings import check_lambdas

FRAME_RANGE = re.compile(r"(?:([0-9]{1,9})(?: ?(-) ?([0-9]{1,9})?)?)?[ ,]*(?:every ?([0-9]{1,9}))?")
BYTES_COMPARED = 2**16
"""At the end of each file. Only files that agree there are compared in full."""


def load_trajectory(
    source: Run | Leg | PathLike | Sequence[PathLike],
    *,
    leg: str | None = None,
    step: int | None = None,
    topology: PathLike | None = None,
    fep: PathLike | None = None,
    structure: PathLike | None = None,
    lambdas: Sequence[float] | None = None,
    at: float | None = None,
    replica: int | None = None,
    frames: str | None = None,
) -> Frames:
    """The frames of a run or its folder, of a folder of DCD files or a folder of those, or of DCD and restart files.

    A run gives its frames after equilibration; files give all of theirs. The topology, the FEP file and `lambdas` are
    those of the manifest or of the `qdyn` inputs beside the files, unless given. `structure` is a PDB file of the
    topology's atoms, for their names. `at` keeps the window whose λ₁ is nearest, and `replica` one replica, from 1.
    `leg` and `step` are as in `load_run`. `frames` chooses within each file, as in "10-20", "10-" or "10-20 every 5".
    """
    chosen = parse_frames(frames) if frames else None
    if isinstance(source, str | os.PathLike) and is_run_folder(Path(folder_and_leg(str(source))[0])):
        source = load_run(source, leg=leg)
    if isinstance(source, Run):
        source = source.leg(leg)
    elif leg is not None or not (step is None or isinstance(source, Leg)):
        raise InputError("Only a run folder has legs and steps to choose from. Leave out --leg and --step.")
    if isinstance(source, Leg):
        own = one_step(source if step is None else source.step(step))
        files, windows = LegFiles(own), range(len(own.windows)) if at is None else [own.window_at(at)]
        sources = [
            each
            for number in _replicas(replica, len(own.replicas))
            for index in windows
            for each in files.sources(own.replicas[number - 1].windows[index], number, chosen)
        ]
        loaded = Frames(
            own.name, files.system(topology, fep, structure), tuple(sources), own.temperature, cautions=own.warnings
        )
    else:
        loaded = _from_files(source, topology, fep, structure, replica, chosen)
        loaded = loaded if at is None else _only_at(loaded, at)
    if lambdas is None:
        return loaded
    weights = checked_lambdas(lambdas, loaded.system)
    return replace(loaded, sources=tuple(replace(each, lambdas=weights) for each in loaded.sources))


def parse_frames(text: str) -> range:
    """Frames count from 1, and "every 5" is the fifth, the tenth and so on."""
    parts = FRAME_RANGE.fullmatch(" ".join(text.lower().split()))
    if parts and parts[0]:
        first, dash, last, every = parts.groups()
        stop = int(last or (OPEN_END if dash or not first else first))
        if int(every or 1) and 0 < (start := int(first or every or 1)) <= stop:
            return range(start - 1, stop, int(every or 1))
    raise InputError(
        f"'{text}' is not a choice of frames. Write 10-20, 10-, every 5 or 10-20 every 5, counting from 1."
    )


def checked_lambdas(lambdas: Sequence[float], system: System) -> tuple[float, ...]:
    if len(lambdas) != system.states.count:
        states = f"the FEP file has {counted(system.states.count, 'state')}" if system.states.count else "no FEP file"
        raise InputError(f"There are {len(lambdas)} values of λ, but {states}. Give one for each state.")
    try:
        check_lambdas(lambdas)
    except ValueError as error:
        raise InputError(f"In λ = {' '.join(map(str, lambdas))}, {error}.") from None
    return tuple(lambdas)


def _only_at(frames: Frames, first_lambda: float) -> Frames:
    if unknown := [source.path for source in frames.sources if not source.lambdas]:
        raise InputError(f"{unknown[0]}: no input beside it gives its λ. Name the files to use, and leave out --at.")
    windows = [source.lambdas for source in frames.sources]
    wanted = windows[nearest_window(windows, first_lambda, frames.name)]
    return replace(frames, sources=tuple(source for source in frames.sources if source.lambdas == wanted))


def _replicas(wanted: int | None, count: int) -> Sequence[int]:
    if wanted is not None and not 1 <= wanted <= count:
        raise InputError(f"There is no replica {wanted}. Choose one from 1 to {count}.")
    return range(1, count + 1) if wanted is None else [wanted]


def _from_files(
    source: PathLike | Sequence[PathLike],
    topology: PathLike | None,
    fep: PathLike | None,
    structure: PathLike | None,
    replica: int | None,
    chosen: range | None,
) -> Frames:
    paths = [Path(each) for each in ([source] if isinstance(source, str | os.PathLike) else source)]
    if not paths:
        raise InputError("There are no files to read. Give a run folder, or trajectory or restart files.")
    groups = _replica_files(paths)
    numbered = {path: number for number in _replicas(replica, len(groups)) for path in groups[number - 1]}
    files = RunFiles(list(numbered))
    system = load_system(files.require("topology", topology), fep or files.named("fep"), structure, files.shell_radius)
    sources = []
    for path, number in numbered.items():
        writer = files.input_of(path)
        lambdas = writer.lambdas if writer and len(writer.lambdas) == system.states.count else ()
        sources.append(Source(path, number, lambdas, chosen=chosen))
    name = paths[0].resolve().name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    cautions = list(_check_copies(list(numbered)))
    if not system.states.count and (lost := files.lost("fep")):
        cautions.append(f"{lost}, so the Q-atoms have the topology's charges and terms. Give it with --fep.")
    return Frames(name, system, tuple(sources), files.temperature, cautions=announced(cautions))


def _check_copies(paths: list[Path]) -> Iterator[str]:
    by_end: dict[bytes, Path] = {}
    for path in paths:
        # The reader says why a file cannot be read.
        with suppress(OSError), path.open("rb") as stream:
            stream.seek(max(path.stat().st_size - BYTES_COMPARED, 0))
            other = by_end.setdefault(hashlib.sha256(stream.read(BYTES_COMPARED)).digest(), path)
            if other is not path and filecmp.cmp(other, path, shallow=False):
                yield f"{path}: has the very frames of {other}, so the errors are too small. Leave out one of them."


def _replica_files(paths: list[Path]) -> list[list[Path]]:
    """The files of each folder, which is one replica."""
    folders: dict[Path, list[Path]] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder. Check its name.")
        files = (_trajectories(path, "*") or _trajectories(path, "*/*")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: has no .dcd files in it or one level down. Give the files by name.")
        for file in files:
            folders.setdefault(file.resolve().parent, []).append(file)
    return list(folders.values())


def _trajectories(folder: Path, pattern: str) -> list[Path]:
    return in_natural_order(path for path in folder.glob(pattern) if path.suffix.lower() == ".dcd")
