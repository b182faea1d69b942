"""From what a user gives a plot to what it draws.

A plot takes the numbers of an analysis, or the result that they come from. Each function here returns the
numbers, or raises an error that names the plot's argument.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeGuard, TypeVar

import pandas as pd
import xarray as xr

from can_ecostate import analysis
from can_ecostate.analysis.selection import Selection, as_selection
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.model.model import Model
from can_ecostate.plots.wrong_arguments import in_words, wrong_kind
from can_ecostate.results.answers import Answer
from can_ecostate.results.calibrated import Calibration
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result
from can_ecostate.results.spatial import SpatialFit
from can_ecostate.results.witnesses import Witnesses
from can_ecostate.support.messages import suggestion

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison
    from can_ecostate.comparison.feasibility import Possibility

Kind = TypeVar("Kind")
Draws = Result | Selection

_A_RESULT = "a result, such as sample(model) or fit(model)"
_SHARE_LABELS = ({"predator", "prey"}, {"component", "receiver"}, {"group", "member"})


def returned_by(function: str, kind: type[Kind], given: object, argument: str) -> Kind:
    """The argument itself, if it is of the kind that this public function returns."""
    if not isinstance(given, kind):
        raise wrong_kind(argument, given, f"the {kind.__name__} that {function}() returned")
    return given


def _is_comparison(given: object) -> TypeGuard["Comparison"]:
    """A comparison brings the engines with it, which are slow to load. So the usual kinds are tried first."""
    if isinstance(given, Result | Selection | Model):
        return False
    from can_ecostate.comparison.compare import Comparison

    return isinstance(given, Comparison)


def _whole(given: object) -> object:
    return given.result if isinstance(given, Selection) else given


def as_model(given: object) -> Model:
    """A model, or the model of what was made from it."""
    source = _whole(given)
    if isinstance(source, Result):
        return as_selection(_of_a_web(source, "model")).web.model
    if isinstance(source, Calibration) or _is_comparison(source):
        return source.model
    if not isinstance(source, Model):
        raise wrong_kind("model", given, "a model from read_model(), or a result")
    return source


def as_fit(given: object) -> Fit:
    """A fit, the fit of a comparison, or all of the fit that a selection is from."""
    source = given._fitted if _is_comparison(given) else _whole(given)
    if not isinstance(source, Fit):
        wanted = "the Fit that fit(model) returned"
        if isinstance(source, Result):
            wanted += ", or draw this result with its own plot()"
        raise wrong_kind("fitted", given, wanted)
    return source


def as_spatial_fit(given: object) -> SpatialFit:
    """A spatial fit, or its forecast."""
    return returned_by("fit_spatial", SpatialFit, given, "fitted")


def as_sample(given: object, argument: str) -> Result:
    """A result that has chains."""
    source = _whole(given)
    if not isinstance(source, Result):
        raise wrong_kind(argument, given, "the result that sample(model) returned")
    if "ess" not in source.diagnostics:
        raise wrong_kind(argument, given, "one from 'sample': only that has chains")
    return source


def as_possibility(given: object) -> "Possibility":
    """Of a comparison, the check of its fit's biomasses."""
    from can_ecostate.comparison.feasibility import Possibility

    if _is_comparison(given):
        return given.biomass_possibility
    if not isinstance(given, Possibility):
        raise wrong_kind("possibility", given, "what compare(draws, fitted) returned, or its possibility")
    return given


def as_answers(given: object) -> list[Answer]:
    """One answer, several, or those that some witnesses show."""
    if isinstance(given, Answer):
        return [given]
    if isinstance(given, Witnesses):
        return list(given.answers)
    if isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame | xr.DataArray):
        answers = list(given)
        if all(isinstance(answer, Answer) for answer in answers):
            return answers
    raise wrong_kind("answers", given, "what ask(model, question) returned, or a list of such answers")


def _of_a_web(source: Draws, argument: str) -> Draws:
    if isinstance(source, SpatialFit):
        raise wrong_kind(argument, source, "the result of a food web: a spatial fit has no feeding links")
    return source


def _warn_of_witnesses(source: Draws) -> None:
    if isinstance(_whole(source), Witnesses):
        warn_all(["Witnesses are extremes, not a sample, so their spread says nothing. Use their plot()."])


def as_draws(
    given: object, argument: str, otherwise: str = "a part of one from analysis.select"
) -> Selection:
    """All of a result, or the selection itself. ``otherwise`` is what else the plot takes."""
    if not isinstance(given, Draws):
        raise wrong_kind(argument, given, f"{_A_RESULT}; or {otherwise}")
    _warn_of_witnesses(given)
    return as_selection(_of_a_web(given, argument))


def as_drawn_values(given: object, argument: str, wanted: str) -> xr.DataArray:
    """A result's biomasses, or an array that starts with draws. Any chains follow one another."""
    if isinstance(given, Draws):
        _warn_of_witnesses(given)
        return given.biomass
    if not isinstance(given, xr.DataArray):
        raise wrong_kind(argument, given, wanted)
    values = given
    if {"chain", "draw"} <= set(values.dims):
        values = values.stack(pooled=["chain", "draw"], create_index=False)
        values = values.drop_vars(["chain", "draw"], errors="ignore").rename(pooled="draw")
    if "draw" not in values.dims or values.ndim not in (2, 3):
        raise wrong_kind(argument, given, wanted)
    if not values.size:
        raise bad_input(argument, f"it is empty, with the shape {values.shape}. Give {wanted}.")
    return values.transpose("draw", ..., "year", missing_dims="ignore")


