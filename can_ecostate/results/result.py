"""Trajectories with all that is needed to make them again, in memory and as a NetCDF file."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from can_ecostate.atomic import replacing
from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.model import Model, assemble, sheets_of
from can_ecostate.model.table import Sheet
from can_ecostate.version import __version__

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """``posterior`` holds ``biomass(chain, draw, component, year)`` and ``flux(chain, draw, link, year)``.

    ``diagnostics`` holds ``rhat(name, year)`` and ``ess(name, year)``, NaN for what is fixed.
    ``sample(result.model, **result.options)`` runs it again. ``warnings`` are reasons for doubt.

    A result of ``sample_uncertain`` also has ``parameter_sets``, with ``value(set, parameter)`` and
    ``status(set)``. Each of its chains is then the set of the same number.
    """

    model: Model
    posterior: xr.Dataset
    diagnostics: xr.Dataset
    options: dict[str, Any]
    warnings: tuple[str, ...]
    parameter_sets: xr.Dataset | None = None
    engine: str = "can"
    program_version: str = __version__

    def save(self, path: str | PathLike[str]) -> None:
        """Write the NetCDF file. An earlier file of that name is replaced only once this one is whole."""
        sheets = sheets_of(self.model)
        tables = xr.Dataset(
            {"cells": ("table", np.array([json.dumps(sheet.cells) for sheet in sheets], object))},
            coords={"table": [sheet.name for sheet in sheets]},
            attrs={"name": self.model.name},
        )
        about = {
            "program": "can-ecostate",
            "program_version": self.program_version,
            "format_version": FORMAT,
            "engine": self.engine,
            "seed": self.options["seed"],
            "options": json.dumps(self.options),
            "warnings": json.dumps(self.warnings),
        }
        groups = {"/": xr.Dataset(attrs=about), "posterior": self.posterior, "diagnostics": self.diagnostics}
        if self.parameter_sets is not None:
            groups["parameter_sets"] = self.parameter_sets
        with replacing(Path(path)) as temporary:
            xr.DataTree.from_dict(groups | {"model": tables}).to_netcdf(temporary, engine="h5netcdf")

    def __str__(self) -> str:
        sizes = self.posterior.sizes
        lines = [
            f"{sizes['chain'] * sizes['draw']} trajectories of {self.model.name}.",
            f"Chains: {sizes['chain']}. Dimension: {self.diagnostics.attrs['dimension']}. "
            f"Seed: {self.options['seed']}.",
        ]
        if self.parameter_sets is not None:
            status = self.parameter_sets["status"].values.tolist()
            lines.append(
                f"Parameter sets: {len(status)} drawn, {status.count('infeasible')} infeasible "
                f"({status.count('infeasible') / len(status):.0%}). The {sizes['chain']} that could be "
                "sampled have equal weight, whatever their volumes. Diagnostics are the worst within any set."
            )
        for label, array, sign, digits in (
            ("Worst R-hat", self.diagnostics["rhat"], 1, 3),
            ("Smallest effective sample size", self.diagnostics["ess"], -1, 0),
        ):
            if not array.isnull().all():
                worst = array[np.unravel_index(np.nanargmax(sign * array.values), array.shape)]
                lines.append(
                    f"{label}: {worst.item():.{digits}f} ({worst['name'].item()} in {worst['year'].item()})."
                )
        return "\n".join(lines)

    __repr__ = __str__


def read_result(path: str | PathLike[str]) -> Result:
    """Read a file that ``Result.save`` wrote, whole, into memory."""
    path = Path(path)
    if not path.is_file():
        raise bad_input(path, "there is no such file. Give the .nc file that 'sample' wrote.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return _result(tree, path)
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise bad_input(
            path,
            "this is not a result of can-ecostate, or it is damaged. Give the .nc file that 'sample' wrote.",
        ) from error


def _result(tree: xr.DataTree, path: Path) -> Result:
    about = tree.attrs
    if about["format_version"] > FORMAT:
        raise bad_input(
            path,
            f"this result is in format {about['format_version']}, but this version reads up to format "
            f"{FORMAT}. Upgrade can-ecostate.",
        )
    tables = tree.children["model"].to_dataset()
    sheets = [
        Sheet(str(name), tuple(map(tuple, json.loads(cells))), f"{path}, table {name}")
        for name, cells in zip(tables["table"].values, tables["cells"].values, strict=True)
    ]
    posterior, diagnostics = (
        tree.children[group].to_dataset().load() for group in ("posterior", "diagnostics")
    )
    return Result(
        assemble(sheets, str(path), tables.attrs["name"]),
        posterior,
        diagnostics,
        json.loads(about["options"]),
        tuple(json.loads(about["warnings"])),
        tree.children["parameter_sets"].to_dataset().load() if "parameter_sets" in tree.children else None,
        about["engine"],
        about["program_version"],
    )
