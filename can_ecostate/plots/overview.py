"""The one figure that best shows a result or a comparison: what its method ``plot`` returns."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from can_ecostate.analysis.selection import select
from can_ecostate.comparison.compare import Comparison
from can_ecostate.comparison.two_samples import SampleComparison
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.model.model import Model
from can_ecostate.plots import comparing, fits, graded, maps, series, two_samples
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
_MOST_CONCLUSIONS = 40


def of_result(result: Result, given: Sequence[object]) -> Figure:
    """A panel for each of the given components or fluxes, or else for each component."""
    quantity, names = _chosen(given, _names_in(result), result.model)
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


def of_comparison(comparison: Comparison, given: Sequence[object]) -> Figure:
    """The forest plot of the conclusions, or the draws and the fit of the given names."""
    count = len(comparison.conclusions)
    if count and not _flattened(given):
        figure = graded.conclusions(comparison, _MOST_CONCLUSIONS)
        if count > _MOST_CONCLUSIONS:
            figure.axes[0].set_title(
                f"The first {_MOST_CONCLUSIONS} of {count} conclusions", loc="left", fontsize=10
            )
        return figure
    values = comparison.values
    known = {
        quantity: values.loc[values["quantity"] == quantity, "name"].unique().tolist() for quantity in _AXES
    }
    quantity, names = _chosen(given, known, comparison.model)
    return comparing.reconstructions(replace(comparison, values=values[values["name"].isin(names)]), quantity)


def of_two_samples(comparison: SampleComparison, given: Sequence[object]) -> Figure:
    """The forest plot of the mean biomasses, or both samples' envelopes of the given names."""
    means = comparison.differences.query("quantity == 'biomass' and aspect == 'mean'")
    if len(means) and not _flattened(given):
        return two_samples.forest(means.sort_values("change", key=abs, ascending=False), comparison.names)
    first, second = map(_names_in, comparison.samples)
    shared = {quantity: [name for name in first[quantity] if name in second[quantity]] for quantity in _AXES}
    quantity, names = _chosen(given, shared, comparison.samples[0].model)
    arrays = [getattr(sample, quantity).sel({_AXES[quantity]: names}) for sample in comparison.samples]
    return two_samples.overlaid(dict(zip(comparison.names, arrays, strict=True)))


def _names_in(result: Result) -> dict[str, list[str]]:
    return {quantity: result.posterior[axis].values.tolist() for quantity, axis in _AXES.items()}


def _chosen(given: Sequence[object], known: dict[str, list[str]], model: Model) -> tuple[str, list[str]]:
    """Whether the names are among the ``known`` of "biomass" or of "flux", and each of them once."""
    names = _flattened(given)
    if not names:
        return "biomass", known["biomass"]
    everything = known["biomass"] + known["flux"]
    for name in names:
        if name in model.components and name not in model.inside and name not in everything:
            raise bad_input(
                "names", f"'{name}' is outside the model, so it has no biomass. Give one of its fluxes."
            )
        if name in (*model.components, *model.fluxes) and name not in everything:
            raise bad_input("names", f"'{name}' is in the model, but has no values here. Give another name.")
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
