"""A run of the sampler before it becomes a ``Result``, which takes xarray."""

from dataclasses import dataclass
from typing import Any

from can_ecostate.model.model import Model
from can_ecostate.results.groups import Group, netcdf_of
from can_ecostate.results.result import Result, file_attributes, tables_of
from can_ecostate.results.summary import mixing_lines, opening_lines
from can_ecostate.version import __version__


@dataclass(frozen=True)
class Run:
    """The fields are those of a ``Result``, and it prints and is stored as that would be."""

    model: Model
    posterior: Group
    diagnostics: Group
    options: dict[str, Any]
    warnings: tuple[str, ...]

    def result(self) -> Result:
        """The same draws, not copied."""
        return Result(
            self.model, self.posterior.dataset(), self.diagnostics.dataset(), self.options, self.warnings
        )

    def file(self) -> memoryview:
        """Made in memory: HDF5 can crash if it meets a full disk."""
        groups = {
            "posterior": self.posterior,
            "diagnostics": self.diagnostics,
            "model": tables_of(self.model),
        }
        return netcdf_of(file_attributes("can", __version__, self.options, self.warnings), groups)

    def __str__(self) -> str:
        chains, draws = (len(self.posterior.coords[dim]) for dim in ("chain", "draw"))
        arrays = {name: variable.values for name, variable in self.diagnostics.variables.items()}
        opening = opening_lines(self.model.name, chains, draws, self.options, self.diagnostics.attrs)
        return "\n".join([*opening, *mixing_lines(arrays | self.diagnostics.coords)])
