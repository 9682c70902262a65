"""The subcommands for linear interaction energies."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from qtools.cli.analysis_options import EnergyFiles, Output, grouped
from qtools.cli.options import refuse_overwriting
from qtools.errors import InputError
from qtools.model.affinities import STANDARD_TEMPERATURE

app = typer.Typer()


@app.command()
@grouped
def lie(
    *,
    bound: Annotated[
        list[str], Option(metavar="DIR[:LEG]", help="The ligand in its receptor. Repeat it for each pose.")
    ],
    free: Annotated[str, Option(metavar="DIR[:LEG]", help="The ligand in solvent.")],
    alpha: Annotated[float, Option(help="The factor of the van der Waals energy.")] = 0.18,
    beta: Annotated[float | None, Option(help="That of the electrostatic energy. [default: by the class]")] = None,
    gamma: Annotated[float, Option(help="The receptor's constant, in kcal/mol.")] = 0.0,
    ligand_class: Annotated[
        str | None,
        Option("--class", help="charged, neutral, one-hydroxyl or several-hydroxyls. [default: from the topology]"),
    ] = None,
    charge: Annotated[
        list[str] | None,
        Option(metavar="RESIDUE=CHARGE", help="A charge that the run lacks, such as 25=-1; or 0. May be repeated."),
    ] = None,
    dielectric: Annotated[float, Option(help="It screens the charges that the run lacks.")] = 80.0,
    correction: Annotated[float | None, Option(help="Their whole energy in kcal/mol, if you have it; or 0.")] = None,
    topology: Annotated[Path | None, Option(help="The bound run's, if no manifest or input names it.")] = None,
    fep: Annotated[Path | None, Option(help="The same for its FEP file.")] = None,
    reading: EnergyFiles,
    output: Output,
) -> None:
    """A ligand's free energy of binding, from runs of it bound and free."""
    from qtools.analysis.lie.binding import lie

    charges = dict(map(_residue_charge, charge or ()))
    if len(charges) < len(charge or ()):
        raise InputError("--charge names a residue twice. Give each one charge.")
    *poses, water = map(reading.load_leg, (*bound, free))
    result = lie(
        poses,
        water,
        alpha=alpha,
        beta=beta,
        gamma=gamma,
        ligand_class=ligand_class,
        correction=correction,
        residue_charges=charges,
        dielectric=dielectric,
        topology=topology,
        fep=fep,
    )
    output.show(result, with_table=False)
    if len(poses) > 1 and not output.as_json:
        table = result.table[["pose", "delta_el", "delta_vdw", "correction", "free_energy", "error", "weight"]]
        print(f"\n{table.to_string(index=False, float_format='{:z.2f}'.format)}")


@app.command("lie-fit")
@grouped
def lie_fit(
    affinities: Annotated[Path, Argument(metavar="CSV", help="A table of ligands and their measured affinities.")],
    *,
    bound: Annotated[
        str | None, Option(help="Each ligand's run, such as 'runs/{ligand}:protein'. A * matches poses.")
    ] = None,
    free: Annotated[str | None, Option(help="The same in solvent. Neither is needed if the table gives them.")] = None,
    alpha: Annotated[float | None, Option(help="Hold alpha at this value. [default: fit it]")] = None,
    beta: Annotated[str | None, Option(help="Hold beta at a value, or at 'class' for each ligand's own.")] = None,
    gamma: Annotated[float | None, Option(help="Hold gamma at this value, in kcal/mol.")] = None,
    column: Annotated[str | None, Option(help="The heading of the affinities, if several could be.")] = None,
    assay_temperature: Annotated[float, Option(help="In K, to turn Ki into a free energy.")] = STANDARD_TEMPERATURE,
    reading: EnergyFiles,
    output: Output,
) -> None:
    """Fit LIE's alpha, beta and gamma to measured affinities, with leave-one-out statistics."""
    from qtools.analysis.lie.fit import fit_lie

    refuse_overwriting([affinities], output.csv, "--csv")
    held: Any = beta if beta in (None, "class") else _number(str(beta), "--beta", "Give a number, or class.")
    result = fit_lie(
        affinities,
        alpha=alpha,
        beta=held,
        gamma=gamma,
        bound=bound,
        free=free,
        column=column,
        assay_temperature=assay_temperature,
        **reading.keywords(),
    )
    output.show(result)


def _residue_charge(text: str) -> tuple[str | int, float]:
    residue, _, charge = text.partition("=")
    return residue, _number(charge, f"The charge in --charge {text}", "Write it as 25=-1 or A/184=1.")


def _number(text: str, what: str, cure: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{what} is '{text}'. {cure}") from None
