"""Open a result's file."""

import json
from math import ceil
from os import PathLike
from pathlib import Path

import xarray as xr

from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.format_version import stating_format
from can_ecostate.model.model import Model, assemble
from can_ecostate.model.table import Sheet
from can_ecostate.results.fitted import Fit
from can_ecostate.results.projected import Ensemble, Forecast, Simulation
from can_ecostate.results.result import FORMAT, Result
from can_ecostate.results.spatial import SpatialFit, stored_survey
from can_ecostate.results.witnesses import Witnesses
from can_ecostate.support.resource_limits import require_draws

_CLASS_OF_ENGINE: dict[str, type[Result]] = {
    "can": Result,
    "ecostate": Fit,
    "simulation": Simulation,
    "forecast": Forecast,
    "ensemble": Ensemble,
    "spatial": SpatialFit,
    "witness": Witnesses,
}


def read_result(path: str | PathLike[str], *, most_draws: int | None = None) -> Result:
    """Read a result's file into memory.

    The file holds the model and the options too, so nothing else is needed to analyse the result or to run
    it again.

    Parameters
    ----------
    path : str or path-like
        A ``.nc`` file that a command or ``Result.save`` wrote.
    most_draws : int, optional
        Read only about so many draws, evenly spread along each chain, from a file too large for memory.
        By default all are read.

    Returns
    -------
    Result
        Of the class that was saved: ``Result``, ``Fit``, ``Simulation``, ``Forecast``, ``Ensemble``,
        ``SpatialFit`` or ``Witnesses``.

    Raises
    ------
    InputError
        If the file is missing, cannot be read as a result, is in a later format, or would not fit in memory.

    Examples
    --------
    >>> from can_ecostate import cut_years, get_case, read_model, read_result, sample
    >>> _ = get_case("norwegian_sea", "web")
    >>> model = cut_years(read_model("web"), 1988, 1993)
    >>> sample(model, draws=100, chains=2, seed=1, workers=1).save("run.nc")
    >>> read_result("run.nc").posterior["biomass"].dims
    ('chain', 'draw', 'component', 'year')
    >>> read_result("run.nc", most_draws=20).posterior.sizes["draw"]
    10
    """
    path = Path(path)
    if not path.is_file():
        raise bad_input(path, "there is no such file. Give the .nc file that 'sample' or 'fit' wrote.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return _result_from(tree, path, most_draws)
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise bad_input(
            path,
            "this is not a result of can-ecostate, or it is damaged. "
            "Give the .nc file that 'sample' or 'fit' wrote.",
        ) from error


def _result_from(tree: xr.DataTree, path: Path, most_draws: int | None) -> Result:
    attributes = tree.attrs
    if attributes["format_version"] > FORMAT:
        raise bad_input(
            path,
            f"this result is in format {attributes['format_version']}, but this version reads up to format "
            f"{FORMAT}. Upgrade can-ecostate.",
        )
    posterior = _load_posterior(tree.children["posterior"].to_dataset(), path, most_draws)
    engine = attributes["engine"]
    spatial_fields = {"survey": stored_survey(tree.children["survey"])} if engine == "spatial" else {}
    return _CLASS_OF_ENGINE[engine](
        model=_stored_model(tree.children["model"].to_dataset(), path, attributes["format_version"]),
        posterior=posterior,
        diagnostics=tree.children["diagnostics"].to_dataset().load(),
        options=json.loads(attributes["options"]),
        warnings=tuple(json.loads(attributes["warnings"])),
        parameter_sets=_optional_group(tree, "parameter_sets"),
        engine=engine,
        program_version=attributes["program_version"],
        estimates=_optional_group(tree, "estimates"),
        **spatial_fields,
    )


def _stored_model(tables: xr.Dataset, path: Path, version: int) -> Model:
    """A result of format 1 may hold a model that states no format. That ran as format 1, and stays so."""
    sheets = [
        Sheet(str(name), tuple(map(tuple, json.loads(cells))), f"{path}, table {name}")
        for name, cells in zip(tables["table"].values, tables["cells"].values, strict=True)
    ]
    return assemble(stating_format(sheets, int(version)), str(path), tables.attrs["name"], has_run=True)


def _load_posterior(posterior: xr.Dataset, path: Path, most_draws: int | None) -> xr.Dataset:
    count = posterior.sizes.get("chain", 1) * posterior.sizes["draw"]
    if most_draws is not None and count > max(most_draws, 1):
        stride = ceil(count / max(most_draws, 1))
        return posterior.isel(draw=slice(None, None, stride)).load()
    numbers_per_draw = posterior.nbytes // 8 // max(count, 1)
    require_draws(str(path), count, numbers_per_draw, " with most_draws")
    return posterior.load()


def _optional_group(tree: xr.DataTree, name: str) -> xr.Dataset | None:
    return tree.children[name].to_dataset().load() if name in tree.children else None
