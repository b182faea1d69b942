"""Trajectories with all that is needed to make them again, in memory and as a NetCDF file."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from can_ecostate.model.model import Model, sheets_of
from can_ecostate.support.atomic_write import replacing
from can_ecostate.version import __version__

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """``posterior`` holds ``biomass(chain, draw, component, year)`` and ``flux(chain, draw, link, year)``.

    ``diagnostics`` holds ``rhat(name, year)`` and ``ess(name, year)``, NaN for what is fixed.
    ``sample(result.model, **result.options)`` runs it again. ``warnings`` are reasons for doubt.

    A result of ``sample_uncertain`` also has ``parameter_sets``, with ``value(set, parameter)`` and
    ``status(set)``. Each of its chains is then the set of the same number. The likelihood engine returns
    the subclasses ``Fit``, ``Simulation`` and ``Forecast``, with diagnostics of their own.
    """

    model: Model
    posterior: xr.Dataset
    diagnostics: xr.Dataset
    options: dict[str, Any]
    warnings: tuple[str, ...]
    parameter_sets: xr.Dataset | None = None
    engine: str = "can"
    program_version: str = __version__
    estimates: xr.Dataset | None = None

    def save(self, path: str | PathLike[str]) -> None:
        """Write the NetCDF file. An earlier file of that name is replaced only once this one is whole."""
        with replacing(Path(path)) as temporary:
            temporary.write_bytes(bytes_of(self))

    def _more_groups(self) -> dict[str, xr.Dataset]:
        return {}

    def __str__(self) -> str:
        sizes = self.posterior.sizes
        held = sizes["chain"] * sizes["draw"]
        stored = self.diagnostics.attrs.get("stored_draws", held)
        lines = [
            f"{stored} trajectories of {self.model.name}.",
            f"Chains: {sizes['chain']}. Dimension: {self.diagnostics.attrs['dimension']}. "
            f"Seed: {self.options['seed']}.",
        ]
        if stored > held:
            lines.append(f"Mixing is judged on {held} of them, evenly spread; the whole run is worth more.")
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

    def __repr__(self) -> str:
        return str(self)


def bytes_of(result: Result) -> memoryview:
    """The file, made in memory: HDF5 can crash if it meets a full disk."""
    sheets = sheets_of(result.model)
    tables = xr.Dataset(
        {"cells": ("table", np.array([json.dumps(sheet.cells) for sheet in sheets], object))},
        coords={"table": [sheet.name for sheet in sheets]},
        attrs={"name": result.model.name},
    )
    about = {
        "program": "can-ecostate",
        "program_version": result.program_version,
        "format_version": FORMAT,
        "engine": result.engine,
        "seed": result.options["seed"],
        "options": json.dumps(result.options),
        "warnings": json.dumps(result.warnings),
    }
    groups = {"/": xr.Dataset(attrs=about), "posterior": result.posterior, "diagnostics": result.diagnostics}
    optional = {"parameter_sets": result.parameter_sets, "estimates": result.estimates}
    groups |= {name: group for name, group in optional.items() if group is not None}
    return xr.DataTree.from_dict(groups | {"model": tables} | result._more_groups()).to_netcdf(
        engine="h5netcdf"
    )
