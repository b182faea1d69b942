"""Bookkeeping with room for what a mass balance does not explain.

With growth efficiency g, residual mortality M, food I and outflows P, a fit's biomass follows

    dB/dt = g I - P - M B + e B

where e is a process error. CaN's dynamics say the same, for any e from -w to w, if AssimilationE is g,
OtherLosses is M + w, and a non-trophic inflow of 0 to 2 w B gives back what was not lost. That inflow is the
group's *slack*. Being an inflow, and no food, it counts in no rate of fishing, predation or feeding.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from can_constraints.tokens import quoted
from can_ecostate.can.derivation.rows import Derived
from can_ecostate.model.model import Model, flux_classes, table_of, unique_name, with_rows
from can_ecostate.parameters.fluxes import SLACK


def slack_fluxes(model: Model) -> list[str]:
    """Those of the class ``Slack``."""
    is_slack = flux_classes(model).get(SLACK, np.zeros(len(model.fluxes), bool))
    return [name for name, flag in zip(model.fluxes, is_slack, strict=True) if flag]


def with_slack(model: Model, rates: Mapping[str, float]) -> tuple[Model, list[Derived]]:
    """The model with an inflow for each group that has a rate w, and the rows that limit those inflows."""
    if not rates:
        return model, []
    taken = {*model.components, *model.fluxes, *table_of(model, "series").columns}
    taken.update(table_of(model, "aliases").texts("Alias"))
    source = unique_name("Unexplained", taken)
    fluxes = {group: unique_name(f"{SLACK}_{group}", taken) for group in rates}
    added = pd.DataFrame(
        {"Flux": list(fluxes.values()), "From": source, "To": list(fluxes), "Trophic": 0}
        | dict.fromkeys(flux_classes(model), 0)
        | {SLACK: 1}
    )
    widened = with_rows(
        model if SLACK in flux_classes(model) else _with_an_empty_class(model),
        components=pd.DataFrame({"Component": [source], "Inside": [0]}),
        fluxes=added,
    )
    return widened, [row for group in rates for row in _limits(group, fluxes[group], rates[group], model)]


def _with_an_empty_class(model: Model) -> Model:
    return model.with_tables(fluxes=model.table("fluxes").assign(**{SLACK: 0}))


def _limits(group: str, flux: str, rate: float, model: Model) -> Iterator[Derived]:
    stock, inflow = quoted(group), quoted(flux)
    yield Derived(
        f"slack_{group}",
        f"{inflow} <= {rate:.6g} * ({stock} + {quoted(f'After{group}')})",
        f"{model.years[0]}:{model.years[-2]}",
        f"An assumption: it gains or loses at most {rate:.3g} times its mean biomass a year, unexplained",
    )
    yield Derived(
        f"last_slack_{group}",
        f"{inflow} <= {2 * rate:.6g} * {stock}",
        str(model.years[-1]),
        "The same for the last year, whose fluxes move nothing",
    )
