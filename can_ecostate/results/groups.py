"""The groups of a result's file as plain arrays, for commands that would spend longer loading xarray."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


class Variable(NamedTuple):
    """An array with the names of its dimensions."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Group:
    """What makes an ``xarray.Dataset``. Each dimension has its labels in ``coords``."""

    variables: dict[str, Variable] = field(default_factory=dict)
    coords: dict[str, Any] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)

    def dataset(self) -> "xr.Dataset":
        """The same arrays, not copied."""
        import xarray as xr

        return xr.Dataset(
            {name: tuple(variable) for name, variable in self.variables.items()}, self.coords, self.attrs
        )


def netcdf_of(attributes: Mapping[str, Any], groups: Mapping[str, Group]) -> memoryview:
    """The file that xarray would write for these groups of numbers and text, made in memory."""
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update(attributes)
        for name, group in groups.items():
            stored = file.create_group(name)
            stored.attrs.update(group.attrs)
            stored.dimensions = {dim: len(labels) for dim, labels in group.coords.items()}
            coords = {dim: Variable((dim,), np.asarray(labels)) for dim, labels in group.coords.items()}
            for key, variable in (group.variables | coords).items():
                _add(stored, key, variable)
    return buffer.getbuffer()


def _add(group: Any, name: str, variable: Variable) -> None:
    import h5py

    values = variable.values
    if values.dtype.kind in "OU":
        stored = group.create_variable(name, variable.dims, h5py.string_dtype(), data=values.astype(object))
    else:
        missing = np.nan if values.dtype.kind == "f" else None
        stored = group.create_variable(name, variable.dims, values.dtype, data=values, fillvalue=missing)
    stored.attrs.update(variable.attrs)
