"""From a model's tables to Rpath's files."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.formats.rpath.files import DETRITUS, FLEET, GROWTH
from can_ecostate.formats.rpath.stanzas import GROWTH_PARAMETERS, STEEPNESS, last_month
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.io.csv_files import csv_bytes
from can_ecostate.model.model import Model, frame_of
from can_ecostate.parameters.ecopath_terms import fates_of
from can_ecostate.parameters.pedigree import PEDIGREE
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.parameters.taxa import COLUMNS, IMPORT, Taxa
from can_ecostate.support.transaction import save_together

_FILES = ("model", "diet", "pedigree", "stanzas", "stanza_groups")
_NO_FLEET = "Fishery"


def export_rpath(model: Model, folder: str | PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Write a model's mass balance as the parameter files of the R package Rpath.

    The files are ``model.csv`` and ``diet.csv``; and, if the model has such tables, ``pedigree.csv``,
    ``stanzas.csv`` and ``stanza_groups.csv``. What Rpath cannot solve for is written as it is solved here.
    Series and observations are not written.

    Parameters
    ----------
    model : Model
        A model that can be balanced.
    folder : str or path
        Where to write the files. It is made if need be, and must not hold a model's tables.
    overwrite : bool, default False
        Whether to replace such files if the folder has any. Those of the five that this model has no table
        for are then removed.

    Returns
    -------
    list of pathlib.Path
        The files written. The stem of each is the argument of `import_rpath` that takes it.

    Raises
    ------
    InputError
        If the model cannot be balanced, or the folder holds files that may not be replaced.

    Warns
    -----
    ModelWarning
        Of parameters that Rpath's files cannot hold, and of where Rpath's balance will differ.

    References
    ----------
    Lucey, Gaichas and Aydin (2020). Conducting reproducible ecosystem modeling using the open source mass
    balance model Rpath. Ecological Modelling, doi:10.1016/j.ecolmodel.2020.109057.

    Examples
    --------
    >>> from can_ecostate import export_rpath, get_case, read_model
    >>> _ = get_case("fjord", "web")
    >>> [path.name for path in export_rpath(read_model("web"), "rpath")]
    ['model.csv', 'diet.csv', 'pedigree.csv']
    """
    specification = specify(model)
    state = stated_equilibrium(specification)
    folder = Path(folder)
    paths = {name: folder / f"{name}.csv" for name in _FILES}
    if (folder / "components.csv").exists():
        raise bad_input(
            folder, "this folder holds a model, whose tables could be overwritten. Choose another."
        )
    if not overwrite and any(path.exists() for path in paths.values()):
        raise bad_input(
            folder, "this holds such files already. Choose another, or ask to overwrite (--overwrite)."
        )
    tables = _tables(specification, state)
    # The files of tables that this model lacks are removed, as an import would read them.
    contents: dict[str, bytes | None] = {path.name: None for path in paths.values()}
    for name, table in tables.items():
        cells = table.astype(object).where(table.notna(), "NA").to_numpy().tolist()
        contents[paths[name].name] = csv_bytes([list(table.columns), *cells])
    save_together(folder, contents)
    warn_all(_losses(specification, state))
    return [paths[name] for name in tables]


def _tables(specification: Specification, state: Equilibrium) -> dict[str, pd.DataFrame]:
    """The content of each file. Rpath wants the living groups first, then detritus, then the fleets."""
    taxa = specification.taxa
    order = np.argsort(taxa.types == "detritus", kind="stable")
    names = [taxa.names[taxon] for taxon in order]
    fleets = _fleets(taxa)
    tables = {
        "model": _groups(specification, state, order, fleets),
        "diet": _diets(taxa, state, order),
    }
    pedigree = frame_of(specification.model, "pedigree")
    if len(pedigree):
        tables["pedigree"] = _pedigree(pedigree, names, fleets)
    if taxa.populations.names:
        tables["stanzas"] = _stanzas(taxa, state, names)
        tables["stanza_groups"] = _stanza_groups(taxa, state)
    return tables


def _fleets(taxa: Taxa) -> list[str]:
    """Rpath needs a fleet, even if nothing is caught."""
    model = taxa.model
    types = model.table("components").filter(regex="(?i)^type$").iloc[:, 0].astype(str).str.lower()
    fleets = [
        name
        for name, kind in zip(model.components, types, strict=True)
        if name in taxa.fishery or kind == "fleet"
    ]
    return fleets or [_NO_FLEET]


