"""Lay out what acts on a web from outside: its deviations, and the effects of its covariates.

Every random control is an independent normal, so that a fit can treat them all alike. The rest is derived:

    deviation_t = rho deviation_(t-1) + control_t       and at first, control / sqrt(1 - rho^2)
    effect_t    = beta (mean_(t-L) + departure_(t-L))

Here L is the lag. A covariate's mean is its value where that is known. In a gap it is the expected value, and
the departure is random: see ``Bridge``. What differs by year enters as ``forcing``, so a year stays one map.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.environment_kernels import ONE, Derivation
from can_ecostate.dynamics.state_layout import NO_COLUMN, StateLayout
from can_ecostate.parameters.covariates import Covariate
from can_ecostate.parameters.effects import Effect
from can_ecostate.parameters.kinds import AUTOCORRELATIONS, DEVIATIONS, EFFECT
from can_ecostate.parameters.specification import Specification
from can_ecostate.parameters.values import Values

_ACTS_ON = dict(zip(DEVIATIONS, ("growth", "consumption", "recruitment"), strict=True))


class _Value(NamedTuple):
    """A value before the blocks' sizes are known. A ``block`` is one of the layout's, or "derived"."""

    block: str
    position: int


class Columns(NamedTuple):
    """Which value is the ``total`` that acts on each of some things, and which its ``effects`` alone."""

    total: np.ndarray
    effects: np.ndarray


@dataclass(frozen=True, eq=False)
class Environment:
    """``forcing`` is (years but the first, columns); ``means`` has the column of each effect's mean.

    Columns go by taxon for ``growth``, by meal and then by producer for ``flows``, and by population for
    ``recruitment``. ``deviations`` has them by slot, for each kind. ``indices`` are the series that have an
    output of their own. ``of_gaps`` marks the memory that holds a covariate's departure.

    By meal and then by producer, ``searches`` has the column of the parameter forcing, less 1. By taxon,
    ``foraging`` has that of its log foraging time, which is memory that the steps of the months fill in.
    """

    specification: Specification
    layout: StateLayout
    derivation: Derivation
    forcing: np.ndarray
    means: dict[int, Effect]
    growth: Columns
    flows: Columns
    recruitment: Columns
    deviations: dict[str, np.ndarray]
    indices: tuple[int, ...]
    of_gaps: np.ndarray
    gap_names: tuple[str, ...]
    searches: np.ndarray
    foraging: np.ndarray

    def coefficients(self, values: Values) -> np.ndarray:
        """(sets, coefficients): each effect by its series' SD, and each rho with its first year's excess."""
        columns = list((values[EFFECT] * [effect.covariate.sd for effect in self.specification.effects]).T)
        for kind, slot in _autocorrelated(self.specification):
            rho = values[AUTOCORRELATIONS[kind]][:, slot]
            columns += [rho, 1 / np.sqrt(1 - rho**2) - 1]
        return np.reshape(columns, (len(columns), len(values[EFFECT]))).T

    def first_catchability(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance (sets, series) of the effects on each log catchability in the first year.

        No map leads up to that year. So the series' offset has this mean, and later years add their change.
        """
        mean, variance = np.zeros((2, *values["catchability"].shape), values[EFFECT].dtype)
        for effect, size in zip(self.specification.effects, values[EFFECT].T, strict=True):
            if effect.on == "catchability":
                bridge, per_sd = effect.covariate.bridge(effect.lag), size[:, None] * effect.covariate.sd
                mean[:, effect.slots] += per_sd * bridge.mean[0]
                variance[:, effect.slots] += per_sd**2 * bridge.variance[0]
        return mean, variance

    def later_forcing(
        self, later: Mapping[str, np.ndarray], cases: int, years: int, random: np.random.Generator | None
    ) -> np.ndarray:
        """(cases, years, columns) for the years after the model's, from the covariates' ``later`` values.

        What is unknown is drawn; or without a generator, taken at its mean. The memory of gaps must be 0.
        """
        forcing = np.zeros((cases, years, self.forcing.shape[1]))
        paths: dict[str, np.ndarray] = {}
        longest = max((effect.lag for effect in self.means.values()), default=0)
        for column, effect in self.means.items():
            covariate = effect.covariate
            if covariate.name not in paths:
                bridge = covariate.bridge(longest, later.get(covariate.name, np.full(years, np.nan)))
                shape = (cases, len(bridge.mean))
                departures = bridge.fresh * (random.normal(size=shape) if random else np.zeros(shape))
                for year in np.flatnonzero(bridge.carried):
                    departures[:, year] += bridge.carried[year] * departures[:, year - 1]
                paths[covariate.name] = bridge.mean + departures
            end = paths[covariate.name].shape[1] - effect.lag
            forcing[..., column] = paths[covariate.name][:, end - years : end] - _in_the_offset(effect)
        return forcing


