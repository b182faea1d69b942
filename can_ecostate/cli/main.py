"""The ``can-ecostate`` program."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from can_ecostate.cli import (
    ask,
    balance_and_fit,
    change_model,
    compare,
    estimate_inputs,
    estimate_life_history,
    fit_studies,
    read_results,
    run_forward,
    sample,
    sample_studies,
    spatial,
    start,
)
from can_ecostate.cli.console import plain_failures
from can_ecostate.version import __version__

# A command is named after its function, and its summary is the first line of that function's docstring.
# A summary has room for 56 characters.
COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Start": [start.demo, start.cases, start.edit],
    "Change a model": [
        change_model.convert,
        change_model.import_rpath,
        change_model.export_rpath,
        change_model.simplify,
        change_model.switch,
        change_model.cut,
    ],
    "Estimate inputs": [
        estimate_life_history.estimate,
        estimate_inputs.diet,
        estimate_inputs.ration,
        estimate_inputs.production,
        estimate_inputs.minimum_biomass,
        estimate_inputs.residual_mortality,
    ],
    "Sample (CaN)": [
        sample.check,
        ask.ask,
        sample.sample,
        sample.add_draws,
        sample.bounds,
        sample.binding,
        sample.project,
        sample_studies.sensitivity,
        sample_studies.uncertainty,
    ],
    "Balance and fit": [
        balance_and_fit.balance,
        balance_and_fit.fit,
        balance_and_fit.calibrate,
        fit_studies.retrospective,
        fit_studies.withhold,
        fit_studies.self_test,
    ],
    "Run forward": [run_forward.simulate, run_forward.forecast, run_forward.ensemble],
    "Compare": [compare.compare, compare.derive, compare.cross_check],
    "Spatial": [spatial.spatial, spatial.add_indices, spatial.simulate_survey, spatial.spatial_experiment],
    "Read results": [read_results.analyse, read_results.report],
}


def name_of(command: Callable[..., None]) -> str:
    name = command.info.name if isinstance(command, typer.Typer) else command.__name__
    return str(name).replace("_", "-")


class _UnderHeadings(TyperGroup):
    """Lists the commands under their headings. Typer's own panels would need Rich, which is slow to load."""

    # The arguments are Click's types, which newer versions of Typer keep in a private copy.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, commands in COMMANDS.items():
            rows = []
            for name in map(name_of, commands):
                summary = (self.commands[name].help or "").partition("\n")[0]
                rows.append((name.ljust(width), summary))
            with formatter.section(heading):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_UnderHeadings,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
)
for command in chain.from_iterable(COMMANDS.values()):
    if isinstance(command, typer.Typer):
        app.add_typer(command)
    else:
        app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"can-ecostate {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Reconstruct a marine food web's past from scarce data.

    Exit status: 0 done; 1 the model is infeasible or unbounded, or its fit did not converge; 2 bad input.
    """


def _spare_the_process() -> None:
    """Savings that are safe only where the command has the process to itself."""
    atexit.register(gc.freeze)  # Python would sweep every object several times more as it stops.
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        # Where Dask is installed, xarray loads it, to look for arrays of a kind that we never make.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def main(arguments: list[str] | None = None) -> None:
    # The matrices are small, and idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make many objects as they load, and sweeping those again and again only costs time.
    gc.set_threshold(500_000)
    if arguments is None:
        _spare_the_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A Windows code page lacks many letters.
    with plain_failures():
        app(arguments, prog_name="can-ecostate")
