"""The one figure that best shows a result: what its method ``plot`` returns."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from can_ecostate.analysis.selection import select
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.plots import fits, maps, series
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.marks import marks_of
from can_ecostate.plots.possibility import witness_lines
from can_ecostate.plots.style import MOST_GROUPS, MOST_PANELS, PALETTE
from can_ecostate.plots.wrong_arguments import wrong_kind
from can_ecostate.results.fitted import Estimated, Fit
from can_ecostate.results.result import Result
from can_ecostate.results.spatial import SpatialFit
from can_ecostate.results.witnesses import Witnesses
from can_ecostate.support.messages import suggestion

_AXES = {"biomass": "component", "flux": "link"}
_MOST = {"biomass": MOST_GROUPS, "flux": MOST_PANELS}


def of_result(result: Result, given: Sequence[object]) -> Figure:
    """A panel for each of the given components or fluxes, or else for each component."""
    quantity, names = _chosen(result, given)
    axis = _AXES[quantity]
    if isinstance(result, Estimated) and not result.converged:
        warn_all(
            ["This fit did not converge. The figure shows where its search stopped, and is no estimate."]
        )
    if isinstance(result, SpatialFit) and quantity == "biomass":
        hauls = result.survey.hauls
        survey = replace(result.survey, hauls=hauls[hauls["Species"].isin(names)])
        return maps.indices(replace(result, survey=survey))
    values = getattr(result, quantity).sel({axis: names})
    has_values = np.nan_to_num(values.values).any()  # These two plots leave out what is always 0.
    if isinstance(result, Fit) and has_values:
        return fits.estimates(replace(result, estimates=result.estimates.sel({axis: names})), quantity)
    if isinstance(result, Witnesses) and has_values:
        return _witnesses(result, values)
    if not values.size:
        raise bad_input("names", "the model has one year, and a flux leads from a year to the next.")
    has_marks = len(result.model.years) > 1 and not isinstance(result, SpatialFit)
    marks = marks_of(select(result), values) if has_marks else None
    return series.marked_envelopes(values, marks, result.diagnostics.attrs.get("last_fitted_year"))


def _chosen(result: Result, given: Sequence[object]) -> tuple[str, list[str]]:
    """Whether the names are of "biomass" or of "flux", and each of them once."""
    known = {quantity: result.posterior[axis].values.tolist() for quantity, axis in _AXES.items()}
    names = _flattened(given)
    if not names:
        return "biomass", known["biomass"]
    everything = known["biomass"] + known["flux"]
    for name in names:
        if name in result.model.components and name not in everything:
            raise bad_input(
                "names", f"'{name}' is outside the model, so it has no biomass. Give one of its fluxes."
            )
        if name not in everything:
            advice = suggestion(name, everything) or " Give names from model.inside or model.fluxes."
            raise bad_input("names", f"'{name}' is neither a component nor a flux.{advice}")
    for quantity, of_quantity in known.items():
        if set(names) <= set(of_quantity):
            if len(names) > _MOST[quantity]:
                raise bad_input(
                    "names", f"there are {len(names)}. Give up to {_MOST[quantity]} for a figure."
                )
            return quantity, names
    raise bad_input("names", "they mix components and fluxes, whose units differ. Draw each kind by itself.")


def _flattened(given: Sequence[object]) -> list[str]:
    names = []
    for item in given:
        is_several = isinstance(item, Iterable) and not isinstance(item, str)
        for name in item if is_several else [item]:  # type: ignore[attr-defined]
            if not isinstance(name, str):
                raise wrong_kind("names", name, 'the names of components or of fluxes, as in plot("Cod")')
            names.append(str(name))
    return list(dict.fromkeys(names))


def _witnesses(witnesses: Witnesses, values: xr.DataArray) -> Figure:
    questions, shows = (witnesses.diagnostics[name].values.tolist() for name in ("question", "shows"))
    labels = shows
    if len(set(questions)) > 1:
        positions = witnesses.diagnostics["answer"].values
        labels = [f"Answer {position + 1}: {shown}" for position, shown in zip(positions, shows, strict=True)]
    if len(labels) > len(PALETTE):
        warn_all([f"The first {len(PALETTE)} of {len(labels)} witnesses are drawn. write_report shows all."])
    return witness_lines(values[: len(PALETTE)], labels[: len(PALETTE)])
