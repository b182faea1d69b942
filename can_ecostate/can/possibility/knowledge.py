"""A model's hard and soft constraints, made ready for questions."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from can_constraints.years import format_years
from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.can.possibility.cone_step import Step
from can_ecostate.can.possibility.reasons import ESSENTIAL, Floor, irreducible_groups
from can_ecostate.can.possibility.region import Region
from can_ecostate.can.possibility.soft_search import Found, Search
from can_ecostate.can.soft import Costs
from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.cells import folded, is_missing, to_name
from can_ecostate.model.model import table_of
from can_ecostate.results.answers import Reason
from can_sampler.frame import binding_rows
from can_sampler.interior import Interior

# A multiplier counts if it is this share of the largest.
_WEIGHTY = 1e-3
# The share by which a hard row's multiplier may differ between two searches by chance.
_UNSURE = 0.05
# Soft rows contradict each other if one is this many tolerances off at their best compromise.
_STRAINED = 3.0


class Knowledge:
    """``interior`` is that of the system's polytope, which must not be empty."""

    def __init__(self, system: ConstraintSystem, interior: Interior) -> None:
        self.system, self.interior, self.frame = system, interior, interior.frame
        self.centre = np.maximum(interior.frame.origin, 0)
        self.costs = Costs(system.soft, system.web.size)
        raise_all(self._sides_held_at_zero())

    @property
    def is_soft(self) -> bool:
        return len(self.costs) > 0

    def region(self) -> Region:
        """A new one, so that no answer depends on the questions before it."""
        polytope, frame = self.system.polytope, self.frame
        scales = np.where(self.centre > 0, self.centre, frame.scale.min() if len(frame.free) else 1.0)
        scales[frame.free] = frame.scale
        inequalities = binding_rows(polytope, self.interior.box)
        # The essential ones say that nothing is negative, which a region assumes.
        inequalities = inequalities[self.groups[inequalities] != ESSENTIAL]
        return Region(polytope, scales, np.append(inequalities, len(polytope.b) + np.arange(len(polytope.v))))

    @cached_property
    def groups(self) -> np.ndarray:
        """For each hard row, the first row of its constraint and year. Those are switched off together."""
        first: dict[tuple[str, int | None], int] = {}
        return np.array(
            [
                ESSENTIAL
                if label.constraint.essential
                else first.setdefault((label.constraint.id, label.year), row)
                for row, label in enumerate(self.system.labels)
            ]
        )

    @cached_property
    def best(self) -> Found:
        """The trajectory of least J."""
        return Search(self.frame, self.costs).from_the_data()

    @cached_property
    def least_cost(self) -> float:
        return self.costs.at(self.best.point) if self.is_soft else 0.0

    def most_cost(self, level: float) -> float:
        """The least J, plus half the chi-squared quantile of this level."""
        return self.least_cost + float(chdtri(1, 1 - level)) / 2

    def forcing(self, region: Region, floors: Sequence[Floor], added_rows: int = 0) -> tuple[Reason, ...]:
        """An irreducible set of hard constraints. A region's first ``added_rows`` are not the model's."""
        groups = np.append(np.full(added_rows, ESSENTIAL), self.groups)
        return tuple(map(self._hard_reason, irreducible_groups(region, groups, floors)))

    def carrying(self, step: Step) -> tuple[Reason, ...]:
        """The constraints that carry the multipliers of a search's last step, the weightiest first."""
        frame, count = self.frame, len(self.system.polytope.b)
        # The frame's equalities end with the inequalities that turned out to be equalities.
        equalities = np.append(count + np.arange(len(self.system.polytope.v)), self.interior.hidden)
        groups = self.groups[np.append(frame.rows, equalities[frame.equalities]).astype(int)]
        hard = np.where(groups == ESSENTIAL, 0, step.by_hard_row)
        soft = step.by_soft_row / self.costs.tolerances
        least = max(_WEIGHTY * max(hard.max(initial=0), soft.max(initial=0)), 1e-6)
        weighed = [(hard[row], self._hard_reason(groups[row])) for row in np.flatnonzero(hard > least)]
        weighed += [(soft[row], self._soft_reason(int(row))) for row in np.flatnonzero(soft > least)]
        return tuple(dict.fromkeys(reason for _, reason in sorted(weighed, key=lambda pair: -pair[0])))

    def holding_back(self, step: Step) -> tuple[Reason, ...]:
        """The constraints that a search's last step strains more than the best trajectory does.

        The soft rows' multipliers are k times their scores, for one k. Those of the best trajectory, times k,
        balance each other whatever is asked, so they are taken off.
        """
        best = self.best.step
        k = np.linalg.norm(step.by_soft_row) / max(float(np.linalg.norm(step.scores)), 1e-300)
        pulls, usual = (np.copysign(each.by_soft_row, each.scores) for each in (step, best))
        added = step._replace(
            by_soft_row=np.abs(pulls - k * usual) * (step.by_soft_row > 1e-6 * k),
            by_hard_row=np.maximum(step.by_hard_row - (1 + _UNSURE) * k * best.by_hard_row, 0),
        )
        return self.carrying(added) or self.carrying(step)

    @cached_property
    def strained(self) -> tuple[Reason, ...]:
        """The soft rows that cannot nearly hold together, with the hard ones that they pull against."""
        if not self.is_soft:
            return ()
        scores = np.abs(self.costs.scores(self.best.point))
        is_too_costly = 2 * self.least_cost > chdtri(len(scores), 0.05)
        worst = scores > (min(_STRAINED, scores.max() / 3) if is_too_costly else _STRAINED)
        if not worst.any():
            return ()
        step = self.best.step
        pulls = step.by_soft_row / self.costs.tolerances
        least = pulls[worst].min() / 3
        strong = step._replace(
            by_soft_row=step.by_soft_row * (pulls > least),
            by_hard_row=step.by_hard_row * (step.by_hard_row > least),
        )
        return self.carrying(strong)

    def doubts(self) -> list[str]:
        """About the best compromise among the soft rows."""
        doubts = []
        if self.is_soft and not self.best.has_converged:
            doubts.append("The search for the best compromise among the soft constraints did not settle.")
        if self.strained:
            years: dict[str, list[int]] = {}
            for reason in self.strained:
                name = reason.id if reason.soft else f"{reason.id} (hard)"
                years.setdefault(name, []).extend([] if reason.year is None else [reason.year])
            named = "; ".join(
                f"{name} in {format_years(when)}" if when else name for name, when in years.items()
            )
            worst = np.abs(self.costs.scores(self.best.point)).max()
            doubts.append(
                f"These constraints cannot nearly hold together: {named}. At their best compromise a soft "
                f"one is off by {worst:.1f} times its tolerance. Answers are measured from that compromise, "
                "so they may be too sure. Check these, or widen a tolerance."
            )
        return doubts

    def _sides_held_at_zero(self) -> list[Problem]:
        logs = self.costs.logs
        rows = np.unique(logs.row_of[logs.forms.matrix @ self.centre + logs.forms.constant <= 0])
        years: dict[str, list[int | None]] = {}
        for constraint, entry in (self.costs.labels[row] for row in rows):
            years.setdefault(constraint.id, []).append(entry.year)
        return [
            Problem(
                f"constraint {name}",
                "the hard constraints hold a side of this soft one at zero"
                + ("" if None in when else f" in {format_years(year for year in when if year is not None)}")
                + ", so its sides have no ratio. Switch it off there, or make it hard.",
            )
            for name, when in years.items()
        ]

    @cached_property
    def _proposers(self) -> dict[str, str]:
        table = table_of(self.system.web.model, "constraints")
        headings = [name for name in table.columns if folded(name) == "proposer"]
        cells = zip(table.texts("Id"), table.column(headings[0]), strict=True) if headings else ()
        return {name: to_name(cell) for name, cell in cells if not is_missing(cell)}

    def _hard_reason(self, row: int) -> Reason:
        constraint, year, _ = self.system.labels[row]
        proposer = self._proposers.get(constraint.id, "")
        return Reason(constraint.id, year, constraint.formula, proposer, constraint.meaning, soft=False)

    def _soft_reason(self, row: int) -> Reason:
        constraint, entry = self.costs.labels[row]
        proposer = self._proposers.get(constraint.id, "")
        return Reason(constraint.id, entry.year, constraint.formula, proposer, constraint.meaning, soft=True)
