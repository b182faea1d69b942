"""Commands that hold one engine against the other."""

import json
from dataclasses import fields, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import can_ecostate
from can_ecostate.can.derivation.widths import Widths
from can_ecostate.cli.arguments import (
    AsJson,
    Draws,
    Measure,
    ModelPath,
    NewModel,
    OutputFolder,
    Overwrite,
    Scheduler,
    Seed,
    Workers,
)
from can_ecostate.cli.console import ANSWER_IS_NO, tell, warn
from can_ecostate.cli.files import (
    open_model,
    open_result,
    require_table_folder,
    save_changed,
    with_own_name,
    write_tables,
)
from can_ecostate.cli.running import running
from can_ecostate.errors import bad_input

if TYPE_CHECKING:
    from can_ecostate import Fit, Model, Result

_STRICT, _WIDE = Widths(), Widths.wide()


def _width(meaning: str, name: str) -> Any:
    defaults = f"{getattr(_WIDE, name):g} with wide bookkeeping, else {getattr(_STRICT, name):g}"
    return Option(help=meaning, show_default=defaults)


BiomassFactor = Annotated[
    float | None, _width("Biomass is within this factor of the input balance.", "biomass_factor")
]
IntakeFactor = Annotated[float | None, _width("Intake is within this factor of QB.", "intake_factor")]
DietFactor = Annotated[
    float | None, _width("Each share of a diet is within this factor of its input.", "diet_factor")
]
Slack = Annotated[
    float | None, _width("The share of a biomass that may come or go unexplained in a year.", "slack")
]
IndexSds = Annotated[
    float | None, Option(help="Hard bands: an index or consumption is within so many SD, such as 3.")
]
CatchSds = Annotated[float | None, Option(help="Hard bands: a catch is within so many SD, such as 3.")]


def _widths(is_wide: bool, *given: float | None) -> Widths | None:
    """From the options, in the order of the fields. None if none is given."""
    changes = {
        field.name: width for field, width in zip(fields(Widths), given, strict=True) if width is not None
    }
    return replace(_WIDE if is_wide else _STRICT, **changes) if changes else None


def _soft(*sds: float | None) -> bool | None:
    """A number of SDs asks for hard bands, even if it is the usual one."""
    return False if any(count is not None for count in sds) else None


class Lead(StrEnum):
    to = "to"
    away = "from"


