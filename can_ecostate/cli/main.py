"""The ``can-ecostate`` program."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from can_ecostate.cli import (
    cases,
    comparing,
    demo,
    ecopath,
    editing,
    field,
    fitting,
    models,
    results,
    skill,
    spatial,
    studies,
)
from can_ecostate.cli.console import plain_failures
from can_ecostate.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
)
for command in (
    demo.demo,
    models.check,
    models.sample,
    fitting.fit,
    comparing.compare,
    spatial.spatial,
    editing.edit,
    results.analyse,
    results.report,
    models.add_draws,
    models.bounds,
    models.binding,
    models.project,
    studies.sensitivity,
    studies.uncertainty,
    fitting.balance,
    fitting.simulate,
    fitting.forecast,
    skill.retrospective,
    skill.withhold,
    skill.self_test,
    comparing.derive,
    comparing.cross_check,
    ecopath.import_rpath,
    ecopath.export_rpath,
    ecopath.simplify,
    ecopath.ensemble,
    ecopath.calibrate,
    spatial.add_indices,
    spatial.simulate_survey,
    spatial.spatial_experiment,
    editing.convert,
    editing.switch,
    editing.cut,
    editing.estimate,
    field.diet,
    field.ration,
    field.production,
    field.minimum_biomass,
    field.residual_mortality,
):
    app.command()(command)
app.add_typer(cases.app, name="cases")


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


def main(arguments: list[str] | None = None) -> None:
    # The matrices are small, and idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make many objects as they load, and sweeping those again and again only costs time.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A Windows code page lacks many letters.
    with plain_failures():
        app(arguments, prog_name="can-ecostate")
