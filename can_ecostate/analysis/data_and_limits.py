"""What a model states about one biomass or flux: its data and its limits, to draw with its envelope."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from can_ecostate.analysis.own_rows import OwnRow, own_rows
from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.model import Model, series_of, table_of
from can_ecostate.parameters.specification import specify
from can_ecostate.parameters.taxa import has_mass_balance
from can_ecostate.support.messages import suggestion

# A series with a limit on one side only is in another unit if that limit is over so many times away.
_SAME_UNIT = 10.0
_ROUNDING = 1e-6
# What the label of a relative index ends with.
SCALED = "(relative, scaled to the draws)"


@dataclass(frozen=True, eq=False)
class Points:
    """A series in the model's unit: a value for each of the model's years, or NaN.

    ``values`` are those of the series times ``factor``. A ``relative`` index has no unit, and means something
    only after ``scaled_to``. ``ids`` are the constraints that tie the quantity to the series, if any do.
    """

    series: str
    values: np.ndarray
    relative: bool = False
    factor: float = 1.0
    ids: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """For a key."""
        if self.relative:
            return f"{self.series} {SCALED}"
        return self.series if self.factor == 1 else f"{self.series} \N{MULTIPLICATION SIGN} {self.factor:.4g}"

    def scaled_to(self, typical: np.ndarray) -> "Points":
        """A relative index gets the geometric mean that ``typical`` has in the same years.

        ``typical``, such as the median of the draws, starts in the first year, and may lack the last.
        """
        values = self.values[: len(typical)]
        shared = (values > 0) & (typical > 0)
        if not self.relative or not shared.any():
            return self
        factor = float(np.exp(np.log(typical[shared] / values[shared]).mean()))
        return replace(self, values=self.values * factor, factor=self.factor * factor)


@dataclass(frozen=True, eq=False)
class Limit:
    """The tightest limit of each of the model's years and its constraint's id; NaN and "" for none."""

    values: np.ndarray
    ids: tuple[str, ...]

    @property
    def distinct_ids(self) -> list[str]:
        """Each once, in the order of the years."""
        return list(dict.fromkeys(filter(None, self.ids)))


@dataclass(frozen=True, eq=False)
class DataAndLimits:
    """The limits are from constraints on this quantity alone. Draws may cross the soft ones.

    A flux's points stand in the year of the flux, which is the year before that of an observation.
    """

    name: str
    years: tuple[int, ...]
    points: tuple[Points, ...]
    lower: Limit
    upper: Limit
    soft_lower: Limit
    soft_upper: Limit

    @property
    def years_without_data(self) -> list[int]:
        """Those in which none of its series has a point."""
        has_data = np.zeros(len(self.years), bool)
        for points in self.points:
            has_data |= ~np.isnan(points.values)
        return np.array(self.years)[~has_data].tolist()

    def scaled_to(self, typical: np.ndarray) -> "DataAndLimits":
        """With each relative index at the level of ``typical``, as in ``Points.scaled_to``."""
        return replace(self, points=tuple(points.scaled_to(typical) for points in self.points))


def data_and_limits(source: Model | ConstraintSystem, name: str) -> DataAndLimits:
    """Those of one biomass or flux. For several, ``all_data_and_limits`` reads the model only once."""
    found = all_data_and_limits(source)
    if name not in found:
        raise bad_input("name", f"'{name}' is no biomass or flux of the model.{suggestion(name, found)}")
    return found[name]


def all_data_and_limits(source: Model | ConstraintSystem) -> dict[str, DataAndLimits]:
    """By name, for every inside component and every flux.

    Nothing is derived here. A model whose constraints cannot be built, such as a bare mass balance, has the
    points of its table of observations, and no limits.
    """
    model = source if isinstance(source, Model) else source.web.model
    try:
        rows = own_rows(build_constraints(source) if isinstance(source, Model) else source)
    except InputError:
        rows = {}
    return _by_name(model, rows)


def observations_alone(model: Model) -> dict[str, DataAndLimits]:
    """What a fit goes by: the table of observations, and no constraints."""
    return _by_name(model, {})


def _by_name(model: Model, rows: dict[str, list[OwnRow]]) -> dict[str, DataAndLimits]:
    series, observed = series_of(model), defaultdict(list)
    for name, points in _observed(model):
        observed[name].append(points)
    found, count = {}, len(model.years)
    for name in dict.fromkeys([*model.inside, *model.fluxes, *observed]):
        own = rows.get(name, [])
        by_series = {points.series: points for points in _tied(own, series, count)}
        for points in observed[name]:
            tied = by_series.get(points.series)
            # The table knows an index's catchability, but only a constraint knows the year of its flux.
            if not tied or name not in model.fluxes:
                by_series[points.series] = replace(points, ids=tied.ids if tied else ())
        hard = [row for row in own if not row.soft]
        soft = [row for row in own if row.soft and not (row.series and row.sign == "=")]
        limits = [_tightest(kind, sign, count) for kind in (hard, soft) for sign in (">=", "<=")]
        found[name] = DataAndLimits(name, model.years, tuple(by_series.values()), *limits)
    return found


def _tightest(rows: list[OwnRow], sign: str, years: int) -> Limit:
    values, ids = np.full(years, np.nan), [""] * years
    side = 1 if sign == "<=" else -1
    for row in rows:
        is_tighter = not ids[row.year] or side * row.value < side * values[row.year]
        if row.sign in (sign, "=") and np.isfinite(row.value) and is_tighter:
            values[row.year], ids[row.year] = row.value, row.id
    return Limit(values, tuple(ids))


def _observed(model: Model) -> Iterator[tuple[str, Points]]:
    """The table of observations. A series of a sum of fluxes belongs to none of them."""
    try:
        if not table_of(model, "observations").rows or not has_mass_balance(model):
            return
        specification = specify(model)
    except InputError:  # Whatever uses the table reports its faults.
        return
    taxa, parameters = specification.taxa, specification.parameters
    free = {slot for row in parameters.estimated if row.kind == "catchability" for slot in row.slots}
    for position, series in enumerate(specification.series):
        if len(series.parts) != 1:
            continue
        factor = 1 / float(parameters.stated["catchability"][position])
        if series.kind == "index":
            name, values = taxa.names[series.parts[0]], series.values
        else:
            name, values = taxa.fluxes[series.parts[0]], np.append(series.values[1:], np.nan)
        yield name, Points(series.name, values * factor, position in free, factor)


def _tied(rows: list[OwnRow], series: dict[str, np.ndarray], years: int) -> Iterator[Points]:
    """The series that these rows follow. Several in one row count as their sum, or else as the largest."""
    by_names = defaultdict(list)
    for row in rows:
        if row.series and all(0 <= year < years for year in (row.year, *dict(row.series).values())):
            by_names[tuple(name for name, _ in row.series)].append(row)
    by_label: defaultdict[str, list] = defaultdict(list)
    for names, group in by_names.items():
        read = np.array([[series[name][year] for name, year in row.series] for row in group])
        label, data = " + ".join(names), read.sum(axis=1)
        if len(names) > 1 and not _follow_the_sum(group, data):  # As in Survey + 2 * Error.
            largest = int(np.nansum(np.abs(read), axis=0).argmax())
            label, data = names[largest], read[:, largest]
        by_label[label] += zip(group, data, strict=True)
    for label, pairs in by_label.items():
        relative = all(np.isnan(row.value) for row, _ in pairs)
        factor = 1.0 if relative else _unit_factor(pairs)
        values = np.full(years, np.nan)
        for row, datum in pairs:
            values[row.year] = datum * factor
        yield Points(label, values, relative, factor, tuple(dict.fromkeys(row.id for row, _ in pairs)))


def _follow_the_sum(rows: list[OwnRow], sums: np.ndarray) -> bool:
    """Whether each side of each constraint is one multiple of the sum in all its years."""
    multiples = defaultdict(list)
    for row, total in zip(rows, sums, strict=True):
        if total > 0:
            multiples[row.id, row.sign].append(row.value / total)
    return all(np.allclose(found, found[0]) for found in multiples.values())


def _unit_factor(pairs: list[tuple[OwnRow, float]]) -> float:
    """1 if the series lies within the limits that it sets; else the factor that puts it in their middle."""

    def multiple(sign: str) -> float:
        found = [row.value / datum for row, datum in pairs if row.sign in (sign, "=") and datum > 0]
        positive = [value for value in found if value > 0]
        return float(np.median(positive)) if positive else np.nan

    low, high = multiple(">="), multiple("<=")
    if np.isnan(low) and np.isnan(high):
        return 1.0
    if np.isnan(low):
        return 1.0 if 1 - _ROUNDING <= high <= _SAME_UNIT else high
    if np.isnan(high):
        return 1.0 if 1 / _SAME_UNIT <= low <= 1 + _ROUNDING else low
    return 1.0 if low - _ROUNDING <= 1 <= high + _ROUNDING else float(np.sqrt(low * high))
