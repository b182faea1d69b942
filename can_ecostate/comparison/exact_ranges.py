"""The least and the greatest change that the constraints and the observations allow, with no draws."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from can_constraints import Linear
from can_constraints.products import Product
from can_ecostate.can.possibility.ranges import hard_least
from can_ecostate.can.possibility.soft_search import MISS, Search
from can_ecostate.comparison.alignment import Pair
from can_sampler import NumericalError

LEVEL = 0.95
NO_RANGE = (np.nan, np.nan)
_UNOBSERVED = ("consumption_rate", "predation_rate")
_NO_COST = 0.01


def range_of_change(pair: Pair, name: str, quantity: str) -> tuple[float, float]:
    """That of a relative change between the two periods, as ``ask`` finds it; NaN if a search fails.

    It is NaN too for what nothing observes, if that could have risen or fallen at no cost. Only the bands
    limit such a range, and to find its ends is slow.
    """
    change, knowledge = _change(pair, name, quantity), pair.knowledge
    if (change.forms_at(knowledge.centre) <= 0).any():  # What is zero at the centre is zero all over.
        return NO_RANGE
    try:
        is_unobserved = quantity in _UNOBSERVED or not pair.is_surveyed(name)
        if is_unobserved and knowledge.is_soft and _goes_either_way(pair, change):
            return NO_RANGE
        ends = _least(pair, change) - 1, -_least(pair, -change) - 1
    except NumericalError:
        return NO_RANGE
    return NO_RANGE if np.isnan(ends).any() else ends


def _goes_either_way(pair: Pair, change: Product) -> bool:
    """Whether a trajectory that is as good as the best one has the other direction."""
    knowledge, start = pair.knowledge, pair.knowledge.best.point
    rise = replace(change, offset=-1.0)
    search = Search(knowledge.frame, knowledge.costs, [rise if rise.at(start) > 0 else -rise])
    point = search.run(start).point
    is_met = (search.misses(point, start) <= MISS).all()
    return bool(is_met and knowledge.costs.at(point) < knowledge.least_cost + _NO_COST)


def _least(pair: Pair, quantity: Product) -> float:
    knowledge = pair.knowledge
    if not knowledge.is_soft:
        return hard_least(knowledge, knowledge.region(), quantity).value
    search = Search(knowledge.frame, knowledge.costs, (), quantity, knowledge.most_cost(LEVEL))
    found = search.run(knowledge.best.point)
    if found.is_endless:
        return 0.0 if quantity.scale > 0 else -np.inf
    return quantity.at(found.point) if found.has_converged and knowledge.best.has_converged else np.nan


def _change(pair: Pair, name: str, quantity: str) -> Product:
    """The later mean biomass over the earlier; or likewise of a mean flow over the mean biomass."""
    part, web = pair.parts[0], pair.system.web
    early, late = (part.steps[period] for period in pair.periods(name))

    def mean(vector: Linear, steps: np.ndarray) -> Linear:
        return vector.take(steps).total(1 / len(steps))

    biomass = web.biomass(name)
    forms, powers = [mean(biomass, late), mean(biomass, early)], [1.0, -1.0]
    if quantity != "biomass":
        links = {
            "consumption_rate": (web.sinks == name) & part.trophic,
            "predation_rate": (web.sources == name) & part.trophic & ~part.fishing,
            "fishing_rate": (web.sources == name) & part.fishing,
        }
        forms = [mean(web.flows(links[quantity]), steps) for steps in (late, early)]
        forms += [mean(biomass, np.append(steps, steps + 1)) for steps in (late, early)]
        powers = [1.0, -1.0, -1.0, 1.0]
    matrix = sparse.vstack([form.matrix for form in forms], format="csr")
    return Product(Linear(matrix, np.zeros(len(forms))), np.array(powers))
