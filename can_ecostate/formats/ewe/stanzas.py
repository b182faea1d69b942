"""EwE's multi-stanza groups, as stanzas and the parameters of their populations."""

from itertools import pairwise
from math import exp, isnan, nan

import numpy as np

from can_ecostate.formats.ewe.database import Database, Record
from can_ecostate.formats.ewe.draft import Draft
from can_ecostate.formats.ewe.web import Web
from can_ecostate.formats.rpath.stanzas import STEEPNESS
from can_ecostate.model.model import unique_name

_SHARE_MISSED = 1e-4
_USUAL_MATURITY = 0.09  # EwE's default weight at maturity, over the asymptotic one.
_FASTEST_GROWTH = 4  # Beyond this K, a fish would burn more than its weight in a month.
_OLDEST = 400 * 12


def add_stanzas(database: Database, web: Web, rows: dict[int, dict], draft: Draft) -> set[int]:
    """Add the populations, and clear from the components' ``rows`` what follows from them.

    Returns the ids of the groups that are stanzas in the file.
    """
    life_stages = [row for row in database.in_sequence("StanzaLifeStage") if row.key("GroupID") in web.groups]
    names: list[str] = []
    plain, fixed_fecundity, partly_spawning = [], [], []
    for record in database.rows("Stanza"):
        stages = [row for row in life_stages if row.key("StanzaID") == record.key("StanzaID")]
        if not stages:
            continue
        wanted = record.text("StanzaName").replace(";", ",") or f"Population {len(names) + 1}"
        name = unique_name(wanted, set(names))
        for stage in stages:
            _tidy(rows[stage.key("GroupID")], stage, web, record, draft)
        if not _add_population(name, record, stages, web, rows, draft):
            plain.append(name)
            continue
        names.append(name)
        if record.flag("FixedFecundity"):
            fixed_fecundity.append(name)
        if any(0 < stage.number("SpawnProp") < 1 for stage in stages) or stages[-1].number("SpawnProp") == 0:
            partly_spawning.append(name)
    if names:
        draft.add_parameter("steepness", names, STEEPNESS)
    draft.omit("the ages of {}, which cannot be followed by the month; the stanzas are plain groups", plain)
    draft.omit("the fixed fecundity of {}", fixed_fecundity)
    draft.omit("the share that spawns in each stanza of {}; all mature fish spawn", partly_spawning)
    return {stage.key("GroupID") for stage in life_stages}


def _tidy(row: dict, stage: Record, web: Web, population: Record, draft: Draft) -> None:
    """A stanza's Z is its PB. EwE leaves its BiomAcc, the population's growth, out of its EE."""
    if isnan(row["PB"]):
        row["PB"] = stage.positive("Mortality")
    if not isnan(row["Biomass"]):
        row["EE"] = nan
    group = web.groups[stage.key("GroupID")]
    if group.record.number("BiomAcc", 0):
        row |= {"BioAcc": nan, "BioAccRate": nan}
        if not population.number("BABsplit", 0):
            draft.omit("the accumulation of the stanza {}, which EwE does not count either", [group.name])


def _add_population(
    name: str, record: Record, stages: list[Record], web: Web, rows: dict[int, dict], draft: Draft
) -> bool:
    """Returns whether it can have age structure here. ``stages`` has the youngest first."""
    keys = [stage.key("GroupID") for stage in stages]
    months = [stage.key("AgeStart") for stage in stages]
    leader, qb_leader = (_leader(record, column, keys) for column in ("LeadingLifeStage", "LeadingCB"))
    rates = [web.groups[key].record.positive("vbK") for key in keys] + [stages[0].positive("vbK")]
    rate = next((rate for rate in rates if not isnan(rate)), nan)
    growth = record.number("BABsplit", 0)
    decline = rows[keys[-1]]["PB"] + growth
    if not (
        months[0] == 0
        and all(max(younger, 1) < older < _OLDEST for younger, older in pairwise(months))
        and rate < _FASTEST_GROWTH
        and decline > 0
        and all(web.groups[key].type == "consumer" for key in keys)
    ):
        return False

    last_age = _last_age(months[-1], decline, rate)
    for key, upper_age in zip(keys, [*(month / 12 for month in months[1:]), last_age], strict=True):
        row = draft.add("stanzas", Component=web.groups[key].name, Population=name, MaxAge=upper_age)
        row |= {
            "Leading": int(key == leader),
            "LeadingQB": nan if leader == qb_leader else int(key == qb_leader),
        }
        # The file has EwE's results for these.
        if key != leader:
            rows[key] |= {"Biomass": nan, "EE": nan}
        if key != qb_leader:
            rows[key] |= {"QB": nan, "ProdCons": nan}
        elif isnan(rows[key]["QB"]):
            rows[key] |= {"QB": rows[key]["PB"] / rows[key]["ProdCons"], "ProdCons": nan}

    maturity = record.number("WmatWinf")
    if not 0 < maturity < (1 - exp(-rate * (last_age - 1 / 12))) ** 3:
        maturity = min(_USUAL_MATURITY, (1 - exp(-rate * last_age / 2)) ** 3)
        draft.change(
            f"no fish of {{}} would mature as given, so its maturity_weight is {maturity:.2g}", [name]
        )
    draft.add_parameter("growth_k", [name], rate)
    draft.add_parameter("maturity_weight", [name], maturity)
    if growth:
        draft.add_parameter("population_growth", [name], growth)
    if record.number("RecPower", 1) != 1:
        draft.add_parameter("recruitment_power", [name], max(record.number("RecPower"), 0))
    return True


def _leader(record: Record, column: str, keys: list[int]) -> int:
    """The column has a place among the stanzas, from 1. Old files have none, and the oldest leads."""
    place = record.key(column)
    return keys[place - 1] if 1 <= place <= len(keys) else keys[-1]


def _last_age(first_month: int, mortality: float, rate: float) -> int:
    """The first whole age at which a plus group misses under ``_SHARE_MISSED`` of the stanza's biomass.

    In EwE the oldest fish go on growing, with weights ``(1 - exp(-K a))^3``. A plus group's do not.
    """
    ages = np.arange(first_month, _OLDEST) / 12
    survivors, weights = np.exp(-mortality * (ages - ages[0])), (1 - np.exp(-rate * ages)) ** 3
    biomass_from, numbers_from = (np.cumsum(terms[::-1])[::-1] for terms in (survivors * weights, survivors))
    is_enough = biomass_from - weights * numbers_from <= _SHARE_MISSED * biomass_from[0]
    return (first_month + int(np.argmax(is_enough))) // 12 + 1
