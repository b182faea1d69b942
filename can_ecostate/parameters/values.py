"""Every parameter's value: from the tables, or from a vector of estimates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.model import table_of
from can_ecostate.parameters import functional_responses as responses
from can_ecostate.parameters import life_history as life_cycles
from can_ecostate.parameters.age_data import AgeData
from can_ecostate.parameters.functional_responses import Responses
from can_ecostate.parameters.observations import Series
from can_ecostate.parameters.priors import Prior, normal
from can_ecostate.parameters.table import (
    DEVIATIONS,
    OVERRIDES,
    RESPONSES,
    YEARLY,
    Row,
    range_fault,
    read_rows,
)
from can_ecostate.parameters.taxa import COLUMNS, Taxa
from can_ecostate.parameters.unknowns import Unknowns, find_unknowns, gaps

# For each kind of parameter, an array (sets, slots) on the natural scale.
Values = dict[str, np.ndarray]

DEFAULT_UNASSIMILATED = 0.2
_POOL_TURNOVER = 0.5


@dataclass(frozen=True, eq=False)
class Parameters:
    """``stated`` has each kind's values from the tables, with NaN for what is solved for or has no start.

    Its entry ``by_effort`` is 1 for the catches whose fishing rate is the base year's, times an effort.
    """

    rows: tuple[Row, ...]
    stated: dict[str, np.ndarray]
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
        return np.array(sorted(s for row in self.of_kind(kind) if row.value != 0 for s in row.slots), int)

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
    def _priors(self) -> list[tuple[str, int, Prior]]:
        """A value that its row shares counts once."""
        found = []
        for row in self.rows:
            shared = row.estimated or not np.isnan(row.value) or row.kind in RESPONSES
            found += [(row.kind, slot, row.prior) for slot in row.slots[: 1 if shared else None] if row.prior]
        return found

    def departures(self, values: Values) -> np.ndarray:
        """(sets, priors): how many standard deviations each value is from its prior's centre."""
        columns = [prior.departure(values[kind][:, slot]) for kind, slot, prior in self._priors]
        return np.reshape(columns, (len(columns), len(values["pb"]))).T

    def penalty(self, values: Values) -> np.ndarray:
        """Minus the log of the priors (sets)."""
        sds = np.array([prior.sd for *_, prior in self._priors])
        return normal(self.departures(values) * sds, sds).sum(axis=1)


