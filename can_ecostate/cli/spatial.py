"""Commands of the spatial model."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import can_ecostate
from can_ecostate.cli.arguments import (
    AsJson,
    ModelPath,
    NewModel,
    OutputFolder,
    Overwrite,
    ResultFile,
    Scheduler,
    Seed,
    Workers,
    named_values,
)
from can_ecostate.cli.console import ANSWER_IS_NO, progress_display
from can_ecostate.cli.files import (
    open_model,
    require_output,
    require_table_folder,
    save_changed,
    write_tables,
)
from can_ecostate.cli.running import checkpointing, running
from can_ecostate.errors import bad_input

if TYPE_CHECKING:
    from can_ecostate import SpatialFit

FitPath = Annotated[Path, Argument(metavar="FIT", help="The .nc file that 'spatial' wrote.")]


class Dynamics(StrEnum):
    yearly = "index"
    complete = "complete"
    same = "same"
    different = "different"
    interactions = "interactions"
    all = "all"


class Distribution(StrEnum):
    lognormal = "lognormal"
    gamma = "gamma"


def _open_fit(path: Path) -> "SpatialFit":
    result = can_ecostate.read_result(path)
    if not isinstance(result, can_ecostate.SpatialFit):
        raise bad_input(path, "this is not a spatial fit. Give the .nc file that 'spatial' wrote.")
    return result


def spatial(
    survey: Annotated[
        Path, Argument(metavar="DIR", help="A folder or workbook with hauls, grid and fishing; or a fit.")
    ],
    output: ResultFile,
    dynamics: Annotated[
        Dynamics, Option(help="'all' fits the five, and keeps that of the least AIC.")
    ] = Dynamics.different,
    knots: Annotated[str, Option(metavar="N|FILE", help="How many, or a table of East and North.")] = "50",
    distribution: Annotated[Distribution, Option(help="Of a positive catch.")] = Distribution.lognormal,
    rank: Annotated[int, Option(help="Of the interactions; up to the number of species.")] = 1,
    starts: Annotated[int, Option(help="How many to try, for interactions.")] = 4,
    as_json: AsJson = False,
    draws: Annotated[int, Option(help="Draws from the Gaussian approximation.")] = 1000,
    seed: Seed = None,
    workers: Workers = None,
) -> None:
    """Fit densities in space and time to survey hauls.

    The model is MICE-in-space.
    """
    require_output(output, survey, ".nc")
    opened = _open_fit(survey).survey if survey.suffix.lower() == ".nc" else can_ecostate.read_survey(survey)
    with progress_display() as progress:
        result = can_ecostate.fit_spatial(
            opened,
            dynamics.value,
            int(knots) if knots.removeprefix("-").isdecimal() else knots,
            distribution=distribution.value,
            rank=rank,
            starts=starts,
            draws=draws,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    result.save(output)
    print(json.dumps(result.as_dict(), indent=2) if as_json else f"{result}\nWrote {output}.")
    if not result.converged:
        raise Exit(ANSWER_IS_NO)


def add_indices(
    fitted: FitPath,
    model: ModelPath,
    out: NewModel,
    targets: Annotated[
        list[str] | None,
        Option("--target", metavar="SPECIES=COMPONENT", help="Else, those of one name. Repeatable."),
    ] = None,
    scale: Annotated[
        float | None, Option(help="The model's units for each tonne. It makes the indices absolute.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Save a food web with the indices of a spatial fit.

    They become its observations.
    """
    opened = open_model(model)
    linked = can_ecostate.add_indices(
        _open_fit(fitted), opened, named_values(targets, "--target", "cod=Cod"), scale=scale
    )
    save_changed(linked, out, overwrite, source=model)
    added = linked.table("series").columns.drop(opened.table("series").columns)
    print(f"Wrote {out}, with the series {', '.join(added)}.")


def simulate_survey(fitted: FitPath, output: OutputFolder, seed: Seed = None) -> None:
    """Simulate a survey's catches from a spatial fit."""
    from can_ecostate.jobs.executors import spawn_seeds

    if any(output.glob("hauls.csv*")):
        raise bad_input(output, "this folder holds a survey already. Choose another.")
    seed = spawn_seeds(seed, 1)[0]
    survey = can_ecostate.simulate_survey(_open_fit(fitted), seed)
    write_tables(
        {"hauls": survey.hauls.assign(Simulated=1), "grid": survey.grid, "fishing": survey.fishing}, output
    )
    print(f"The catches are simulated. Seed: {seed}.")


def spatial_experiment(
    fitted: FitPath,
    output: OutputFolder,
    replicates: Annotated[
        int, Option(min=1, max=10**5, help="How many surveys to simulate and refit.")
    ] = 100,
    species: Annotated[str | None, Option(metavar="A,B", help="Refit only these.")] = None,
    knots: Annotated[int | None, Option(help="Refit on so many.")] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Refit simulated surveys, and compare with the truth.

    The refits can have fewer species and knots.
    """
    opened = _open_fit(fitted)
    require_table_folder(output)
    names = [name.strip() for name in species.split(",")] if species else None
    with checkpointing(output) as folder:
        with running(workers, scheduler) as run_options:
            experiment = can_ecostate.spatial_experiment(
                opened, replicates, species=names, knots=knots, seed=seed, **run_options, checkpoint=folder
            )
        print(experiment)
        write_tables(experiment.tables(), output)
