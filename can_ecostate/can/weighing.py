"""The weights of a model's trajectories: the cost of its soft rows, and the measure."""

import numpy as np
from scipy import sparse

import can_sampler
from can_constraints.years import format_years
from can_ecostate.can.neutral import neutral_weights, roles_in
from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.can.soft import Costs
from can_ecostate.errors import bad_input
from can_sampler import Weights
from can_sampler.interior import Interior, find_interior
from can_sampler.pinning import pin_and_dissect
from can_sampler.ranges import programme_over
from can_sampler.status import quiet_check
from can_sampler.weighted.envelope import examine_envelope

MEASURES = ("uniform", "neutral")
_AS_GOOD_AS_ZERO = 1e-9


def weights_of(system: ConstraintSystem, measure: str) -> Weights | None:
    """None if the draws are to be plainly uniform."""
    web = system.web
    costs = Costs(system.soft, web.size)
    if measure == "uniform" and not len(costs):
        return None
    interior = find_interior(system.polytope)
    if interior is None:
        raise can_sampler.NoAnswer(quiet_check(system.polytope))
    interior, _, _ = pin_and_dissect(interior)
    roles = roles_in(system, interior, costs)
    forms, powers = sparse.csr_array((0, web.size)), np.zeros(0)
    may_sink = np.zeros(web.size, bool)
    if measure == "neutral":
        forms, powers = neutral_weights(web, roles, interior)
        may_sink = (powers[: web.size] < 0) & (interior.box.lower <= 0)
        forms, powers = forms[powers != 0], powers[powers != 0]

    logs, rows = costs.logs, _rows_that_can_cost(system, costs, interior)
    used = np.flatnonzero(rows[logs.row_of])
    levels = costs.sharing @ np.arange(1, costs.sharing.shape[1] + 1) - 1
    weights = Weights(
        sparse.vstack([logs.forms.matrix[used], forms]),
        np.concatenate([logs.forms.constant[used], np.zeros(len(powers))]),
        powers=np.concatenate([np.zeros(len(used)), powers]),
        R=sparse.hstack([logs.powers[rows][:, used], sparse.csr_array((rows.sum(), len(powers)))]),
        centres=-logs.shifts[rows],
        sds=costs.tolerances[rows],
        one_sided=~costs.is_equality[rows],
        free_levels=levels[rows],
        groups=roles.groups,
        absorbing=roles.absorbing,
    )
    _require_floors(system, weights, np.flatnonzero(may_sink))
    return weights


def sampling_verdict(system: ConstraintSystem) -> can_sampler.Check:
    """As ``check`` of the hard rows, except that soft rows can do the limiting."""
    verdict = quiet_check(system.polytope)
    weights = weights_of(system, "uniform") if verdict.status == "unbounded" else None
    return verdict if weights is None else examine_envelope(system.polytope, weights)[0]


def _require_floors(system: ConstraintSystem, weights: Weights, biomasses: np.ndarray) -> None:
    """A biomass that is flat in its log and can reach 0 has an infinite weight there."""
    if not len(biomasses):
        return
    _, envelope = examine_envelope(system.polytope, weights)
    assert envelope is not None
    frame, web = envelope.frame, system.web
    programme, _ = programme_over(envelope)
    sinking: dict[str, int] = {}
    for position in np.flatnonzero(np.isin(frame.free, biomasses[envelope.box.lower[biomasses] <= 0])):
        unknown = frame.free[position]
        name, year = web.label(unknown)
        if name not in sinking:
            lowest = programme.minimise(1.0 * (np.arange(len(frame.free)) == position))
            if lowest is None or frame.point(lowest)[unknown] <= _AS_GOOD_AS_ZERO * frame.origin[unknown]:
                sinking[name] = year
    if sinking:
        places = ", ".join(f"{name} (as in {year})" for name, year in sinking.items())
        raise bad_input(
            web.model.name,
            f"neutral draws would sink without end, as these biomasses can be 0: {places}. Give each a "
            "RefugeBiomass above 0, or a constraint that keeps it above some amount in every year.",
        )


def _rows_that_can_cost(system: ConstraintSystem, costs: Costs, interior: Interior) -> np.ndarray:
    """All but the inequalities whose lesser side the hard rows hold at 0. Any other such side is refused."""
    logs = costs.logs
    is_zero = logs.forms.matrix @ interior.frame.origin + logs.forms.constant <= 0
    lesser_is_zero, greater_is_zero = (side @ is_zero > 0 for side in (logs.powers > 0, logs.powers < 0))
    broken = np.flatnonzero(greater_is_zero | (lesser_is_zero & costs.is_equality))
    if len(broken):
        name = costs.labels[broken[0]][0].id
        labels = [costs.labels[row] for row in broken]
        years = [entry.year for soft, entry in labels if soft.id == name and entry.year is not None]
        when = f" in {format_years(years)}" if years else ""
        raise bad_input(
            f"{system.web.model.name}, constraint {name}",
            f"the hard constraints hold one side of this soft one at 0{when}, so no trajectory comes near "
            "it. Switch it off there, or loosen those.",
        )
    return ~lesser_is_zero
