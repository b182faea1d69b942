"""Commands that run the dynamics forward in time."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import can_ecostate
from can_ecostate.cli.arguments import (
    Catches,
    Efforts,
    ModelPath,
    Rates,
    ResultFile,
    ScenarioFile,
    Scheduler,
    Seed,
    SourcePath,
    Workers,
    Years,
    named_numbers,
)
from can_ecostate.cli.files import (
    open_model,
    open_source,
    require_output,
)
from can_ecostate.cli.running import checkpointing, running
from can_ecostate.errors import bad_input

ProcessErrors = Annotated[bool, Option(help="Draw new process errors and consumption deviations.")]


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
    """Run the dynamics, and simulate observations of them.

    They can be run under any scenario of fishing.
    """
    from can_ecostate.model.io.model_files import require_new

    source = open_source(model)
    require_output(output, model, ".nc")
    if data:
        require_new(data, "Choose another name.")
    with checkpointing(output) as folder:
        with running(workers, scheduler) as run_options:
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
                **run_options,
                checkpoint=folder,
            )
        result.save(output)
    if data:
        can_ecostate.write_model(result.as_model(), data)
    print(result, *result.findings, f"Wrote {output}{f' and {data}' if data else ''}.", sep="\n")


def forecast(
    fitted: Annotated[Path, Argument(metavar="FIT", help="The .nc file that 'fit' wrote.")],
    output: ResultFile,
    years: Annotated[int, Option(min=1, max=1000, help="How many years to add.")] = 10,
    catches: Catches = None,
    rates: Rates = None,
    covariates: Annotated[
        list[str] | None,
        Option("--covariate", metavar="NAME=VALUES", help="One value, or one a year. Drawn if not given."),
    ] = None,
    process_errors: ProcessErrors = True,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Carry a fit into later years, under stated fishing.

    State catches or fishing rates.
    """
    source = can_ecostate.read_result(fitted) if fitted.suffix.lower() == ".nc" else None
    require_output(output, fitted, ".nc")
    if isinstance(source, can_ecostate.SpatialFit):
        if catches or covariates or not process_errors:
            raise bad_input(fitted, "a spatial forecast takes fishing rates only. Use --rate SPECIES=RATE.")
        longer = can_ecostate.forecast_spatial(source, years, rates=named_numbers(rates, "--rate"), seed=seed)
        longer.save(output)
        print(f"{longer}\nWrote {output}.")
        return
    if not isinstance(source, can_ecostate.Fit):
        raise bad_input(fitted, "this is not a fit. Give the .nc file that 'fit' wrote.")
    with running(workers, scheduler) as run_options:
        result = can_ecostate.forecast(
            source,
            years,
            catches=named_numbers(catches, "--catch"),
            rates=named_numbers(rates, "--rate"),
            covariates=named_numbers(covariates, "--covariate"),
            process_errors=process_errors,
            seed=seed,
            **run_options,
        )
    result.save(output)
    print(result, *result.findings, f"Wrote {output}.", sep="\n")


def ensemble(
    model: ModelPath,
    output: ResultFile,
    draws: Annotated[int, Option(min=1, max=10**7, help="How many sets of parameters to test.")] = 1000,
    vulnerability_width: Annotated[float, Option(help="log(vulnerability - 1) varies by up to this.")] = 4.5,
    handling_width: Annotated[float, Option(help="log(handling - 1) varies by up to this.")] = 0.0,
    limit: Annotated[
        float, Option(help="A draw fails if a biomass changes by more than this factor.")
    ] = 1000.0,
    years: Years = None,
    catches: Catches = None,
    rates: Rates = None,
    efforts: Efforts = None,
    scenario: ScenarioFile = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run many models drawn from the pedigree.

    Only those that persist for 50 years are kept.
    """
    opened = open_model(model)
    require_output(output, model, ".nc")
    with checkpointing(output) as folder:
        with running(workers, scheduler) as run_options:
            result = can_ecostate.ensemble(
                opened,
                draws,
                vulnerability_width=vulnerability_width,
                handling_width=handling_width,
                limit=limit,
                years=years,
                efforts=named_numbers(efforts, "--effort"),
                rates=named_numbers(rates, "--rate"),
                catches=named_numbers(catches, "--catch"),
                scenario=scenario,
                seed=seed,
                **run_options,
                checkpoint=folder,
            )
        result.save(output)
    print(result, *result.findings, f"Wrote {output}.", sep="\n")
