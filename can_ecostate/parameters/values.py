"""Every parameter's value: from the tables, or from a vector of estimates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.model import table_of
from can_ecostate.parameters.age_data import AgeData
from can_ecostate.parameters.ecopath_terms import SOLVE
from can_ecostate.parameters.functional_responses import Responses, idle_terms, read_responses
from can_ecostate.parameters.kinds import AUTOCORRELATIONS, ECOSIM_HANDLING, EFFECT, KINDS, RESPONSES, YEARLY
from can_ecostate.parameters.life_history import implied_rows, life_cycle_faults, set_starts_from_data
from can_ecostate.parameters.observations import Series
from can_ecostate.parameters.priors import Prior, normal
from can_ecostate.parameters.table import Row, read_rows, slot_counts
from can_ecostate.parameters.taxa import COLUMNS, Taxa
from can_ecostate.parameters.unknowns import Unknowns, find_unknowns, gaps

# For each kind of parameter, an array (sets, slots) on the natural scale.
Values = dict[str, np.ndarray]
# For each kind of parameter, an array (slots) of what the tables say.
Stated = dict[str, np.ndarray]

# The PB of a pool of detritus that has none, in an Ecopath balance.
_POOL_TURNOVER = 0.5


class _PlacedPrior(NamedTuple):
    kind: str
    slot: int
    prior: Prior


@dataclass(frozen=True, eq=False)
class Parameters:
    """``stated`` has each kind's values from the tables, with NaN for what is solved for or has no start.

    Its entry ``by_effort`` is 1 for the catches whose fishing rate is the base year's, times an effort.
    """

    rows: tuple[Row, ...]
    stated: Stated
    unknowns: Unknowns
    responses: Responses
    notes: tuple[str, ...]

    @cached_property
    def estimated(self) -> tuple[Row, ...]:
        """The rows that make up a vector of estimates."""
        return tuple(row for row in self.rows if row.estimated and row.kind not in YEARLY)

    def of_kind(self, kind: str) -> list[Row]:
        return [row for row in self.rows if row.kind == kind]

    def deviating(self, kind: str) -> np.ndarray:
        """The taxa or populations for which a row switches deviations on."""
        slots = [slot for row in self.of_kind(kind) if row.value != 0 for slot in row.slots]
        return np.array(sorted(slots), int)

    def values(self, estimates: np.ndarray) -> Values:
        """From real or complex ``estimates`` (sets, estimated rows), each on its row's scale."""
        values = {
            kind: np.repeat(stated[None].astype(estimates.dtype), len(estimates), axis=0)
            for kind, stated in self.stated.items()
        }
        for row, estimate in zip(self.estimated, estimates.T, strict=True):
            values[row.kind][:, row.slots] = row.scale.natural(estimate)[:, None]
        self.responses.fill(values)
        return values

    @cached_property
    def _priors(self) -> list[_PlacedPrior]:
        """A value that all of a row's slots share counts once."""
        priors = []
        for row in self.rows:
            if row.prior:
                is_shared = _sets_a_value(row) or row.kind in RESPONSES
                slots = row.slots[:1] if is_shared else row.slots
                priors += [_PlacedPrior(row.kind, slot, row.prior) for slot in slots]
        return priors

    def departures(self, values: Values) -> np.ndarray:
        """(sets, priors): how many standard deviations each value is from its prior's centre."""
        columns = [prior.departure(values[kind][:, slot]) for kind, slot, prior in self._priors]
        return np.reshape(columns, (len(columns), len(values["pb"]))).T

    def penalty(self, values: Values) -> np.ndarray:
        """Minus the log of the priors (sets)."""
        sds = np.array([placed.prior.sd for placed in self._priors])
        return normal(self.departures(values) * sds, sds).sum(axis=1)


