"""The basic inputs of EwE's groups, as the tables of components and pedigree."""

from math import isclose, isnan, nan

from can_ecostate.formats.ewe.database import Database, Record
from can_ecostate.formats.ewe.draft import Draft
from can_ecostate.formats.ewe.web import Group, Web
from can_ecostate.parameters.ecopath_terms import SOLVE
from can_ecostate.parameters.pedigree import PEDIGREE
from can_ecostate.parameters.taxa import IMPORT

_PEDIGREE_COLUMNS = {
    "biomassareainput": "Biomass",
    "biomass": "Biomass",
    "pbinput": "PB",
    "qbinput": "QB",
    "dietcomp": "Diet",
}
# EwE allows an Unassim of 1 and a PB of 0, which these stand for.
_MOST_UNASSIMILATED, _LEAST_PB = 0.999999, 1e-6


def add_components(web: Web, draft: Draft, in_nutrients: bool) -> dict[int, dict]:
    """Add a row for each group and fleet, and give the groups' rows by id."""
    rows = {}
    for key, group in web.groups.items():
        rows[key] = draft.add("components", Component=group.name, Inside=1, Type=group.type)
        if group.type == "detritus":
            rows[key] |= _pool_inputs(group, draft)
        else:
            rows[key] |= _living_inputs(group, in_nutrients)
        if rows[key]["PB"] == 0:
            rows[key]["PB"] = _LEAST_PB
            draft.change(f"the PB of {{}} is {_LEAST_PB:f} in place of 0", [group.name])
    for name in web.fleets.values():
        draft.add("components", Component=name, Inside=0, Type="fleet")
    if any(prey is None for prey, _ in web.meals):
        draft.add("components", Component=IMPORT, Inside=0)
    return rows


def _living_inputs(group: Group, in_nutrients: bool) -> dict:
    """The Biomass is for the whole area already. OtherMort is 1 - EE, and wins over it.

    Beside a Biomass, an EE of 0 is taken for a blank.
    """
    record = group.record
    biomass, pb = record.positive("Biomass"), record.number("ProdBiom")
    other_mortality = record.positive("OtherMort")
    ee = record.number("EcoEfficiency") if isnan(other_mortality) else round(1 - other_mortality, 12)
    has_ee = ee > 0 or (ee == 0 and isnan(biomass))
    row = {"Biomass": biomass, "PB": pb if pb >= 0 else nan, "QB": nan, "EE": ee if has_ee else nan}
    if group.eats:
        row |= _feeding(group, row["PB"], in_nutrients)
    return row | _accumulation(record, biomass) | _migration(record)


def _feeding(group: Group, pb: float, in_nutrients: bool) -> dict:
    """Nutrients are not respired, so in such a currency all that is not produced is unassimilated.

    A mixotroph's Unassimilated is here a share of its whole intake, and in EwE of its food alone.
    """
    record = group.record
    qb, ratio = record.positive("ConsBiom"), record.positive("ProdCons")
    row = {"QB": qb, "ProdCons": ratio if isnan(pb + qb) else nan}
    if row["ProdCons"] > 1 and not (isnan(pb) and isnan(qb)):  # That column holds no ratio above 1.
        row = {"PB": ratio * qb, "QB": qb} if isnan(pb) else {"QB": pb / ratio}
    unassimilated = record.number("Unassim")
    if unassimilated > 1:  # Old files have percentages.
        unassimilated /= 100
    efficiency = ratio if isnan(pb + qb) else pb / qb
    if in_nutrients and efficiency <= 1:
        unassimilated = 1 - efficiency
    autotrophy = record.number("Type")
    share = min(unassimilated, _MOST_UNASSIMILATED) * (1 - autotrophy) if unassimilated >= 0 else nan
    return row | {"Unassimilated": round(share, 12), "Autotrophy": autotrophy or nan}


def _accumulation(record: Record, biomass: float) -> dict:
    """EwE stores the flow and the rate, one worked out from the other. With no biomass, the rate is right."""
    flow, rate = record.number("BiomAcc", 0), record.number("BiomAccRate", 0)
    if rate and (not flow or isnan(biomass) or isclose(flow, rate * biomass, rel_tol=1e-5)):
        return {"BioAcc": nan, "BioAccRate": rate}
    return {"BioAcc": flow or nan, "BioAccRate": nan}


def _migration(record: Record) -> dict:
    rate = record.positive("EmigRate")
    return {
        "Immigration": record.positive("Immigration"),
        "Emigration": record.positive("Emigration") if isnan(rate) else nan,
        "EmigrationRate": rate,
    }


def _pool_inputs(group: Group, draft: Draft) -> dict:
    """A pool's PB and EE are results, and its BiomAcc is the surplus that EwE last worked out.

    Old files repeat the import as an immigration.
    """
    record = group.record
    row = {"Biomass": record.positive("Biomass"), "PB": nan, "QB": nan, "EE": nan}
    row |= {"DetInput": record.positive("DtImports"), **_migration(record)}
    if row["Immigration"] == row["DetInput"]:
        row["Immigration"] = nan
    if isnan(row["Biomass"]) and not isnan(row["EmigrationRate"]):
        row["EmigrationRate"] = nan
        draft.omit("the rate of emigration of {}, which has no biomass", [group.name])
    return row


def ask_for_accumulation(web: Web, rows: dict[int, dict], stanzas: set[int], draft: Draft) -> None:
    """Where Biomass, PB and EE are all given, EwE solves for the accumulation.

    But such a prey first serves to give the QB of a predator that has none.
    """
    complete = [
        key
        for key, row in rows.items()
        if not isnan(row["Biomass"] + row["EE"]) and not isnan(_pb(row)) and key not in stanzas
    ]
    for key, group in web.groups.items():
        prey = [other for other in complete if other in group.diet]
        if prey and key not in stanzas and isnan(rows[key]["QB"]) and isnan(rows[key].get("ProdCons", nan)):
            complete.remove(max(prey, key=group.diet.__getitem__))
    for key in complete:
        rows[key] |= {"BioAcc": SOLVE, "BioAccRate": nan}
    names = [web.groups[key].name for key in complete]
    draft.change("the accumulation of {} is solved for, since the file gives both Biomass and EE", names)


def _pb(row: dict) -> float:
    return row["QB"] * row.get("ProdCons", nan) if isnan(row["PB"]) else row["PB"]


def add_pedigree(database: Database, web: Web, draft: Draft) -> None:
    """An assignment has a confidence interval in percent, or else takes that of its level."""
    levels = {row.key("LevelID"): row.number("Confidence") for row in database.rows("Pedigree")}
    widths: dict[int, dict[str, float]] = {}
    others = []
    for row in database.rows("EcopathGroupPedigree"):
        key, column = row.key("GroupID"), _PEDIGREE_COLUMNS.get(row.text("VarName").lower())
        percent = row.positive("Confidence")
        percent = levels.get(row.key("LevelID"), nan) if isnan(percent) else percent
        if key in web.groups and percent >= 0:
            if column:
                widths.setdefault(key, {})[column] = min(percent, 100) / 100
            else:
                others.append(web.groups[key].name)
    for key, group in web.groups.items():
        if key in widths:
            draft.add("pedigree", Component=group.name, **dict.fromkeys(PEDIGREE, nan) | widths[key])
    draft.omit("the pedigree of the catches", others)
