"""The neutral measure: weights under which no size of a group is likelier than another."""

from dataclasses import dataclass
from typing import NamedTuple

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
_LOOSEST_CAP = 1.001  # Of the limit that all rows together imply. A cap that is further off never binds.


class Observed(NamedTuple):
    """Sums of flows that soft rows hold to data, as ``forms`` (sums, unknowns), with their ``powers``.

    ``flows`` marks their unknowns, and ``relative`` those whose catchability is free.
    """

    forms: sparse.csr_array
    powers: np.ndarray
    flows: np.ndarray
    relative: np.ndarray


@dataclass(frozen=True)
class Roles:
    """What each unknown is to the measure, as masks (years, names).

    ``meals`` are the trophic inflows that make up an inside group's intake, and ``tied`` the other flows
    whose range grows with a biomass. ``owners`` (names) numbers the component with whose biomass each grows,
    or is -1.
    """

    moving: np.ndarray
    meals: np.ndarray
    tied: np.ndarray
    observed: Observed
    owners: np.ndarray

    @property
    def groups(self) -> np.ndarray:
        """For each unknown, the component whose size it follows, or -1."""
        is_biomass = np.arange(len(self.owners)) == self.owners
        follows = self.meals | self.tied | (is_biomass & self.moving)
        return np.where(follows | self.observed.relative.reshape(follows.shape), self.owners, -1).ravel()

    @property
    def absorbing(self) -> np.ndarray:
        """The unknowns that the bookkeeping is solved for: a group's meals, or else its tied flows."""
        has_meals = self.meals @ (self.owners[:, None] == self.owners)
        return (self.meals | (self.tied & ~has_meals)).ravel()


def roles_in(system: ConstraintSystem, interior: Interior, costs: Costs) -> Roles:
    """``interior`` is that of the hard rows, with the unknowns that they fix left out of its frame."""
    web = system.web
    years, inside = len(web.model.years), web.model.inside
    moving = np.isin(np.arange(web.size), interior.frame.free)
    is_biomass = np.tile(np.arange(len(web.names)) < len(inside), years)
    is_meal = np.append(np.zeros(len(inside), bool), web.classes["Trophic"] & np.isin(web.sinks, inside))
    owners = [*range(len(inside))]
    for source, sink, trophic in zip(web.sources, web.sinks, is_meal[len(inside) :], strict=True):
        owner = sink if trophic or source not in inside else source
        owners.append(inside.index(owner) if owner in inside else -1)
    is_meal, owner_of = np.tile(is_meal, years), np.tile(owners, years)

    flows = moving & ~is_biomass
    observed, softly_capped = _observed(costs, flows, is_biomass & moving, len(web.names))
    intake_of = np.where(is_meal, owner_of + len(inside) * system.polytope.stages, -1)
    capped, held = _limits_by_data(interior, flows, is_biomass & moving, intake_of)
    free = flows & ~observed.flows & (owner_of >= 0)
    return Roles(
        moving=moving.reshape(years, -1),
        meals=(free & is_meal & ~held).reshape(years, -1),
        tied=(free & ~is_meal & ~capped & ~softly_capped).reshape(years, -1),
        observed=observed,
        owners=np.array(owners),
    )


def neutral_weights(web: Web, roles: Roles, interior: Interior) -> tuple[sparse.csr_array, np.ndarray]:
    """The forms (forms, unknowns) and their powers. The first forms are the unknowns themselves.

    In a year, let a group have the biomass B, n meals of total I, and m tied flows. The bookkeeping takes one
    of these 1 + n + m freedoms, so the volume of its trajectories grows as B^(n + m). The weight

        1 / (B^(1 + m) I^(n - 1))        or, with no meals,  1 / B^m

    cancels that, and leaves B flat in its log and the diet flat in its shares. In the last year no freedom is
    taken, so B has one power more. An observed sum C of k flows weighs 1 / C^k, which makes its cost a
    lognormal density.
    """
    years, names = roles.moving.shape
    powers = np.zeros((years, names))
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
        sparse.vstack([*forms, roles.observed.forms, sides], format="csr"),
        np.concatenate([own_powers, *intake_powers, roles.observed.powers, np.ones(sides.shape[0])]),
    )


