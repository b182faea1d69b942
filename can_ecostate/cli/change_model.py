"""Commands that save a model in another format, or with a change."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import can_ecostate
from can_ecostate.cli.arguments import (
    ModelPath,
    NewModel,
    OutputFolder,
    Overwrite,
    named_lists,
)
from can_ecostate.cli.console import tell
from can_ecostate.cli.files import (
    open_model,
    print_credit,
    save_changed,
    with_own_name,
)
from can_ecostate.errors import bad_input


def convert(
    model: ModelPath,
    out: NewModel,
    series: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Ecosim's time series, for a file of EwE.")
    ] = None,
    scenario: Annotated[
        str | None, Option(metavar="NAME", help="The Ecosim scenario to take, if not the first.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Save a model as a workbook or a folder of CSV files.

    It may be a file of EwE, or Rpath's parameters as R saved them.
    """
    if series and out.resolve() in (series.resolve(), series.resolve().parent):
        raise bad_input(out, "this holds the time series, which could be overwritten. Choose another name.")
    if series is None and scenario is None:
        opened = open_model(model)
    else:
        opened = can_ecostate.read_model(model, series=series, scenario=scenario)
    save_changed(opened, out, overwrite, source=model)
    print_credit(opened)
    print(f"Wrote {out}.")


def import_rpath(
    model: Annotated[Path, Argument(metavar="MODEL.csv", help="Rpath's model or base file.")],
    diet: Annotated[Path, Argument(metavar="DIET.csv", help="Its diet file.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="A folder, or a name ending in .xlsx.")
    ],
    pedigree: Annotated[Path | None, Option(metavar="FILE", help="Its pedigree, for ensembles.")] = None,
    stanzas: Annotated[Path | None, Option(metavar="FILE", help="Its stanzas.")] = None,
    stanza_groups: Annotated[Path | None, Option(metavar="FILE", help="Its stanza groups.")] = None,
    first_year: Annotated[int, Option(help="The year of the balance.")] = 0,
    years: Annotated[int, Option(help="How many years follow it.")] = 50,
    overwrite: Overwrite = False,
) -> None:
    """Turn an Rpath model's files into a model's tables.

    Files beside MODEL.csv that are named like it, but end in pedigree, stanzas and stanza_groups, are read
    too.
    """
    given = {"pedigree": pedigree, "stanzas": stanzas, "stanza_groups": stanza_groups}
    for name, path in given.items():
        given[name] = path or _file_beside(model, name)
    if any(path and path.resolve().parent == output.resolve() for path in (model, diet, *given.values())):
        raise bad_input(
            output, "this folder holds Rpath's files, which could be overwritten. Choose another."
        )
    imported = can_ecostate.import_rpath(model, diet, **given, first_year=first_year, years=years)
    can_ecostate.write_model(with_own_name(imported), output, overwrite=overwrite)
    print(f"Wrote {output}: {len(imported.inside)} groups and {len(imported.fluxes)} fluxes.")


def _file_beside(model: Path, ending: str) -> Path | None:
    """Rpath's files share the start of their names: X_model.csv or X_base.csv, X_pedigree.csv and so on."""
    for model_ending in ("model", "base"):
        beside = model.parent / f"{model.stem.removesuffix(model_ending)}{ending}.csv"
        if model.stem.endswith(model_ending) and beside.is_file():
            tell(f"Reading {beside} too.")
            return beside
    return None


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
    """Save a smaller food web, of fewer or merged groups.

    Groups are merged by biomass.
    """
    opened = open_model(model)
    kept = keep and [name for text in keep for name in _names(text, opened.components)]
    merged = {
        name: _names(",".join(members), opened.components)
        for name, members in named_lists(merge, "--merge", "Flatfish=Sole,Plaice").items()
    }
    smaller = can_ecostate.simplify(opened, keep=kept, merge=merged, imports=imports)
    save_changed(smaller, out, overwrite, source=model)
    print(f"Wrote {out}: {len(smaller.components)} components and {len(smaller.fluxes)} fluxes.")


def _names(text: str, known: tuple[str, ...]) -> list[str]:
    """A list with commas between, whose names may hold commas themselves. The longest known name wins."""
    parts = [part.strip() for part in text.split(",")]
    by_unspaced = {name.replace(", ", ","): name for name in known}
    names = []
    while parts:
        size = len(parts)
        while size > 1 and ",".join(parts[:size]) not in by_unspaced:
            size -= 1
        names.append(by_unspaced.get(",".join(parts[:size]), parts[0]))
        parts = parts[size:]
    return names


def switch(
    model: ModelPath,
    out: NewModel,
    off: Annotated[
        list[str] | None, Option(metavar="ID", help="Switch off this exact id, or ID[YEARS]. Repeatable.")
    ] = None,
    on: Annotated[
        list[str] | None,
        Option(metavar="ID", help="Switch on this id, or ID[YEARS], after every --off. Repeatable."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Save a model with constraints switched off or on."""
    if not off and not on:
        raise bad_input("switch", "no constraint is named. Give --off ID or --on ID.")
    changed = open_model(model)
    ids = set(changed.table("constraints")["Id"])
    for change, texts in ((can_ecostate.switch_off, off), (can_ecostate.switch_on, on)):
        for text in texts or ():
            with_years = None if text in ids else re.fullmatch(r"(.+)\[(.+)\]", text)
            name, years = with_years.groups() if with_years else (text, None)
            changed = change(changed, name, years)
    save_changed(changed, out, overwrite, source=model)
    print(f"Wrote {out}.")


def cut(
    model: ModelPath,
    out: NewModel,
    first: Annotated[int | None, Option("--from", help="The first year to keep.")] = None,
    last: Annotated[int | None, Option("--to", help="The last year to keep.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Save a model cut to fewer years."""
    if first is None and last is None:
        raise bad_input("cut", "no year is given. Give --from YEAR, --to YEAR, or both.")
    opened = open_model(model)
    first = opened.years[0] if first is None else first
    last = opened.years[-1] if last is None else last
    shorter = can_ecostate.cut_years(opened, first, last)
    save_changed(shorter, out, overwrite, source=model)
    print(f"Wrote {out}.")
