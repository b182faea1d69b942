"""The views of the studies that run an engine again, and of a calibration."""

from can_ecostate.results.calibrated import Calibration
from can_ecostate.spatial.simulation import SpatialExperiment
from can_ecostate.studies.holdout import Withheld
from can_ecostate.studies.retrospective import Retrospective
from can_ecostate.studies.self_test import SelfTest
from can_ecostate.studies.sensitivity import Sensitivity
from can_ecostate.views.view import Table, View, view_of


def _tables(study: object, **titles: str) -> list[Table]:
    """The study's tables by the names of its attributes. Only the first is open."""
    return [
        Table(title, getattr(study, name), f".{name}", folded=position > 0)
        for position, (name, title) in enumerate(titles.items())
    ]


@view_of.register
def _retrospective(study: Retrospective) -> View:
    reading = "Mohn's rho is the mean relative error of a fit's last year, judged by the fit to all the data."
    return View("Retrospective", [reading], study.warnings, _tables(study, rho="Mohn's rho", runs="Refits"))


@view_of.register
def _withheld(study: Withheld) -> View:
    title = "A fit without some of the data" + ("" if study.converged else ": it did NOT converge")
    tables = _tables(study, skill="How well it predicts them", parameters="Parameters")
    return View(title, (), study.warnings, tables)


@view_of.register
def _self_test(study: SelfTest) -> View:
    tables = _tables(
        study, trajectories="Errors in trajectories", parameters="Errors in parameters", runs="Refits"
    )
    return View("Refits to simulated data", (), study.warnings, tables)


@view_of.register
def _sensitivity(study: Sensitivity) -> View:
    tables = _tables(study, runs="Runs", conclusions="Conclusions in each run", limits="Limits")
    return View("Sensitivity of a sample to its inputs", tables=tables)


@view_of.register
def _calibration(found: Calibration) -> View:
    title, *lines = str(found).splitlines()
    tables = [Table("Parameters", found.parameters, ".parameters"), Table("Links", found.links, ".links")]
    return View(title.removesuffix("."), lines, found.warnings, tables)


@view_of.register
def _spatial_experiment(study: SpatialExperiment) -> View:
    title = str(study).splitlines()[0].removesuffix(".")
    return View(title, (), study.warnings, _tables(study, summary="Errors of the estimates"))