def _pedigree(pedigree: pd.DataFrame, names: list[str], fleets: list[str]) -> pd.DataFrame:
    """With a row for every group and fleet, a column for every fleet, and 0 for a blank."""
    table = pedigree.rename(columns={"Component": "Group"}).set_index("Group").reindex(index=names + fleets)
    table = table.where(table.notna(), 0)
    fleet_columns = table.columns.drop(list(PEDIGREE), errors="ignore")
    if len(fleet_columns) != len(fleets):
        table = table.drop(columns=fleet_columns).assign(**dict.fromkeys(fleets, 0))
    return table.reset_index()


def _groups(
    specification: Specification, state: Equilibrium, order: np.ndarray, fleets: list[str]
) -> pd.DataFrame:
    """The model file: the inputs, then the fates, the landings and the discards."""
    taxa = specification.taxa
    inputs = _inputs(specification, state).iloc[order]
    table = pd.concat([inputs, pd.DataFrame({"Group": fleets, "Type": FLEET})], ignore_index=True)

    pools = [taxa.names[pool] for pool in taxa.pools]
    fates = fates_of(taxa.model, dict(zip(taxa.names, taxa.types, strict=True)))
    blocks = [pd.DataFrame([fates.get(name, np.zeros(len(pools))) for name in table["Group"]], columns=pools)]

    is_of_fleet = np.array(taxa.fishery, str) == np.array(fleets)[:, None]
    for by_catch, ending in ((taxa.budget.landings, ""), (taxa.budget.discards, ".disc")):
        by_group_and_fleet = taxa.by_caught(np.where(is_of_fleet, by_catch, 0)).T[order]
        blocks.append(pd.DataFrame(by_group_and_fleet, columns=[name + ending for name in fleets]))
    return pd.concat([table, *blocks], axis=1)


def _inputs(specification: Specification, state: Equilibrium) -> pd.DataFrame:
    """By taxon, with blanks for what Rpath will solve for."""
    taxa, unknowns = specification.taxa, specification.parameters.unknowns
    budget, values = taxa.budget, state.first_values
    pools = taxa.types == "detritus"
    followers = np.isin(range(len(taxa.names)), taxa.populations.followers)
    solved_biomass = unknowns.biomass & (taxa.ecopath | ~pools) & (values["pb"] > 0)
    # Rpath's QB of a mixotroph has its primary production too, and EwE's does not.
    whole_intake = 1 / (1 - budget.autotrophy * taxa.consumers) if taxa.ewe else 1
    net_emigration = state.emigration[0] * values["biomass"] - budget.immigration
    pb_from_ratio = np.isnan(taxa.stated["pb"]) & ~np.isnan(budget.ratio + taxa.stated["qb"])
    pb_from_ratio &= np.isclose(values["pb"], budget.ratio * values["qb"], rtol=1e-14, atol=0)
    columns = {
        "Group": np.array(taxa.names),
        "Type": np.where(pools, DETRITUS, budget.autotrophy),
        "Biomass": np.where(solved_biomass | followers, np.nan, values["biomass"]),
        "PB": np.where(pb_from_ratio | (pools & ~solved_biomass), np.nan, values["pb"]),
        "QB": np.where(taxa.consumers & ~followers & ~unknowns.tied, values["qb"] * whole_intake, np.nan),
        "EE": np.where(solved_biomass & ~pools, values["ee"], np.nan),
        "ProdCons": budget.ratio / whole_intake,
        "BioAcc": state.accumulation[0] + net_emigration,
        "Unassim": values["unassimilated"],
        "DetInput": np.where(pools, budget.supply, np.nan),
    }
    return pd.DataFrame(columns)


