"""The views of what goes in: models, surveys and estimated inputs, and the check of a model."""

from can_constraints.years import format_years
from can_ecostate.analysis.findings import listed
from can_ecostate.can.feasibility import Check
from can_ecostate.inputs.estimate import Estimate
from can_ecostate.model.model import Model
from can_ecostate.model.schema import LAYOUTS
from can_ecostate.model.survey import Survey
from can_ecostate.views.view import Table, View, counted, view_of

_MOST_NAMED = 12
_VERDICTS = {
    "feasible": "Check: the model can be sampled",
    "infeasible": "Check: the constraints contradict each other",
    "unbounded": "Check: the model lacks some limits",
}


@view_of.register
def _model(model: Model) -> View:
    unit = f" Biomass is in {model.unit}." if model.unit else ""
    sentences = [
        f"A food web of {counted(len(model.components), 'component')} and "
        f"{counted(len(model.fluxes), 'flux', 'fluxes')}, for {format_years(model.years)}.{unit}"
    ]
    outside = [name for name in model.components if name not in model.inside]
    for place, names in (("Inside the model", model.inside), ("Outside", outside)):
        if names:
            sentences.append(f"{place}: {listed(names, _MOST_NAMED)}.")
    tables = [
        Table(name.replace("_", " ").capitalize(), model.table(name), f'.table("{name}")')
        for name in model.table_names
        if name in LAYOUTS
    ]
    return View(f"Model: {model.name}", sentences, tables=tables)


@view_of.register
def _check(check: Check) -> View:
    return View(_VERDICTS[check.status], str(check).splitlines(), check.warnings)


@view_of.register
def _survey(survey: Survey) -> View:
    size = f"{counted(len(survey.hauls), 'record')} of {listed(survey.species, _MOST_NAMED)}"
    tables = [
        Table(name.capitalize(), getattr(survey, name), f".{name}") for name in ("hauls", "grid", "fishing")
    ]
    return View(
        f"Survey: {survey.name}", [f"{size}, for {format_years(survey.years)}.", *survey.notes], (), tables
    )


@view_of.register
def _estimate(estimate: Estimate) -> View:
    table = Table("Values", estimate.table, ".table", folded=False)
    return View("Estimate of an input", estimate.notes, estimate.warnings, [table])