def _autocorrelated(specification: Specification) -> Iterator[tuple[str, int]]:
    """The kind and the slot of each deviation that is."""
    parameters = specification.parameters
    for kind, autocorrelation in AUTOCORRELATIONS.items():
        rows = [row for row in parameters.of_kind(autocorrelation) if row.estimated or row.value]
        for slot in parameters.deviating(kind).tolist():
            if any(slot in row.slots for row in rows):
                yield kind, slot


def _in_the_offset(effect: Effect) -> float:
    return effect.covariate.bridge(effect.lag).mean[0] if effect.on == "catchability" else 0.0


@dataclass
class _Builder:
    """Collects the inputs and the derived values. A term is a coefficient's number and two values."""

    steps: int
    forcing: list[np.ndarray] = field(default_factory=list)
    gap_names: list[str] = field(default_factory=list)
    remembered: list[_Value | None] = field(default_factory=list)
    derived: list[list[tuple[int, _Value, _Value | None]]] = field(default_factory=list)

    def forced(self, by_step: np.ndarray) -> _Value:
        self.forcing.append(by_step)
        return _Value("forcing", len(self.forcing) - 1)

    def memory(self) -> _Value:
        """The caller must fill in what it remembers."""
        self.remembered.append(None)
        return _Value("memory", len(self.remembered) - 1)

    def sum_of(self, terms: list[tuple[int, _Value, _Value | None]]) -> _Value | None:
        """None for no terms. A sum that exists already is used again."""
        if not terms:
            return None
        (coefficient, first, second), *others = terms
        if coefficient == ONE and second is None and not others:
            return first
        if terms not in self.derived:
            self.derived.append(terms)
        return _Value("derived", self.derived.index(terms))

    def total(self, *values: _Value | None) -> _Value | None:
        return self.sum_of([(ONE, value, None) for value in values if value])

    def departures(self, covariate: Covariate, lags: range) -> dict[int, _Value | None]:
        """A covariate's departure at each of these lags; None for one that is always 0.

        Each year draws that of the shortest lag, and remembers it for the longer ones. The first year has
        nothing to remember, and draws them all.
        """
        bridge = covariate.bridge(lags[-1])
        if not bridge.variance[1 : self.steps + len(lags)].any():
            return dict.fromkeys(lags)
        memory = [self.memory() for _ in range(max(1, len(lags) - 1))]
        departures, older = {}, None if len(lags) > 1 else memory[0]
        for position, lag in reversed(list(enumerate(lags))):
            years = 1 + lags[-1] - lag + np.arange(self.steps)
            is_drawn = (np.arange(self.steps) == 0) | (position == 0)
            carried, fresh = bridge.carried[years] * is_drawn, bridge.fresh[years] * is_drawn
            if lag == lags[-1]:
                carried[0], fresh[0] = 0.0, np.sqrt(bridge.variance[years[0]])
            terms: list[tuple[int, _Value, _Value | None]] = (
                [(ONE, memory[position - 1], None)] if position else []
            )
            if older and carried.any():
                terms.append((ONE, older, self.forced(carried)))
            if fresh.any():
                self.gap_names.append(covariate.name)
                terms.append((ONE, _Value("gaps", len(self.gap_names) - 1), self.forced(fresh)))
            departures[lag] = older = self.sum_of(terms)
        for slot, lag in zip(memory, lags, strict=False):
            self.remembered[slot.position] = departures[lag]
        return departures


