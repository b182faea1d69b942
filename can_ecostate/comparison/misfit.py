"""Whether a trajectory is too far from the observations, and from any other soft constraints."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from can_constraints import Linear
from can_constraints.products import Product
from can_constraints.questions import Entry
from can_ecostate.can.possibility.knowledge import Knowledge
from can_ecostate.can.possibility.soft_search import Search
from can_ecostate.can.soft import Costs, SoftConstraint

_CHANCE = 0.05
# Given values are held by soft rows. This tolerance is too small to let them move.
_HELD = 1e-3
_MOST_SEARCHES = 8
# The search for the nearest trajectory aims at this share of the limit, and accepts as much to either side.
_AIM = 0.95


class Misfit(NamedTuple):
    """Its ``value``, each soft row's z or NaN, and the ``nearest`` point whose misfit is within the limit."""

    value: float
    limit: float
    scores: np.ndarray
    nearest: np.ndarray


def misfit_of(knowledge: Knowledge, given: np.ndarray, nearest: np.ndarray, keeps_hard_rows: bool) -> Misfit:
    """``given`` has NaN for what is free, and ``nearest`` is the nearest point that keeps the hard rows.

    A trajectory that bears on every soft row has the misfit 2J, with its free values at their best. The limit
    is the 95% quantile of chi-squared for the number of rows. If it bears on only some, the limit counts just
    those, and the least 2J of any trajectory is taken off. If it breaks a hard row, its free values have no
    best, so only the rows without any count.
    """
    costs, is_free = knowledge.costs, np.isnan(given)
    terms = abs(costs.logs.powers) @ abs(costs.logs.forms.matrix)
    is_touched, is_open = terms @ ~is_free > 0, terms @ is_free > 0
    limit = float(chdtri(max(is_touched.sum(), 1), _CHANCE))
    excused = 0.0 if is_touched.all() else 2 * knowledge.least_cost
    held = np.where(is_free, np.nan, nearest)
    if is_open.any():
        nearest = _compromise(knowledge, held, _HELD)
    if keeps_hard_rows and is_open.any():
        scores = costs.scores(np.where(is_free, nearest, given))
    else:
        scores = _scores_of_rows(knowledge, ~is_open, np.nan_to_num(given))
    if 2 * costs.at(nearest) - excused > limit:
        nearest = _within_the_limit(knowledge, held, excused + limit)
    return Misfit(max(float(np.nansum(scores**2)) - excused, 0.0), limit, scores, nearest)


def _scores_of_rows(knowledge: Knowledge, chosen: np.ndarray, point: np.ndarray) -> np.ndarray:
    """NaN for the others, which have no say in a free factor."""
    soft = knowledge.system.soft
    masks = np.split(chosen, np.cumsum([len(constraint.entries) for constraint in soft])[:-1])
    kept = [
        replace(constraint, entries=tuple(compress(constraint.entries, mask)))
        for constraint, mask in zip(soft, masks, strict=True)
    ]
    scores = np.full(len(chosen), np.nan)
    if chosen.any():
        scores[chosen] = Costs(kept, len(point)).scores(point)
    return scores


def _compromise(knowledge: Knowledge, held: np.ndarray, tolerance: float) -> np.ndarray:
    """The point of least J, if each value that is ``held`` is one more observation with this tolerance."""
    size = len(held)
    entries = tuple(
        Entry(Product(Linear.sum_of(np.array([[unknown]]), size), np.ones(1), 1 / held[unknown]), None, "=")
        for unknown in np.flatnonzero((held > 1e-9 * knowledge.centre) & (knowledge.centre > 0))
    )
    costs = Costs([*knowledge.system.soft, SoftConstraint("given", "", "", tolerance, entries)], size)
    return Search(knowledge.frame, costs).from_the_data().point


def _within_the_limit(knowledge: Knowledge, held: np.ndarray, most: float) -> np.ndarray:
    """The compromise whose 2J is just under the ``most``; or the best point, if none is.

    By Lagrange, it is the nearest such point in squared log changes. Were the rows independent and of the
    tolerance s, 2J would fall toward its least as ``1 / (1 + (tolerance / s)^2)^2``, which guides the steps.
    """
    costs, least, nearest = knowledge.costs, 2 * knowledge.least_cost, knowledge.best.point
    usual = float(np.median(costs.tolerances))
    tolerance, too_tight, too_loose = usual, 0.0, np.inf
    for _ in range(_MOST_SEARCHES if least < most else 0):
        point = _compromise(knowledge, held, tolerance)
        share = (2 * costs.at(point) - least) / (most - least)
        if share > 1:
            too_tight = tolerance
        else:
            too_loose, nearest = tolerance, point
        if abs(share - _AIM) <= 1 - _AIM:
            break
        squared = (usual**2 + tolerance**2) * np.sqrt(max(share, 0) / _AIM) - usual**2
        tolerance = np.sqrt(max(squared, tolerance**2 / 16))
        if not too_tight < tolerance < too_loose:
            tolerance = np.sqrt(too_tight * too_loose)
    return nearest
