"""The groups and fleets of an EwE model, and the flows between them."""

from collections import defaultdict
from dataclasses import dataclass
from math import isnan, nan

import numpy as np

from can_ecostate.errors import bad_input
from can_ecostate.formats.ewe.database import Database, Record, damaged
from can_ecostate.formats.ewe.draft import Draft
from can_ecostate.model.limits import require_shape
from can_ecostate.parameters.ecopath_terms import EATERS, ROUNDING
from can_ecostate.parameters.taxa import IMPORT


@dataclass(frozen=True)
class Group:
    """A group's ``record`` in the file, and the share of its food that each prey gives.

    The key of imported food is None.
    """

    name: str
    type: str
    record: Record
    diet: dict[int | None, float]

    @property
    def eats(self) -> bool:
        """Whether it is a consumer or a mixotroph."""
        return self.type in EATERS


@dataclass(frozen=True)
class Catch:
    """A flux from a group to a fleet, with their ids. ``removals`` are the landings and dead discards."""

    name: str
    group: int
    fleet: int
    landings: float
    discards: float
    removals: float


@dataclass(frozen=True)
class Web:
    """``groups`` and ``fleets`` are by id, in EwE's order. ``meals`` are by the ids of prey and predator."""

    groups: dict[int, Group]
    fleets: dict[int, str]
    meals: dict[tuple[int | None, int], str]
    catches: list[Catch]


def read_web(database: Database, draft: Draft) -> Web:
    """Name the groups and fleets, and add the tables of fluxes and fates."""
    groups = _groups(database, draft)
    fleets = {}
    for place, record in enumerate(database.in_sequence("EcopathFleet"), start=1):
        name = record.text("FleetName")
        fleets[record.key("FleetID")] = draft.new_name(
            f"{name} fleet" if draft.is_taken(name) else name, f"Fleet {place}"
        )
    web = Web(groups, fleets, _meals(groups, draft), _catches(database, groups, fleets, draft))
    _add_fates(database, web, draft)
    return web


def _groups(database: Database, draft: Draft) -> dict[int, Group]:
    in_order = database.in_sequence("EcopathGroup")
    records = {record.key("GroupID"): record for record in in_order}
    if len(records) < len(in_order):
        raise damaged(database.path, "two groups have the same GroupID")
    if not any(record.number("Type") <= 1 for record in in_order):
        raise bad_input(database.path, "this holds no living group. Check that it is the right file.")
    require_shape(database.path, len(records), len(records))
    diets: dict[int, dict[int, float]] = defaultdict(dict)
    for row in database.rows("EcopathDietComp"):
        if row.number("Diet") > 0:
            diets[row.key("PredID")][row.key("PreyID")] = row.number("Diet")

    draft.new_name(IMPORT)
    groups, strays, unfed, rescaled = {}, [], [], []
    for place, (key, record) in enumerate(records.items(), start=1):
        name, kind = draft.new_name(record.text("GroupName"), f"Group {place}"), _type(record)
        diet: dict[int | None, float] = {prey: diets[key][prey] for prey in records if prey in diets[key]}
        if record.number("ImpVar") > 0:
            diet[None] = record.number("ImpVar")
        if kind in EATERS and (record.number("ConsBiom") == 0 or (kind == "mixotroph" and not diet)):
            kind = "producer"
            draft.change("{} eats nothing, so it is a producer", [name])
        if kind == "producer" and diet:
            strays.append(name)
        elif kind == "consumer" and not diet:
            diet = {None: 1.0}
            unfed.append(name)
        elif kind in EATERS and abs((total := sum(diet.values())) - 1) > ROUNDING:
            diet = {prey: share / total for prey, share in diet.items()}
            rescaled.append(f"{name} ({total:.4g})")
        # A pool's diet is one of EwE's results.
        groups[key] = Group(name, kind, record, diet if kind in EATERS else {})
    draft.omit("the diet of {}, since a producer does not eat", strays)
    draft.change("the food of {} is imported, since the file gives no diet", unfed)
    draft.change(
        "the diets of {} did not sum to 1, and are rescaled, as EwE asks before it balances", rescaled
    )
    return groups


def _type(record: Record) -> str:
    """The code is the share of primary production, or 2 for detritus."""
    code = record.number("Type")
    if not (0 <= code <= 1 or code == 2):
        raise damaged(f"{record.where}, column Type", f"'{record.text('Type')}' is not a type of group")
    return {0.0: "consumer", 1.0: "producer", 2.0: "detritus"}.get(code, "mixotroph")