def as_trajectories(given: object, argument: str = "values") -> xr.DataArray:
    """(draw, entry, year). An array (draw, year) gets one entry, named by any label that it kept."""
    wanted = f"{_A_RESULT}; or an array (draw, entry, year), such as result.flux"
    values = as_drawn_values(given, argument, wanted)
    if "year" not in values.dims:
        raise wrong_kind(argument, given, wanted)
    if values.ndim == 2:
        labels = [values[axis].item() for axis in ("component", "link") if axis in values.coords]
        return values.expand_dims({"entry": labels[:1] or [""]}, axis=1)
    return values


def as_distributions(given: object) -> xr.DataArray:
    """(draw, entry), or (draw, entry, year)."""
    if isinstance(given, xr.DataArray) and given.dims == ("draw",):
        return given.expand_dims({"entry": [""]}, axis=1)
    return as_drawn_values(
        given, "values", f"{_A_RESULT}; or an array (draw, entry, year), such as result.flux"
    )


def as_relation(x: object, y: object) -> tuple[xr.DataArray, xr.DataArray]:
    """Two arrays of one shape. Of a result, its biomass and the variable of ``relations`` named by ``y``."""
    if isinstance(x, Draws):
        relations = analysis.relations(as_draws(x, "x"))
        name, known = "growth" if y is None else y, list(map(str, relations))
        if not isinstance(name, str):
            raise wrong_kind("y", y, f"one of the names {', '.join(known)}, since x is {in_words(x)}")
        if name not in known:
            raise bad_input("y", f"it is '{name}'. Give one of {', '.join(known)}.{suggestion(name, known)}")
        return relations["biomass"], relations[name]
    across = as_trajectories(x, "x")
    if not isinstance(y, xr.DataArray):
        raise wrong_kind("y", y, "an array of the same shape as x")
    upward = as_trajectories(y, "y")
    if across.shape != upward.shape:
        raise bad_input(
            "y",
            f"its shape is {upward.shape}, and that of x is {across.shape}. Give two arrays with the same "
            "draws, entries and years, such as two variables of analysis.relations(result).",
        )
    return across, upward


def as_control(given: object, evidence: object) -> tuple[xr.DataArray, pd.DataFrame | None]:
    """The correlations of trophic control, and any evidence. A result gives both."""
    if evidence is not None and not _has_columns(evidence, "component", "control", "evidence"):
        raise wrong_kind("evidence", evidence, "what analysis.control_evidence returned, or None")
    table = evidence if isinstance(evidence, pd.DataFrame) else None
    if isinstance(given, xr.DataArray) and {"draw", "component", "control"} <= set(given.dims):
        return given, table
    part = as_draws(given, "correlations", "what analysis.trophic_control returned")
    return analysis.trophic_control(part), analysis.control_evidence(part) if table is None else table


def as_competition(given: object) -> xr.DataArray:
    """The correlations between the intakes of predators that share a prey."""
    if isinstance(given, xr.DataArray) and {"predator", "competitor", "prey"} <= set(given.coords):
        return given
    correlations = analysis.competition(as_draws(given, "correlations", "what analysis.competition returned"))
    if not correlations.size:
        raise bad_input("correlations", "no two predators of this food web share a prey, so none compete.")
    return correlations


def as_pressure(given: object) -> pd.DataFrame:
    """How hard the draws of a sample press on each limit."""
    if isinstance(given, pd.DataFrame) and _has_columns(given, "id", "comparison", "share_near"):
        return given
    source = _whole(given)
    if not isinstance(source, Result) or source.engine != "can":
        raise wrong_kind("table", given, "what sample(model) or analysis.pressure returned")
    return analysis.pressure(as_draws(given, "table"))


def as_shares(given: object) -> xr.Dataset:
    """Of a result, its diets."""
    if isinstance(given, xr.Dataset) and "share" in given:
        labels = set(given.coords)
        if any(pair <= labels for pair in _SHARE_LABELS):
            return given
    others = "what analysis.diets, analysis.outflow_shares or analysis.group_shares returned"
    diets = analysis.diets(as_draws(given, "values", others))
    if not diets.sizes["pair"]:
        raise bad_input("values", "this food web has no diets. Try analysis.outflow_shares(result).")
    return diets


def as_parameter_sets(given: object) -> xr.Dataset:
    """The sets of a sample whose parameters were uncertain."""
    source = _whole(given)
    sets = source.parameter_sets if isinstance(source, Result) else source
    if not isinstance(sets, xr.Dataset) or not {"value", "status"} <= set(sets):
        raise wrong_kind("sets", given, "what sample_uncertain() returned: only that has sets of parameters")
    return sets


def as_corners(given: object) -> pd.DataFrame:
    """A polygon's corners: two columns of numbers."""
    if not (
        isinstance(given, pd.DataFrame) and given.shape[1] == given.select_dtypes("number").shape[1] == 2
    ):
        raise wrong_kind("corners", given, "what project(model, x, y) returned for the two quantities")
    return given


def one_of(name: object, known: Iterable[str], argument: str) -> str:
    """The name itself if it is known; the first known one for None."""
    names = list(known)
    if name is None and names:
        return names[0]
    if not isinstance(name, str) or name not in names:
        raise bad_input(argument, f"'{name}' is not one of {', '.join(names)}.")
    return name


def _has_columns(given: object, *columns: str) -> bool:
    return isinstance(given, pd.DataFrame) and set(columns) <= set(given.columns)