def read_parameters(taxa: Taxa, series: tuple[Series, ...], ages: AgeData, composition: str) -> Parameters:
    rows, count, table = read_rows(taxa, series), len(taxa.names), table_of(taxa.model, "parameters")
    rows += tuple(life_cycles.implied_rows(ages, composition, rows, table))
    stated = {kind: values.copy() for kind, values in taxa.stated.items()} | {
        "diet": taxa.diet.copy(),
        "initial_ratio": np.ones(count),
        "catchability": np.ones(len(series)),
        "observation_sd": np.array([one.sd for one in series]),
        "selectivity": np.ones(len(taxa.catches)),
        **{kind: np.zeros(count) for kind in DEVIATIONS},
        **{kind: np.full(count, np.nan) for kind in OVERRIDES},
        "by_effort": (taxa.budget.removals > 0).astype(float),
        **responses.defaults(taxa),
        **life_cycles.defaults(ages, composition),
    }
    stated["unassimilated"][np.isnan(stated["unassimilated"])] = DEFAULT_UNASSIMILATED
    in_a_row = {kind: np.zeros(count, bool) for kind in COLUMNS}
    for row in rows:
        if not np.isnan(row.value):
            stated[row.kind][list(row.slots)] = row.value
        if row.kind in COLUMNS and (row.estimated or not np.isnan(row.value)):
            in_a_row[row.kind][list(row.slots)] = True
        if row.kind in ("fishing_rate", "selectivity"):
            stated["by_effort"][list(row.slots)] = 0
    for kind in ("qb", "unassimilated"):
        stated[kind][~taxa.consumers] = 0
    if taxa.ecopath:
        stated["pb"] = np.where(np.isnan(stated["pb"]), taxa.budget.ratio * stated["qb"], stated["pb"])
        stated["pb"][taxa.pools] = np.nan_to_num(stated["pb"][taxa.pools], nan=_POOL_TURNOVER)
    followers = np.delete(taxa.populations.taxon, taxa.populations.leading)
    ignored = np.array(taxa.names)[
        followers[~np.isnan([stated[kind][followers] for kind in ("biomass", "qb", "ee")]).all(axis=0)]
    ]
    stated["biomass"][followers], stated["qb"][followers], stated["ee"][followers] = 1, 1, np.nan
    given = {kind: ~np.isnan(stated[kind]) for kind in COLUMNS}
    for row in rows:
        if row.kind in COLUMNS and row.estimated and (row.prior or row.kind in ("biomass", "ee")):
            given[row.kind][list(row.slots)] = True
    unknowns, links = find_unknowns(taxa, given), responses.read_responses(taxa, rows)
    raise_all(
        [
            *gaps(taxa, unknowns, given),
            *_faults(taxa, rows, stated, unknowns, in_a_row["ee"]),
            *life_cycles.life_cycle_faults(ages, rows, stated, table),
            *responses.idle_terms(links, rows),
        ]
    )
    both = np.array(taxa.names)[~np.isnan(taxa.stated["biomass"] + taxa.stated["ee"]) & unknowns.ee]
    note = f"Both Biomass and EE are given for {', '.join(both)}. EE is ignored, and solved for."
    led = f"Any Biomass, QB and EE of {', '.join(ignored)} are ignored: they follow from the leading stanza."
    notes = (note,) * bool(len(both)) + (led,) * bool(len(ignored))
    if composition == "multinomial" and any(row.kind == "concentration" for row in rows):
        notes += ("A concentration is not used by the multinomial. Change the setting composition.",)
    if (stated["recruitment_power"] != 1).any():
        notes += ("A recruitment_power counts only in runs with the integrator ab-rpath or rk4-rpath.",)
    return Parameters(rows, stated, unknowns, links, notes)


def _faults(
    taxa: Taxa, rows: tuple[Row, ...], stated: dict[str, np.ndarray], unknowns: Unknowns, ee_set: np.ndarray
) -> Iterator[Problem]:
    for taxon, name in enumerate(taxa.names):
        solving = not (unknowns.ee[taxon] or (taxa.ecopath and taxon in taxa.pools))
        for kind in (
            ["pb", "biomass"] + ["ee"] * solving + ["qb", "unassimilated"] * int(taxa.consumers[taxon])
        ):
            value = stated[kind][taxon]
            if not np.isnan(value) and (fault := range_fault(kind, value)):
                yield Problem(taxa.where(taxon, COLUMNS[kind]), fault)
            elif kind == "ee" and value == 0 and not unknowns.spare[taxon]:
                missing = "Biomass" if unknowns.biomass[taxon] else "PB"
                yield Problem(
                    taxa.where(taxon, "EE"),
                    f"an EE of 0 leaves the {missing} of {name} open. Give its {missing}.",
                )
    for row in rows:
        for taxon in row.slots if row.kind == "ee" else ():
            if unknowns.ee[taxon] and ee_set[taxon]:
                yield row.problem(
                    "Target",
                    f"{taxa.names[taxon]} has a given or estimated biomass, so its EE is solved for. "
                    "Remove one of the two.",
                )
        if row.kind in ("pb", "qb") and row.estimated and getattr(unknowns, row.kind)[list(row.slots)].any():
            yield row.problem("Value", f"the {row.label} has no start. Give a rough value.")
        if row.kind == "effort" and not stated["by_effort"][list(row.slots)].any():
            yield row.problem(
                "Target",
                "an effort multiplies the base year's catch, and this has none, or has a fishing_rate or a "
                "selectivity. Give it Landings, with the setting balance ecopath; or use fishing_rate.",
            )
