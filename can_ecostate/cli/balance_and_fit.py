"""Commands that balance a model, and fit its dynamics."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import can_ecostate
from can_ecostate.cli.arguments import (
    AsJson,
    ModelPath,
    OutputFolder,
    ResultFile,
    Scheduler,
    Seed,
    Workers,
    named_lists,
)
from can_ecostate.cli.console import ANSWER_IS_NO, progress_display, tell
from can_ecostate.cli.files import (
    open_model,
    print_credit,
    require_output,
    require_table_folder,
    write_tables,
)
from can_ecostate.cli.running import running
from can_ecostate.errors import Diverged, bad_input

if TYPE_CHECKING:
    import pandas as pd


def balance(
    model: ModelPath,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.csv", help="Also write the whole table here.")
    ] = None,
    tracers: Annotated[
        list[str] | None,
        Option(
            "--tracer", metavar="NAME=A,B", help="Add the share of food that came through these. Repeatable."
        ),
    ] = None,
) -> None:
    """Solve the mass balance, with trophic levels and impacts.

    With -o, the mixed trophic impacts go to FILE_impacts.csv, with the impacting groups in the rows.
    """
    from can_ecostate.model.io.csv_files import write_csv

    opened = open_model(model)
    if output is not None:
        require_output(output, model, ".csv")
        require_output(_impacts_file(output), model, ".csv")
    if model.suffix.lower() == ".nc":
        tell("This balances the tables' own values. 'analyse' writes the balance of a fit's estimates.")
    table = can_ecostate.balance(opened, named_lists(tracers, "--tracer", "Plankton=Copepods,Krill"))
    impacts = can_ecostate.trophic_impacts(opened)
    if output is not None:
        write_csv(output, table)
        write_csv(_impacts_file(output), impacts.reset_index(allow_duplicates=True))
    print_credit(opened)
    print(table.iloc[:, :6].to_string(index=False, float_format="{:.4g}".format, na_rep="-"))
    living = table.loc[~table["Type"].isin(["fleet", "detritus"]), "Component"]
    print("The strongest mixed trophic impacts on living groups:", *_strongest(impacts[living]), sep="\n  ")
    if output is None:
        print("For all columns, tracers and impacts, add -o FILE.csv.")
    else:
        print(f"Wrote {output} and {_impacts_file(output)}.")


def _impacts_file(output: Path) -> Path:
    return output.with_name(f"{output.stem}_impacts.csv")


def _strongest(impacts: "pd.DataFrame", count: int = 5) -> list[str]:
    """A line for each, leaving out a group's impact on itself."""
    pairs = [(value, *names) for names, value in impacts.stack().items() if names[0] != names[1]]
    pairs.sort(key=lambda pair: -round(abs(pair[0]), 9))
    return [f"{value:+.2f}  {impacting} on {impacted}" for value, impacting, impacted in pairs[:count]]


def fit(
    model: ModelPath,
    output: ResultFile,
    as_json: AsJson = False,
    draws: Annotated[int, Option(min=1, max=10**7, help="Draws from the Gaussian approximation.")] = 1000,
    seed: Seed = None,
    profile: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Profile the likelihood of an estimate, such as vulnerability or 'process_sd of Cod', and "
            "draw it in FILE_profile.png. Repeatable.",
        ),
    ] = None,
) -> None:
    """Fit the dynamics to the observations (EcoState)."""
    opened = open_model(model)
    require_output(output, model, ".nc")
    try:
        with progress_display() as progress:
            result = can_ecostate.fit(
                opened, draws=draws, seed=seed, profile=profile or (), progress=progress
            )
    except Diverged as error:
        if as_json:
            empty: dict = {"converged": False, "objective": None, "max_gradient": None, "parameters": []}
            print(json.dumps(empty | {"warnings": [str(error)]}, indent=2))
        raise
    result.save(output)
    written = str(output)
    if len(result.profiles):
        from can_ecostate.plots import profiles
        from can_ecostate.reports.page import save_figure

        figure = output.with_name(f"{output.stem}_profile.png")
        save_figure(profiles(result), figure)
        written += f" and {figure}"
    print(json.dumps(result.as_dict(), indent=2) if as_json else f"{result}\nWrote {written}.")
    if not result.converged:
        raise Exit(ANSWER_IS_NO)


def calibrate(
    model: ModelPath,
    output: OutputFolder,
    base_years: Annotated[
        str | None,
        Option(metavar="1990:1993", help="The years that the balance describes; else the first four."),
    ] = None,
    base_sd: Annotated[
        float, Option(help="SD of the log of an unassessed group's biomass in those years.")
    ] = 0.2,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Tune Ecosim's parameters to assessed biomasses.

    It fits eight parameters for each group, as in Aydin's appendix.
    """
    from can_ecostate.reports.page import save_figure

    opened = open_model(model)
    require_table_folder(output)
    if (output / "model").resolve() == model.resolve():
        raise bad_input(
            output, "the calibrated model would take the place of this one. Choose another folder."
        )
    with running(workers, scheduler) as run_options:
        result = can_ecostate.calibrate(opened, base_years=base_years, base_sd=base_sd, **run_options)
    can_ecostate.write_model(result.model, output / "model", overwrite=True)
    save_figure(can_ecostate.plots.calibration(result), output / "calibration.png")
    print(result)
    write_tables(result.tables(), output)
    print(f"The calibrated model is {output / 'model'}, and its figure {output / 'calibration.png'}.")
    if not result.converged:
        raise Exit(ANSWER_IS_NO)
