"""The neutral measure: weights under which no size of a group is likelier than another."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.can.soft import Costs
from can_ecostate.can.variables import Web
from can_sampler import Polytope
from can_sampler.box import implied_box
from can_sampler.frame import times_columns, unit_rows
from can_sampler.interior import Interior

_INDEPENDENT = 1e-9
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Roles:
    """What each unknown is to the measure, as masks (years, names).

    ``meals`` are the trophic inflows that make up an inside group's intake. ``tied`` are the other flows
    whose range grows with a biomass, and ``observed`` the flows that a soft row holds to data. ``owners``
    (names) numbers the component with whose biomass each grows, or is -1.
    """

    moving: np.ndarray
    meals: np.ndarray
    tied: np.ndarray
    observed: np.ndarray
    owners: np.ndarray

    @property
    def groups(self) -> np.ndarray:
        """For each unknown, the component whose size it follows, or -1."""
        is_biomass = np.arange(len(self.owners)) <= self.owners
        return np.where(self.meals | self.tied | (is_biomass & self.moving), self.owners, -1).ravel()

    @property
    def absorbing(self) -> np.ndarray:
        """The unknowns that the bookkeeping is solved for: a group's meals, or else its tied flows."""
        has_meals = np.stack(
            [self.meals[:, self.owners == owner].any(axis=1) for owner in self.owners], axis=1
        )
        return (self.meals | (self.tied & ~has_meals)).ravel()


def roles_in(system: ConstraintSystem, interior: Interior, costs: Costs) -> Roles:
    """``interior`` is that of the hard rows, with the unknowns that they fix left out of its frame."""
    web = system.web
    shape, inside = (len(web.model.years), len(web.names)), web.model.inside
    is_biomass = np.tile(np.arange(len(web.names)) < len(inside), shape[0])
    moving = np.isin(np.arange(web.size), interior.frame.free)
    is_meal = np.append(np.zeros(len(inside), bool), web.classes["Trophic"] & np.isin(web.sinks, inside))
    owners = [*range(len(inside))]
    for source, sink, trophic in zip(web.sources, web.sinks, is_meal[len(inside) :], strict=True):
        owner = sink if trophic or source not in inside else source
        owners.append(inside.index(owner) if owner in inside else -1)

    capped, held = _limits_by_data(interior, is_biomass & moving)
    observed = _observed(costs, is_biomass & moving) & moving
    flows = (moving & ~is_biomass & ~observed).reshape(shape) & (np.array(owners) >= 0)
    return Roles(
        moving=moving.reshape(shape),
        meals=flows & is_meal & ~held.reshape(shape),
        tied=flows & ~is_meal & ~capped.reshape(shape),
        observed=observed.reshape(shape),
        owners=np.array(owners),
    )


def neutral_weights(web: Web, roles: Roles, interior: Interior) -> tuple[sparse.csr_array, np.ndarray]:
    """The forms (forms, unknowns) and their powers. The first forms are the unknowns themselves.

    In a year, let a group have the biomass B, n meals of total I, and m tied flows. The bookkeeping takes one
    of these 1 + n + m freedoms, so the volume of its trajectories grows as B^(n + m). The weight

        1 / (B^(1 + m) I^(n - 1))        or, with no meals,  1 / B^m

    cancels that, and leaves B flat in its log and the diet flat in its shares. In the last year no freedom is
    taken, so B has one power more. An observed flow C weighs 1 / C, which makes its cost a lognormal density.
    """
    years, names = roles.moving.shape
    powers = np.where(roles.observed, -1.0, 0.0)
    forms, intake_powers = [sparse.eye_array(web.size, format="csr")], []
    for owner in range(len(web.model.inside)):
        meals = roles.meals & (roles.owners == owner)
        meal_count, tied_count = meals.sum(axis=1), roles.tied[:, roles.owners == owner].sum(axis=1)
        powers[:, owner] = -tied_count - (meal_count > 0) - (np.arange(years) == years - 1)
        year, name = np.nonzero(meals)
        intakes = sparse.csr_array((np.ones(len(year)), (year, year * names + name)), (years, web.size))
        forms.append(intakes[meal_count > 1])
        intake_powers.append(1.0 - meal_count[meal_count > 1])
    sides = _sides_of_proportions(interior, roles, dynamics=len(web.model.inside) * (years - 1))
    own_powers = np.where(roles.moving, powers, 0.0).ravel()
    return (
        sparse.vstack([*forms, sides], format="csr"),
        np.concatenate([own_powers, *intake_powers, np.ones(sides.shape[0])]),
    )


def _limits_by_data(interior: Interior, is_biomass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns that rows without a biomass cap; and of those, the ones that they keep from 0 too.

    A member of a sum that data keep from 0, such as an observed total intake, counts as kept.
    """
    polytope = interior.polytope
    limits, equalities = (abs(matrix) @ is_biomass == 0 for matrix in (polytope.A, polytope.C))
    data = Polytope(polytope.A[limits], polytope.b[limits], polytope.C[equalities], polytope.v[equalities])
    box = implied_box(data)
    capped = np.isfinite(box.upper)
    return capped, capped & (box.lower > 0)


def _observed(costs: Costs, is_biomass: np.ndarray) -> np.ndarray:
    """The flows in two-sided soft rows of a single form, which has no biomass and lies within one year."""
    logs = costs.logs
    matrix = abs(logs.forms.matrix)
    is_alone = (np.diff(logs.powers.indptr) == 1) & costs.is_equality
    chosen = is_alone[logs.row_of] & (matrix @ is_biomass == 0) & (np.diff(matrix.indptr) == 1)
    return matrix[chosen].sum(axis=0) > 0


def _sides_of_proportions(interior: Interior, roles: Roles, dynamics: int) -> sparse.csr_array:
    """One side of each independent equality that holds weighted unknowns in proportion, such as a diet share.

    Such an equality takes a freedom that the weights count on. Its side gives the power back, as it would in
    the limit of a soft row: ``delta(log(left / right)) = right * delta(left - right)``.
    """
    frame, polytope = interior.frame, interior.polytope
    rows, values = polytope.C[dynamics:], polytope.v[dynamics:]
    moving = roles.moving.ravel()
    constants = values - rows @ np.where(moving, 0.0, frame.origin)
    rows = times_columns(rows, moving * 1.0)
    rows.eliminate_zeros()
    sides = sparse.csr_array(rows.maximum(0))
    weighed = (roles.groups >= 0) | roles.observed.ravel()
    is_proportion = (np.abs(constants) <= _ROUNDING * (sides @ frame.origin)) & (sides @ frame.origin > 0)
    chosen = np.flatnonzero(is_proportion & (abs(rows) @ weighed > 0))
    return sides[chosen[_independent_rows(times_columns(rows[chosen], frame.origin))]]


def _independent_rows(matrix: sparse.csr_array) -> np.ndarray:
    matrix = unit_rows(matrix)
    count, parts = connected_components(abs(matrix) @ abs(matrix).T)
    chosen = [np.zeros(0, int)]
    for part in range(count):
        rows = np.flatnonzero(parts == part)
        block = matrix[rows]
        triangle, order = linalg.qr(block[:, np.unique(block.indices)].toarray().T, mode="r", pivoting=True)
        chosen.append(rows[order[: (np.abs(triangle.diagonal()) > _INDEPENDENT).sum()]])
    return np.sort(np.concatenate(chosen))
