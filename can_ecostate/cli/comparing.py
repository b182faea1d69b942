"""Commands that hold one engine against the other."""

import json
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import can_ecostate
from can_ecostate.can.derivation.widths import Widths
from can_ecostate.cli.arguments import (
    AsJson,
    Draws,
    ModelPath,
    NewModel,
    OutputFolder,
    Overwrite,
    Scheduler,
    Seed,
    Workers,
    open_model,
    open_result,
    require_table_folder,
    save_changed,
    write_tables,
)
from can_ecostate.cli.console import ANSWER_IS_NO, tell, warn
from can_ecostate.cli.running import running
from can_ecostate.errors import InputError, bad_input

if TYPE_CHECKING:
    from can_ecostate import Fit, Model, Result

_USUAL = Widths()
BiomassFactor = Annotated[float, Option(help="Biomass is within this factor of the input balance.")]
IntakeFactor = Annotated[float, Option(help="Intake is within this factor of QB.")]
DietFactor = Annotated[float, Option(help="Each share of a diet is within this factor of its input.")]
IndexSds = Annotated[float, Option(help="An index or consumption is within so many SD.")]
CatchSds = Annotated[float, Option(help="A catch is within so many SD.")]


class Lead(StrEnum):
    to = "to"
    away = "from"


def derive(
    model: ModelPath,
    out: NewModel,
    biomass_factor: BiomassFactor = _USUAL.biomass_factor,
    intake_factor: IntakeFactor = _USUAL.intake_factor,
    diet_factor: DietFactor = _USUAL.diet_factor,
    index_sds: IndexSds = _USUAL.index_sds,
    catch_sds: CatchSds = _USUAL.catch_sds,
    overwrite: Overwrite = False,
) -> None:
    """Save a mass-balance model with the constraints that follow from its inputs."""
    widths = Widths(biomass_factor, intake_factor, diet_factor, index_sds, catch_sds)
    derived = can_ecostate.derive(open_model(model), widths)
    save_changed(derived, out, overwrite, source=model)
    verdict = can_ecostate.check(derived)
    for warning in verdict.warnings:
        warn(warning)
    print(f"Wrote {out}.\n{str(verdict).partition('Rows lost')[0].rstrip()}")
    if verdict.status != "feasible":
        raise Exit(ANSWER_IS_NO)


