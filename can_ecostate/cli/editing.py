"""Commands that help to build a model."""

import inspect
import re
import webbrowser
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from typing import Annotated

from typer import Argument, Option

import can_ecostate
from can_ecostate.cli.arguments import ModelPath, NewModel, Overwrite, open_model, save_changed
from can_ecostate.cli.console import tell
from can_ecostate.errors import bad_input


def edit(
    model: Annotated[
        Path, Argument(metavar="MODEL", help="A workbook or folder. A new name starts from nothing.")
    ],
    port: Annotated[int, Option(min=0, max=65535, help="A free one if not given.")] = 0,
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
) -> None:
    """Build a model in the browser, and see at once what each edit allows."""
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise bad_input(
            "edit",
            "the editor is not installed. Install can-ecostate[editor], or run: pip install starlette "
            "uvicorn",
        )
    from can_ecostate.editor.launch import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        tell(f"{'Editing' if model.exists() else 'Starting a new model,'} {model}. Press Ctrl+C to stop.")
        if browser:  # A browser that runs in the terminal would not return.
            Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(model, port, announce)


def convert(model: ModelPath, out: NewModel, overwrite: Overwrite = False) -> None:
    """Save a model as a workbook or as a folder of CSV files."""
    save_changed(open_model(model), out, overwrite, source=model)
    print(f"Wrote {out}.")


def switch(
    model: ModelPath,
    out: NewModel,
    off: Annotated[
        list[str] | None, Option(metavar="ID", help="An exact id, or ID[YEARS]. Repeatable.")
    ] = None,
    on: Annotated[list[str] | None, Option(metavar="ID", help="The same; done after every --off.")] = None,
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
            changed = change(changed, with_years[1], with_years[2]) if with_years else change(changed, text)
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
    whole = open_model(model)
    shorter = can_ecostate.cut_years(
        whole, whole.years[0] if first is None else first, whole.years[-1] if last is None else last
    )
    save_changed(shorter, out, overwrite, source=model)
    print(f"Wrote {out}.")


class Parameter(StrEnum):
    inertia = "inertia"
    satiation = "satiation"
    other_losses = "other-losses"


def estimate(
    parameter: Parameter,
    taxon: Annotated[str, Option(help="Such as 'invertebrate'. A wrong one lists the method's own.")],
    weight: Annotated[float | None, Option(help="Wet weight of one animal, in grams.")] = None,
    method: Annotated[str | None, Option(help="yodzis (default), savage, gillooly or makarieva.")] = None,
    temperature: Annotated[float | None, Option(help="In degrees Celsius.")] = None,
    active_fraction: Annotated[
        float | None, Option(help="The active share of the year; 1 by default.")
    ] = None,
    growth_fraction: Annotated[float | None, Option(help="For inertia by yodzis; 0.1 by default.")] = None,
    assimilation: Annotated[float | None, Option(help="For satiation; 1 by default.")] = None,
    digestibility: Annotated[float | None, Option(help="Of its prey, for satiation; 1 by default.")] = None,
) -> None:
    """Estimate a parameter, per year, from body size and life history."""
    options = {
        "method": method,
        "temperature": temperature,
        "active_fraction": active_fraction,
        "growth_fraction": growth_fraction,
        "assimilation": assimilation,
        "digestibility": digestibility,
    }
    estimator = getattr(can_ecostate, f"estimate_{parameter.name}")
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - inspect.signature(estimator).parameters.keys():
        raise bad_input(
            f"--{name.replace('_', '-')}", f"this plays no part in {parameter.value}. Leave it out."
        )
    print(f"{estimator(taxon, weight, **given):.7g}")