def read_parameters(
    taxa: Taxa, series: tuple[Series, ...], ages: AgeData, composition: str, effects: tuple[Row, ...]
) -> Parameters:
    """Lay the table of parameters over the other tables and the defaults, and check the outcome."""
    table = table_of(taxa.model, "parameters")
    rows = read_rows(taxa, series)
    rows += tuple(implied_rows(ages, composition, rows, table)) + effects

    stated = _defaults(taxa, series) | {EFFECT: np.zeros(len(effects))}
    set_starts_from_data(stated, ages, composition)
    for row in rows:
        if not np.isnan(row.value):
            stated[row.kind][list(row.slots)] = row.value
    stated["by_effort"] = _fished_by_effort(taxa, rows)
    _complete_rates(stated, taxa)
    overruled_stanzas = _hold_places_of_followers(stated, taxa)

    given = _given(stated, rows)
    unknowns = find_unknowns(taxa, given)
    responses = read_responses(taxa, rows)
    raise_all(
        [
            *gaps(taxa, unknowns, given),
            *_component_faults(taxa, stated, unknowns),
            *_row_faults(taxa, rows, stated, unknowns),
            *life_cycle_faults(ages, rows, stated, table),
            *idle_terms(responses, rows),
            *_idle_autocorrelations(rows),
        ]
    )
    notes = _notes(taxa, rows, stated, unknowns, overruled_stanzas, composition)
    return Parameters(rows, stated, unknowns, responses, tuple(notes))


def _sets_a_value(row: Row) -> bool:
    return row.estimated or not np.isnan(row.value)


def _defaults(taxa: Taxa, all_series: tuple[Series, ...]) -> Stated:
    """The values without a table of parameters: those of the other tables, or else each kind's default."""
    counts = slot_counts(taxa, all_series)
    stated = {
        name: np.full(counts[kind.target], kind.default, float)
        for name, kind in KINDS.items()
        if name not in YEARLY
    }
    series_sds = np.array([series.sd for series in all_series])
    for name, column in (taxa.stated | {"diet": taxa.diet, "observation_sd": series_sds}).items():
        stated[name] = np.where(np.isnan(column), stated[name], column)
    if taxa.ecopath:
        stated["handling"][:] = ECOSIM_HANDLING
    return stated


def _fished_by_effort(taxa: Taxa, rows: tuple[Row, ...]) -> np.ndarray:
    by_effort = (taxa.budget.removals > 0).astype(float)
    for row in rows:
        if row.kind in ("fishing_rate", "selectivity"):
            by_effort[list(row.slots)] = 0
    return by_effort


def _complete_rates(stated: Stated, taxa: Taxa) -> None:
    """Only consumers eat. In an Ecopath balance, a blank PB is ProdCons times QB, or a pool's turnover."""
    for kind in ("qb", "unassimilated"):
        stated[kind][~taxa.consumers] = 0
    if taxa.ecopath:
        stated["pb"] = np.where(np.isnan(stated["pb"]), taxa.budget.ratio * stated["qb"], stated["pb"])
        stated["pb"][taxa.pools] = np.nan_to_num(stated["pb"][taxa.pools], nan=_POOL_TURNOVER)


def _hold_places_of_followers(stated: Stated, taxa: Taxa) -> list[str]:
    """A stanza that follows a leading one gets its biomass and QB in the balance; until then they are 1.

    Returns the names of those for which the tables gave a biomass, a QB or an EE.
    """
    populations = taxa.populations
    is_overruled = np.zeros(len(taxa.names), bool)
    for kind, followers, placeholder in (
        ("biomass", populations.followers, 1),
        ("qb", populations.qb_followers, 1),
        ("ee", populations.followers, np.nan),
    ):
        is_overruled[followers] |= ~np.isnan(stated[kind][followers])
        stated[kind][followers] = placeholder
    return [taxa.names[taxon] for taxon in populations.taxon if is_overruled[taxon]]


def _given(stated: Stated, rows: tuple[Row, ...]) -> dict[str, np.ndarray]:
    """Masks by taxon of what has a value, or an estimate that can start, and so is not solved for."""
    given = {kind: ~np.isnan(stated[kind]) for kind in COLUMNS}
    for row in rows:
        if row.kind in COLUMNS and row.estimated and (row.prior or row.kind in ("biomass", "ee")):
            given[row.kind][list(row.slots)] = True
    return given


