"""Whether a trajectory is possible, what it breaks, and the nearest one that is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from can_constraints.years import format_years
from can_ecostate.analysis.selection import ratio
from can_ecostate.can.polytope import ConstraintSystem
from can_sampler.nearest import filled_scales, nearest_point

TOLERANCE = 1e-3  # Enough for a table that is rounded to four digits.
_LEAST_WEIGHT = 1e-3
_NAMED = 5


@dataclass(frozen=True, eq=False, repr=False)
class Possibility:
    """A trajectory is ``possible`` if no value of it has to move by more than 0.1%.

    ``nearest`` has every biomass and flux of the nearest possible trajectory, with the ``given`` value and
    its relative ``change``. ``breaks`` has the rows that the given values break on their own, and
    ``imbalance`` the biomass that appears from nowhere. ``pressed`` has the rows that hold the nearest
    trajectory back, each with its ``weight``, a share of the whole.
    """

    possible: bool
    nearest: pd.DataFrame
    breaks: pd.DataFrame
    imbalance: pd.DataFrame
    pressed: pd.DataFrame
    warnings: tuple[str, ...] = ()

    @property
    def distance(self) -> float:
        """The root mean square of the relative changes."""
        return float(np.sqrt((self.nearest["change"] ** 2).mean()))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ("nearest", "breaks", "imbalance", "pressed")}

    def as_dict(self) -> dict[str, Any]:
        return {
            "possible": self.possible,
            "distance": self.distance,
            "largest_change": float(self.nearest["change"].abs().max()),
            "breaks": records(self.breaks),
            "pressed": records(self.pressed),
            "warnings": list(self.warnings),
        }

    def reasons(self) -> list[str]:
        """Sentences on why it is not possible; none if it is."""
        if self.possible:
            return []
        worst = self.nearest.loc[self.nearest["change"].abs().idxmax()]
        lines = [
            f"The nearest possible trajectory differs by {_share(self.distance)} (root mean square), and "
            f"most for {worst['name']} in {worst['year']} ({_share(worst['change'], '+')})."
        ]
        if abs(worst["change"]) < 0.01:
            lines.append("That is so little that the table's rounding may be the cause.")
        given = self.nearest.query("given > 0 and nearest > 0")
        if len(given) and abs(np.log10(given["nearest"] / given["given"]).median()) > 1:
            lines.append("Most values move over tenfold. Is the table in the model's unit?")
        if self.imbalance["relative"].abs().max() > TOLERANCE:
            most = self.imbalance.loc[self.imbalance["relative"].abs().idxmax()]
            lines.append(
                "Biomass is not conserved: the mismatch is typically "
                f"{self.imbalance['relative'].abs().median():.1%} of the next year's biomass, and most for "
                f"{most['component']} from {most['year']} to {most['year'] + 1} ({most['relative']:+.1%})."
            )
        for verb, table, size in (
            ("breaks", self.breaks, "relative"),
            ("is held back by", self.pressed, "weight"),
        ):
            limits = table[~table["id"].str.startswith("dynamics_")]
            ids = limits.groupby("id")[size].sum().sort_values(ascending=False).index
            named = [_with_years(name, limits.loc[limits["id"] == name, "year"]) for name in ids[:_NAMED]]
            if named:
                more = f"; and {len(ids) - _NAMED} more" if len(ids) > _NAMED else ""
                lines.append(
                    f"{'It' if size == 'relative' else 'The nearest one'} {verb} {'; '.join(named)}{more}."
                )
        return lines

    def __str__(self) -> str:
        return "\n".join(
            [f"The trajectory is {'possible' if self.possible else 'not possible'}.", *self.reasons()]
        )

    __repr__ = __str__


def _share(change: float, sign: str = "") -> str:
    return f"{100 * change:{sign}.3g}%" if abs(change) < 9.99 else f"{change:.2g} times its size"


def _with_years(name: str, years: pd.Series) -> str:
    known = sorted(set(years.dropna()))
    text = format_years(known)
    return f"{name} in {text if len(text) < 30 else f'{len(known)} years'}" if known else name


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON, which has no NaN."""
    return table.astype(object).where(table.notna() & ~table.isin([np.inf, -np.inf]), None).to_dict("records")


