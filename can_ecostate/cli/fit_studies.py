"""Commands that test how well a fit does, by fitting again."""

from typing import Annotated

from typer import Exit, Option

import can_ecostate
from can_ecostate.cli.arguments import (
    OutputFolder,
    Scheduler,
    Seed,
    SourcePath,
    Workers,
)
from can_ecostate.cli.console import ANSWER_IS_NO, progress_display
from can_ecostate.cli.files import (
    open_source,
    require_table_folder,
    write_tables,
)
from can_ecostate.cli.running import checkpointing, running


def retrospective(
    model: SourcePath,
    output: OutputFolder,
    peels: Annotated[int, Option(min=1, help="How many last years to take off, one by one.")] = 5,
    forecast: Annotated[
        bool, Option("--forecast", help="Keep those years and their catches, and forecast them.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Refit without the last years, and give Mohn's rho."""
    from can_ecostate import plots
    from can_ecostate.reports.page import save_figure

    source = open_source(model)
    require_table_folder(output)
    with checkpointing(output) as folder:
        with running(workers, scheduler) as run_options:
            peeled = can_ecostate.retrospective(
                source, peels, forecast=forecast, **run_options, checkpoint=folder
            )
        if len(peeled.rho):
            print(peeled.rho.to_string(index=False, float_format="{:z.3f}".format))
        write_tables(peeled.tables(), output)
    save_figure(plots.retrospective(peeled), output / "biomass.png")
    print(f"Wrote {output / 'biomass.png'}.")
    full_fit_converged = peeled.runs["converged"][0]
    if peeled.rho.empty or not full_fit_converged:
        raise Exit(ANSWER_IS_NO)


def withhold(
    model: SourcePath,
    output: OutputFolder,
    series: Annotated[
        list[str] | None, Option(metavar="NAME", help="A series to leave out. Repeatable.")
    ] = None,
    weights: Annotated[bool, Option("--weights", help="Leave out the weights at age.")] = False,
) -> None:
    """Refit without some data, and score their prediction."""
    from can_ecostate import plots
    from can_ecostate.reports.page import save_figure

    source = open_source(model)
    require_table_folder(output)
    with progress_display() as progress:
        withheld = can_ecostate.withhold(source, series or (), weights=weights, progress=progress)
    print(withheld.skill.to_string(index=False, float_format="{:z.3f}".format))
    write_tables(withheld.tables(), output)
    save_figure(plots.withheld(withheld), output / "withheld.png")
    print(f"Wrote {output / 'withheld.png'}.")
    if not withheld.converged:
        raise Exit(ANSWER_IS_NO)


def self_test(
    model: SourcePath,
    output: OutputFolder,
    replicates: Annotated[int, Option(min=2, max=10**6, help="How many sets of data.")] = 50,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Refit simulated data, and score the fits.

    Each set of data is fitted with and without process errors.
    """
    from can_ecostate import plots
    from can_ecostate.reports.page import save_figure

    source = open_source(model)
    require_table_folder(output)
    with checkpointing(output) as folder:
        with running(workers, scheduler) as run_options:
            tested = can_ecostate.self_test(source, replicates, seed=seed, **run_options, checkpoint=folder)
        write_tables(tested.tables(), output)
    if tested.trajectories.empty:
        raise Exit(ANSWER_IS_NO)
    means = tested.trajectories.groupby(["quantity", "variant"], sort=False)[
        ["bias", "rmse", "coverage"]
    ].mean()
    print(f"On simulated data (seed {tested.seed}), as means over the components:")
    print(means.sort_index(level=0).to_string(float_format="{:z.1%}".format))
    save_figure(plots.self_test(tested), output / "errors.png")
    print(f"Wrote {output / 'errors.png'}.")
