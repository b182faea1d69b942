"""Rpath's parameters, or its balanced model, as R saves them."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from can_ecostate.errors import InputError, Problem, bad_input, warn_all
from can_ecostate.formats.rpath.files import DETRITUS, FLEET, INPUTS, PRODUCER
from can_ecostate.formats.rpath.importer import imported_model
from can_ecostate.formats.rpath.r_files import read_r_file
from can_ecostate.model.model import Model

_PARAMETERS = {"model", "diet"}
_BALANCED = {
    "Group",
    "type",
    "Biomass",
    "PB",
    "QB",
    "EE",
    "BA",
    "Unassim",
    "DC",
    "DetFate",
    "Landings",
    "Discards",
}
_YEARS = 50


def import_r_object(path: Path) -> Model:
    """Make a model of the file's first set of parameters, or else of its first balanced model."""
    objects = {name: value for name, value in read_r_file(path).items() if isinstance(value, Mapping)}
    parameters = [name for name, value in objects.items() if set(value) >= _PARAMETERS]
    names = parameters + [name for name, value in objects.items() if set(value) >= _BALANCED]
    if not names:
        raise bad_input(
            path,
            "this holds neither Rpath's parameters nor a balanced model. In R, save the object that "
            "create.rpath.params or read.rpath.params made, with saveRDS.",
        )
    chosen, *others = names
    try:
        tables = _parameter_tables(objects[chosen]) if parameters else _balanced_tables(objects[chosen])
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        fault = f"{chosen} is not laid out as Rpath's objects are. Make it again in R, or use import-rpath."
        raise bad_input(path, fault) from error
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            model, blanks = imported_model(tables, path.stem, str(path), first_year=0, years=_YEARS)
    except InputError as error:
        problems = [Problem(f"{path}, {problem.where}", problem.message) for problem in error.problems]
        raise InputError(*problems) from None
    notes = [*(str(warning.message) for warning in caught), *blanks]
    if others:
        notes.append(f"The model is {chosen}. To read {', '.join(others)}, save it by itself with saveRDS.")
    if not parameters:
        notes.append(
            "This is a balanced model, so every Biomass is taken as given. It holds no stanzas, pedigree or "
            "DetInput: for those, save the parameters that it was made from."
        )
    warn_all([f"{path}: {' '.join(notes)}"] if notes else [])
    return model


def _parameter_tables(parameters: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Under the names of the arguments of ``import_rpath``. With no stanzas, Rpath keeps a row of blanks."""
    stanzas = parameters.get("stanzas") or {}
    frames = {
        "model": parameters["model"],
        "diet": parameters["diet"],
        "pedigree": parameters.get("pedigree"),
        "stanzas": stanzas.get("stindiv"),
        "stanza_groups": stanzas.get("stgroups"),
    }
    tables = {
        name: frame.rename(columns=str).dropna(how="all").reset_index(drop=True)
        for name, frame in frames.items()
        if frame is not None
    }
    return {name: table for name, table in tables.items() if len(table) or name in _PARAMETERS}


def _balanced_tables(balanced: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """With every Biomass given, so that the EEs come out as Rpath's."""
    names = [str(name) for name in np.asarray(balanced["Group"])]
    numbers = {key: np.asarray(balanced[key], float) for key in _BALANCED - {"Group"}}
    codes = numbers["type"]
    is_living, is_fleet = codes <= PRODUCER, codes == FLEET
    inputs = pd.DataFrame(np.nan, index=range(len(names)), columns=list(INPUTS)).assign(
        Type=codes,
        Biomass=np.where(is_fleet | (numbers["Biomass"] <= 0), np.nan, numbers["Biomass"]),
        PB=np.where(is_living, numbers["PB"], np.nan),
        QB=np.where(codes < PRODUCER, numbers["QB"], np.nan),
        BioAcc=np.where(is_fleet, np.nan, numbers["BA"]),
        Unassim=np.where(is_fleet, np.nan, numbers["Unassim"]),
    )
    inputs.insert(0, "Group", names)
    pools, fleets, living = (
        np.array(names)[mask].tolist() for mask in (codes == DETRITUS, is_fleet, is_living)
    )
    blocks = [
        pd.DataFrame(numbers[key].reshape(len(names), len(columns)), columns=columns)
        for key, columns in (
            ("DetFate", pools),
            ("Landings", fleets),
            ("Discards", [f"{name}.disc" for name in fleets]),
        )
    ]
    diet = pd.DataFrame(numbers["DC"], columns=living)
    diet.insert(0, "Group", [*living, *pools, "Import"], allow_duplicates=True)
    return {"model": pd.concat([inputs, *blocks], axis=1), "diet": diet}
