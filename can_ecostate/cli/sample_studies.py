"""Commands that sample a CaN model many times."""

from math import isnan
from typing import Annotated

from typer import Option

import can_ecostate
from can_ecostate.cli.arguments import (
    Draws,
    Measure,
    MeasureOption,
    ModelPath,
    OutputFolder,
    ResultFile,
    Scheduler,
    Seed,
    Workers,
    named_values,
    numbers,
)
from can_ecostate.cli.files import (
    open_model,
    require_output,
    require_table_folder,
    write_tables,
)
from can_ecostate.cli.running import checkpointing, running


def sensitivity(
    model: ModelPath,
    output: OutputFolder,
    scale: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A parameter, series or constraint to scale. Repeatable."),
    ] = None,
    off: Annotated[list[str] | None, Option(metavar="NAME", help="One to switch off. Repeatable.")] = None,
    factors: Annotated[str, Option(help="What to multiply by.")] = "0.5,0.8,1.25,2",
    draws: Draws = 1000,
    measure: MeasureOption = Measure.uniform,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """See what moves when parts are scaled or switched off.

    The model is sampled again for each change.

    A mass-balance model first gets the constraints that 'derive' would give it.
    """
    from can_ecostate import plots
    from can_ecostate.reports.page import save_figure

    opened = open_model(model)
    require_table_folder(output)
    with checkpointing(output) as folder:
        with running(workers, scheduler) as run_options:
            sweep = can_ecostate.sensitivity(
                opened,
                scale or (),
                off or (),
                factors=numbers(factors, ",", "--factors"),
                draws=draws,
                measure=measure.value,
                seed=seed,
                **run_options,
                checkpoint=folder,
            )
        for run in sweep.runs.itertuples():
            change = "off" if isnan(run.factor) else f"x {run.factor:g}"
            print(f"{run.target} {change}: {run.status}" + (f" ({run.cause})" if run.cause else ""))
        for limit in sweep.limits.itertuples():
            print(
                f"{limit.target}: infeasible from a factor of {limit.infeasible_factor:.3g} "
                f"({limit.conflict})."
            )
        write_tables(sweep.tables(), output)
    figures = {f"{quantity}.png": quantity for quantity in ("mean_biomass", "bottom_up", "top_down")}
    for name, quantity in figures.items():
        save_figure(plots.sensitivity(sweep, quantity), output / name)
    print(f"Drew {', '.join(figures)} there too.")


def uncertainty(
    model: ModelPath,
    output: ResultFile,
    ranges: Annotated[
        list[str] | None,
        Option("--range", metavar="NAME=LOW:HIGH", help="As in CodInertia=0.2:0.4. Repeatable."),
    ] = None,
    spreads: Annotated[
        list[str] | None,
        Option("--spread", metavar="NAME=SHARE", help="Satiation=0.2 is 20% either way. Repeatable."),
    ] = None,
    sets: Annotated[int, Option(min=1, max=10**6, help="How many sets of parameters to draw.")] = 40,
    draws: Draws = 2000,
    measure: MeasureOption = Measure.uniform,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Sample over ranges of parameters, and pool the draws.

    A mass-balance model first gets the constraints that 'derive' would give it.
    """
    opened = open_model(model)
    require_output(output, model, ".nc")
    limits = {
        name: numbers(text, ":", "--range")
        for name, text in named_values(ranges, "--range", "CodInertia=0.2:0.4").items()
    }
    shares = {
        name: numbers(text, None, "--spread")[0]
        for name, text in named_values(spreads, "--spread", "Satiation=0.2").items()
    }
    with checkpointing(output) as folder:
        with running(workers, scheduler) as run_options:
            result = can_ecostate.sample_uncertain(
                opened,
                limits,
                shares,
                sets=sets,
                draws=draws,
                measure=measure.value,
                seed=seed,
                **run_options,
                checkpoint=folder,
            )
        result.save(output)
    print(f"{result}\nWrote {output}.")