def _diets(taxa: Taxa, state: Equilibrium, order: np.ndarray) -> pd.DataFrame:
    """The diet file. Rpath rescales no diet, so an unfished balance's are rescaled here."""
    shares = state.values["diet"][0]
    diet_sums = taxa.eaten_share / np.where(taxa.consumers & (not taxa.ewe), 1 - taxa.budget.autotrophy, 1)
    scale = diet_sums[taxa.predator] / taxa.by_predator(shares)[taxa.predator]
    scale = np.where(np.abs(scale - 1) < 1e-14, 1, scale)  # Rounding must not alter the typed shares.
    diets = np.zeros((len(order) + 1, len(order)))
    np.add.at(diets, (taxa.prey, taxa.predator), shares * scale)
    living = order[taxa.types[order] != "detritus"]
    imported = len(order)
    table = pd.DataFrame(
        diets[np.ix_([*order, imported], living)], columns=[taxa.names[taxon] for taxon in living]
    )
    prey = pd.DataFrame({"Group": [*np.array(taxa.names)[order], IMPORT]})
    return pd.concat([prey, table.where(table > 0)], axis=1)


def _stanzas(taxa: Taxa, state: Equilibrium, group_names: list[str]) -> pd.DataFrame:
    populations = taxa.populations
    names = [taxa.names[taxon] for taxon in populations.taxon]
    return pd.DataFrame(
        {
            "StGroupNum": populations.population + 1,
            "StanzaNum": 1 + np.arange(len(names)) - populations.first_stanza[populations.population],
            "GroupNum": [group_names.index(name) + 1 for name in names],
            "Group": names,
            "First": np.rint(12 * populations.ages[populations.first_cell[:-1]]),
            "Last": np.rint(12 * populations.upper_age) - 1,
            "Z": state.values["stanza_mortality"][0, populations.taxon],
            "Leading": np.isin(range(len(names)), populations.leading),
        }
    )


def _stanza_groups(taxa: Taxa, state: Equilibrium) -> pd.DataFrame:
    assert state.cells is not None
    populations = taxa.populations
    # Rpath has maturity only as a weight, which the balance gives even where the tables give an age.
    values = state.first_values | {"maturity_weight": state.cells.maturity[0]}
    return pd.DataFrame(
        {
            "StGroupNum": 1 + np.arange(len(populations.names)),
            "StanzaGroup": populations.names,
            "nstanzas": np.diff(populations.first_stanza),
            **{column: values[kind] for column, kind in zip(GROWTH, GROWTH_PARAMETERS, strict=True)},
        }
    )


def _losses(specification: Specification, state: Equilibrium) -> Iterator[str]:
    """Notes of how Rpath's model will differ from this one."""
    taxa, values = specification.taxa, state.first_values
    populations = taxa.populations
    held = (*COLUMNS, *GROWTH_PARAMETERS, "diet", "maturity_age", "stanza_mortality", "steepness")
    # Series are no part of these files, and so neither is what follows one.
    rows = [row for row in specification.parameters.rows if row.by_year is None or not np.ptp(row.by_year)]
    lost = {row.kind for row in rows if row.kind not in held}
    if (np.abs(values["steepness"] - STEEPNESS) > 1e-9).any():
        lost.add("steepness")
    if lost:
        yield f"Rpath's files have no place for {', '.join(sorted(lost))}. Set those in R."
    if not taxa.ecopath:
        yield (
            "This balance is unfished, so every catch is written as 0. Rpath balances detritus in its "
            "own way."
        )
    if taxa.ecopath and (taxa.budget.supply.any() or taxa.budget.fates[taxa.pools].any()):
        yield "Rpath's balance mishandles DetInput and flows between pools, so its detritus will differ."
    migrants = np.array(taxa.names)[(taxa.budget.immigration > 0) | (state.emigration[0] > 0)]
    if len(migrants):
        yield (
            f"Rpath's files have no migration, so that of {', '.join(migrants)} is counted in BioAcc. The "
            "balance is the same, but a run will differ."
        )
    for population, name in enumerate(populations.names):
        oldest = populations.first_stanza[population + 1] - 1
        first_month = round(12 * populations.ages[populations.first_cell[oldest]])
        mortality = (
            values["stanza_mortality"][populations.taxon[oldest]] + values["population_growth"][population]
        )
        rate, exponent = values["growth_k"][population], values["growth_d"][population]
        age = (last_month(first_month, mortality, rate, exponent) + 1) / 12
        if age != populations.upper_age[oldest]:
            yield f"Rpath will end {name} at age {age:g}, whatever the file says, so its stanzas will differ."
