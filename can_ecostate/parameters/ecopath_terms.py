"""What Ecopath's balance adds to feeding: catches, accumulation, migration, mixotrophy and detritus."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import folded
from can_ecostate.model.model import Model, table_of
from can_ecostate.model.table import Table
from can_ecostate.parameters.columns import heading, numbers_in
from can_ecostate.support.messages import suggestion

# Shares that were typed with a few digits miss 1 by up to this much, and a little more in single precision.
ROUNDING = 1e-3 + 1e-6
# The types of taxa that have a diet.
EATERS = ("consumer", "mixotroph")
# In the column BioAcc, this word asks for the accumulation that the group's Biomass and EE leave over.
SOLVE = "solve"
_COLUMNS = ("Autotrophy", "DetInput", "ProdCons", "BioAccRate", "Immigration", "Emigration", "EmigrationRate")


class Catch(NamedTuple):
    """A flux from a taxon to a fishery, with its ``row`` in the table of fluxes."""

    row: int
    taxon: int
    fishery: str


@dataclass(frozen=True, eq=False)
class Budget:
    """The terms of the balance other than feeding.

    By taxon: the ``autotrophy`` (the share of its intake that is primary production), a pool's ``supply``
    from outside, and the ``ratio`` of PB to QB, or NaN. ``accumulation``, ``immigration`` and ``emigration``
    are flows a year, and the two rates are per unit of biomass. Where the balance ``solves_accumulation``,
    it is 0 here. The ``Equilibrium`` has the whole accumulation and emigration, however they were given.

    By catch: the base year's ``landings``, and the ``discards`` that die. ``fates`` (taxa, pools) and
    ``returned`` (catches, pools) are the shares of dead matter, and of each catch's removals, that reach
    each pool.
    """

    autotrophy: np.ndarray
    accumulation: np.ndarray
    accumulation_rate: np.ndarray
    solves_accumulation: np.ndarray
    immigration: np.ndarray
    emigration: np.ndarray
    emigration_rate: np.ndarray
    supply: np.ndarray
    ratio: np.ndarray
    landings: np.ndarray
    discards: np.ndarray
    fates: np.ndarray
    returned: np.ndarray

    @property
    def removals(self) -> np.ndarray:
        return self.landings + self.discards

    @property
    def fixed_demand(self) -> np.ndarray:
        """By taxon, the flow that accumulation and migration take from production, whatever the biomass."""
        return self.accumulation + self.emigration - self.immigration

    @property
    def demand_rate(self) -> np.ndarray:
        """By taxon, what they take for each unit of biomass."""
        return self.accumulation_rate + self.emigration_rate

    @property
    def may_return_biomass(self) -> np.ndarray:
        """The taxa whose decline or immigration may exceed what is taken, which makes their EE negative."""
        is_declining = (self.accumulation < 0) | (self.accumulation_rate < 0)
        return is_declining | (self.immigration > 0)


def follows_ewe(model: Model) -> bool:
    """Whether the setting ``conventions`` is ``ewe``, and not ``rpath``, which is the default."""
    stated = model._setting("conventions")
    if folded(stated) not in ("", "rpath", "ewe"):
        raise bad_input(
            f"{table_of(model, 'settings').source}, setting conventions",
            f"'{stated}' is not a choice. Write rpath or ewe.",
        )
    return folded(stated) == "ewe"


def unfished_budget(types: Mapping[str, str], catches: int) -> Budget:
    """EcoState's: all dead matter, the pool's own included, goes to the one pool."""
    type_of = np.array(list(types.values()))
    taxa, pools = len(type_of), np.count_nonzero(type_of == "detritus")
    return Budget(
        autotrophy=(type_of == "producer").astype(float),
        accumulation=np.zeros(taxa),
        accumulation_rate=np.zeros(taxa),
        solves_accumulation=np.zeros(taxa, bool),
        immigration=np.zeros(taxa),
        emigration=np.zeros(taxa),
        emigration_rate=np.zeros(taxa),
        supply=np.zeros(taxa),
        ratio=np.full(taxa, np.nan),
        landings=np.zeros(catches),
        discards=np.zeros(catches),
        fates=np.ones((taxa, pools)),
        returned=np.zeros((catches, pools)),
    )


def read_budget(model: Model, types: Mapping[str, str], catches: Sequence[Catch]) -> Budget:
    """Ecopath's, from the tables of components, fluxes and fates."""
    components, fluxes = table_of(model, "components"), table_of(model, "fluxes")
    type_of = np.array(list(types.values()))
    taxon_rows = [model.components.index(name) for name in types]
    catch_rows = [catch.row for catch in catches]
    stated = dict(zip(_COLUMNS, numbers_in(components, _COLUMNS, taxon_rows), strict=True))
    stated["BioAcc"], is_solved = _accumulation(components, taxon_rows)
    *amounts, mortality = numbers_in(
        fluxes, ("Landings", "Discards", "DiscardMortality"), range(len(fluxes.rows))
    )
    raise_all(
        [
            *_component_problems(components, taxon_rows, type_of, stated, is_solved),
            *_catch_problems(fluxes, catch_rows, amounts, mortality),
        ]
    )

    landings, discards = np.nan_to_num(amounts)[:, catch_rows]
    discards = discards * np.nan_to_num(mortality, nan=1)[catch_rows]
    discarding = {catch.fishery for catch, amount in zip(catches, discards, strict=True) if amount > 0}
    fates = _fates(model, types, discarding)
    pools = np.count_nonzero(type_of == "detritus")
    fates_of_discards = np.reshape([fates[catch.fishery] for catch in catches], (len(catches), pools))
    discarded_share = discards / np.where(discards > 0, landings + discards, 1)
    return Budget(
        autotrophy=np.where(type_of == "mixotroph", stated["Autotrophy"], type_of == "producer"),
        accumulation=np.nan_to_num(stated["BioAcc"]),
        accumulation_rate=np.nan_to_num(stated["BioAccRate"]),
        solves_accumulation=is_solved,
        immigration=np.nan_to_num(stated["Immigration"]),
        emigration=np.nan_to_num(stated["Emigration"]),
        emigration_rate=np.nan_to_num(stated["EmigrationRate"]),
        supply=np.nan_to_num(stated["DetInput"]),
        ratio=np.where(np.isin(type_of, EATERS), stated["ProdCons"], np.nan),
        landings=landings,
        discards=discards,
        fates=np.reshape([fates[name] for name in types], (len(types), pools)),
        returned=fates_of_discards * discarded_share[:, None],
    )