def _notes(
    taxa: Taxa,
    rows: tuple[Row, ...],
    stated: Stated,
    unknowns: Unknowns,
    overruled_stanzas: list[str],
    composition: str,
) -> Iterator[str]:
    has_both = ~np.isnan(taxa.stated["biomass"]) & ~np.isnan(taxa.stated["ee"]) & unknowns.ee
    if has_both.any():
        names = ", ".join(np.array(taxa.names)[has_both])
        advice = f" To solve for its accumulation instead, write {SOLVE} as its BioAcc." * taxa.ecopath
        yield f"Both Biomass and EE are given for {names}. EE is ignored, and solved for.{advice}"
    if overruled_stanzas:
        names = ", ".join(overruled_stanzas)
        yield f"Any Biomass, QB and EE of {names} are ignored: they follow from the leading stanza."
    if composition == "multinomial" and any(row.kind == "concentration" for row in rows):
        yield "A concentration is not used by the multinomial. Change the setting composition."


def _idle_autocorrelations(rows: tuple[Row, ...]) -> Iterator[Problem]:
    for kind, autocorrelation in AUTOCORRELATIONS.items():
        deviating = {slot for row in rows if row.kind == kind and row.value != 0 for slot in row.slots}
        for row in rows:
            if row.kind == autocorrelation and not deviating.issuperset(row.slots):
                fault = f"there are no such deviations to be correlated. Give {row.target} a {kind} too."
                yield row.problem("Target", fault)


def _component_faults(taxa: Taxa, stated: Stated, unknowns: Unknowns) -> Iterator[Problem]:
    """Values in the table of components that the balance would use, and cannot."""
    for taxon, name in enumerate(taxa.names):
        is_pool = taxa.ecopath and taxon in taxa.pools
        # The PB of such a pool serves only to give its biomass.
        used = ["biomass"] if is_pool and not np.isnan(stated["biomass"][taxon]) else ["pb", "biomass"]
        if not (unknowns.ee[taxon] or is_pool):
            used.append("ee")
        if taxa.consumers[taxon]:
            used += ["qb", "unassimilated"]
        for kind in used:
            value = stated[kind][taxon]
            fault = "" if np.isnan(value) else KINDS[kind].range_fault(value)
            if fault:
                yield Problem(taxa.where(taxon, COLUMNS[kind]), fault)
            elif kind == "ee" and value == 0 and (unknowns.biomass[taxon] or unknowns.pb[taxon]):
                missing = "Biomass" if unknowns.biomass[taxon] else "PB"
                yield Problem(
                    taxa.where(taxon, "EE"),
                    f"an EE of 0 leaves the {missing} of {name} open. Give its {missing}.",
                )


def _row_faults(taxa: Taxa, rows: tuple[Row, ...], stated: Stated, unknowns: Unknowns) -> Iterator[Problem]:
    """Rows of the table of parameters that are at odds with the balance."""
    for row in rows:
        slots = list(row.slots)
        if row.kind == "ee" and _sets_a_value(row):
            for taxon in slots:
                if unknowns.ee[taxon]:
                    yield row.problem(
                        "Target",
                        f"{taxa.names[taxon]} has a given or estimated biomass, so its EE is solved for. "
                        "Remove one of the two.",
                    )
        if row.kind in ("pb", "qb") and row.estimated and getattr(unknowns, row.kind)[slots].any():
            yield row.problem("Value", f"the {row.label} has no start. Give a rough value.")
        if row.kind == "effort" and not stated["by_effort"][slots].any():
            yield row.problem(
                "Target",
                "an effort multiplies the base year's catch, and this has none, or has a fishing_rate or a "
                "selectivity. Give it Landings, with the setting balance ecopath; or use fishing_rate.",
            )
