"""Every parameter's value: from the tables, or from a vector of estimates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.description.ages import AgeData
from can_ecostate.description.life_cycles import defaults, implied_rows, life_cycle_faults
from can_ecostate.description.observations import Series
from can_ecostate.description.rows import DEVIATIONS, Row, range_fault, read_rows
from can_ecostate.description.taxa import COLUMNS, Taxa
from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.model import table_of

# For each kind of parameter, an array (sets, slots) on the natural scale.
Values = dict[str, np.ndarray]

DEFAULT_UNASSIMILATED, DEFAULT_VULNERABILITY = 0.2, 2.0


@dataclass(frozen=True, eq=False)
class Parameters:
    """``stated`` has each kind's values from the tables, with NaN for what is solved for or has no start.

    A taxon's biomass is ``known`` if it is given or estimated; its EE is then solved for.
    """

    rows: tuple[Row, ...]
    stated: dict[str, np.ndarray]
    known: np.ndarray
    notes: tuple[str, ...]

    @cached_property
    def estimated(self) -> tuple[Row, ...]:
        """The rows that make up a vector of estimates."""
        return tuple(row for row in self.rows if row.estimated and row.kind != "fishing_rate")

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
        return values

    def penalty(self, values: Values) -> np.ndarray:
        """Minus the log of the priors (sets). A value that its row shares counts once."""
        total = np.zeros(len(values["pb"]), values["pb"].dtype)
        for row in self.rows:
            if row.prior:
                shared = row.estimated or not np.isnan(row.value) or row.kind == "vulnerability"
                total += row.prior.penalty(values[row.kind][:, row.slots[:1] if shared else row.slots]).sum(1)
        return total


def read_parameters(taxa: Taxa, series: tuple[Series, ...], ages: AgeData, composition: str) -> Parameters:
    rows, count, table = read_rows(taxa, series), len(taxa.names), table_of(taxa.model, "parameters")
    rows += tuple(implied_rows(ages, composition, rows, table))
    stated = {kind: values.copy() for kind, values in taxa.stated.items()} | {
        "diet": taxa.diet.copy(),
        "initial_ratio": np.ones(count),
        "vulnerability": np.full(len(taxa.meals) + len(taxa.producers), DEFAULT_VULNERABILITY),
        "catchability": np.ones(len(series)),
        "observation_sd": np.array([one.sd for one in series]),
        "selectivity": np.ones(len(taxa.catches)),
        **{kind: np.zeros(count) for kind in DEVIATIONS},
        **defaults(ages, composition),
    }
    stated["unassimilated"][np.isnan(stated["unassimilated"])] = DEFAULT_UNASSIMILATED
    in_a_row = {kind: np.zeros(count, bool) for kind in COLUMNS}
    for row in rows:
        if not np.isnan(row.value):
            stated[row.kind][list(row.slots)] = row.value
        if row.kind in COLUMNS and (row.estimated or not np.isnan(row.value)):
            in_a_row[row.kind][list(row.slots)] = True
    for kind in ("qb", "unassimilated"):
        stated[kind][~taxa.consumers] = 0
    known = in_a_row["biomass"] | ~np.isnan(stated["biomass"])
    followers = np.delete(taxa.populations.taxon, taxa.populations.leading)
    ignored = np.array(taxa.names)[
        followers[~np.isnan([stated[kind][followers] for kind in ("biomass", "qb", "ee")]).all(axis=0)]
    ]
    stated["biomass"][followers], stated["qb"][followers], known[taxa.populations.taxon] = 1, 1, True
    raise_all(
        [*_faults(taxa, rows, stated, known, in_a_row["ee"]), *life_cycle_faults(ages, rows, stated, table)]
    )
    both = np.array(taxa.names)[~np.isnan(taxa.stated["biomass"] + taxa.stated["ee"])]
    note = f"Both Biomass and EE are given for {', '.join(both)}. EE is ignored, and solved for."
    led = f"Any Biomass, QB and EE of {', '.join(ignored)} are ignored: they follow from the leading stanza."
    notes = (note,) * bool(len(both)) + (led,) * bool(len(ignored))
    if composition == "multinomial" and any(row.kind == "concentration" for row in rows):
        notes += ("A concentration is not used by the multinomial. Change the setting composition.",)
    return Parameters(rows, stated, known, notes)


def _faults(
    taxa: Taxa, rows: tuple[Row, ...], stated: dict[str, np.ndarray], known: np.ndarray, ee_set: np.ndarray
) -> Iterator[Problem]:
    started = {(r.kind, s) for r in rows if r.estimated and (r.prior or r.kind == "ee") for s in r.slots}
    estimated = {slot for row in rows if row.estimated and row.kind == "biomass" for slot in row.slots}
    for taxon, name in enumerate(taxa.names):
        needed = ["pb", "biomass" if known[taxon] else "ee"] + ["qb", "unassimilated"] * int(
            taxa.consumers[taxon]
        )
        for kind in needed:
            where, value = taxa.where(taxon, COLUMNS[kind]), stated[kind][taxon]
            if not np.isnan(value):
                if fault := range_fault(kind, value):
                    yield Problem(where, fault)
                elif kind == "ee" and value == 0:
                    yield Problem(where, f"an EE of 0 leaves the biomass of {name} open. Give its Biomass.")
            elif kind == "ee" and (kind, taxon) not in started:
                yield Problem(where, f"{name} has neither Biomass nor EE. Give one; the other is solved for.")
            elif kind == "biomass" and taxon in taxa.populations.taxon and taxon not in estimated:
                yield Problem(
                    where, f"this cell is blank. Give the Biomass of {name}, which leads its population."
                )
            elif kind != "biomass" and (kind, taxon) not in started:
                yield Problem(where, f"this cell is blank. Give the {COLUMNS[kind]} of {name}, a year.")
    for row in rows:
        for taxon in row.slots if row.kind == "ee" else ():
            if known[taxon] and ee_set[taxon]:
                yield row.problem(
                    "Target",
                    f"{taxa.names[taxon]} has a given or estimated biomass, so its EE is solved for. "
                    "Remove one of the two.",
                )
