"""What Ecopath's balance adds to feeding: catches, accumulation, mixotrophy, and the fate of dead matter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.model import Model, table_of
from can_ecostate.parameters.columns import heading, numbers_in
from can_ecostate.support.messages import suggestion

# Shares that were typed with a few digits miss 1 by up to this much.
ROUNDING = 1e-3


class Catch(NamedTuple):
    row: int
    taxon: int
    fishery: str


@dataclass(frozen=True, eq=False)
class Budget:
    """By taxon: the ``autotrophy`` (the share of its intake that is primary production), the ``accumulation``
    of biomass, a pool's ``supply`` from outside, and the ``ratio`` of PB to QB, or NaN.

    By catch: the base year's ``landings`` and ``discards``. ``fates`` (taxa, pools) and ``returned``
    (catches, pools) are the shares of dead matter, and of each whole catch, that reach each pool.
    """

    autotrophy: np.ndarray
    accumulation: np.ndarray
    supply: np.ndarray
    ratio: np.ndarray
    landings: np.ndarray
    discards: np.ndarray
    fates: np.ndarray
    returned: np.ndarray

    @property
    def removals(self) -> np.ndarray:
        return self.landings + self.discards


def unfished_budget(types: Mapping[str, str], catches: int) -> Budget:
    """EcoState's: all dead matter, the pool's own included, goes to the one pool."""
    kinds = np.array(list(types.values()))
    none, pools = np.zeros(len(kinds)), int((kinds == "detritus").sum())
    return Budget(
        (kinds == "producer").astype(float),
        *(none, none, np.nan * none, np.zeros(catches), np.zeros(catches)),
        np.ones((len(kinds), pools)),
        np.zeros((catches, pools)),
    )


def read_budget(model: Model, types: Mapping[str, str], catches: Sequence[Catch]) -> Budget:
    components, fluxes = table_of(model, "components"), table_of(model, "fluxes")
    kinds, rows = np.array(list(types.values())), [model.components.index(name) for name in types]
    autotrophy, accumulation, supply, ratio = numbers_in(
        components, ("Autotrophy", "BioAcc", "DetInput", "ProdCons"), rows
    )
    amounts = np.nan_to_num(numbers_in(fluxes, ("Landings", "Discards"), range(len(fluxes.rows))))
    taken, mixed = [catch.row for catch in catches], kinds == "mixotroph"
    problems = [
        Problem(components.where(rows[taxon], heading(components, column)), message)
        for column, wrong, message in (
            (
                "Autotrophy",
                mixed & ~((autotrophy > 0) & (autotrophy < 1)),
                "give the share of this mixotroph's intake that is primary production, between 0 and 1.",
            ),
            (
                "Autotrophy",
                (kinds == "consumer") & (autotrophy > 0),
                "a consumer has no autotrophy. Clear this cell, or make its Type mixotroph.",
            ),
            (
                "DetInput",
                (supply < 0) | ((kinds != "detritus") & (supply > 0)),
                "only detritus has an inflow from outside, of 0 or more. Clear this cell.",
            ),
            (
                "ProdCons",
                np.isin(kinds, ("consumer", "mixotroph")) & ((ratio <= 0) | (ratio > 1)),
                "this is not a ratio of PB to QB. Give one between 0 and 1, or clear the cell.",
            ),
        )
        for taxon in np.flatnonzero(wrong)
    ]
    for column, own in zip(("Landings", "Discards"), amounts, strict=True):
        for row in np.flatnonzero((own < 0) | ((own > 0) & ~np.isin(range(len(own)), taken))).tolist():
            fault = "this is negative" if own[row] < 0 else "this flux does not lead from a group to a fleet"
            problems.append(
                Problem(fluxes.where(row, heading(fluxes, column)), f"{fault}. Clear or correct the cell.")
            )
    raise_all(problems)

    landings, discards = amounts[:, taken]
    discarding = {catch.fishery for catch, own in zip(catches, discards, strict=True) if own > 0}
    fates = _fates(model, types, discarding)
    pools = int((kinds == "detritus").sum())
    shares = discards / np.where(discards > 0, landings + discards, 1)
    return Budget(
        np.where(mixed, autotrophy, kinds == "producer"),
        np.nan_to_num(accumulation),
        np.nan_to_num(supply),
        np.where(np.isin(kinds, ("consumer", "mixotroph")), ratio, np.nan),
        landings,
        discards,
        np.reshape([fates[name] for name in types], (len(types), pools)),
        np.reshape([fates[catch.fishery] for catch in catches], (len(catches), pools)) * shares[:, None],
    )


def fates_of(model: Model, types: Mapping[str, str]) -> dict[str, np.ndarray]:
    """For every component, the share of its dead matter or discards that reaches each pool."""
    return _fates(model, types, set())


def _fates(model: Model, types: Mapping[str, str], discarding: set[str]) -> dict[str, np.ndarray]:
    """With no row, a pool's surplus leaves the system, and all else goes to the pool, if there is just
    one.
    """
    table, pools = table_of(model, "fates"), [name for name, kind in types.items() if kind == "detritus"]
    raise_all(_row_problems(model, pools))
    fates = {name: np.zeros(len(pools)) for name in model.components}
    sources, problems = table.texts("Component"), []
    for source, pool, share in zip(sources, table.texts("Pool"), table.column("Share"), strict=True):
        fates[source][pools.index(pool)] = share
    for name, shares in fates.items():
        if name in sources:
            if shares.sum() > 1 + ROUNDING:
                fault = f"the shares of {name} sum to {shares.sum():g}. Make that 1 or less."
                problems.append(Problem(table.where(sources.index(name), "Share"), fault))
        elif len(pools) == 1:
            shares[0] = name not in pools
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
