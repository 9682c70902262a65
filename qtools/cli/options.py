"""Options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from qtools.cli.console import version_line
from qtools.errors import InputError

AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
PlatformName = Annotated[
    str,
    typer.Option(
        "--platform",
        help="tuned, or the native path's CUDA, HIP, OpenCL, CPU or Reference. auto takes a GPU, or else the CPU.",
    ),
]
OptionalPlatform = Annotated[
    str | None, typer.Option("--platform", help="As for qdyn. By default tuned, or CPU where that cannot do.")
]


def _print_version(context: typer.Context, asked: bool) -> None:
    if asked:
        print(version_line(context.info_name or "qtools"))
        raise typer.Exit


Version = Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")]


def option(flags: str, metavar: str, text: str) -> Any:
    """One whose help says what its default is, if it has any."""
    return typer.Option(*flags.split(), metavar=metavar, help=text, show_default=False)


def numbers(text: str | None, flag: str) -> list[float]:
    """Apart by commas or by spaces."""
    from qtools.formats.lines import parse_real

    words = (text or "").split()
    try:
        # Between spaces, a comma within a word is a decimal one, which is refused.
        return [parse_real(word.rstrip(",")) for word in (words[0].split(",") if len(words) == 1 else words)]
    except ValueError as error:
        raise InputError(f"{flag}: {error}. Give numbers with commas between them.") from None


def refuse_overwriting(inputs: Iterable[Path], output: Path | None, flag: str) -> None:
    if output and output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: this input would be overwritten. Give the results another name with {flag}.")


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path | None], force: bool) -> None:
    """Before the work, which may take minutes."""
    from qtools.formats.files import check_writable

    present = [path for path in inputs if path]
    for path in outputs:
        refuse_overwriting(present, path, "--out")
        if path.is_file() and not force:
            raise InputError(f"{path}: exists already. Choose another name with --out, or replace it with --force.")
        check_writable(path)