def compare(
    model: Annotated[
        Path, Argument(metavar="MODEL", help="A model; or a saved result, which is not run again.")
    ],
    output: OutputFolder,
    other: Annotated[
        Path | None, Argument(metavar="[RESULT]", help="A saved result of the other engine.")
    ] = None,
    as_json: AsJson = False,
    biomass_factor: BiomassFactor = _USUAL.biomass_factor,
    intake_factor: IntakeFactor = _USUAL.intake_factor,
    diet_factor: DietFactor = _USUAL.diet_factor,
    index_sds: IndexSds = _USUAL.index_sds,
    catch_sds: CatchSds = _USUAL.catch_sds,
    fitted_catchability: Annotated[
        bool, Option("--fitted-catchability", help="Take the fit's catchabilities as known. Not independent.")
    ] = False,
    draws: Draws = 2000,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run both engines, and say which conclusions of the fit hold without its functional responses."""
    widths = Widths(biomass_factor, intake_factor, diet_factor, index_sds, catch_sds)
    opened, sampled, fitted = _inputs([model, other] if other else [model])
    if sampled and (widths != _USUAL or fitted_catchability):
        raise bad_input(
            "compare", "the draws are made already, so widths and --fitted-catchability cannot apply."
        )
    require_table_folder(output)
    with running(workers, scheduler) as how:
        progress = how["progress"]
        if not fitted and fitted_catchability:
            (fitted := can_ecostate.fit(opened, seed=seed, progress=progress)).save(output / "fit.nc")
        if not sampled:
            derived = can_ecostate.derive(
                opened, widths, catchabilities_from=fitted if fitted_catchability else None
            )
            _keep(derived, output)
            try:
                sampled = can_ecostate.sample(derived, draws, seed=seed, **how)
            except can_ecostate.NoAnswer as refusal:
                if as_json:
                    print(
                        json.dumps(
                            {"fit_is_possible": None, "components": [], "check": refusal.check.as_dict()},
                            indent=2,
                        )
                    )
                tell("Nothing was widened. Edit the derived model and compare that, or give other widths.")
                raise
            sampled.save(output / "draws.nc")
        if not fitted:
            (fitted := can_ecostate.fit(opened, seed=seed, progress=progress)).save(output / "fit.nc")
        progress("Comparing", 0.0)
        comparison = can_ecostate.compare(sampled, fitted)
        can_ecostate.write_report(comparison, output / "report.html", progress=progress)
    write_tables(comparison.tables(), output, quietly=True)
    ending = f"Wrote the tables to {output}. Open in a browser: {output / 'report.html'}"
    print(json.dumps(comparison.as_dict(), indent=2) if as_json else f"{comparison}\n{ending}")
    if not fitted.converged:
        raise Exit(ANSWER_IS_NO)


def _inputs(paths: list[Path]) -> "tuple[Model, Result | None, Fit | None]":
    """The model to run, and whichever of its two results were given."""
    found: dict[str, list] = {"model": [], "can": [], "ecostate": []}
    for path in paths:
        if path.suffix.lower() != ".nc":
            found["model"].append(can_ecostate.read_model(path))
            continue
        result = open_result(path)
        if result.engine not in found:
            raise bad_input(
                path,
                f"this is {'an' if result.engine == 'ensemble' else 'a'} {result.engine}. Give a result of "
                "'sample' or of 'fit'.",
            )
        found[result.engine].append(result)
        for warning in result.warnings:
            warn(warning)
    if any(len(own) > 1 for own in found.values()):
        raise bad_input(
            paths[1],
            "both are of one kind. Give a model, a result of 'sample', or one of 'fit'; no two alike.",
        )
    model, sampled, fitted = (own[0] if own else None for own in found.values())
    return model or (sampled or fitted).model, sampled, fitted  # type: ignore[union-attr]


def _keep(derived: "Model", folder: Path) -> None:
    """Save it under the first name that holds no other model: an earlier one may have been edited."""
    for number in range(1, 10**4):
        path = folder / ("derived_model.xlsx" if number == 1 else f"derived_model_{number}.xlsx")
        if not path.exists():
            can_ecostate.write_model(derived, path)
            break
        with suppress(InputError):
            if can_ecostate.read_model(path) == derived:
                break
    tell(f"The derived model is {path}.")


def cross_check(
    model: ModelPath,
    table: Annotated[
        Path, Argument(metavar="TABLE", help="Year, Name and Value, as a CSV file or workbook.")
    ],
    output: OutputFolder,
    fluxes_lead: Annotated[
        Lead | None,
        Option(help="Whether a year's fluxes lead to that year's biomass (ecostate), or from it."),
    ] = None,
    as_json: AsJson = False,
    biomass_factor: BiomassFactor = _USUAL.biomass_factor,
    intake_factor: IntakeFactor = _USUAL.intake_factor,
    diet_factor: DietFactor = _USUAL.diet_factor,
    index_sds: IndexSds = _USUAL.index_sds,
    catch_sds: CatchSds = _USUAL.catch_sds,
) -> None:
    """Say whether a trajectory from another program is possible, and find the nearest that is."""
    from can_ecostate import plots
    from can_ecostate.reports.page import save_figure

    widths, opened = (
        Widths(biomass_factor, intake_factor, diet_factor, index_sds, catch_sds),
        open_model(model),
    )
    require_table_folder(output)
    found = can_ecostate.cross_check(
        opened, table, fluxes_lead=fluxes_lead and fluxes_lead.value, widths=widths
    )
    if table.resolve() in ((output / f"{name}.csv").resolve() for name in found.tables()):
        raise bad_input(output, f"this would overwrite {table}. Choose another folder.")
    print(json.dumps(found.as_dict(), indent=2) if as_json else found)
    write_tables(found.tables(), output, quietly=as_json)
    save_figure(plots.nearest(found), output / "nearest.png")
    if not found.possible:
        raise Exit(ANSWER_IS_NO)
