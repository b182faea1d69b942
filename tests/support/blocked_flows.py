"""Invented systems in which the balances force some flows to zero, and their answers by other means."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linprog
from sympy import Matrix, Rational

from can_ecostate import make_model
from can_sampler import Polytope, bounds, check, sample

LIMITS = np.array([(-1000, 1000), (0, 1000), (-1000, 0), (3.15, 1000), (-10, 1000), (0, 0)])


class Rows(NamedTuple):
    A: np.ndarray
    b: np.ndarray
    C: np.ndarray
    v: np.ndarray


def within_limits(generator, C, shares):
    size = C.shape[1]
    lower, upper = generator.choice(LIMITS, size, p=shares).T
    return Rows(np.vstack([np.eye(size), -np.eye(size)]), np.append(upper, -lower), C, np.zeros(len(C)))


def coefficients(generator, shape, density):
    return generator.choice([-2, -1, -0.5, 0.5, 1, 2, 3], shape) * (generator.random(shape) < density)


def blocked_by_equalities(generator):
    """As many balances as flows hold the first few, which also appear in the balances of the rest."""
    blocked, others = generator.integers(2, 6), generator.integers(2, 6)
    square = np.hstack([coefficients(generator, (blocked, blocked), 0.9), np.zeros((blocked, others))])
    C = np.vstack([square, coefficients(generator, (generator.integers(1, others), blocked + others), 0.8)])
    rows = within_limits(generator, C, [0.4, 0.3, 0.1, 0.1, 0.1, 0])
    rows.b[:blocked] = 1000
    rows.b[blocked + others :][:blocked] = generator.choice([1000, 0], blocked, p=[0.8, 0.2])
    return rows


def network(generator):
    """Sparse reactions, many of them one-way, so that dead ends come by chance."""
    size = generator.integers(5, 25)
    C = coefficients(generator, (int(size * generator.uniform(0.5, 0.9)), size), 3 / size)
    return within_limits(generator, C, [0.45, 0.35, 0.08, 0.02, 0.07, 0.03])


def blocked_by_inequalities(generator):
    """Rows through the origin that add up to nothing, so that none of them can have slack."""
    A, b, C, v = network(generator)
    cone = coefficients(generator, (generator.integers(1, 4), A.shape[1]), 2.5 / A.shape[1])
    cone = np.vstack([cone, -generator.integers(1, 3, len(cone)) @ cone])
    half = len(v) // 2
    return Rows(np.vstack([A, cone]), np.append(b, np.zeros(len(cone))), C[:half], v[:half])


def blocked_by_cancelling(generator):
    """Balances with constants, which leave nothing for the first few flows."""
    A, b, C, _ = blocked_by_equalities(generator)
    size = C.shape[1]
    point = generator.choice([0, 0, 4, 7.5], size) * (b[:size] > 0)
    return Rows(A, b, C, C @ point)


FAMILIES = [blocked_by_equalities, network, blocked_by_inequalities, blocked_by_cancelling]


def rescaled(rows, generator, orders):
    """The same polytope with each row and variable in a unit of its own; and the variables' units."""
    units, on_A, on_C = (
        10 ** generator.uniform(-orders, orders, count)
        for count in (rows.A.shape[1], len(rows.b), len(rows.v))
    )
    A, C = on_A[:, None] * rows.A / units, on_C[:, None] * rows.C / units
    stages = generator.integers(0, generator.integers(1, 4), len(units))
    return Polytope(A, on_A * rows.b, C, on_C * rows.v, stages=stages), units


def loosened(rows, limits, factor):
    """The same polytope: the limits of flows that it holds at zero are moved far out, unless they are 0."""
    blocked = (np.abs(limits) < 1e-9).all(axis=0)
    return rows._replace(b=np.where(rows.A[:, ~blocked].any(axis=1), rows.b, factor * rows.b))


def solved(rows):
    """The dimension, by an exact rank, and the bounds (2, variables), by SciPy. None if there is no point."""
    A, b, C, v = rows

    def lowest(cost):
        return linprog(cost, A, b, C, v, (None, None)).x

    size = A.shape[1]
    if lowest(np.zeros(size)) is None:
        return None
    several = np.count_nonzero(A, axis=1) > 1
    points = np.array([lowest(cost) for cost in (*np.eye(size), *-np.eye(size), *A[several])])
    flat = (b - points @ A.T).max(axis=0) < 1e-7
    exact = Matrix([[Rational(entry) for entry in row] for row in (*C, *A[flat])])
    return size - exact.to_DM().rank(), np.array([points.min(axis=0), points.max(axis=0)])


def assert_answers(polytope, units, expected, seed):
    """``expected`` is what ``solved`` gave, before the variables were put in other ``units``."""
    verdict = check(polytope)
    assert verdict.unresolved == (), "doubt"
    if expected is None:
        assert verdict.status == "infeasible", "status"
        return
    dimension, limits = expected
    assert (verdict.status, verdict.dimension) == ("feasible", dimension), "status"
    np.testing.assert_allclose(
        np.divide(bounds(polytope, workers=1), units), limits, atol=1e-6, err_msg="bounds"
    )
    drawn = sample(polytope, seed=seed, workers=1)
    values, fixed = drawn.values / units, np.ptp(limits, axis=0) < 1e-7
    assert [warning for warning in drawn.warnings() if "single point" not in warning] == [], "warning"
    assert drawn.dimension == dimension and (np.isnan(drawn.rhat) == fixed).all(), "moving"
    assert ((values > limits[0] - 1e-6) & (values < limits[1] + 1e-6)).all(), "outside"
    assert not values[..., (np.abs(limits) < 1e-9).all(axis=0)].any(), "not exactly zero"


def web_with_dead_ends(generator, unit=1.0):
    """Some groups are held steady with no losses, and some links tied together, so that flows must stop."""
    count = generator.integers(2, 6)
    names = [f"S{group}" for group in range(count)]
    places = [*names, "Outside"]
    links = {tuple(generator.choice(count + 1, 2, replace=False)) for _ in range(2 * count + 1)}
    fluxes = [(f"f{start}_{end}", places[start], places[end], 0) for start, end in sorted(links)]
    formulas = [f"{flux[0]} <= {50 * unit}" for flux in fluxes]
    for name in names:
        limits = [f"{name} = {10 * unit}", f"{5 * unit} <= {name} <= {20 * unit}", f"{name} <= 0"]
        formulas.append(generator.choice(limits, p=[0.5, 0.4, 0.1]))
    for _ in range(generator.integers(0, 4)):
        first, second, third = (fluxes[link][0] for link in generator.integers(len(fluxes), size=3))
        share = generator.choice([0.1, 0.5, 1, 3])
        if len({first, second, third}) == 3:
            formulas.append(f"{first} {generator.choice(['=', '<='])} {share} * {second} - {third}")
    components = pd.DataFrame({"Component": places, "Inside": [1] * count + [0]})
    return make_model(
        components=components.assign(AssimilationE=0.5, Digestibility=1.0, OtherLosses=0.0),
        fluxes=pd.DataFrame(fluxes, columns=["Flux", "From", "To", "Trophic"]),
        series=pd.DataFrame({"Year": 2000 + np.arange(generator.integers(2, 5))}),
        constraints=pd.DataFrame({"Constraint": formulas}).rename_axis("Id"),
    )
