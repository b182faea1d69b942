"""Commands of the likelihood engine."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import can_ecostate
from can_ecostate.cli.arguments import (
    AsJson,
    Catches,
    Efforts,
    ModelPath,
    Rates,
    ResultFile,
    ScenarioFile,
    Scheduler,
    Seed,
    TableFile,
    Workers,
    Years,
    named_lists,
    named_numbers,
    open_model,
    open_result,
    require_output,
)
from can_ecostate.cli.console import ANSWER_IS_NO, progress_display, tell
from can_ecostate.cli.running import checkpointing, running
from can_ecostate.errors import Diverged, bad_input

if TYPE_CHECKING:
    from can_ecostate import Fit, Model

SourcePath = Annotated[Path, Argument(metavar="MODEL", help="A model, or the .nc file of its fit.")]
ProcessErrors = Annotated[bool, Option(help="Draw new process errors and consumption deviations.")]


def open_source(path: Path) -> "Model | Fit":
    if path.suffix.lower() != ".nc":
        return can_ecostate.read_model(path)
    result = open_result(path)
    if isinstance(result, can_ecostate.Fit):
        return result
    tell(
        f"{path} is not a fit, so only the model that it was made from is used, with that model's own series."
    )
    return result.model


def balance(
    model: ModelPath,
    output: TableFile,
    tracers: Annotated[
        list[str] | None,
        Option(
            "--tracer", metavar="NAME=A,B", help="Add the share of food that came through these. Repeatable."
        ),
    ] = None,
) -> None:
    """Solve the mass balance, with trophic levels."""
    from can_ecostate.model.io.csv_files import write_csv

    opened = open_model(model)
    require_output(output, model, ".csv")
    if model.suffix.lower() == ".nc":
        tell("This balances the tables' own values. 'analyse' writes the balance of a fit's estimates.")
    table = can_ecostate.balance(opened, named_lists(tracers, "--tracer", "Plankton=Copepods,Krill"))
    write_csv(output, table)
    print(table.iloc[:, :6].to_string(index=False, float_format="{:.4g}".format, na_rep="-"))
    print(f"Wrote {output}.")


def fit(
    model: ModelPath,
    output: ResultFile,
    as_json: AsJson = False,
    draws: Annotated[int, Option(min=1, max=10**7, help="Draws from the Gaussian approximation.")] = 1000,
    seed: Seed = None,
) -> None:
    """Fit the food web's dynamics to its observations (EcoState)."""
    opened = open_model(model)
    require_output(output, model, ".nc")
    try:
        with progress_display() as progress:
            result = can_ecostate.fit(opened, draws=draws, seed=seed, progress=progress)
    except Diverged as error:
        if as_json:
            empty: dict = {"converged": False, "objective": None, "max_gradient": None, "parameters": []}
            print(json.dumps(empty | {"warnings": [str(error)]}, indent=2))
        raise
    result.save(output)
    print(json.dumps(result.as_dict(), indent=2) if as_json else f"{result}\nWrote {output}.")
    if not result.converged:
        raise Exit(ANSWER_IS_NO)


def simulate(
    model: SourcePath,
    output: ResultFile,
    replicates: Annotated[int, Option(min=1, max=10**7, help="How many histories.")] = 1,
    years: Years = None,
    catches: Catches = None,
    rates: Rates = None,
    efforts: Efforts = None,
    scenario: ScenarioFile = None,
    process_errors: ProcessErrors = True,
    data: Annotated[
        Path | None, Option(metavar="MODEL", help="Also save a model with the first history's observations.")
    ] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the dynamics, under any scenario of fishing, and simulate observations of them."""
    from can_ecostate.model.io.model_files import require_new

    source = open_source(model)
    require_output(output, model, ".nc")
    if data:
        require_new(data, "Choose another name.")
    with checkpointing(output) as folder:
        with running(workers, scheduler) as how:
            result = can_ecostate.simulate(
                source,
                replicates,
                years=years,
                efforts=named_numbers(efforts, "--effort"),
                rates=named_numbers(rates, "--rate"),
                catches=named_numbers(catches, "--catch"),
                scenario=scenario,
                process_errors=process_errors,
                seed=seed,
                **how,
                checkpoint=folder,
            )
        result.save(output)
    if data:
        can_ecostate.write_model(result.as_model(), data)
    print(f"{result}\nWrote {output}{f' and {data}' if data else ''}.")


def forecast(
    fitted: Annotated[Path, Argument(metavar="FIT", help="The .nc file that 'fit' wrote.")],
    output: ResultFile,
    years: Annotated[int, Option(min=1, max=1000, help="How many years to add.")] = 10,
    catches: Catches = None,
    rates: Rates = None,
    process_errors: ProcessErrors = True,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Carry a fit into later years, under stated catches or fishing rates."""
    source = can_ecostate.read_result(fitted) if fitted.suffix.lower() == ".nc" else None
    require_output(output, fitted, ".nc")
    if isinstance(source, can_ecostate.SpatialFit):
        if catches or not process_errors:
            raise bad_input(fitted, "a spatial forecast takes fishing rates only. Use --rate SPECIES=RATE.")
        longer = can_ecostate.forecast_spatial(source, years, rates=named_numbers(rates, "--rate"), seed=seed)
        longer.save(output)
        print(f"{longer}\nWrote {output}.")
        return
    if not isinstance(source, can_ecostate.Fit):
        raise bad_input(fitted, "this is not a fit. Give the .nc file that 'fit' wrote.")
    with running(workers, scheduler) as how:
        result = can_ecostate.forecast(
            source,
            years,
            catches=named_numbers(catches, "--catch"),
            rates=named_numbers(rates, "--rate"),
            process_errors=process_errors,
            seed=seed,
            **how,
        )
    result.save(output)
    print(f"{result}\nWrote {output}.")
