"""The constraints that every model has without writing them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from can_constraints.tokens import quoted
from can_ecostate.can.variables import Web
from can_ecostate.errors import Problem
from can_ecostate.model.model import table_of
from can_ecostate.model.schema import CAN_PARAMETERS


@dataclass(frozen=True)
class BuiltIn:
    """``formula`` is in the constraint language; ``meaning`` says it in words."""

    id: str
    formula: str
    meaning: str


def life_history_limits(web: Web) -> Iterator[BuiltIn]:
    """Refuge, satiation and inertia, for each inside component that has the parameter.

        B[t] >= refuge        trophic inflows[t] <= sigma B[t]
        exp(-rho) B[t] <= B[t+1] <= exp(rho) B[t] + (1 - exp(-rho)) / rho * non-trophic inflows[t]

    The factor on immigration uses the inertia rho, as RCaNmodel does, where the dynamics use the
    other losses. Published models mean this form, so it is kept.
    """
    for component in web.model.inside:
        biomass, after = quoted(component), quoted(f"After{component}")
        refuge = quoted(f"{component}RefugeBiomass")
        sigma = quoted(f"{component}Satiation")
        rho = quoted(f"{component}Inertia")
        food = _inflows(web, component, trophic=True)
        immigration = _inflows(web, component, trophic=False)
        if _given(web, component, "RefugeBiomass"):
            yield BuiltIn(
                f"refuge_{component}", f"{biomass} >= {refuge}", f"{component} stays above its refuge"
            )
        if food and _given(web, component, "Satiation"):
            meaning = f"{component} cannot eat more than its satiation allows"
            yield BuiltIn(f"satiation_{component}", f"{food} <= {sigma} * {biomass}", meaning)
        if _given(web, component, "Inertia"):
            arrivals = f" + (1 - exp(-{rho})) / {rho} * ({immigration})" if immigration else ""
            yield BuiltIn(
                f"inertia_decline_{component}",
                f"{after} >= exp(-{rho}) * {biomass}",
                f"{component} cannot decline faster than its inertia allows",
            )
            yield BuiltIn(
                f"inertia_growth_{component}",
                f"{after} <= exp({rho}) * {biomass}{arrivals}",
                f"{component} cannot grow faster than its inertia allows",
            )


def doubtful_parameters(web: Web) -> tuple[list[Problem], list[Problem]]:
    """Values that cannot be right, and values that probably are not."""
    series = table_of(web.model, "series")
    errors, warnings = [], []
    for component in web.model.components:
        for name in CAN_PARAMETERS:
            values = web.parameter(component, name)
            if component + name in series.columns and component + name not in web.series:
                where = f"{series.source}, column {component}{name}"
                errors.append(Problem(where, "this column sets a parameter, but holds text. Write numbers."))
            is_share = name in ("AssimilationE", "Digestibility")
            out_of_range = (values < 0) | (values > 1) if is_share else values < 0
            if not out_of_range.any():
                continue
            year = int(np.argmax(out_of_range))  # Only the first is reported.
            where = web.parameter_cell(component, name, year)
            stated = f"the {name} of {component} is {values[year]:g}"
            if values[year] > 1:
                warnings.append(Problem(where, f"{stated}, which creates mass. It is a share from 0 to 1."))
            elif name == "OtherLosses":
                warnings.append(Problem(where, f"{stated}, so it grows without food. Is the sign right?"))
            else:
                errors.append(Problem(where, f"{stated}, but cannot be negative. Write 0 or more."))
    return errors, warnings


def _given(web: Web, component: str, name: str) -> bool:
    return not np.isnan(web.parameter(component, name)).all()


def _inflows(web: Web, component: str, trophic: bool) -> str:
    """The sum of a component's trophic inflows, or of its others, as a formula; empty if it has none."""
    chosen = (web.sinks == component) & (web.classes["Trophic"] == trophic)
    return " + ".join(quoted(web.model.fluxes[position]) for position in np.flatnonzero(chosen))
