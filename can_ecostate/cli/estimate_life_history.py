"""The command that estimates a CaN parameter from life history."""

import inspect
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

import can_ecostate
from can_ecostate.cli.console import warn
from can_ecostate.errors import bad_input


class Parameter(StrEnum):
    inertia = "inertia"
    satiation = "satiation"
    other_losses = "other-losses"


def estimate(
    parameter: Annotated[Parameter, Argument(help="The parameter to estimate.")],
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
    """Estimate a CaN parameter from life history.

    The estimate is per year, and goes by the kind of animal and its body size.
    """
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
    for name in given:
        if name not in inspect.signature(estimator).parameters:
            option = f"--{name.replace('_', '-')}"
            raise bad_input(option, f"this plays no part in {parameter.value}. Leave it out.")
    print(f"{estimator(taxon, weight, **given):.7g}")
    if parameter is Parameter.satiation:
        from can_ecostate.inputs.life_history import doubt_about_satiation

        doubt = doubt_about_satiation(taxon, weight)
        if doubt:
            warn(doubt)
