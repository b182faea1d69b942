"""Write the reference for commands and functions from the code, at the end of their two pages."""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import typer.main
from sphinx.application import Sphinx

from can_ecostate.cli.main import COMMANDS, app, name_of

PACKAGES = ("can_ecostate", "can_ecostate.analysis", "can_ecostate.plots", "can_sampler", "can_constraints")


def _as_markdown(help_text: str) -> str:
    """Help is plain text, so nothing in it may pass for markup. Options are set as code."""
    pieces = re.split(r"((?<![\w-])--?[a-z][a-z-]*)", help_text)
    return "".join(
        f"`{piece}`" if number % 2 else re.sub(r"([\\`*_<>\[\]|$])", r"\\\1", piece)
        for number, piece in enumerate(pieces)
    )


# Commands and parameters are of Click's types, which newer versions of Typer keep in a private copy.
def _row(parameter: Any, context: typer.Context) -> str:
    """An argument or option, in the words of --help."""
    written, help_text = parameter.get_help_record(context)
    meaning = parameter.help or ""
    notes = help_text.removeprefix(meaning).strip().removeprefix("[").removesuffix("]").split("; ")
    default = next((note for note in notes if note.startswith(("default", "required"))), "")
    written = re.sub(r" <(path|str)>$", "", written) if parameter.param_type_name == "argument" else written
    written = re.sub(r"<(int|float)( range)?>", "NUMBER", written).replace("<str>", "TEXT")
    written = written.replace("<path>", "PATH").replace("|", r"\|")
    return f"| `{written}` | {_as_markdown(meaning)} | {_as_markdown(default.removeprefix('default: '))} |"


def _command(name: str, command: Any) -> Iterator[str]:
    for part, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {part}", subcommand)
    if hasattr(command, "commands"):
        return
    context = typer.Context(command)
    usage = " ".join(command.collect_usage_pieces(context)).replace("{", "").replace("}", "")
    yield from (f"### {name}", "", _as_markdown(inspect.cleandoc(command.help)), "")
    yield from ("```text", f"can-ecostate {name} {usage}", "```", "")
    yield from ("| Argument or option | Meaning | Default |", "|---|---|---|")
    yield from (_row(shown, context) for shown in command.params if not getattr(shown, "hidden", False))
    yield ""


def commands() -> Iterator[str]:
    """The lines of Markdown for every command, under the headings of --help."""
    program = typer.main.get_command(app)
    yield from ("## All commands", "", "| Command | Purpose |", "|---|---|")
    for heading, functions in COMMANDS.items():
        yield f"| **{heading}** | |"
        for name in map(name_of, functions):
            summary = _as_markdown(program.commands[name].help.partition("\n")[0])
            yield f"| [`{name}`](#command-{name}) | {summary} |"
    for heading, functions in COMMANDS.items():
        yield from ("", f"## {heading}", "")
        for name in map(name_of, functions):
            yield f"(command-{name})="
            yield from _command(name, program.commands[name])


def functions() -> Iterator[str]:
    """The lines of Markdown for every public function and class."""
    for package in PACKAGES:
        module = import_module(package)
        names = [name for name in module.__all__ if callable(getattr(module, name))]
        classes = [name for name in names if inspect.isclass(getattr(module, name))]
        yield from (f"## {package}", "", "```{eval-rst}", f".. automodule:: {package}", "")
        yield from (".. autosummary::", "   :nosignatures:", "")
        yield from (f"   {name}" for name in sorted(names, key=lambda name: name in classes))
        yield ""
        for name in names:
            if name not in classes:
                yield from (f".. autofunction:: {name}", "")
        for name in classes:
            yield from (f".. autoclass:: {name}", "   :members:")
            yield from ("   :inherited-members: BaseException, tuple", "")
        yield from ("```", "")


PAGES = {"reference/commands": commands, "reference/python": functions}


def _add_reference(site: Sphinx, name: str, source: list[str]) -> None:
    if name in PAGES:
        source[0] += "\n".join(["", *PAGES[name]()])
        site.env.note_reread()  # The code may have changed since the last build.


def _keep_first_line(
    _site: Sphinx, what: str, _name: str, _item: Any, _options: Any, lines: list[str]
) -> None:
    """Napoleon takes whatever comes before a colon in a property's docstring for its type. Give it none."""
    if what in ("property", "attribute") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def _hide_private_fields(
    _site: Sphinx, what: str, _name: str, item: Any, *_rest: Any
) -> tuple[str, None] | None:
    """A class with private fields is made only by the program, so it is shown without its arguments."""
    fields = dataclasses.fields(item) if what == "class" and dataclasses.is_dataclass(item) else ()
    if any(field.name.startswith("_") for field in fields):
        return "", None
    return None


def setup(site: Sphinx) -> None:
    """Register the extension."""
    site.connect("source-read", _add_reference)
    site.connect("autodoc-process-docstring", _keep_first_line, priority=100)
    site.connect("autodoc-process-signature", _hide_private_fields)
