"""Trajectories with all that is needed to make them again, in memory and as a NetCDF file."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from can_ecostate.model.format_version import stating_format
from can_ecostate.model.model import Model, sheets_of
from can_ecostate.results.draws import pooled, with_ends
from can_ecostate.results.groups import Group, Variable
from can_ecostate.results.summary import mixing_lines, opening_lines
from can_ecostate.support.atomic_write import replacing
from can_ecostate.support.showing import Lines, Viewable, presenter
from can_ecostate.version import __version__

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

FORMAT = 2


@dataclass(frozen=True, eq=False, repr=False)
class Result(Viewable):
    """A food web's possible histories, with all that is needed to make them again.

    ``sample`` returns one, and ``sample(result.model, **result.options)`` runs it again. The other engines
    return subclasses, such as ``Fit``, ``Simulation`` and ``Forecast``, whose diagnostics differ.

    Attributes
    ----------
    model : Model
        The model that was run.
    posterior : xarray.Dataset
        The draws: ``biomass(chain, draw, component, year)`` and ``flux(chain, draw, link, year)``, in the
        model's unit. The flux of a year leads from that year's biomass to the next one's.
    diagnostics : xarray.Dataset
        From ``sample``, the R-hat ``rhat(name, year)`` and the effective sample size ``ess(name, year)`` of
        each biomass and flux. They are NaN for what is fixed.
    options : dict
        The arguments of the run, its seed among them.
    warnings : tuple of str
        Reasons to doubt the result.
    parameter_sets : xarray.Dataset or None
        From ``sample_uncertain`` only: ``value(set, parameter)`` and ``status(set)``. Each chain is then the
        set of the same number.
    engine : str
        What made it: "can", "ecostate", "simulation", "forecast", "ensemble", "spatial" or "witness".
    program_version : str
        The version of can-ecostate that made it.
    estimates : xarray.Dataset or None
        From a fit: each estimated quantity, with its standard error.
    """

    model: Model
    posterior: "xr.Dataset"
    diagnostics: "xr.Dataset"
    options: dict[str, Any]
    warnings: tuple[str, ...]
    parameter_sets: "xr.Dataset | None" = None
    engine: str = "can"
    program_version: str = __version__
    estimates: "xr.Dataset | None" = None

    @property
    def biomass(self) -> "xr.DataArray":
        """The biomasses (draw, component, year). ``draw`` runs through one chain after another."""
        return pooled(self.posterior["biomass"], self.model.unit)

    @property
    def flux(self) -> "xr.DataArray":
        """The fluxes (draw, link, year), each from its year to the next, so the last year has none.

        Each link has a ``source`` and a ``sink``.
        """
        return with_ends(pooled(self.posterior["flux"][..., :-1], self.model.unit), self.model)

    @cached_property
    def findings(self) -> list[str]:
        """What the result says of the food web, in sentences. It leaves any questions to ``ask``."""
        if len(self.model.years) < 2 and self.engine not in ("spatial", "witness"):
            return []
        return presenter("analysis.findings").findings(self, answers=())

    def summary(self) -> str:
        """Say in a few lines what was found, and how far to trust it.

        Returns
        -------
        str
            Any warnings, the ``findings``, and then what was run.
        """
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return Lines("\n".join([*warnings, *self.findings, str(self)]))

    def plot(self, *names: str | Iterable[str]) -> "Figure":
        """Draw biomasses or fluxes over the years, with their uncertainty.

        A fit shows its estimates with 95% intervals, witnesses a line each, and any other result the range of
        its draws, with the data and limits. The package ``plots`` has the other figures.

        Parameters
        ----------
        *names : str or iterable of str
            The components, or the fluxes, to draw. By default, every biomass.

        Returns
        -------
        matplotlib.figure.Figure
            With a panel for each name.

        Raises
        ------
        InputError
            If the result has no such name, or if components and fluxes are mixed.
        """
        return presenter("plots.overview").of_result(self, names)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as a NetCDF file, which ``read_result`` opens.

        Parameters
        ----------
        path : str or path-like
            The file, usually ending in ``.nc``. An earlier file of that name is replaced only once the new
            one is complete.
        """
        with replacing(Path(path)) as temporary:
            temporary.write_bytes(bytes_of(self))

    def _more_groups(self) -> "dict[str, xr.Dataset]":
        """The groups that a subclass adds to the file."""
        return {}

    def __str__(self) -> str:
        sizes = self.posterior.sizes
        lines = opening_lines(
            self.model.name, sizes["chain"], sizes["draw"], self.options, self.diagnostics.attrs
        )
        if self.parameter_sets is not None:
            status = self.parameter_sets["status"].values.tolist()
            lines.append(
                f"Parameter sets: {len(status)} drawn, {status.count('infeasible')} infeasible "
                f"({status.count('infeasible') / len(status):.0%}). The {sizes['chain']} that could be "
                "sampled have equal weight, whatever their volumes. Diagnostics are the worst within any set."
            )
        return "\n".join([*lines, *mixing_lines(self.diagnostics)])

    def __repr__(self) -> str:
        return str(self)


def tables_of(model: Model) -> Group:
    """The model as a file holds it: the cells of each table, as JSON."""
    sheets = stating_format(sheets_of(model))
    cells = Variable(("table",), np.array([json.dumps(sheet.cells) for sheet in sheets], object))
    return Group({"cells": cells}, {"table": [sheet.name for sheet in sheets]}, {"name": model.name})


def file_attributes(
    engine: str, version: str, options: dict[str, Any], warnings: tuple[str, ...]
) -> dict[str, Any]:
    """Those of a file's root group."""
    return {
        "program": "can-ecostate",
        "program_version": version,
        "format_version": FORMAT,
        "engine": engine,
        "seed": options["seed"],
        "options": json.dumps(options),
        "warnings": json.dumps(warnings),
    }


def bytes_of(result: Result) -> memoryview:
    """The file, made in memory: HDF5 can crash if it meets a full disk."""
    import xarray as xr

    attributes = file_attributes(result.engine, result.program_version, result.options, result.warnings)
    groups = {
        "/": xr.Dataset(attrs=attributes),
        "posterior": result.posterior,
        "diagnostics": result.diagnostics,
    }
    optional = {"parameter_sets": result.parameter_sets, "estimates": result.estimates}
    groups |= {name: group for name, group in optional.items() if group is not None}
    groups["model"] = tables_of(result.model).dataset()
    groups |= result._more_groups()
    return xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf")
