"""Commands that check a CaN model, sample it, and explore what it allows."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import can_ecostate
from can_ecostate.cli.arguments import (
    AsJson,
    Draws,
    Measure,
    MeasureOption,
    ModelPath,
    ResultFile,
    Scheduler,
    Seed,
    TableFile,
    Workers,
)
from can_ecostate.cli.console import ANSWER_IS_NO, progress_display, tell, warn
from can_ecostate.cli.files import (
    open_model,
    require_output,
)
from can_ecostate.cli.running import checkpointing, running
from can_ecostate.errors import bad_input


class Method(StrEnum):
    gibbs = "gibbs"
    hit_and_run = "hit-and-run"


def check(
    model: ModelPath,
    as_json: AsJson = False,
) -> None:
    """Say whether CaN can sample a model, and if not, why.

    This is for CaN alone. It does not say whether a model can be fitted: see 'balance' and 'fit'.

    A mass-balance model first gets the constraints that 'derive' would give it.
    """
    opened = open_model(model)
    verdict = can_ecostate.check(opened)
    for warning in verdict.warnings:
        warn(warning)
    print(json.dumps(verdict.as_dict(), indent=2) if as_json else verdict)
    if verdict.status != "feasible":
        raise Exit(ANSWER_IS_NO)


def bounds(
    model: ModelPath,
    output: TableFile,
    workers: Workers = None,
) -> None:
    """Find the range of each biomass and flux in each year.

    A mass-balance model first gets the constraints that 'derive' would give it.
    """
    from can_ecostate.model.io.csv_files import write_csv

    opened = open_model(model)
    require_output(output, model, ".csv")
    with progress_display() as progress:
        table = can_ecostate.bounds(opened, workers=workers, progress=progress)
    write_csv(output, table)
    print(f"Wrote the bounds of {len(table)} unknowns to {output}.")
    unbounded = int((table["maximum"] == float("inf")).sum())
    if unbounded:
        tell(f"The model is unbounded: {unbounded} of them have a maximum of inf. 'check' lists them.")
        raise Exit(ANSWER_IS_NO)


def sample(
    model: ModelPath,
    output: ResultFile,
    draws: Draws = 2000,
    measure: MeasureOption = Measure.uniform,
    chains: Annotated[
        int | None,
        Option(
            min=1,
            max=10**5,
            help="Independent runs of the sampler. Chosen if not given; multiples of 16 are fastest.",
        ),
    ] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    method: Annotated[
        Method, Option(help="hit-and-run is far slower, and serves as a check.")
    ] = Method.gibbs,
    thin: Annotated[
        int | None, Option(min=1, max=10**9, help="Cycles between draws. Chosen if not given.")
    ] = None,
) -> None:
    """Draw trajectories from all that are possible.

    A mass-balance model first gets the constraints that 'derive' would give it.
    """
    opened = open_model(model)
    require_output(output, model, ".nc")
    from can_ecostate.can.sampling import measure_option
    from can_ecostate.can.streaming import run_to_file

    options = {"draws": draws, "chains": chains, "seed": seed, "method": method.value, "thin": thin}
    with checkpointing(output), running(workers, scheduler) as run_options:
        run = run_to_file(opened, output, options | measure_option(measure.value), **run_options)
    print(f"{run}\nWrote {output}.")


def add_draws(
    result: Annotated[Path, Argument(metavar="RESULT", help="The .nc file that 'sample' wrote.")],
    draws: Annotated[int, Option(min=1, max=10**9, help="At least this many more.")] = 2000,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.nc", help="Write here, and not over RESULT.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Carry on the chains of a result, for more draws."""
    if output and output.resolve() != result.resolve():
        require_output(output, result, ".nc")
    with checkpointing(output or result), running(workers, scheduler) as run_options:
        longer = can_ecostate.add_draws(result, draws, output=output, **run_options)
    print(f"{longer}\nWrote {output or result}.")


def binding(model: ModelPath, output: TableFile) -> None:
    """Find the constraints that can never bind, year by year.

    A mass-balance model first gets the constraints that 'derive' would give it.
    """
    from can_ecostate.model.io.csv_files import write_csv

    opened = open_model(model)
    require_output(output, model, ".csv")
    table = can_ecostate.binding(opened)
    write_csv(output, table)
    binds = table.groupby(["id", "comparison"], sort=False)["can_bind"].any()
    print(f"{(~binds).sum()} of {len(binds)} limits never bind.")
    for name, comparison in binds.index[~binds]:
        print(f"  {name}: {comparison}")
    print(f"Wrote {output}.")


def project(
    model: ModelPath,
    x: Annotated[str, Argument(help="A single number, such as 'Cod[1990]' or 'mean(Cod)'.")],
    y: Annotated[str, Argument(help="The second number, for the vertical axis.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .csv, .png, .svg or .pdf.")],
) -> None:
    """Find two quantities' joint range. This is no forecast.

    It finds all the pairs of values that they can take in the model's own years. For later years, see
    'forecast'.

    A mass-balance model first gets the constraints that 'derive' would give it.
    """
    from can_ecostate.model.io.csv_files import write_csv

    if output.suffix.lower() not in (".csv", ".png", ".svg", ".pdf"):
        raise bad_input(output, "give a name that ends in .csv, .png, .svg or .pdf.")
    opened = open_model(model)
    require_output(output, model, output.suffix.lower())
    corners = can_ecostate.project(opened, x, y)
    if output.suffix.lower() == ".csv":
        write_csv(output, corners)
    else:
        from can_ecostate.plots import projection
        from can_ecostate.reports.page import save_figure

        save_figure(projection(corners, opened.unit), output)
    print(f"Wrote a polygon of {len(corners)} corners to {output}.")
