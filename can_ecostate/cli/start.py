"""Commands to start with: the demonstration, the example models and the editor."""

import json
import shutil
import webbrowser
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from typing import Annotated

from typer import Argument, Option, Typer

import can_ecostate
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.cli.arguments import (
    AsJson,
    Overwrite,
)
from can_ecostate.cli.console import progress_display, tell
from can_ecostate.cli.files import (
    require_table_folder,
)
from can_ecostate.errors import bad_input
from can_ecostate.support.atomic_write import require_writable

cases = Typer(
    name="cases", no_args_is_help=True, rich_markup_mode=None, help="List the example models, or get one."
)


def demo(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to fill.")] = Path(
        "can-ecostate-demo"
    ),
) -> None:
    """Run both engines on example models, with reports.

    It compares the engines on a simulated food web, and then samples a web of written constraints.
    """
    from can_ecostate.cli.demonstration import demonstrate, with_questions

    compared = output / "comparison"
    require_writable(compared / "report.html")
    require_table_folder(compared)
    balanced = _saved(_shipped("six_taxa"), output / "six_taxa.xlsx")
    constrained = _saved(with_questions(_shipped("norwegian_sea")), output / "model.xlsx")
    for name in ("two_stanzas", "fjord"):
        _saved(_shipped(name), output / f"{name}.xlsx")
    if not (output / "simulated_shelf").exists():
        shutil.copytree(shipped_case("simulated_shelf"), output / "simulated_shelf")
    with progress_display() as progress:
        conclusions, answers = demonstrate(balanced, compared, constrained, output, progress)
    print(
        "1. What changed in a food web, going by its surveys and catches?",
        f"   {balanced.name}",
        conclusions,
        f"   Open in a browser: {compared / 'report.html'}",
        f"   The model, to edit: {output / 'six_taxa.xlsx'}",
        "",
        "2. What can be said from constraints alone, with no fit?",
        f"   {constrained.name}",
        answers,
        f"   Open in a browser: {output / 'report.html'}",
        f"   The model, to edit: {output / 'model.xlsx'}",
        sep="\n",
    )


def _shipped(name: str) -> "can_ecostate.Model":
    return can_ecostate.read_model(shipped_case(name))


def _saved(model: "can_ecostate.Model", workbook: Path) -> "can_ecostate.Model":
    """Unless its workbook is there: the user may have edited that since."""
    if not workbook.exists():
        can_ecostate.write_model(model, workbook)
    return model


@cases.command("list")
def list_cases(as_json: AsJson = False) -> None:
    """Show the cases that come with the program, and the published ones that it can download."""
    catalogue = can_ecostate.list_cases()
    if as_json:
        print(json.dumps({"cases": [case.as_dict() for case in catalogue]}, indent=2))
        return
    width = max(len(case.name) for case in catalogue)
    for shipped, heading in ((True, "Shipped (invented or simulated):"), (False, "Published (downloaded):")):
        rows = (f"  {case.name:{width}}  {case.title}" for case in catalogue if case.shipped == shipped)
        print(heading, *rows, "", sep="\n")
    print("To get one: can-ecostate cases get NAME DIR")


@cases.command("get")
def get_case(
    name: Annotated[str, Argument(metavar="NAME", help="A name from 'cases list'.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder, or a name ending in .xlsx.")],
    overwrite: Overwrite = False,
    source: Annotated[
        str | None,
        Option(
            metavar="URL|FOLDER",
            help="A mirror or a folder with the original files. Else CAN_ECOSTATE_CASES, or else GitHub.",
        ),
    ] = None,
) -> None:
    """Write a case's tables, with its credit, licence and cautions.

    Downloads are checked against their checksums, and kept in a cache, which CAN_ECOSTATE_CACHE can name.
    """
    from can_ecostate.cases.get import credit_file

    case = can_ecostate.get_case(name, folder, overwrite=overwrite, source=source)
    print(f"{case}\n\nWrote {folder}. Keep {credit_file(folder)} with it: it holds the text above.")
    print(f"To go on, see: can-ecostate {case.command} --help")


def edit(
    model: Annotated[
        Path, Argument(metavar="MODEL", help="A workbook or folder. A new name starts from nothing.")
    ],
    port: Annotated[int, Option(min=0, max=65535, help="A free one if not given.")] = 0,
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
) -> None:
    """Build a model in the browser.

    The page shows at once what each edit allows.
    """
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
