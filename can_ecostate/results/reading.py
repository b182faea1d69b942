"""Open a result's file."""

import json
from os import PathLike
from pathlib import Path

import xarray as xr

from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.model import assemble
from can_ecostate.model.table import Sheet
from can_ecostate.results.fitted import Fit
from can_ecostate.results.projected import Ensemble, Forecast, Simulation
from can_ecostate.results.result import FORMAT, Result
from can_ecostate.results.spatial import SpatialFit, stored_survey
from can_ecostate.support.resource_limits import require_draws

_CLASSES: dict[str, type[Result]] = {
    "can": Result,
    "ecostate": Fit,
    "simulation": Simulation,
    "forecast": Forecast,
    "ensemble": Ensemble,
    "spatial": SpatialFit,
}


def read_result(path: str | PathLike[str], *, most_draws: int | None = None) -> Result:
    """Read a result's file into memory: whole, or about ``most_draws`` of its draws, evenly spread."""
    path = Path(path)
    if not path.is_file():
        raise bad_input(path, "there is no such file. Give the .nc file that 'sample' or 'fit' wrote.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return _result(tree, path, most_draws)
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise bad_input(
            path,
            "this is not a result of can-ecostate, or it is damaged. "
            "Give the .nc file that 'sample' or 'fit' wrote.",
        ) from error


def _result(tree: xr.DataTree, path: Path, most_draws: int | None) -> Result:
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
    posterior, diagnostics = (tree.children[group].to_dataset() for group in ("posterior", "diagnostics"))
    count = posterior.sizes.get("chain", 1) * posterior.sizes["draw"]
    if most_draws is not None and count > max(most_draws, 1):
        posterior = posterior.isel(draw=slice(None, None, -(-count // max(most_draws, 1))))
    else:
        require_draws(str(path), count, posterior.nbytes // 8 // max(count, 1), " with most_draws")
    posterior, diagnostics = posterior.load(), diagnostics.load()
    optional = {
        group: tree.children[group].to_dataset().load() if group in tree.children else None
        for group in ("parameter_sets", "estimates")
    }
    return _CLASSES[about["engine"]](
        assemble(sheets, str(path), tables.attrs["name"], has_run=True),
        posterior,
        diagnostics,
        json.loads(about["options"]),
        tuple(json.loads(about["warnings"])),
        optional["parameter_sets"],
        about["engine"],
        about["program_version"],
        optional["estimates"],
        **({"survey": stored_survey(tree.children["survey"])} if about["engine"] == "spatial" else {}),
    )
