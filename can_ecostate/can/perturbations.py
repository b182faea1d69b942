"""Scale, set or switch off one part of a model, found by its name."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from can_constraints.values import limit_sides, with_sides_scaled
from can_ecostate.can.polytope import Constraint, ConstraintSystem
from can_ecostate.can.soft import SoftConstraint
from can_ecostate.can.soft_observations import observation_ids
from can_ecostate.can.switching import switch_off
from can_ecostate.can.variables import Web
from can_ecostate.errors import bad_input
from can_ecostate.model.model import Model, table_of
from can_ecostate.support.messages import suggestion

_LIMITS = ("Inertia", "Satiation", "RefugeBiomass")


@dataclass(frozen=True)
class Target:
    """A series or constraint called ``name``, or the parameter ``name`` of some ``components``."""

    kind: Literal["parameter", "series", "constraint"]
    name: str
    components: tuple[str, ...] = ()


def parameter_targets(web: Web) -> dict[str, Target]:
    """``Inertia`` for all components that have it, and ``CodInertia`` for one. A series stands for itself."""
    targets = {}
    for name in web.parameter_names:
        if name in ("Inside", "X", "Y"):
            continue
        components = tuple(
            component
            for component in web.model.components
            if not np.isnan(web.parameter(component, name)).all()
        )
        if components:
            targets[name] = Target("parameter", name, components)
        for component in components:
            if not web.overriding_series(component, name):
                targets[component + name] = Target("parameter", name, (component,))
    return targets


def find_target(system: ConstraintSystem, text: str) -> Target:
    """Where a name has two meanings, ``parameter:``, ``series:`` or ``constraint:`` in front chooses."""
    named = list(parameter_targets(system.web).items())
    named += [(name, Target("series", name)) for name in system.web.series]
    ids = [constraint.id for constraint in system.constraints if not constraint.essential]
    ids += [constraint.id for constraint in system.soft]
    named += [(name, Target("constraint", name)) for name in ids]
    matches = [target for name, target in named if text in (name, f"{target.kind}:{name}")]
    if not matches:
        advice = suggestion(text, [name for name, _ in named])
        raise bad_input(f"'{text}'", f"this is not a parameter, a series or an active constraint.{advice}")
    if len(matches) > 1:
        spellings = " or ".join(f"{target.kind}:{text}" for target in matches)
        raise bad_input(f"'{text}'", f"this has two meanings. Write {spellings}.")
    return matches[0]


def scaled(system: ConstraintSystem, target: Target, factor: float) -> Model:
    """Scaling a constraint multiplies its limits: usually the sides that are data."""
    model = system.web.model
    if target.kind != "constraint":
        return _multiplied(system.web, target, factor)
    if target.name in observation_ids(model) and target.name not in table_of(model, "constraints").texts(
        "Id"
    ):
        raise bad_input(f"'{target.name}'", "a soft observation is scaled through its series. Name that.")
    constraints: list[Constraint | SoftConstraint] = [*system.constraints, *system.soft]
    (constraint,) = (candidate for candidate in constraints if candidate.id == target.name)
    if isinstance(constraint, Constraint) and constraint.built_in:
        raise bad_input(
            f"'{target.name}'", "a built-in constraint is scaled through its parameter. Name that."
        )
    text = with_sides_scaled(constraint.formula, limit_sides(constraint.formula, system.scope), factor)
    table = model.table("constraints")
    table.loc[table["Id"] == target.name, "Constraint"] = text
    return model.with_tables(constraints=table)


def removed(system: ConstraintSystem, target: Target) -> Model:
    """A series or parameter is switched off by making it missing in every year."""
    if target.kind == "constraint":
        return switch_off(system.web.model, target.name)
    if target.kind == "parameter" and target.name not in _LIMITS:
        raise bad_input(
            f"'{target.name}'", f"of the parameters, only {', '.join(_LIMITS)} can be switched off."
        )
    return _multiplied(system.web, target, np.nan)


def with_parameters(model: Model, values: dict[str, float]) -> Model:
    """The model with each component + parameter, such as ``CodInertia``, set to a value."""
    targets = parameter_targets(Web(model))
    table = model.table("components")
    for name, value in values.items():
        target = targets[name]
        table.loc[table["Component"] == target.components[0], target.name] = value
    return model.with_tables(components=table)


def _multiplied(web: Web, target: Target, factor: float) -> Model:
    components, series = web.model.table("components"), web.model.table("series")
    if target.kind == "series":
        series[target.name] = series[target.name].astype(float) * factor
    for component in target.components:
        by_year = web.overriding_series(component, target.name)
        if by_year:
            series[by_year] = series[by_year].astype(float) * factor
        else:
            components.loc[components["Component"] == component, target.name] *= factor
    return web.model.with_tables(components=components, series=series)