def derive(
    model: ModelPath,
    out: NewModel,
    biomass_factor: BiomassFactor = None,
    intake_factor: IntakeFactor = None,
    diet_factor: DietFactor = None,
    index_sds: IndexSds = None,
    catch_sds: CatchSds = None,
    slack: Slack = None,
    soft: Annotated[
        bool, Option("--soft", help="Count observations by their likelihood, not as bands.")
    ] = False,
    wide: Annotated[
        bool, Option("--wide", help="The wide bookkeeping of 'compare', which holds a sound fit.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Save a mass balance with its derived CaN constraints.

    They follow from the model's own inputs, and can be edited.
    """
    widths = _widths(wide, biomass_factor, intake_factor, diet_factor, index_sds, catch_sds, slack)
    derived = can_ecostate.derive(open_model(model), widths or (_WIDE if wide else None), soft=soft)
    save_changed(with_own_name(derived), out, overwrite, source=model)
    verdict = can_ecostate.check(derived)
    for warning in verdict.warnings:
        warn(warning)
    print(f"Wrote {out}.\n{str(verdict).partition('Limits lost')[0].rstrip()}")
    if verdict.status != "feasible":
        raise Exit(ANSWER_IS_NO)


def compare(
    model: Annotated[
        Path, Argument(metavar="MODEL", help="A model; or a saved result, which is not run again.")
    ],
    output: OutputFolder,
    other: Annotated[
        Path | None,
        Argument(metavar="[RESULT]", help="A saved result of the other engine, or a second sample."),
    ] = None,
    as_json: AsJson = False,
    measure: Annotated[
        Measure | None,
        Option(
            help="uniform takes hard bands and strict bookkeeping, and grades nothing.",
            show_default="neutral",
        ),
    ] = None,
    assumptions: Annotated[
        int | None,
        Option(
            min=0,
            help="The most fixed values of the fit to test, by a refit each.",
            show_default="4; 0 with ages",
        ),
    ] = None,
    biomass_factor: BiomassFactor = None,
    intake_factor: IntakeFactor = None,
    diet_factor: DietFactor = None,
    index_sds: IndexSds = None,
    catch_sds: CatchSds = None,
    slack: Slack = None,
    fitted_catchability: Annotated[
        bool, Option("--fitted-catchability", help="Take the fit's catchabilities as known. Not independent.")
    ] = False,
    draws: Draws = 2000,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run both engines, and say which conclusions hold.

    It says which conclusions of the fit hold without its functional responses, and tests what the
    fit held fixed. Given two saved samples, it says what differs between them.
    """
    from can_ecostate.comparison.workflow import run_comparison

    widths = _widths(
        measure != Measure.uniform, biomass_factor, intake_factor, diet_factor, index_sds, catch_sds, slack
    )
    paths = [model, other] if other else [model]
    given = [_open_model_or_result(path) for path in paths]
    samples = [one for one in given if isinstance(one, can_ecostate.Result) and one.engine == "can"]
    if len(samples) == 2:
        if widths or fitted_catchability or measure or assumptions:
            raise bad_input("compare", "two samples are compared as they are. Give only -o and --json.")
        _compare_samples(samples, paths, output, as_json)
        return
    opened, sampled, fitted = _model_and_results(given, paths[-1])
    if sampled and (widths not in (None, _STRICT, _WIDE) or fitted_catchability):
        raise bad_input(
            "compare", "the draws are made already, so widths and --fitted-catchability cannot apply."
        )
    if sampled and measure and measure != sampled.options.get("measure", "uniform"):
        raise bad_input("compare", f"the draws are made already, and are not {measure}. Leave out --measure.")
    require_table_folder(output)
    with running(workers, scheduler) as run_options:
        try:
            comparison, _, fitted = run_comparison(
                opened,
                output,
                sampled=sampled,
                fitted=fitted,
                measure=(measure or Measure.neutral).value,
                widths=widths,
                soft=_soft(index_sds, catch_sds),
                assumptions=assumptions,
                fitted_catchability=fitted_catchability,
                draws=draws,
                seed=seed,
                announce_derived=lambda path: tell(f"The derived model is {path}."),
                **run_options,
            )
        except can_ecostate.NoAnswer as refusal:
            if as_json:
                verdict = refusal.check.as_dict()
                print(json.dumps({"fit_is_possible": None, "components": [], "check": verdict}, indent=2))
            tell("Nothing was widened. Edit the derived model and compare that, or give other widths.")
            raise
        can_ecostate.write_report(comparison, output / "report.html", progress=run_options["progress"])
    ending = f"Wrote the tables to {output}. Open in a browser: {output / 'report.html'}"
    print(json.dumps(comparison.as_dict(), indent=2) if as_json else f"{comparison}\n{ending}")
    if not fitted.converged:
        raise Exit(ANSWER_IS_NO)


def _compare_samples(samples: "list[Result]", paths: list[Path], output: Path, as_json: bool) -> None:
    """They go by their files' names; or by their folders', if the files have one name."""
    from can_ecostate.comparison.two_samples import compare_samples

    require_table_folder(output)
    first, second = (path.resolve() for path in paths)
    names = (
        (first.parent.name, second.parent.name) if first.stem == second.stem else (first.stem, second.stem)
    )
    comparison = compare_samples(samples[0], samples[1], names)
    print(json.dumps(comparison.as_dict(), indent=2) if as_json else comparison)
    write_tables(comparison.tables(), output, quietly=as_json)
    can_ecostate.write_report(comparison, output / "report.html")
    if not as_json:
        print(f"Open in a browser: {output / 'report.html'}")


def _open_model_or_result(path: Path) -> "Model | Result":
    return _open_draws_or_fit(path) if path.suffix.lower() == ".nc" else can_ecostate.read_model(path)


def _model_and_results(
    given: "list[Model | Result]", last: Path
) -> "tuple[Model, Result | None, Fit | None]":
    """The model to run, and whichever of its two results were given."""
    models = [one for one in given if isinstance(one, can_ecostate.Model)]
    results = [one for one in given if isinstance(one, can_ecostate.Result)]
    samples = [result for result in results if result.engine == "can"]
    fits = [result for result in results if isinstance(result, can_ecostate.Fit)]
    if max(len(models), len(fits)) > 1:
        raise bad_input(
            last,
            "both are of one kind. Give a model and a result, a sample and a fit, or two samples. To compare "
            "two models, run 'sample' on each first.",
        )
    model = models[0] if models else [*samples, *fits][0].model
    return model, samples[0] if samples else None, fits[0] if fits else None


def _open_draws_or_fit(path: Path) -> "Result":
    result = open_result(path)
    if result.engine not in ("can", "ecostate"):
        kind = {"ensemble": "an ensemble", "witness": "a result of 'ask'"}.get(
            result.engine, f"a {result.engine}"
        )
        raise bad_input(path, f"this is {kind}. Give a result of 'sample' or of 'fit'.")
    for warning in result.warnings:
        warn(warning)
    return result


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
    biomass_factor: BiomassFactor = None,
    intake_factor: IntakeFactor = None,
    diet_factor: DietFactor = None,
    index_sds: IndexSds = None,
    catch_sds: CatchSds = None,
    slack: Slack = None,
    strict: Annotated[
        bool, Option("--strict", help="Take the hard bands and strict bookkeeping that 'derive' gives.")
    ] = False,
) -> None:
    """Say whether another program's trajectory is possible.

    It also finds the nearest trajectory that is.
    """
    from can_ecostate import plots
    from can_ecostate.reports.page import save_figure

    widths = _widths(not strict, biomass_factor, intake_factor, diet_factor, index_sds, catch_sds, slack)
    opened = open_model(model)
    require_table_folder(output)
    possibility = can_ecostate.cross_check(
        opened,
        table,
        fluxes_lead=fluxes_lead and fluxes_lead.value,
        widths=widths or (_STRICT if strict else None),
        soft=_soft(index_sds, catch_sds),
    )
    if table.resolve() in ((output / f"{name}.csv").resolve() for name in possibility.tables()):
        raise bad_input(output, f"this would overwrite {table}. Choose another folder.")
    print(json.dumps(possibility.as_dict(), indent=2) if as_json else possibility)
    write_tables(possibility.tables(), output, quietly=as_json)
    save_figure(plots.nearest(possibility), output / "nearest.png")
    if not possibility.possible:
        raise Exit(ANSWER_IS_NO)
