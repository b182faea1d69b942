"""From a model's tables to Rpath's files."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.formats.rpath.files import DETRITUS, FLEET, GROWTH
from can_ecostate.formats.rpath.importer import GROWTH_PARAMETERS, STEEPNESS, last_month
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.io.csv_files import csv_bytes
from can_ecostate.model.model import Model, frame_of
from can_ecostate.parameters.ecopath_terms import fates_of
from can_ecostate.parameters.pedigree import PEDIGREE
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.parameters.taxa import COLUMNS, IMPORT
from can_ecostate.support.transaction import save_together

_FILES = ("model", "diet", "pedigree", "stanzas", "stanza_groups")
_NO_FLEET = "Fishery"


def export_rpath(model: Model, folder: str | PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Write ``model.csv`` and ``diet.csv``, and any pedigree and stanzas, in Rpath's layout. Gives the paths.

    What Rpath cannot solve for is written as solved here. What its files cannot hold gets a ``ModelWarning``.
    """
    specification, folder = specify(model), Path(folder)
    taxa, state = specification.taxa, stated_equilibrium(specification)
    paths = {name: folder / f"{name}.csv" for name in _FILES}
    if (folder / "components.csv").exists():
        raise bad_input(
            folder, "this folder holds a model, whose tables would be overwritten. Choose another."
        )
    if not overwrite and any(path.exists() for path in paths.values()):
        raise bad_input(
            folder, "this holds such files already. Choose another, or ask to overwrite (--overwrite)."
        )
    order = np.argsort(taxa.types == "detritus", kind="stable")
    names = [taxa.names[taxon] for taxon in order]
    declared = model.table("components").filter(regex="(?i)^type$").iloc[:, 0].astype(str).str.lower()
    fleets = [
        name
        for name, kind in zip(model.components, declared, strict=True)
        if name in taxa.fishery or kind == "fleet"
    ] or [_NO_FLEET]
    tables = {
        "model": _groups(specification, state, order, fleets),
        "diet": _diets(specification, state, order),
    }
    if len(own := frame_of(model, "pedigree")):
        own = own.rename(columns={"Component": "Group"}).set_index("Group")
        own = own.reindex(index=names + fleets).pipe(lambda table: table.where(table.notna(), 0))
        fleet_columns = own.columns.drop(list(PEDIGREE), errors="ignore")
        if len(fleet_columns) != len(fleets):
            own = own.drop(columns=fleet_columns).assign(**dict.fromkeys(fleets, 0))
        tables["pedigree"] = own.reset_index()
    if taxa.populations.names:
        tables["stanzas"], tables["stanza_groups"] = _ages(specification, state, names)
    # The files of tables that this model lacks are removed, as an import would read them.
    contents: dict[str, bytes | None] = {path.name: None for path in paths.values()}
    for name, table in tables.items():
        cells = table.astype(object).where(table.notna(), "NA").to_numpy().tolist()
        contents[paths[name].name] = csv_bytes([list(table.columns), *cells])
    save_together(folder, contents)
    warn_all(_losses(specification, state))
    return [paths[name] for name in tables]


def _groups(
    specification: Specification, state: Equilibrium, order: np.ndarray, fleets: list[str]
) -> pd.DataFrame:
    taxa, unknowns, budget = specification.taxa, specification.parameters.unknowns, specification.taxa.budget
    values, pools = {kind: own[0] for kind, own in state.values.items()}, taxa.types == "detritus"
    followers = np.isin(range(len(pools)), np.delete(taxa.populations.taxon, taxa.populations.leading))
    open_biomass = unknowns.biomass & (taxa.ecopath | ~pools)
    from_ratio = np.isnan(taxa.stated["pb"]) & ~np.isnan(budget.ratio + taxa.stated["qb"])
    from_ratio &= np.isclose(values["pb"], budget.ratio * values["qb"], rtol=1e-14, atol=0)
    columns = {
        "Group": np.array(taxa.names),
        "Type": np.where(pools, DETRITUS, budget.autotrophy),
        "Biomass": np.where(open_biomass | followers, np.nan, values["biomass"]),
        "PB": np.where(from_ratio | (pools & ~open_biomass), np.nan, values["pb"]),
        "QB": np.where(taxa.consumers & ~followers & ~unknowns.tied, values["qb"], np.nan),
        "EE": np.where(open_biomass & ~pools, values["ee"], np.nan),
        "ProdCons": budget.ratio,
        "BioAcc": budget.accumulation,
        "Unassim": values["unassimilated"],
        "DetInput": np.where(pools, budget.supply, np.nan),
    }
    fates = fates_of(taxa.model, dict(zip(taxa.names, taxa.types, strict=True)))
    by_fleet = np.array(taxa.fishery, str) == np.array(fleets)[:, None]
    table = pd.concat(
        [pd.DataFrame(columns).iloc[order], pd.DataFrame({"Group": fleets, "Type": FLEET})], ignore_index=True
    )
    pool_names = [taxa.names[pool] for pool in taxa.pools]
    blocks = [
        pd.DataFrame(
            [fates.get(name, np.zeros(len(pool_names))) for name in table["Group"]], columns=pool_names
        )
    ]
    for amounts, ending in ((budget.landings, ""), (budget.discards, ".disc")):
        blocks.append(
            pd.DataFrame(
                taxa.by_caught(by_fleet * amounts).T[order], columns=[name + ending for name in fleets]
            )
        )
    return pd.concat([table, *blocks], axis=1)