def possibility(system: ConstraintSystem, given: np.ndarray) -> Possibility:
    """``given`` is (years, names); a value that is not given is NaN, and free.

    Distance is relative to each given value. A given 0 is measured against the mean of its name's other
    values, or else against the other terms of its rows.
    """
    web, polytope = system.web, system.polytope
    usual = ratio(np.nansum(given, axis=0), (given > 0).sum(axis=0))
    scales = filled_scales(polytope, np.where(given > 0, given, usual).ravel())
    given = given.ravel()
    point, multipliers = nearest_point(polytope, given, scales)
    point = np.maximum(point, 0)
    change = (point - given) / scales
    possible = bool(np.nanmax(np.abs(change)) <= TOLERANCE)
    names, years = zip(*map(web.label, range(web.size)), strict=True)
    nearest = pd.DataFrame({"name": names, "year": years, "given": given, "nearest": point, "change": change})
    nearest = nearest[(nearest["year"] < years[-1]) | nearest["name"].isin(web.model.inside)]

    rows, sides = sparse.vstack([polytope.A, polytope.C], format="csr"), np.append(polytope.b, polytope.v)
    excess = rows @ given - sides
    larger = (abs(rows) @ given + np.abs(sides) + np.abs(excess)) / 2
    relative = np.where(np.arange(len(sides)) < len(polytope.b), excess, np.abs(excess)) / np.maximum(
        larger, 1e-300
    )
    broken = np.flatnonzero((relative > TOLERANCE) & (not possible))
    # A flux that an equality holds at 0 meets its sign row too, and their multipliers can be of any size.
    single = (np.diff(rows.indptr) == 1) & (sides == 0)
    pinned = np.zeros(web.size, bool)
    pinned[rows[single & (np.arange(len(sides)) >= len(polytope.b))].indices] = True
    multipliers[single & (abs(rows) @ pinned > 0) & ~(relative > TOLERANCE)] = 0
    weights = multipliers * (not possible) / max(multipliers.sum(), 1e-300)
    pressing = np.flatnonzero(weights > _LEAST_WEIGHT * weights.max())
    return Possibility(
        possible,
        nearest.sort_values("name", key=lambda own: own.map(web.names.index), kind="stable").reset_index(
            drop=True
        ),
        _labelled(system, broken, excess=excess, relative=relative),
        _imbalance(system, given, excess),
        _labelled(system, pressing, weight=weights).sort_values("weight", ascending=False, ignore_index=True),
    )


def _labelled(system: ConstraintSystem, rows: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    labels = [system.labels[row] for row in rows]
    table = pd.DataFrame(
        [
            (
                own.constraint.id,
                own.year,
                own.comparison if own.constraint.formula else own.constraint.meaning,
            )
            for own in labels
        ],
        columns=["id", "year", "comparison"],
    )
    return table.astype({"id": str, "year": "Int64"}).assign(
        **{name: own[rows] for name, own in columns.items()}
    )


def _imbalance(system: ConstraintSystem, given: np.ndarray, excess: np.ndarray) -> pd.DataFrame:
    """Next year's biomass, less what this year's biomass and fluxes lead to."""
    model, found = system.web.model, []
    biomass = given.reshape(len(model.years), -1)
    for label, mass in zip(system.labels, excess, strict=True):
        if (
            label.constraint.essential
            and not label.constraint.formula
            and label.year is not None
            and mass == mass
        ):
            name = label.constraint.id.removeprefix("dynamics_")
            after = biomass[label.year + 1 - model.years[0], model.inside.index(name)]
            found.append((name, label.year, mass, mass / after if after else np.nan))
    table = pd.DataFrame(found, columns=["component", "year", "imbalance", "relative"])
    return table.astype({"year": int, "imbalance": float, "relative": float})