def _accumulation(table: Table, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the column BioAcc, and a mask of the cells that say ``SOLVE``."""
    cells = table.column(heading(table, "BioAcc"))
    is_solved = np.array([folded(cells[row]) == SOLVE for row in rows], bool)
    flows = np.full(len(rows), np.nan)
    (flows[~is_solved],) = numbers_in(table, ["BioAcc"], np.array(rows, int)[~is_solved].tolist())
    return flows, is_solved


def _component_problems(
    table: Table, rows: list[int], type_of: np.ndarray, stated: dict[str, np.ndarray], is_solved: np.ndarray
) -> Iterator[Problem]:
    autotrophy, supply, ratio = stated["Autotrophy"], stated["DetInput"], stated["ProdCons"]
    has = {column: np.abs(values) > 0 for column, values in stated.items()}
    checks = (
        (
            "Autotrophy",
            (type_of == "mixotroph") & ~((autotrophy > 0) & (autotrophy < 1)),
            "give the share of this mixotroph's intake that is primary production, between 0 and 1.",
        ),
        (
            "Autotrophy",
            (type_of == "consumer") & (autotrophy > 0),
            "a consumer has no autotrophy. Clear this cell, or make its Type mixotroph.",
        ),
        (
            "DetInput",
            (supply < 0) | ((type_of != "detritus") & (supply > 0)),
            "only detritus has an inflow from outside, of 0 or more. Clear this cell.",
        ),
        (
            "ProdCons",
            np.isin(type_of, EATERS) & ((ratio <= 0) | (ratio > 1)),
            "this is not a ratio of PB to QB. Give one between 0 and 1, or clear the cell.",
        ),
        (
            "BioAcc",
            is_solved & (type_of == "detritus"),
            "a pool's EE follows from its inflow, so its BioAcc cannot be solved for. Give a number.",
        ),
        (
            "BioAccRate",
            has["BioAccRate"] & (has["BioAcc"] | is_solved),
            "this group has a BioAcc too. Clear one of the two.",
        ),
        (
            "EmigrationRate",
            has["EmigrationRate"] & has["Emigration"],
            "this group has an Emigration too. Clear one of the two.",
        ),
        *(
            (column, stated[column] < 0, "this is negative. Give 0 or more, or clear the cell.")
            for column in ("Immigration", "Emigration", "EmigrationRate")
        ),
    )
    for column, is_wrong, message in checks:
        for taxon in np.flatnonzero(is_wrong):
            yield Problem(table.where(rows[taxon], heading(table, column)), message)


def _catch_problems(
    table: Table, catch_rows: list[int], amounts: list[np.ndarray], mortality: np.ndarray
) -> Iterator[Problem]:
    for row in np.flatnonzero((mortality < 0) | (mortality > 1)).tolist():
        yield Problem(
            table.where(row, heading(table, "DiscardMortality")),
            f"{mortality[row]:g} is not a share from 0 to 1. Write 20% as 0.2.",
        )
    is_catch = np.isin(range(len(table.rows)), catch_rows)
    for column, by_flux in zip(("Landings", "Discards"), amounts, strict=True):
        for row in np.flatnonzero((by_flux < 0) | ((by_flux > 0) & ~is_catch)).tolist():
            fault = (
                "this is negative" if by_flux[row] < 0 else "this flux does not lead from a group to a fleet"
            )
            yield Problem(table.where(row, heading(table, column)), f"{fault}. Clear or correct the cell.")


def fates_of(model: Model, types: Mapping[str, str]) -> dict[str, np.ndarray]:
    """For every component, the share of its dead matter or discards that reaches each pool."""
    return _fates(model, types, set())


def _fates(model: Model, types: Mapping[str, str], discarding: set[str]) -> dict[str, np.ndarray]:
    """With no row, a pool's surplus leaves the system, and all else goes to the pool if there is only one."""
    table = table_of(model, "fates")
    pools = [name for name, kind in types.items() if kind == "detritus"]
    raise_all(_row_problems(model, pools))
    fates = {name: np.zeros(len(pools)) for name in model.components}
    sources = table.texts("Component")
    problems = []
    for source, pool, share in zip(sources, table.texts("Pool"), table.column("Share"), strict=True):
        fates[source][pools.index(pool)] = share
    for name, shares in fates.items():
        if name in sources:
            if shares.sum() > 1 + ROUNDING:
                fault = f"the shares of {name} sum to {shares.sum():g}. Make that 1 or less."
                problems.append(Problem(table.where(sources.index(name), "Share"), fault))
        elif len(pools) == 1:
            shares[0] = 0 if name in pools else 1
        elif pools and name not in pools and (name in types or name in discarding):
            problems.append(
                Problem(
                    table.source,
                    f"there are several pools of detritus, and {name} has no fate. In the table of fates "
                    "(Component, Pool, Share), say what share of its dead matter or discards reaches each.",
                )
            )
    raise_all(problems)
    return fates


def _row_problems(model: Model, pools: list[str]) -> Iterator[Problem]:
    table = table_of(model, "fates")
    pairs = list(zip(table.texts("Component"), table.texts("Pool"), strict=True))
    for row, ((source, pool), share) in enumerate(zip(pairs, table.column("Share"), strict=True)):
        if source not in model.components:
            advice = suggestion(source, model.components)
            yield Problem(table.where(row, "Component"), f"'{source}' is not a component.{advice}")
        if pool not in pools:
            advice = suggestion(pool, pools) or " Name a component whose Type is detritus."
            yield Problem(table.where(row, "Pool"), f"'{pool}' is not a pool.{advice}")
        elif pairs.index((source, pool)) < row:
            yield Problem(table.where(row, "Pool"), f"{source} has a row for {pool} already. Keep one.")
        if not (isinstance(share, float) and 0 <= share <= 1):
            yield Problem(table.where(row, "Share"), "this is not a share. Give one from 0 to 1.")