def _diets(specification: Specification, state: Equilibrium, order: np.ndarray) -> pd.DataFrame:
    taxa, shares = specification.taxa, state.values["diet"][0]
    wanted = taxa.eaten_share / np.where(taxa.consumers, 1 - taxa.budget.autotrophy, 1)
    scale = wanted[taxa.predator] / taxa.by_predator(shares)[taxa.predator]
    diets = np.zeros((len(order) + 1, len(order)))
    np.add.at(diets, (taxa.prey, taxa.predator), shares * np.where(np.abs(scale - 1) < 1e-14, 1, scale))
    living = order[taxa.types[order] != "detritus"]
    table = pd.DataFrame(diets[np.ix_([*order, -1], living)], columns=[taxa.names[taxon] for taxon in living])
    return pd.concat(
        [pd.DataFrame({"Group": [*np.array(taxa.names)[order], IMPORT]}), table.where(table > 0)], axis=1
    )


def _ages(
    specification: Specification, state: Equilibrium, names: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    populations, values, cells = specification.taxa.populations, state.values, state.cells
    assert cells is not None
    own = [specification.taxa.names[taxon] for taxon in populations.taxon]
    stanzas = {
        "StGroupNum": populations.population + 1,
        "StanzaNum": 1 + np.arange(len(own)) - populations.first_stanza[populations.population],
        "GroupNum": [names.index(name) + 1 for name in own],
        "Group": own,
        "First": np.rint(12 * populations.ages[populations.first_cell[:-1]]),
        "Last": np.rint(12 * populations.upper_age) - 1,
        "Z": values["stanza_mortality"][0, populations.taxon],
        "Leading": np.isin(range(len(own)), populations.leading),
    }
    traits = (
        values["growth_k"],
        values["growth_d"],
        cells.maturity,
        values["population_growth"],
        values["recruitment_power"],
    )
    groups = {
        "StGroupNum": 1 + np.arange(len(populations.names)),
        "StanzaGroup": populations.names,
        "nstanzas": np.diff(populations.first_stanza),
    } | {name: trait[0] for name, trait in zip(GROWTH, traits, strict=True)}
    return pd.DataFrame(stanzas), pd.DataFrame(groups)


def _losses(specification: Specification, state: Equilibrium) -> Iterator[str]:
    taxa, values, populations = specification.taxa, state.values, specification.taxa.populations
    held = (*COLUMNS, *GROWTH_PARAMETERS, "diet", "maturity_age", "stanza_mortality", "steepness")
    # Series are no part of these files, and so neither is what follows one.
    rows = [row for row in specification.parameters.rows if row.by_year is None or not np.ptp(row.by_year)]
    lost = {row.kind for row in rows if row.kind not in held}
    lost |= {"steepness"} if (np.abs(values["steepness"] - STEEPNESS) > 1e-9).any() else set()
    if lost:
        yield f"Rpath's files have no place for {', '.join(sorted(lost))}. Set those in R."
    if not taxa.ecopath:
        yield (
            "This balance is unfished, so every catch is written as 0. Rpath balances detritus in its "
            "own way."
        )
    if taxa.ecopath and (taxa.budget.supply.any() or taxa.budget.fates[taxa.pools].any()):
        yield "Rpath's balance mishandles DetInput and flows between pools, so its detritus will differ."
    for position, name in enumerate(populations.names):
        oldest = populations.first_stanza[position + 1] - 1
        mortality = (
            values["stanza_mortality"][0, populations.taxon[oldest]]
            + values["population_growth"][0, position]
        )
        first = round(12 * populations.ages[populations.first_cell[oldest]])
        age = (
            last_month(first, mortality, values["growth_k"][0, position], values["growth_d"][0, position]) + 1
        ) / 12
        if age != populations.upper_age[oldest]:
            yield f"Rpath will end {name} at age {age:g}, whatever the file says, so its stanzas will differ."