def _meals(groups: dict[int, Group], draft: Draft) -> dict[tuple[int | None, int], str]:
    meals = {}
    for key, predator in groups.items():
        for prey, share in predator.diet.items():
            source = IMPORT if prey is None else groups[prey].name
            name = meals[prey, key] = draft.new_name(f"{source}_{predator.name}")
            draft.add("fluxes", Flux=name, From=source, To=predator.name, Trophic=1, Diet=share)
    return meals


def _catches(
    database: Database, groups: dict[int, Group], fleets: dict[int, str], draft: Draft
) -> list[Catch]:
    """A catch of which nothing dies is no flux."""
    records = {(row.key("FleetID"), row.key("GroupID")): row for row in database.rows("EcopathCatch")}
    places = {key: place for place, key in enumerate(groups)}
    catches = []
    for fleet, fleet_name in fleets.items():
        caught = [group for catcher, group in records if catcher == fleet and group in groups]
        for group in sorted(caught, key=places.__getitem__):
            record, source = records[fleet, group], groups[group].name
            landings, discards = (max(record.number(column, 0), 0) for column in ("Landing", "Discards"))
            mortality = record.number("DiscardMortality", 1)
            removals = landings + discards * mortality
            if removals:
                name = draft.new_name(f"{source}_{fleet_name}")
                row = draft.add("fluxes", Flux=name, From=source, To=fleet_name, Trophic=0)
                row["Landings"], row["Discards"] = landings, discards
                row["DiscardMortality"] = mortality if discards and mortality != 1 else nan
                catches.append(Catch(name, group, fleet, landings, discards, removals))
    return catches


def _add_fates(database: Database, web: Web, draft: Draft) -> None:
    """Where there is one pool and it gets everything, no row is needed."""
    pools = [key for key, group in web.groups.items() if group.type == "detritus"]
    of_groups = _shares(database.rows("EcopathDietComp"), "PredID", "PreyID", "DetritusFate", pools)
    of_fleets = _shares(database.rows("EcopathDiscardFate"), "FleetID", "GroupID", "DiscardFate", pools)
    between_pools = _without_loops(
        np.array([of_groups[pool] for pool in pools]).reshape(len(pools), len(pools))
    )
    draft.omit(
        "the flow from {} back to an earlier pool, which would never leave the web",
        [
            web.groups[pool].name
            for place, pool in enumerate(pools)
            if (between_pools[place, :place] != of_groups[pool][:place]).any()
        ],
    )
    fates = {group.name: of_groups[key] for key, group in web.groups.items() if key not in pools}
    fates |= {web.groups[pool].name: row for pool, row in zip(pools, between_pools, strict=True) if row.any()}
    fates |= {web.fleets[catch.fleet]: of_fleets[catch.fleet] for catch in web.catches if catch.discards}
    excessive = [name for name, shares in fates.items() if shares.sum() > 1 + ROUNDING]
    draft.change("the fates of {} summed to more than 1, and are rescaled", excessive)
    for name, shares in fates.items():
        shares = np.minimum(shares / shares.sum() if name in excessive else shares, 1)
        if pools and shares.tolist() != [1]:
            for place in np.flatnonzero(shares) if shares.any() else [0]:
                draft.add("fates", Component=name, Pool=web.groups[pools[place]].name, Share=shares[place])


def _shares(
    rows: list[Record], source: str, pool: str, column: str, pools: list[int]
) -> dict[int, np.ndarray]:
    """For each source's id, the share that reaches each pool."""
    shares: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(len(pools)))
    for row in rows:
        if not isnan(row.positive(column)) and row.key(pool) in pools:
            shares[row.key(source)][pools.index(row.key(pool))] = row.number(column)
    return shares


def _without_loops(fates: np.ndarray) -> np.ndarray:
    """The shares (pools, pools) of each surplus that is passed on, such that all of it leaves in the end.

    EwE books what a pool sends to itself as accumulation. Here it leaves, so that the pool stays level.
    """
    fates = fates * (1 - np.eye(len(fates)))
    is_closed = len(fates) and np.abs(np.linalg.eigvals(fates)).max() > 1 - ROUNDING
    return np.triu(fates) if is_closed else fates
