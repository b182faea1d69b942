"""What sets the size of a biomass or flux in the draws: data, or an assumed limit."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from can_constraints.years import format_years
from can_ecostate.analysis.data_and_limits import DataAndLimits
from can_ecostate.can.derivation.derived_model import names_in
from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.model.cells import folded
from can_sampler.nearest import ceiling

# Draws whose mean is this share of a limit of their own press on it, and no linear programme is needed.
_PRESSING = 0.7
# Uniform draws whose mean is under this share of their ceiling are held down by something else.
_FAR_BELOW = 0.1
# Soft constraints, which have no part in a ceiling, may be what holds down draws under this share of it.
_FAR_BELOW_IF_SOFT = 0.3


class Scale(NamedTuple):
    """Its own ``series`` set the scale in the years ``measured``, and the constraint ``setter`` in others.

    ``setter`` is empty if there are no other years, or if no one constraint does it. ``setter_series`` are
    the data that it uses.
    """

    series: tuple[str, ...] = ()
    measured: tuple[int, ...] = ()
    is_all_measured: bool = False
    setter: str = ""
    setter_series: tuple[str, ...] = ()
    formula: str = ""


def scale_of(system: ConstraintSystem, stated: DataAndLimits, typical: np.ndarray, measure: str) -> Scale:
    """``typical`` is the mean of the draws (years, names). The last year's flux is left out.

    Larger amounts leave more room for the others, so draws gather under the most that they can be. The
    setter is the constraint with the largest part in that ceiling.
    """
    web = system.web
    own = typical[:, web.names.index(stated.name)]
    counted = np.arange(len(own)) < max(len(own) - (stated.name in web.model.fluxes), 1)
    series, measured = _measured(system, stated)
    measured &= counted
    scale = Scale(series, tuple(np.array(stated.years)[measured].tolist()), bool((measured == counted).all()))
    if scale.is_all_measured:
        return scale
    rest = counted & ~measured
    setter = _pressed_limit(stated, own, rest) or _ceiling_setter(system, stated.name, typical, rest, measure)
    if not setter:
        return scale
    formulas = {constraint.id: constraint.formula for constraint in system.constraints}
    formula = (formulas | {constraint.id: constraint.formula for constraint in system.soft})[setter]
    data = dict.fromkeys(name for name in names_in(formula, system.scope) if name in web.series)
    return scale._replace(setter=setter, setter_series=tuple(data), formula=formula)


def _measured(system: ConstraintSystem, stated: DataAndLimits) -> tuple[tuple[str, ...], np.ndarray]:
    """The series that give the tightest upper limit or a soft target, and the years in which they do."""
    targets = {soft.id for soft in system.soft if any(entry.sign == "=" for entry in soft.entries)}
    series, measured = [], np.zeros(len(stated.years), bool)
    for points in stated.points:
        held = np.isin(stated.upper.ids, points.ids) | np.isin(stated.soft_upper.ids, points.ids)
        if targets.intersection(points.ids):
            held |= ~(points.values > stated.upper.values)
        held &= ~np.isnan(points.values)
        if held.any() and not points.relative:
            series.append(points.series)
            measured |= held
    return tuple(series), measured


def _pressed_limit(stated: DataAndLimits, own: np.ndarray, years: np.ndarray) -> str:
    """The id of an upper limit on the quantity alone that the draws come near in most of these years."""
    for limit, share in ((stated.upper, _PRESSING), (stated.soft_upper, _FAR_BELOW_IF_SOFT)):
        pressed = years & (own >= share * limit.values)
        if pressed.sum() > years.sum() / 2:
            return Counter(np.array(limit.ids)[pressed].tolist()).most_common(1)[0][0]
    return ""


def _ceiling_setter(
    system: ConstraintSystem, name: str, typical: np.ndarray, years: np.ndarray, measure: str
) -> str:
    weights = np.zeros(typical.shape)
    weights[years, system.web.names.index(name)] = 1 / years.sum()
    sizes = np.where(typical > 0, typical, typical[typical > 0].min(initial=1.0))
    most, parts = ceiling(system.polytope, weights.ravel(), sizes.ravel())
    least_share = _FAR_BELOW_IF_SOFT if system.soft else _FAR_BELOW if measure == "uniform" else 0
    if not most > 0 or (weights * typical).sum() < least_share * most:
        return ""
    by_id: dict[str, float] = {}
    for label, part in zip(system.labels, parts.tolist(), strict=True):
        if not label.constraint.essential:
            by_id[label.constraint.id] = by_id.get(label.constraint.id, 0.0) + part
    return max(by_id, key=by_id.__getitem__, default="")


def in_words(scale: Scale, draft: Draft) -> dict[str, Any]:
    """One line, and whether it rests on an assumption. The ``draft`` tells whose that is."""
    is_assumed = bool(scale.setter) and not scale.setter_series
    data = f"Scale set by data: {', '.join(scale.series)}"
    if is_assumed:
        setter = f"an assumed limit, {scale.setter}{_whose(scale.setter, draft)}"
    elif scale.setter:
        setter = f"{', '.join(scale.setter_series)}, through {scale.setter}"
    else:
        setter = "the rest of the web, and no one limit"
    if scale.is_all_measured:
        words = f"{data}."
    elif scale.measured:
        words = f"{data}, in {format_years(scale.measured)}. In other years by {setter}."
    elif is_assumed:
        words = f"No data set its scale. It rests on {setter}."
    else:
        words = f"Scale set by {setter}."
    return {"words": words, "assumed": is_assumed and not scale.measured, "formula": scale.formula}


def _whose(constraint: str, draft: Draft) -> str:
    table = grid_of(draft, "constraints")
    if constraint not in table.names("Id"):
        return " (automatic)"
    heading = next((name for name in table.columns if folded(name) == "proposer"), "Proposer")
    proposer = table.names(heading)[table.names("Id").index(constraint)]
    return f" (proposed by {proposer})" if proposer else " (no proposer named)"
