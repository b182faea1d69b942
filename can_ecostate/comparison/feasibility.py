"""Whether a trajectory is possible, what it breaks, and the nearest one that is."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from can_constraints.years import format_years
from can_ecostate.analysis.selection import ratio
from can_ecostate.can.derivation.slack import slack_fluxes
from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.can.possibility.knowledge import Knowledge
from can_ecostate.comparison.misfit import misfit_of
from can_ecostate.support.showing import Viewable
from can_sampler.nearest import filled_scales, nearest_point

TOLERANCE = 1e-3  # Enough for a table that is rounded to four digits.
_LEAST_WEIGHT = 1e-3  # Of the largest weight. A row with less is not listed as pressed.
_MOST_NAMED = 5  # Constraints in one sentence.
_MISFIT_COLUMNS = ["id", "year", "score"]


@dataclass(frozen=True, eq=False, repr=False)
class Possibility(Viewable):
    """Whether a trajectory satisfies a model's constraints, and if not, why not.

    ``cross_check`` returns one, and a ``Comparison`` has two. Printing it gives the answer in words.

    Attributes
    ----------
    possible : bool
        True if no given value has to move by more than 0.1% to keep the hard constraints, and the
        ``misfit`` is within its limit.
    nearest : pandas.DataFrame
        The possible trajectory with the least sum of squared relative changes: name, year, given, nearest
        and change.
    breaks : pandas.DataFrame
        The rows that the given values break on their own: id, year, comparison, the excess, and that
        relative to the row's larger side.
    imbalance : pandas.DataFrame
        Next year's biomass, less what this year's biomass and fluxes lead to: component, year, imbalance,
        and that relative to next year's biomass. Any slack is taken at the middle of its range.
    pressed : pandas.DataFrame
        The hard rows that hold the nearest trajectory back: id, year, comparison and weight, which is the
        row's share of the Lagrange multipliers.
    warnings : tuple of str
        What was not checked, and other reasons for doubt.
    misfit, misfit_limit : float
        The sum of the soft rows' squared scores, and the most that chance explains: the 95% quantile of
        chi-squared. Both are NaN for a model with no soft rows.
    misfits : pandas.DataFrame
        Each soft row's id, year and score, which is the log of its sides' ratio over its tolerance.
    """

    possible: bool
    nearest: pd.DataFrame
    breaks: pd.DataFrame
    imbalance: pd.DataFrame
    pressed: pd.DataFrame
    warnings: tuple[str, ...] = ()
    misfit: float = np.nan
    misfit_limit: float = np.nan
    misfits: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_MISFIT_COLUMNS))

    @property
    def distance(self) -> float:
        """The root mean square of the relative changes."""
        return float(np.sqrt((self.nearest["change"] ** 2).mean()))

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the ``cross-check`` command writes, by file name without ``.csv``.

        Returns
        -------
        dict of str to pandas.DataFrame
            ``nearest``, ``breaks``, ``imbalance`` and ``pressed``; and with soft rows, ``misfits``.
        """
        return {
            "nearest": self.nearest,
            "breaks": self.breaks,
            "imbalance": self.imbalance,
            "pressed": self.pressed,
        } | ({} if np.isnan(self.misfit) else {"misfits": self.misfits})

    def as_dict(self) -> dict[str, Any]:
        """The answer, ready for JSON.

        Returns
        -------
        dict
            ``possible``, ``distance``, ``largest_change``, ``breaks`` and ``pressed`` as records, and
            ``warnings``; and with soft rows, ``misfit`` and ``misfit_limit``.
        """
        soft = {} if np.isnan(self.misfit) else {"misfit": self.misfit, "misfit_limit": self.misfit_limit}
        return {
            "possible": self.possible,
            "distance": self.distance,
            "largest_change": float(self.nearest["change"].abs().max()),
            "breaks": records(self.breaks),
            "pressed": records(self.pressed),
            "warnings": list(self.warnings),
        } | soft

    def reasons(self) -> list[str]:
        """Say why the trajectory is not possible.

        Returns
        -------
        list of str
            Sentences on how far off it is, and on which constraints. Empty if it is possible.
        """
        if self.possible:
            return []
        worst = self.nearest.loc[self.nearest["change"].abs().idxmax()]
        lines = [
            f"The nearest possible trajectory differs by {_share(self.distance)} (root mean square), and "
            f"most for {worst['name']} in {worst['year']} ({_share(worst['change'], '+')})."
        ]
        if self.misfit > self.misfit_limit:
            lines.insert(0, self._too_far())
        elif abs(worst["change"]) < 0.01:
            lines.append("That is so little that the table's rounding may be the cause.")
        given = self.nearest.query("given > 0 and nearest > 0")
        if len(given) and abs(np.log10(given["nearest"] / given["given"]).median()) > 1:
            lines.append("Most values move over tenfold. Is the table in the model's unit?")
        is_held_by_dynamics = self.breaks["id"].str.startswith("dynamics_").any()
        if is_held_by_dynamics and self.imbalance["relative"].abs().max() > TOLERANCE:
            most = self.imbalance.loc[self.imbalance["relative"].abs().idxmax()]
            lines.append(
                "Biomass is not conserved: the mismatch is typically "
                f"{self.imbalance['relative'].abs().median():.1%} of the next year's biomass, and most for "
                f"{most['component']} from {most['year']} to {most['year'] + 1} ({most['relative']:+.1%})."
            )
        broken = _worst_limits(self.breaks, "relative")
        if broken:
            lines.append(f"It breaks {broken}.")
        pressed = _worst_limits(self.pressed, "weight")
        if pressed:
            lines.append(f"The nearest one is held back by {pressed}.")
        return lines

    def _too_far(self) -> str:
        squares = (self.misfits["score"] ** 2).groupby(self.misfits["id"]).agg(["sum", "mean"])
        worst = squares.sort_values("sum", ascending=False).head(_MOST_NAMED)
        worst = worst[worst["mean"] >= min(2, worst["mean"].iloc[0])]
        named = ", ".join(f"{name} ({np.sqrt(mean):.1f})" for name, mean in worst["mean"].items())
        return (
            f"It is too far from the observations and any other soft constraints: its misfit is "
            f"{self.misfit:,.0f}, and chance explains {self.misfit_limit:,.0f}. Furthest off, in SDs (root "
            f"mean square): {named}."
        )

    def __str__(self) -> str:
        return "\n".join(
            [f"The trajectory is {'possible' if self.possible else 'not possible'}.", *self.reasons()]
        )

    __repr__ = __str__


