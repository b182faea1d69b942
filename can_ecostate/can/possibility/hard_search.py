"""The least value of a quantity over the hard constraints."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_constraints.products import Product
from can_ecostate.can.possibility.reasons import Floor
from can_ecostate.can.possibility.region import Region, agree
from can_sampler import NumericalError
from can_sampler.frame import times_columns, times_rows
from can_sampler.programme import UNSOLVED, Programme

_MOST_PROGRAMMES = 60
# Beside the typical size of its terms, a form that is this small is zero.
_ZERO = 1e-12
# The share by which a limit must move to count as another.
_MOVED = 1e-7
_MOST_STARTS = 4


class Least(NamedTuple):
    """The least ``value``, and a ``point`` that has it, or that comes near a limit which none reaches.

    The ``floor`` is a linear statement that holds because of that value; an infinite one has none.
    """

    value: float
    point: np.ndarray
    floor: Floor | None
    is_exact: bool = True


class Endless(Exception):
    """The search met a direction in which the region has no end, and which it cannot follow."""


def least_of(region: Region, centre: np.ndarray, quantity: Product) -> Least:
    """``centre`` is a point of the region at which no denominator is zero."""
    if quantity.is_ratio:
        return _least_ratio(region, centre, quantity)
    powers = quantity.powers
    if len(powers) > 2 or powers.sum() not in (0, powers[0]):
        return _least_product(region, centre, quantity)
    # A power of one ratio, or of one form, rises or falls with that.
    base = Product(quantity.forms, np.array([1.0, -1.0][: len(powers)]))
    sign = np.sign(quantity.scale * powers[0])
    least = _least_ratio(region, centre, replace(base, scale=sign))
    with np.errstate(divide="ignore"):
        return least._replace(
            value=float(quantity.offset + quantity.scale * np.abs(least.value) ** powers[0])
        )


def numerator_and_denominator(ratio: Product) -> np.ndarray:
    """(2, unknowns + 1): the coefficients and then the constant of each, with the scale and offset."""
    forms = np.hstack([ratio.forms.matrix.toarray(), ratio.forms.constant[:, None]])
    denominator = forms[1] if len(forms) > 1 else np.eye(1, forms.shape[1], forms.shape[1] - 1)[0]
    return np.array([ratio.scale * forms[0] + ratio.offset * denominator, denominator])


def floor_of(region: Region, form: np.ndarray) -> Floor:
    """That this form, of coefficients and a constant, is not below 0 by more than rounding."""
    return Floor(form[:-1], -form[-1] - _ZERO * (np.abs(form) @ np.append(region.scales, 1)))


def _least_ratio(region: Region, centre: np.ndarray, ratio: Product) -> Least:
    point, value = _by_a_shortcut(region, centre, ratio) or _by_dinkelbach(region, centre, ratio)
    return _with_floor(region, ratio, point, value)


def least_in_window(window: Region, centre: np.ndarray, ratio: Product) -> Least | None:
    """A value that no trajectory's ratio is below, though none may reach it. None if the window sets none."""
    with suppress(Endless, NumericalError):
        least = _with_floor(window, ratio, *_by_dinkelbach(window, centre, ratio))
        if least.floor:
            return least._replace(floor=least.floor._replace(window=window))
    return None


def _with_floor(region: Region, ratio: Product, point: np.ndarray, value: float) -> Least:
    if np.isinf(value):
        return Least(value, point, None)
    forms = numerator_and_denominator(ratio)
    return Least(float(value), point, floor_of(region, forms[0] - (value - _MOVED * abs(value)) * forms[1]))


def _by_a_shortcut(region: Region, centre: np.ndarray, ratio: Product) -> tuple[np.ndarray, float] | None:
    forms = numerator_and_denominator(ratio)
    above, below = np.abs(forms) @ np.append(region.scales, 1)
    for point, relaxed, certificate in region.shortcuts(forms):
        if certificate:
            value = ratio.at(point)
            excess = forms[0] - value * forms[1]
            bound = value + (certificate.bound(excess[:-1]) + excess[-1]) / (forms[1] @ np.append(point, 1))
            if agree(value, bound, above / below):
                return point, bound
        with suppress(NumericalError):
            _, value = _by_dinkelbach(relaxed, point + 1e-6 * (centre - point), ratio)
            if agree(ratio.at(point), value, above / below):
                return point, value
    return None


def _by_dinkelbach(region: Region, centre: np.ndarray, ratio: Product) -> tuple[np.ndarray, float]:
    """Dinkelbach's (1967) method: minimise N - q D, set q to N / D there, and repeat until q stays."""
    forms = numerator_and_denominator(ratio)
    zeros = _ZERO * (np.abs(forms) @ np.append(region.scales, 1))
    point, value = centre, ratio.at(centre)
    for _ in range(_MOST_PROGRAMMES):
        solution = region.minimise(forms[0, :-1] - value * forms[1, :-1])
        if solution is None and region.is_window:
            raise Endless
        if solution is None:
            point, value = _along_a_ray(region, centre, forms)
            break
        above, below = forms @ np.append(solution.point, 1)
        if below <= zeros[1] and above < -zeros[0]:
            point, value = solution.point + 1e-9 * (centre - solution.point), -np.inf
            break
        if below <= zeros[1] or above / below >= value - 1e-13 * abs(value):
            break
        point, value = solution.point, (0.0 if abs(above) <= zeros[0] / 100 else above / below)
    else:
        raise NumericalError(UNSOLVED)
    return point, value


