"""From Rpath's files to a model's tables."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from can_ecostate.errors import InputError, Problem, bad_input, raise_all, warn_all
from can_ecostate.formats.rpath.files import (
    DETRITUS,
    FLEET,
    GROWTH,
    Groups,
    read_diets,
    read_groups,
    read_pedigree,
    read_stanzas,
)
from can_ecostate.massbalance.balance import balance
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.limits import require_years
from can_ecostate.model.model import Model, assemble, sheets_from, unique_name
from can_ecostate.parameters.pedigree import PEDIGREE
from can_ecostate.parameters.taxa import IMPORT

# Rpath's recruits follow a Beverton-Holt curve whose ceiling is 10,000 times their balanced number.
STEEPNESS = 0.2 * 10_000 / (10_000 - 0.8)
GROWTH_PARAMETERS = ("growth_k", "growth_d", "maturity_weight", "population_growth", "recruitment_power")
_MONTHS_SEARCHED, _SHARE_KEPT = 6000, 0.99999


def import_rpath(
    model: Source,
    diet: Source,
    *,
    pedigree: "Source | None" = None,
    stanzas: "Source | None" = None,
    stanza_groups: "Source | None" = None,
    first_year: int = 0,
    years: int = 50,
) -> Model:
    """A model with the setting ``balance`` at ``ecopath``, from Rpath's files or DataFrames like them.

    It is balanced in ``first_year``, and has so many ``years`` after that. One that is unbalanced, or cannot
    be balanced yet, is returned with a ``ModelWarning`` that says why.
    """
    if (stanzas is None) != (stanza_groups is None):
        raise bad_input("stanzas", "one of the two files is missing. Give the stanzas and the stanza groups.")
    if first_year < 0:
        raise bad_input("first_year", f"it is {first_year}. Give 0 or more.")
    require_years(years, first_year)
    groups = read_groups(model)
    diets = read_diets(diet, groups)
    name = (
        Path(model).stem.removesuffix("_model").removesuffix("_base")
        if isinstance(model, str | PathLike)
        else "food web"
    )
    settings = {"name": name, "balance": "ecopath"}
    tables = {
        "components": _components(groups, imports=diets[-1].any()),
        "fluxes": _fluxes(groups, diets),
        "series": pd.DataFrame({"Year": first_year + np.arange(years + 1)}),
        "fates": _fates(groups),
    }
    if pedigree is not None:
        table, places = read_pedigree(pedigree, groups)
        own = pd.DataFrame(list(table.rows), columns=table.columns).iloc[:, table.columns.index("Group") :]
        own = own.rename(columns={"Group": "Component"}).assign(Component=[groups.names[n] for n in places])
        tables["pedigree"] = own[["Component", *PEDIGREE, *own.columns.drop(["Component", *PEDIGREE])]]
    if stanzas is not None and stanza_groups is not None:
        tables["stanzas"], tables["parameters"] = _ages(groups, stanzas, stanza_groups, tables["components"])
        settings["integrator"] = "rk4-rpath"
    tables["settings"] = pd.DataFrame({"Setting": list(settings), "Value": list(settings.values())})
    imported = assemble(sheets_from({**tables}), groups.table.source, name)
    warn_all(_blanks(groups))
    try:
        balance(imported)
    except InputError as error:
        advice = "" if stanzas is not None else " If it has stanzas, give their two files."
        warn_all([f"The model cannot be balanced yet.{advice} In the imported tables:\n{error}"])
    return imported


def _components(groups: Groups, imports: bool) -> pd.DataFrame:
    kinds, inputs = groups.inputs["Type"], groups.inputs
    types = np.select(
        [kinds == 0, kinds < 1, kinds == 1, kinds == DETRITUS],
        ["consumer", "mixotroph", "producer", "detritus"],
        "fleet",
    )
    table = pd.DataFrame({"Component": groups.names, "Inside": (kinds != FLEET).astype(int), "Type": types})
    for column in ("Biomass", "PB", "QB", "EE", "ProdCons", "BioAcc"):
        table[column] = inputs[column]
    table = table.assign(
        Unassimilated=inputs["Unassim"],
        DetInput=inputs["DetInput"],
        Autotrophy=np.where(types == "mixotroph", kinds, np.nan),
    )
    if imports:
        table.loc[len(table), ["Component", "Inside"]] = IMPORT, 0
    return table


def _fluxes(groups: Groups, diets: np.ndarray) -> pd.DataFrame:
    names, fleets, problems = [*groups.names, IMPORT], groups.of_type(FLEET, FLEET), []
    rows = [
        (names[prey], names[eater], 1, diets[prey, eater], None, None)
        for eater, prey in np.argwhere(diets.T > 0)
    ]
    landings, discards = np.nan_to_num([groups.landings, groups.discards])
    for fleet, taken in np.argwhere(((landings != 0) | (discards != 0)).T):
        rows.append((names[taken], fleets[fleet], 0, None, landings[taken, fleet], discards[taken, fleet]))
        if min(landings[taken, fleet], discards[taken, fleet]) < 0 or names[taken] in fleets:
            fault = (
                f"the catch of {names[taken]} by {fleets[fleet]} is negative, or is of a fleet. Correct it."
            )
            problems.append(Problem(groups.table.where(taken, "Group"), fault))
    raise_all(problems)
    table = pd.DataFrame(rows, columns=["From", "To", "Trophic", "Diet", "Landings", "Discards"])
    used = set(names)
    return table.assign(Flux=[unique_name(f"{row[0]}_{row[1]}", used) for row in rows])[
        ["Flux", *table.columns]
    ]


def _fates(groups: Groups) -> pd.DataFrame:
    """A row that sends nothing anywhere is kept as a 0, since no row at all would mean the default."""
    rows, pools = [], groups.of_type(DETRITUS, DETRITUS)
    for name, shares in zip(groups.names, np.nan_to_num(groups.fates), strict=True):
        own = [(name, pool, share) for pool, share in zip(pools, shares, strict=True)]
        rows += [row for row in own if row[2]] or own[: name not in pools]
    return pd.DataFrame(rows, columns=["Component", "Pool", "Share"])


def _blanks(groups: Groups) -> Iterator[str]:
    kinds, names = groups.inputs["Type"], np.array(groups.names)
    discards = np.isin(names, np.array(groups.of_type(FLEET, FLEET))[np.nansum(groups.discards, axis=0) > 0])
    for what, blank, value in (
        ("BioAcc", np.isnan(groups.inputs["BioAcc"]) & (kinds <= 1), 0),
        ("catch", np.isnan(groups.landings + groups.discards).any(axis=1) & (kinds <= 1), 0),
        ("fate", np.isnan(groups.fates).any(axis=1) & ((kinds <= 1) | discards), 0),
        ("Unassim", np.isnan(groups.inputs["Unassim"]) & (kinds < 1), 0.2),
    ):
        if blank.any():
            yield f"A blank {what} counts as {value}, for {', '.join(names[blank])}."


def _ages(
    groups: Groups, stanzas: Source, populations: Source, components: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stanzas and the parameters. In ``components``, a stanza with no PB gets its Z."""
    own, owners, places = read_stanzas(stanzas, populations, groups)
    first, last, mortality = (np.array(own.column(name), float) for name in ("First", "Last", "Z"))
    rows, parameters = [], []
    for row, (number, population) in enumerate(
        zip(owners.column("StGroupNum"), owners.texts("StanzaGroup"), strict=True)
    ):
        rate, exponent, _, growth, _ = traits = [owners.column(name)[row] for name in GROWTH]
        parameters += [
            (kind, population, value)
            for kind, value in zip(GROWTH_PARAMETERS, traits, strict=True)
            if value is not None and (kind, value) not in (("population_growth", 0), ("recruitment_power", 1))
        ] + [("steepness", population, STEEPNESS)]
        members = sorted(np.flatnonzero(np.array(own.column("StGroupNum")) == number), key=lambda n: first[n])
        for stanza, start in zip(members, [0, *(last[members[:-1]] + 1)], strict=True):
            if first[stanza] != start or not start % 1 == 0 <= start < _MONTHS_SEARCHED:
                fault = "stanzas must follow each other from month 0, in whole months. Correct First or Last."
                raise bad_input(own.where(int(stanza), "First"), fault)
        oldest = members[-1]
        if not (isinstance(rate, float) and isinstance(exponent, float) and rate > 0 and exponent < 1):
            raise bad_input(owners.where(row, "VBGF_Ksp"), "give a VBGF_Ksp above 0, and a VBGF_d under 1.")
        last[oldest] = last_month(int(first[oldest]), mortality[oldest] + float(growth or 0), rate, exponent)
        for stanza in members:
            place, name = places[stanza], groups.names[places[stanza]]
            rows.append((name, population, (last[stanza] + 1) / 12, int(bool(own.column("Leading")[stanza]))))
            if np.isnan(components.loc[place, "PB"]):
                components.loc[place, "PB"] = mortality[stanza]
            elif components.loc[place, "PB"] != mortality[stanza]:
                parameters.append(("stanza_mortality", name, mortality[stanza]))
    return (
        pd.DataFrame(rows, columns=["Component", "Population", "MaxAge", "Leading"]),
        pd.DataFrame(parameters, columns=["Parameter", "Target", "Value"]).assign(Estimate=0, Prior=None),
    )


def last_month(first: int, mortality: float, rate: float, exponent: float) -> int:
    """Rpath's oldest age, which replaces the file's: the end of the year in which the running sum of

        exp(-Z (a - first) / 12) (1 - exp(-K (1 - d) a))^(1 / (1 - d)),        for ages a in months,

    passes 0.99999 of its total.
    """
    ages = np.arange(first, _MONTHS_SEARCHED)
    weights = (1 - np.exp(-rate * (1 - exponent) * ages)) ** (1 / (1 - exponent))
    sums = np.cumsum(np.exp(-max(mortality, 0) * (ages - first) / 12) * weights)
    reached = max(ages[np.argmax(sums > _SHARE_KEPT * sums[-1])], first + 1)
    return int(12 * np.ceil(reached / 12) - 1)
