"""Commands for classic Ecopath and Ecosim models."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import can_ecostate
from can_ecostate.cli.arguments import (
    Catches,
    Efforts,
    ModelPath,
    NewModel,
    OutputFolder,
    Overwrite,
    Rates,
    ResultFile,
    ScenarioFile,
    Scheduler,
    Seed,
    Workers,
    Years,
    named_lists,
    named_numbers,
    open_model,
    require_output,
    require_table_folder,
    save_changed,
    write_tables,
)
from can_ecostate.cli.console import ANSWER_IS_NO, tell
from can_ecostate.cli.running import checkpointing, running
from can_ecostate.errors import bad_input

_Optional = Path | None


def import_rpath(
    model: Annotated[Path, Argument(metavar="MODEL.csv", help="Rpath's model or base file.")],
    diet: Annotated[Path, Argument(metavar="DIET.csv", help="Its diet file.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="A folder, or a name ending in .xlsx.")
    ],
    pedigree: Annotated[_Optional, Option(metavar="FILE", help="Its pedigree, for ensembles.")] = None,
    stanzas: Annotated[_Optional, Option(metavar="FILE", help="Its stanzas.")] = None,
    stanza_groups: Annotated[_Optional, Option(metavar="FILE", help="Its stanza groups.")] = None,
    first_year: Annotated[int, Option(help="The year of the balance.")] = 0,
    years: Annotated[int, Option(help="How many years follow it.")] = 50,
    overwrite: Overwrite = False,
) -> None:
    """Turn the files of an Rpath model into a model's tables.

    Files beside MODEL.csv that are named like it, but end in pedigree, stanzas and stanza_groups, are read
    too.
    """
    given = {"pedigree": pedigree, "stanzas": stanzas, "stanza_groups": stanza_groups}
    stem = (
        model.stem.removesuffix("model") if model.stem.endswith("model") else model.stem.removesuffix("base")
    )
    for name, path in given.items():
        if path is None and stem != model.stem and (beside := model.with_name(f"{stem}{name}.csv")).is_file():
            tell(f"Reading {beside} too.")
            given[name] = beside
    if any(path and path.resolve().parent == output.resolve() for path in (model, diet, *given.values())):
        raise bad_input(
            output, "this folder holds Rpath's files, which could be overwritten. Choose another."
        )
    imported = can_ecostate.import_rpath(model, diet, **given, first_year=first_year, years=years)
    can_ecostate.write_model(imported, output, overwrite=overwrite)
    print(f"Wrote {output}: {len(imported.inside)} groups and {len(imported.fluxes)} fluxes.")


def export_rpath(model: ModelPath, output: OutputFolder, overwrite: Overwrite = False) -> None:
    """Write a model as Rpath's files."""
    paths = can_ecostate.export_rpath(open_model(model), output, overwrite=overwrite)
    print(f"Wrote to {output}: {', '.join(path.name for path in paths)}.")


def simplify(
    model: ModelPath,
    out: NewModel,
    keep: Annotated[
        list[str] | None, Option(metavar="A,B", help="Keep only these, and what is merged. Repeatable.")
    ] = None,
    merge: Annotated[
        list[str] | None, Option(metavar="NAME=A,B", help="Merge these into one group. Repeatable.")
    ] = None,
    imports: Annotated[
        bool, Option(help="Count prey that are left out as imported food. Otherwise, rescale the diets.")
    ] = True,
    overwrite: Overwrite = False,
) -> None:
    """Save a smaller food web: a subset of the groups, or groups merged by biomass."""
    whole = open_model(model)
    kept = keep and [name for text in keep for name in _names(text, whole.components)]
    merged = {
        name: _names(",".join(members), whole.components)
        for name, members in named_lists(merge, "--merge", "Flatfish=Sole,Plaice").items()
    }
    smaller = can_ecostate.simplify(whole, keep=kept, merge=merged, imports=imports)
    save_changed(smaller, out, overwrite, source=model)
    print(f"Wrote {out}: {len(smaller.components)} components and {len(smaller.fluxes)} fluxes.")


def _names(text: str, known: tuple[str, ...]) -> list[str]:
    """A list with commas between, whose names may hold commas themselves."""
    parts, names = [part.strip() for part in text.split(",")], []
    tight = {name.replace(", ", ","): name for name in known}
    while parts:
        size = next((n for n in range(len(parts), 1, -1) if ",".join(parts[:n]) in tight), 1)
        names.append(tight.get(",".join(parts[:size]), parts[0]))
        parts = parts[size:]
    return names


def ensemble(
    model: ModelPath,
    output: ResultFile,
    draws: Annotated[int, Option(min=1, max=10**7, help="How many sets of parameters to test.")] = 1000,
    vulnerability_width: Annotated[float, Option(help="log(vulnerability - 1) varies by up to this.")] = 4.5,
    handling_width: Annotated[float, Option(help="Likewise for log(handling - 1).")] = 0.0,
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
    """Draw models from the pedigree, keep those that persist for 50 years, and run them."""
    opened = open_model(model)
    require_output(output, model, ".nc")
    with checkpointing(output) as folder:
        with running(workers, scheduler) as how:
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
                **how,
                checkpoint=folder,
            )
        result.save(output)
    print(f"{result}\nWrote {output}.")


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
    """Fit eight parameters for each group to assessed biomasses, as in Aydin's appendix."""
    from can_ecostate.reports.page import save_figure

    opened = open_model(model)
    require_table_folder(output)
    if (output / "model").resolve() == model.resolve():
        raise bad_input(
            output, "the calibrated model would take the place of this one. Choose another folder."
        )
    with running(workers, scheduler) as how:
        result = can_ecostate.calibrate(opened, base_years=base_years, base_sd=base_sd, **how)
    can_ecostate.write_model(result.model, output / "model", overwrite=True)
    save_figure(can_ecostate.plots.calibration(result), output / "calibration.png")
    print(result)
    write_tables(result.tables(), output)
    print(f"The calibrated model is {output / 'model'}, and its figure {output / 'calibration.png'}.")
    if not result.converged:
        raise Exit(ANSWER_IS_NO)
