"""The table of effects: which series of the environment acts on what."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from can_ecostate.errors import InputError, Problem, raise_all
from can_ecostate.model.cells import BadCell, folded, is_missing
from can_ecostate.model.model import Model, format_of, series_of, table_of
from can_ecostate.model.table import Table
from can_ecostate.parameters.covariates import Covariate
from can_ecostate.parameters.kinds import EFFECT, Target
from can_ecostate.parameters.observations import Series, series_named
from can_ecostate.parameters.priors import NATURAL, Scale, read_prior
from can_ecostate.parameters.table import Row, slots_by_target
from can_ecostate.parameters.targets import targets_in
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.support.messages import suggestion

# What an effect can be on, and what its Target then names.
_TARGETS = {
    "growth": Target.TAXON,
    "consumption": Target.EATING,
    "recruitment": Target.POPULATION,
    "production": Target.PRODUCER,
    "catchability": Target.INDEX,
}
PER_SD = "times the SD of its series"


@dataclass(frozen=True, eq=False)
class Effect:
    """A ``covariate`` acts ``on`` some ``slots`` of its sort of target, so many years later."""

    covariate: Covariate
    on: str
    slots: tuple[int, ...]
    lag: int
    row: Row


def read_effects(taxa: Taxa, series: tuple[Series, ...]) -> tuple[tuple[Effect, ...], tuple[str, ...]]:
    """The effects, and any notes. Effect i has the slot i of the kind ``effect``."""
    table, notes = _table_of_effects(taxa.model)
    if table is None or not table.rows:
        return (), notes
    known, slots_of = series_of(taxa.model), slots_by_target(taxa, series)
    covariates: dict[str, Covariate] = {}
    effects: list[Effect] = []
    problems = []
    texts = zip(*map(table.texts, ("Series", "On", "Target", "Prior")), strict=True)
    cells = zip(texts, *map(table.column, ("Lag", "Value", "Estimate")), strict=True)
    for number, (words, lag_cell, value, estimated) in enumerate(cells):
        name, on_text, target, prior_text = ("" if is_missing(word) else word for word in words)
        try:
            column = "Series"
            if not name:
                raise BadCell("this cell is blank. Name the series that acts.")
            covariate = covariates.setdefault(name, _covariate(name, series_named(taxa.model, known, name)))
            column = "On"
            on = _process_named(on_text)
            column = "Target"
            choices = slots_of[_TARGETS[on]]
            names = targets_in(target, choices, _TARGETS[on].value)
            slots = tuple(slot for name in names for slot in choices[name])
            if on == "consumption":
                _refuse_a_meal_beside_its_eater(taxa, names)
            column = "Lag"
            lag = _lag(lag_cell, covariate)
            for other in effects:
                if (other.covariate, other.on, other.lag) == (covariate, on, lag) and {*slots} & {
                    *other.slots
                }:
                    raise BadCell(f"row {table.row_numbers[other.row.number]} has this effect too. Keep one.")
            column = "Prior"
            prior = read_prior(prior_text, NATURAL) if prior_text else None
            if prior and prior.logged:
                raise BadCell("an effect can have either sign. Write normal(mean, sd).")
            column = "Estimate"
            if not (estimated or isinstance(value, float)):
                raise BadCell("this effect is neither given nor estimated. Give a Value, or write 1 here.")
        except BadCell as error:
            problems.append(Problem(table.where(number, column), str(error)))
            continue
        # It is searched for in SDs of its series, so that the series' unit cannot matter.
        scale = Scale(
            PER_SD, partial(np.multiply, 1 / covariate.sd), partial(np.multiply, covariate.sd), -np.inf
        )
        label = f"effect of {name} on the {on} of {target}" + (f" at lag {lag}" if lag else "")
        start = value if isinstance(value, float) else np.nan
        row = Row(
            EFFECT, target, (len(effects),), start, bool(estimated), prior, None, table, number, scale, label
        )
        effects.append(Effect(covariate, on, slots, lag, row))
    raise_all(problems)
    return tuple(effects), notes


def _table_of_effects(model: Model) -> tuple[Table | None, tuple[str, ...]]:
    """A workbook may hold something else under that name. With neither Series nor On, it is left alone."""
    try:
        return table_of(model, "effects"), ()
    except InputError:
        headings = {folded(heading) for heading in model.table("effects").columns}
        if format_of(model) > 1 and headings & {"series", "on"}:
            raise
        return None, ("The table Effects is not read: that needs the columns Series, On and Target.",)


def _covariate(name: str, values: np.ndarray) -> Covariate:
    given = values[~np.isnan(values)]
    if len(given) < 3:
        raise BadCell(f"{name} has {len(given)} values. An effect needs a series with three or more.")
    if np.ptp(given) <= 1e-12 * np.abs(given).max():
        raise BadCell(
            f"{name} is {given[0]:g} in every year, so it can explain nothing. Give one that varies."
        )
    return Covariate(name, values)


def _process_named(text: str) -> str:
    if folded(text) not in _TARGETS:
        advice = suggestion(text, _TARGETS) or f" The choices are {', '.join(_TARGETS)}."
        fault = f"an effect cannot be on '{text}'." if text else "this cell is blank."
        raise BadCell(fault + advice)
    return folded(text)


def _refuse_a_meal_beside_its_eater(taxa: Taxa, names: list[str]) -> None:
    """The one value would act on that meal twice."""
    for meal, predator in zip(taxa.meals, taxa.predator, strict=True):
        if meal in names and taxa.names[predator] in names:
            raise BadCell(f"{meal} is part of the feeding of {taxa.names[predator]}. Remove one of the two.")


def _lag(cell: object, covariate: Covariate) -> int:
    lag = cell if isinstance(cell, float) else 0.0
    if lag < 0 or lag % 1:
        raise BadCell(f"it is {lag:g}. Give a whole number of years, from 0 up.")
    years = len(covariate.values)
    most = years - 1 - np.flatnonzero(~np.isnan(covariate.values))[1]
    if lag > most:
        raise BadCell(
            f"with a lag of {lag:g}, under two values of {covariate.name} act within the model's {years} "
            f"years. Give at most {most}."
        )
    return int(lag)