def _limits_by_data(
    interior: Interior, flows: np.ndarray, biomasses: np.ndarray, intake_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The flows that rows without a biomass cap; and of those, the ones that they keep from 0 too.

    That can be singly, or as part of one group's intake in one year, which ``intake_of`` numbers.
    """
    polytope = interior.polytope
    limits, equalities = (abs(matrix) @ biomasses == 0 for matrix in (polytope.A, polytope.C))
    data = Polytope(polytope.A[limits], polytope.b[limits], polytope.C[equalities], polytope.v[equalities])
    box = implied_box(data)
    capped = flows & np.isfinite(box.upper) & (box.upper <= _LOOSEST_CAP * interior.box.upper)
    held = box.lower > 0

    rows, sides = (
        sparse.vstack([data.A, data.C, -data.C], format="csr"),
        np.concatenate([data.b, data.v, -data.v]),
    )
    floors = _only(rows[sides < rows @ np.where(flows, 0.0, interior.frame.origin)], flows)
    for members, values in zip(
        *(np.split(part, floors.indptr[1:-1]) for part in (floors.indices, floors.data)), strict=True
    ):
        held[members] |= (values < 0).all() and len(set(intake_of[members])) == 1
    return capped, capped & held


def _observed(
    costs: Costs, flows: np.ndarray, biomasses: np.ndarray, names: int
) -> tuple[Observed, np.ndarray]:
    """From the soft rows that hold a sum of flows against a number. Also returns the flows that they cap.

    Only a sum within one year, and held from both sides, counts as observed. A flow counts in one sum only.
    """
    logs = costs.logs
    matrix = _only(logs.forms.matrix, flows)
    is_alone = (np.diff(logs.powers.indptr) == 1)[logs.row_of] & (abs(logs.forms.matrix) @ biomasses == 0)
    is_equality, is_relative = costs.is_equality[logs.row_of], costs.sharing.any(axis=1)[logs.row_of]
    capped = matrix[is_alone & ~is_relative & (is_equality | (logs.powers.data > 0))].sum(axis=0) > 0

    members_of = np.split(matrix.indices, matrix.indptr[1:-1])
    observed, relative = np.zeros((2, len(flows)), bool)
    chosen, powers = [], []
    for form in sorted(np.flatnonzero(is_alone & is_equality), key=lambda form: len(members_of[form])):
        members = members_of[form]
        new = members[~observed[members]]
        if len(new) and len(set(members // names)) == 1:
            chosen.append(form)
            powers.append(-len(new))
            observed[new], relative[new] = True, is_relative[form]
    return Observed(matrix[np.array(chosen, int)], np.array(powers, float), observed, relative), capped


def _sides_of_proportions(interior: Interior, roles: Roles, dynamics: int) -> sparse.csr_array:
    """One side of each independent equality that holds weighted unknowns in proportion, such as a diet share.

    Such an equality takes a freedom that the weights count on. Its side gives the power back, as it would in
    the limit of a soft row: ``delta(log(left / right)) = right * delta(left - right)``.
    """
    frame, polytope = interior.frame, interior.polytope
    rows, values = polytope.C[dynamics:], polytope.v[dynamics:]
    moving = roles.moving.ravel()
    constants = values - rows @ np.where(moving, 0.0, frame.origin)
    rows = _only(rows, moving)
    sides = sparse.csr_array(rows.maximum(0))
    weighed = (roles.groups >= 0) | roles.observed.flows
    is_proportion = (np.abs(constants) <= _ROUNDING * (sides @ frame.origin)) & (sides @ frame.origin > 0)
    chosen = np.flatnonzero(is_proportion & (abs(rows) @ weighed > 0))
    return sides[chosen[_independent_rows(times_columns(rows[chosen], frame.origin))]]


def _only(matrix: sparse.csr_array, columns: np.ndarray) -> sparse.csr_array:
    """With no entry but in the columns of this mask."""
    kept = times_columns(matrix, columns * 1.0).copy()
    kept.eliminate_zeros()
    return kept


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
