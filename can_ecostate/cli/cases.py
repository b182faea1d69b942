"""Commands that list the cases, and get one."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import can_ecostate
from can_ecostate.cli.arguments import AsJson, Overwrite

app = Typer(no_args_is_help=True, rich_markup_mode=None, help="List the example models, or get one.")


@app.command("list")
def list_cases(as_json: AsJson = False) -> None:
    """Show the cases that come with the program, and the published ones that it can download."""
    cases = can_ecostate.list_cases()
    if as_json:
        print(json.dumps({"cases": [case.as_dict() for case in cases]}, indent=2))
        return
    width = max(len(case.name) for case in cases)
    for shipped, heading in ((True, "Shipped (invented or simulated):"), (False, "Published (downloaded):")):
        rows = (f"  {case.name:{width}}  {case.title}" for case in cases if case.shipped == shipped)
        print(heading, *rows, "", sep="\n")
    print("To get one: can-ecostate cases get NAME DIR")


@app.command("get")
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