def _along_a_ray(region: Region, centre: np.ndarray, forms: np.ndarray) -> tuple[np.ndarray, float]:
    """The programme of Charnes and Cooper (1962), in t = 1 / D and y = t x, which has the rays as t = 0.

    If the ratio has no limit, the point is one at which it is well below 0.
    """
    polytope, scales = region.polytope, np.append(region.scales, 1)
    blocks = []
    for matrix, sides in ((polytope.A, polytope.b), (polytope.C, polytope.v)):
        rows = times_columns(sparse.hstack([matrix, -sides[:, None]], format="csr"), scales)
        blocks.append(times_rows(rows, 1 / np.maximum(abs(rows).sum(axis=1), 1e-300)))
    sizes = np.abs(forms) @ scales
    above, below = forms * scales / sizes[:, None]
    inside = np.append(centre, 1) / scales
    E = sparse.vstack([blocks[1], below[None]], format="csr")
    e = np.append(np.zeros(len(polytope.v)), 1)
    limits = np.zeros(len(scales)), np.full(len(scales), np.inf)
    found = Programme(blocks[0], np.zeros(len(polytope.b)), E, e, *limits).minimise(above)
    value = -np.inf if found is None else above @ found * sizes[0] / sizes[1]
    if found is None:
        G = sparse.vstack([blocks[0], -above[None]], format="csr")
        h = np.append(np.zeros(len(polytope.b)), 1 + 2 * abs(above @ inside / (below @ inside)))
        found = Programme(G, h, E, e, *limits).minimise(above)
    if found is None:
        raise NumericalError(UNSOLVED)
    # Any share of the centre may be added, since the rows are homogeneous.
    mixed = (found if found[-1] > 1e-9 else found + 1e-9 * inside / (below @ inside)) * scales
    return np.maximum(mixed[:-1] / mixed[-1], 0), value


def _least_product(region: Region, centre: np.ndarray, quantity: Product) -> Least:
    """Simplicial decomposition (von Hohenbalken 1977), which is local, from several starts.

    The log of the product is minimised over mixtures of some corners of the region. A linear programme on
    its gradient then gives another corner, until none helps.
    """
    powers, at_centre = np.sign(quantity.scale) * quantity.powers, quantity.forms_at(centre)
    corners = [centre]

    def corner_toward(slopes: np.ndarray) -> np.ndarray:
        solution = region.least(slopes @ quantity.forms.matrix)
        if solution is None:
            raise Endless
        vanishes = quantity.forms_at(solution.point) < 1e-9 * at_centre
        corners.append(solution.point + (1e-9 * (centre - solution.point) if vanishes.any() else 0))
        return vanishes

    def descended(start: int) -> np.ndarray | None:
        """None if the product falls to its limit of 0, or grows without one."""
        weights = np.eye(len(corners))[start]
        for _ in range(_MOST_PROGRAMMES):
            relative = np.array([quantity.forms_at(corner) / at_centre for corner in corners])
            weights = _best_mixture(
                relative, powers, np.append(weights, np.zeros(len(corners) - len(weights)))
            )
            point = weights @ corners
            slopes = powers / quantity.forms_at(point)
            if powers @ corner_toward(slopes) > 0:
                return None
            if slopes @ (quantity.forms_at(point) - quantity.forms_at(corners[-1])) < 1e-7:
                break
        return point

    limit = quantity.offset if quantity.scale > 0 else -np.inf
    for form in np.argsort(-np.abs(powers), kind="stable")[:_MOST_STARTS]:
        leaning = powers / at_centre * np.where(np.arange(len(powers)) == form, 10, 1)
        if powers @ corner_toward(leaning) > 0:
            return Least(limit, corners[-1], None)
    ends = []
    for start in range(len(corners)):
        end = descended(start)
        if end is None:
            return Least(limit, corners[-1], None)
        ends.append(end)
    point = min(ends, key=quantity.at)
    cost = powers / quantity.forms_at(point) @ quantity.forms.matrix
    return Least(quantity.at(point), point, Floor(cost, cost @ point - 1e-5), is_exact=False)


def _best_mixture(forms: np.ndarray, powers: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From these weights, those of least ``powers @ log(weights @ forms)``; forms is (corners, forms)."""
    from scipy import optimize  # It is slow to load, and few questions need it.

    def with_gradient(trial: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = np.maximum(trial @ forms, 1e-12)
        return powers @ np.log(mixed), forms @ (powers / mixed)

    total = {"type": "eq", "fun": lambda trial: trial.sum() - 1, "jac": np.ones_like}
    found = optimize.minimize(
        with_gradient, weights, jac=True, method="SLSQP", bounds=[(0, 1)] * len(weights),
        constraints=total, options={"ftol": 1e-14, "maxiter": 200},
    )  # fmt: skip
    mixture = np.maximum(found.x, 0) / np.maximum(found.x, 0).sum()
    choices = [weights, mixture, np.eye(len(weights))[-1]]
    return min(choices, key=lambda choice: with_gradient(choice)[0])
