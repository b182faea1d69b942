"""From Rpath's files to a model's tables."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from can_ecostate.errors import InputError, Problem, bad_input, raise_all, warn_all
from can_ecostate.formats.rpath.diet_file import read_diets
from can_ecostate.formats.rpath.files import (
    CONSUMER,
    DETRITUS,
    FLEET,
    PRODUCER,
    Groups,
    read_groups,
    read_pedigree,
    read_stanzas,
)
from can_ecostate.formats.rpath.stanzas import stanza_tables
from can_ecostate.massbalance.balance import balance
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.limits import require_years
from can_ecostate.model.model import Model, assemble, sheets_from, unique_name, with_setting
from can_ecostate.parameters.kinds import KINDS
from can_ecostate.parameters.pedigree import PEDIGREE
from can_ecostate.parameters.taxa import IMPORT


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
    """Make a model from the parameter files of the R package Rpath.

    The model has Ecopath's fished balance, and can be balanced, run, fitted or simplified like any other.
    Groups are matched between the files by name. Each argument that takes a file takes a DataFrame too.

    Parameters
    ----------
    model : str, path or pandas.DataFrame
        Rpath's model file: the columns Group, Type, Biomass, PB, QB, EE, ProdCons, BioAcc, Unassim and
        DetInput, then a fate for each pool of detritus, each fleet's landings, and each fleet's discards.
    diet : str, path or pandas.DataFrame
        The shares of the diets, with a row for each prey (and Import), and a column for each living group.
    pedigree : str, path or pandas.DataFrame, optional
        The relative uncertainty of each group's Biomass, PB, QB and Diet, which `ensemble` needs.
    stanzas : str, path or pandas.DataFrame, optional
        A row for each stanza, with StGroupNum, Group, First and Last (in months), Z and Leading.
    stanza_groups : str, path or pandas.DataFrame, optional
        A row for each population, with StGroupNum, StanzaGroup, VBGF_Ksp, VBGF_d and Wmat; and BAB and
        RecPower, unless they are 0 and 1. Give both this and ``stanzas``, or neither.
    first_year : int, default 0
        The year in which the model is balanced.
    years : int, default 50
        How many years the model has after that one.

    Returns
    -------
    Model
        With the setting ``balance`` at ``ecopath``; and, if it has stanzas, ``integrator`` at ``rk4-rpath``.
        Its table of series has only the years.

    Raises
    ------
    InputError
        If a file cannot be read, or the files do not agree.

    Warns
    -----
    ModelWarning
        Of blanks that are given a default, and of a model that is unbalanced or cannot be balanced yet. Such
        a model is still returned, so that its tables can be mended.

    Notes
    -----
    As in Rpath, the last month of a population's oldest stanza is computed, whatever the file says.

    References
    ----------
    Lucey, Gaichas and Aydin (2020). Conducting reproducible ecosystem modeling using the open source mass
    balance model Rpath. Ecological Modelling, doi:10.1016/j.ecolmodel.2020.109057.

    Examples
    --------
    >>> from can_ecostate import export_rpath, get_case, import_rpath, read_model
    >>> _ = get_case("fjord", "web")
    >>> _ = export_rpath(read_model("web"), "rpath")
    >>> model = import_rpath("rpath/model.csv", "rpath/diet.csv", first_year=2000, years=10)
    >>> model.components[:3]
    ('Seals', 'Cod', 'Herring')
    >>> model.years[-1]
    2010
    """
    if first_year < 0:
        raise bad_input("first_year", f"it is {first_year}. Give 0 or more.")
    require_years(years, first_year)
    name = "food web"
    if isinstance(model, str | PathLike):
        name = Path(model).stem.removesuffix("_model").removesuffix("_base")
        if name.lower() in ("model", "base"):  # Only its folder tells which it is.
            name = Path(model).resolve().parent.name or name
    given = {"pedigree": pedigree, "stanzas": stanzas, "stanza_groups": stanza_groups}
    sources = {"model": model, "diet": diet} | {key: file for key, file in given.items() if file is not None}
    imported, blanks = imported_model(sources, name, "", first_year, years)
    if stanzas is not None:
        imported = with_setting(imported, "integrator", "rk4-rpath")
    warn_all(blanks)
    try:
        balance(imported)
    except InputError as error:
        advice = "" if stanzas is not None else " If it has stanzas, give their two files."
        warn_all([f"The model cannot be balanced yet.{advice} In the imported tables:\n{error}"])
    return imported


def imported_model(
    sources: Mapping[str, Source], name: str, origin: str, first_year: int, years: int
) -> tuple[Model, list[str]]:
    """Give the model, and notes of its blanks. ``sources`` has the arguments of ``import_rpath`` by name."""
    if ("stanzas" in sources) != ("stanza_groups" in sources):
        raise bad_input("stanzas", "one of the two files is missing. Give the stanzas and the stanza groups.")
    groups = read_groups(sources["model"])
    diets = read_diets(sources["diet"], groups)
    settings = {"name": name, "balance": "ecopath"}
    tables = {
        "components": _components(groups, imports=diets[-1].any()),
        "fluxes": _fluxes(groups, diets),
        "series": pd.DataFrame({"Year": first_year + np.arange(years + 1)}),
        "fates": _fates(groups),
    }
    if "pedigree" in sources:
        tables["pedigree"] = _pedigree(sources["pedigree"], groups)
    if "stanzas" in sources:
        files = read_stanzas(sources["stanzas"], sources["stanza_groups"], groups)
        tables["stanzas"], tables["parameters"] = stanza_tables(files, groups, tables["components"])
    tables["settings"] = pd.DataFrame({"Setting": list(settings), "Value": list(settings.values())})
    return assemble(sheets_from({**tables}), origin or groups.table.source, name), list(_blanks(groups))


def _components(groups: Groups, imports: bool) -> pd.DataFrame:
    inputs = groups.inputs
    codes = inputs["Type"]
    types = np.select(
        [codes == CONSUMER, codes < PRODUCER, codes == PRODUCER, codes == DETRITUS],
        ["consumer", "mixotroph", "producer", "detritus"],
        "fleet",
    )
    table = pd.DataFrame({"Component": groups.names, "Inside": (codes != FLEET).astype(int), "Type": types})
    for column in ("Biomass", "PB", "QB", "EE", "ProdCons", "BioAcc"):
        table[column] = inputs[column]
    table = table.assign(
        Unassimilated=inputs["Unassim"],
        DetInput=inputs["DetInput"],
        Autotrophy=np.where(types == "mixotroph", codes, np.nan),
    )
    if imports:
        table.loc[len(table), ["Component", "Inside"]] = IMPORT, 0
    return table


def _fluxes(groups: Groups, diets: np.ndarray) -> pd.DataFrame:
    names, fleets = [*groups.names, IMPORT], groups.fleets
    problems = []
    rows = [
        (names[prey], names[eater], 1, diets[prey, eater], None, None)
        for eater, prey in np.argwhere(diets.T > 0)
    ]
    landings, discards = np.nan_to_num([groups.landings, groups.discards])
    for fleet, group in np.argwhere(((landings != 0) | (discards != 0)).T):
        rows.append((names[group], fleets[fleet], 0, None, landings[group, fleet], discards[group, fleet]))
        if min(landings[group, fleet], discards[group, fleet]) < 0 or names[group] in fleets:
            fault = (
                f"the catch of {names[group]} by {fleets[fleet]} is negative, or is of a fleet. Correct it."
            )
            problems.append(Problem(groups.table.where(group, "Group"), fault))
    raise_all(problems)
    table = pd.DataFrame(rows, columns=["From", "To", "Trophic", "Diet", "Landings", "Discards"])
    taken_names = set(names)
    table.insert(0, "Flux", [unique_name(f"{source}_{sink}", taken_names) for source, sink, *_ in rows])
    return table


def _fates(groups: Groups) -> pd.DataFrame:
    """A group that sends nothing anywhere keeps a row of 0, since no row at all would mean the default."""
    pools = groups.pools
    rows = []
    for name, shares in zip(groups.names, np.nan_to_num(groups.fates), strict=True):
        if shares.any():
            rows += [(name, pool, share) for pool, share in zip(pools, shares, strict=True) if share]
        elif pools and name not in pools:
            rows.append((name, pools[0], 0.0))
    return pd.DataFrame(rows, columns=["Component", "Pool", "Share"])


def _pedigree(source: Source, groups: Groups) -> pd.DataFrame:
    """The columns of the fleets are kept, so that an export can give them back."""
    table, model_rows = read_pedigree(source, groups)
    frame = pd.DataFrame(list(table.rows), columns=table.columns).iloc[:, table.columns.index("Group") :]
    frame = frame.rename(columns={"Group": "Component"})
    frame["Component"] = [groups.names[row] for row in model_rows]
    first_columns = ["Component", *PEDIGREE]
    return frame[[*first_columns, *frame.columns.drop(first_columns)]]


def _blanks(groups: Groups) -> Iterator[str]:
    """Notes of the blanks that Rpath would want filled."""
    codes, names = groups.inputs["Type"], np.array(groups.names)
    is_living = codes <= PRODUCER
    is_discarding = np.isin(names, np.array(groups.fleets)[np.nansum(groups.discards, axis=0) > 0])
    for what, is_blank, default in (
        ("BioAcc", np.isnan(groups.inputs["BioAcc"]) & is_living, 0),
        ("catch", np.isnan(groups.landings + groups.discards).any(axis=1) & is_living, 0),
        ("fate", np.isnan(groups.fates).any(axis=1) & (is_living | is_discarding), 0),
        ("Unassim", np.isnan(groups.inputs["Unassim"]) & (codes < PRODUCER), KINDS["unassimilated"].default),
    ):
        if is_blank.any():
            yield f"A blank {what} counts as {default}, for {', '.join(names[is_blank])}."