def _worst_limits(rows: pd.DataFrame, size: str) -> str:
    """The constraints with the largest sums of the column ``size``, with their years; not the dynamics."""
    limits = rows[~rows["id"].str.startswith("dynamics_")]
    ids = limits.groupby("id")[size].sum().sort_values(ascending=False).index
    named = [_with_years(name, limits.loc[limits["id"] == name, "year"]) for name in ids[:_MOST_NAMED]]
    if len(ids) > _MOST_NAMED:
        named.append(f"and {len(ids) - _MOST_NAMED} more")
    return "; ".join(named)


def _share(change: float, sign: str = "") -> str:
    return f"{100 * change:{sign}.3g}%" if abs(change) < 9.99 else f"{change:.2g} times its size"


def _with_years(name: str, years: pd.Series) -> str:
    known = sorted(set(years.dropna()))
    text = format_years(known)
    return f"{name} in {text if len(text) < 30 else f'{len(known)} years'}" if known else name


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON, which has no NaN."""
    return table.astype(object).where(table.notna() & ~table.isin([np.inf, -np.inf]), None).to_dict("records")


def possibility(system: ConstraintSystem, given: np.ndarray, knowledge: Knowledge | None) -> Possibility:
    """Hold a trajectory (years, names) against the constraints. A value that is NaN is free.

    Distance is relative to each given value. A given 0 is measured against the mean of its name's other
    values, or else against the other terms of its rows. ``knowledge`` is needed if there are soft rows.
    """
    web, polytope = system.web, system.polytope
    usual = ratio(np.nansum(given, axis=0), (given > 0).sum(axis=0))
    scales = filled_scales(polytope, np.where(given > 0, given, usual).ravel())
    given = given.ravel()
    point, multipliers = nearest_point(polytope, given, scales)
    point = np.maximum(point, 0)
    possible = keeps_hard_rows = bool(np.nanmax(np.abs(point - given) / scales) <= TOLERANCE)
    soft: dict[str, Any] = {}
    if knowledge and knowledge.is_soft:
        misfit, limit, scores, point = misfit_of(knowledge, given, point, keeps_hard_rows)
        possible = keeps_hard_rows and misfit <= limit
        labels = [(constraint.id, entry.year) for constraint, entry in knowledge.costs.labels]
        misfits = pd.DataFrame(labels, columns=_MISFIT_COLUMNS[:2]).astype({"year": "Int64"})
        misfits = misfits.assign(score=scores).dropna(subset="score", ignore_index=True)
        soft = {"misfit": misfit, "misfit_limit": limit, "misfits": misfits}
    change = (point - given) / scales
    names, years = zip(*map(web.label, range(web.size)), strict=True)
    nearest = pd.DataFrame({"name": names, "year": years, "given": given, "nearest": point, "change": change})
    nearest = nearest[(nearest["year"] < years[-1]) | nearest["name"].isin(web.model.inside)]
    nearest = nearest.sort_values("name", key=lambda column: column.map(web.names.index), kind="stable")

    rows = sparse.vstack([polytope.A, polytope.C], format="csr")
    sides = np.append(polytope.b, polytope.v)
    is_equality = np.arange(len(sides)) >= len(polytope.b)
    excess = rows @ given - sides
    larger_side = (abs(rows) @ given + np.abs(sides) + np.abs(excess)) / 2
    relative = np.where(is_equality, np.abs(excess), excess) / np.maximum(larger_side, 1e-300)
    is_broken = relative > TOLERANCE
    multipliers[_holds_at_zero(rows, sides, is_equality) & ~is_broken] = 0
    weights = multipliers / max(multipliers.sum(), 1e-300)
    if keeps_hard_rows:
        broken = pressing = np.zeros(0, int)
    else:
        broken = np.flatnonzero(is_broken)
        pressing = np.flatnonzero(weights > _LEAST_WEIGHT * weights.max())
    return Possibility(
        possible,
        nearest.reset_index(drop=True),
        _labelled(system, broken, excess=excess, relative=relative),
        _imbalance(system, given, rows @ _with_middling_slack(system, given) - sides),
        _labelled(system, pressing, weight=weights).sort_values("weight", ascending=False, ignore_index=True),
        **soft,
    )


def _with_middling_slack(system: ConstraintSystem, given: np.ndarray) -> np.ndarray:
    """Each slack that is not given is put halfway between the limits that the given values set for it."""
    web, polytope = system.web, system.polytope
    is_free = np.isnan(given)
    is_slack = np.tile(np.isin(web.names, slack_fluxes(web.model)), len(web.model.years)) & is_free
    rows = np.flatnonzero((polytope.A != 0).astype(int) @ is_free.astype(int) == 1)
    room = (polytope.b - polytope.A @ np.nan_to_num(given))[rows]
    terms = polytope.A[rows][:, np.flatnonzero(is_slack)].tocoo()
    lower, upper = np.zeros(is_slack.sum()), np.full(is_slack.sum(), np.nan)
    for combine, limits, chosen in ((np.fmax, lower, terms.data < 0), (np.fmin, upper, terms.data > 0)):
        combine.at(limits, terms.col[chosen], room[terms.row[chosen]] / terms.data[chosen])
    filled = given.copy()
    filled[is_slack] = (lower + upper) / 2
    return filled


def _holds_at_zero(rows: sparse.csr_array, sides: np.ndarray, is_equality: np.ndarray) -> np.ndarray:
    """The rows ``x = 0``, and the sign rows of the same unknowns.

    Both are met exactly, so their multipliers can be of any size, and say nothing.
    """
    against_zero = (np.diff(rows.indptr) == 1) & (sides == 0)
    is_zero = np.zeros(rows.shape[1], bool)
    is_zero[rows[against_zero & is_equality].indices] = True
    return against_zero & (abs(rows) @ is_zero > 0)


def _labelled(system: ConstraintSystem, rows: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    labels = [system.labels[row] for row in rows]
    table = pd.DataFrame(
        [
            (
                label.constraint.id,
                label.year,
                label.comparison if label.constraint.formula else label.constraint.meaning,
            )
            for label in labels
        ],
        columns=["id", "year", "comparison"],
    )
    return table.astype({"id": str, "year": "Int64"}).assign(
        **{name: values[rows] for name, values in columns.items()}
    )


def _imbalance(system: ConstraintSystem, given: np.ndarray, excess: np.ndarray) -> pd.DataFrame:
    """Next year's biomass, less what this year's biomass and fluxes lead to."""
    model = system.web.model
    biomass = given.reshape(len(model.years), -1)
    rows = []
    for label, mass in zip(system.labels, excess, strict=True):
        is_dynamics = label.constraint.essential and not label.constraint.formula
        if is_dynamics and label.year is not None and not np.isnan(mass):
            name = label.constraint.id.removeprefix("dynamics_")
            after = biomass[label.year + 1 - model.years[0], model.inside.index(name)]
            rows.append((name, label.year, mass, mass / after if after else np.nan))
    table = pd.DataFrame(rows, columns=["component", "year", "imbalance", "relative"])
    return table.astype({"year": int, "imbalance": float, "relative": float})