def lay_out_environment(specification: Specification, foraging: bool) -> Environment:
    """With the layout of a year's inputs, whose blocks it decides. Foraging times vary only if asked."""
    taxa, count = specification.taxa, len(specification.taxa.names)
    builder = _Builder(len(specification.model.years) - 1)
    deviations = _deviations(specification, builder)
    autocorrelated_count = len(builder.remembered)
    effects, means = _effects(specification, builder)
    gaps_end = len(builder.remembered)
    adjusting = foraging & (specification.parameters.stated["foraging_adjustment"] > 0)
    times = [builder.memory() if adjusts else None for adjusts in adjusting]
    searches = _searches(specification, builder)

    def acting(*places: tuple[str, int]) -> tuple[_Value | None, _Value | None]:
        of_effects = builder.sum_of([term for place in places for term in effects[place]])
        return builder.total(of_effects, *(deviations.get(place) for place in places)), of_effects

    growth = [acting(("growth", taxon)) for taxon in range(count)]
    flows = [
        acting(("consumption", predator), ("consumption", count + meal))
        for meal, predator in enumerate(taxa.predator.tolist())
    ]
    flows += [acting(("production", producer)) for producer in taxa.producers.tolist()]
    recruitment = [acting(("recruitment", population)) for population in range(len(taxa.populations.names))]
    indices = {slot: acting((on, slot))[0] for on, slot in list(effects) if on == "catchability"}

    process, consumption, recruited = (len(specification.parameters.deviating(kind)) for kind in DEVIATIONS)
    layout = StateLayout(
        taxon_count=count,
        process_error_count=process,
        consumption_deviation_count=consumption,
        recruitment_deviation_count=recruited,
        fleet_count=len(specification.fleets.names),
        memory_count=len(builder.remembered),
        gap_count=len(builder.gap_names),
        forcing_count=len(builder.forcing),
    )

    def column(value: _Value | None) -> int:
        if value is None:
            return NO_COLUMN
        return (
            layout.size if value.block == "derived" else getattr(layout, value.block).start
        ) + value.position

    def columns(pairs: list[tuple[_Value | None, _Value | None]]) -> Columns:
        return Columns(
            *np.array([[column(value) for value in pair] for pair in pairs], np.int64).reshape(-1, 2).T.copy()
        )

    terms = [
        (layout.size + number, coefficient, column(first), column(second))
        for number, sum_of_terms in enumerate(builder.derived)
        for coefficient, first, second in sum_of_terms
    ]
    outputs = [(specification.series[series].parts[0], column(value)) for series, value in indices.items()]
    slots = {kind: range(len(specification.parameters.stated[kind])) for kind in DEVIATIONS}
    return Environment(
        specification,
        layout,
        Derivation(
            input_count=layout.size,
            value_count=layout.size + len(builder.derived),
            terms=np.array(terms, np.int64).reshape(-1, 4),
            remembered=np.array([column(value) for value in builder.remembered], np.int64),
            indices=np.array(outputs, np.int64).reshape(-1, 2),
        ),
        forcing=np.reshape(builder.forcing, (len(builder.forcing), builder.steps)).T,
        means=means,
        growth=columns(growth),
        flows=columns(flows),
        recruitment=columns(recruitment),
        deviations={
            kind: np.array([column(deviations.get((on, slot))) for slot in slots[kind]], int)
            for kind, on in _ACTS_ON.items()
        },
        indices=tuple(indices),
        of_gaps=np.isin(range(layout.memory_count), range(autocorrelated_count, gaps_end)),
        gap_names=tuple(builder.gap_names),
        searches=np.array([column(value) for value in searches], np.int64),
        foraging=np.array([column(value) for value in times], np.int64),
    )


def _searches(specification: Specification, builder: _Builder) -> list[_Value | None]:
    """By meal and then by producer. A year with no forcing has the factor 1, and so the value 0."""
    taxa = specification.taxa
    searches: list[_Value | None] = [None] * (len(taxa.meals) + len(taxa.producers))
    for row in specification.parameters.of_kind("forcing"):
        assert row.by_year is not None
        excess = builder.forced(np.nan_to_num(row.by_year[1:] - 1))
        for slot in row.slots:
            searches[slot] = excess
    return searches


def _deviations(specification: Specification, builder: _Builder) -> dict[tuple[str, int], _Value | None]:
    """By what they act on, and its slot."""
    parameters = specification.parameters
    places = [(_ACTS_ON[kind], slot) for kind in DEVIATIONS for slot in parameters.deviating(kind).tolist()]
    controls = {place: _Value("deviations", position) for position, place in enumerate(places)}
    deviations: dict[tuple[str, int], _Value | None] = dict(controls)
    is_first = None
    for number, (kind, slot) in enumerate(_autocorrelated(specification)):
        is_first = is_first or builder.forced(1.0 * (np.arange(builder.steps) == 0))
        place, memory, rho = (_ACTS_ON[kind], slot), builder.memory(), len(specification.effects) + 2 * number
        control = controls[place]
        deviation = builder.sum_of([(rho, memory, None), (ONE, control, None), (rho + 1, control, is_first)])
        deviations[place] = builder.remembered[memory.position] = deviation
    return deviations


def _effects(
    specification: Specification, builder: _Builder
) -> tuple[dict[tuple[str, int], list[tuple[int, _Value, _Value | None]]], dict[int, Effect]]:
    """The terms by what they act on and its slot; and each effect by the forcing column of its mean."""
    departures = {}
    for covariate in dict.fromkeys(effect.covariate for effect in specification.effects):
        lags = [effect.lag for effect in specification.effects if effect.covariate is covariate]
        departures[covariate] = builder.departures(covariate, range(min(lags), max(lags) + 1))
    terms: dict[tuple[str, int], list[tuple[int, _Value, _Value | None]]] = defaultdict(list)
    means = {}
    for number, effect in enumerate(specification.effects):
        by_step = effect.covariate.bridge(effect.lag).mean[1 : builder.steps + 1]
        mean = builder.forced(by_step - _in_the_offset(effect))
        means[mean.position] = effect
        for slot in effect.slots:
            for value in filter(None, (mean, departures[effect.covariate][effect.lag])):
                terms[effect.on, slot].append((number, value, None))
    return terms, means
