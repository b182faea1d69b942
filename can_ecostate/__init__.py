"""Reconstruct a marine food web's past from scarce data.

The names in ``__all__`` are the public interface. Each is imported on first use, so that the command
line answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from can_ecostate.errors import Diverged, InputError, Interrupted, ModelWarning
from can_ecostate.version import __version__

if TYPE_CHECKING:
    from can_ecostate.analysis.tables import analyse
    from can_ecostate.calibration.calibrate import calibrate
    from can_ecostate.can.bounds import bounds
    from can_ecostate.can.cutting import cut_years
    from can_ecostate.can.derivation.derived_model import derive
    from can_ecostate.can.derivation.widths import Widths
    from can_ecostate.can.feasibility import Check, NoAnswer, check
    from can_ecostate.can.geometry import binding, project
    from can_ecostate.can.possibility.ask import ask
    from can_ecostate.can.sampling import sample
    from can_ecostate.can.streaming import add_draws, sample_to_file
    from can_ecostate.can.switching import switch_off, switch_on
    from can_ecostate.cases.catalogue import list_cases
    from can_ecostate.cases.get import get_case
    from can_ecostate.comparison.compare import Comparison, compare
    from can_ecostate.comparison.cross_checking import cross_check
    from can_ecostate.comparison.feasibility import Possibility
    from can_ecostate.comparison.two_samples import SampleComparison
    from can_ecostate.fitting.fit import fit
    from can_ecostate.formats.opening import read_model
    from can_ecostate.formats.rpath.exporter import export_rpath
    from can_ecostate.formats.rpath.importer import import_rpath
    from can_ecostate.inputs.demand import estimate_biomass, estimate_residual_mortality
    from can_ecostate.inputs.estimate import Estimate
    from can_ecostate.inputs.life_history import estimate_inertia, estimate_other_losses, estimate_satiation
    from can_ecostate.inputs.production import estimate_production
    from can_ecostate.inputs.ration import estimate_ration
    from can_ecostate.inputs.stomachs import estimate_diet
    from can_ecostate.jobs.cluster import cluster_executor
    from can_ecostate.massbalance.aggregation import simplify
    from can_ecostate.massbalance.balance import balance
    from can_ecostate.massbalance.impacts import trophic_impacts
    from can_ecostate.model.io.model_files import write_model
    from can_ecostate.model.model import Model, make_model
    from can_ecostate.model.survey import Survey, make_survey, read_survey
    from can_ecostate.reports.write import write_report
    from can_ecostate.results.answers import Answer
    from can_ecostate.results.calibrated import Calibration
    from can_ecostate.results.fitted import Fit
    from can_ecostate.results.projected import Ensemble, Forecast, Simulation
    from can_ecostate.results.reading import read_result
    from can_ecostate.results.result import Result
    from can_ecostate.results.spatial import SpatialFit
    from can_ecostate.results.witnesses import Witnesses
    from can_ecostate.simulation.ecosense import ensemble
    from can_ecostate.simulation.forecast import forecast
    from can_ecostate.simulation.simulate import simulate
    from can_ecostate.spatial.fit import fit_spatial, forecast_spatial
    from can_ecostate.spatial.indices import add_indices
    from can_ecostate.spatial.simulation import SpatialExperiment, simulate_survey, spatial_experiment
    from can_ecostate.studies.holdout import Withheld, withhold
    from can_ecostate.studies.parameter_uncertainty import sample_uncertain
    from can_ecostate.studies.retrospective import Retrospective, retrospective
    from can_ecostate.studies.self_test import SelfTest, self_test
    from can_ecostate.studies.sensitivity import Sensitivity, sensitivity

__all__ = [
    "Answer",
    "Calibration",
    "Check",
    "Comparison",
    "Diverged",
    "Ensemble",
    "Estimate",
    "Fit",
    "Forecast",
    "InputError",
    "Interrupted",
    "Model",
    "ModelWarning",
    "NoAnswer",
    "Possibility",
    "Result",
    "Retrospective",
    "SampleComparison",
    "SelfTest",
    "Sensitivity",
    "Simulation",
    "SpatialExperiment",
    "SpatialFit",
    "Survey",
    "Widths",
    "Withheld",
    "Witnesses",
    "__version__",
    "add_draws",
    "add_indices",
    "analyse",
    "ask",
    "balance",
    "binding",
    "bounds",
    "calibrate",
    "check",
    "cluster_executor",
    "compare",
    "cross_check",
    "cut_years",
    "derive",
    "ensemble",
    "estimate_biomass",
    "estimate_diet",
    "estimate_inertia",
    "estimate_other_losses",
    "estimate_production",
    "estimate_ration",
    "estimate_residual_mortality",
    "estimate_satiation",
    "export_rpath",
    "fit",
    "fit_spatial",
    "forecast",
    "forecast_spatial",
    "get_case",
    "import_rpath",
    "list_cases",
    "make_model",
    "make_survey",
    "project",
    "read_model",
    "read_result",
    "read_survey",
    "retrospective",
    "sample",
    "sample_to_file",
    "sample_uncertain",
    "self_test",
    "sensitivity",
    "simplify",
    "simulate",
    "simulate_survey",
    "spatial_experiment",
    "switch_off",
    "switch_on",
    "trophic_impacts",
    "withhold",
    "write_model",
    "write_report",
]

_HOMES = {
    "studies.retrospective": ["Retrospective", "retrospective"],
    "studies.self_test": ["SelfTest", "self_test"],
    "studies.sensitivity": ["Sensitivity", "sensitivity"],
    "analysis.tables": ["analyse"],
    "studies.holdout": ["Withheld", "withhold"],
    "can.cutting": ["cut_years"],
    "can.bounds": ["bounds"],
    "can.sampling": ["sample"],
    "can.geometry": ["binding", "project"],
    "can.streaming": ["add_draws", "sample_to_file"],
    "can.switching": ["switch_off", "switch_on"],
    "studies.parameter_uncertainty": ["sample_uncertain"],
    "can.feasibility": ["Check", "NoAnswer", "check"],
    "jobs.cluster": ["cluster_executor"],
    "comparison.cross_checking": ["cross_check"],
    "can.possibility.ask": ["ask"],
    "results.answers": ["Answer"],
    "results.witnesses": ["Witnesses"],
    "can.derivation.derived_model": ["derive"],
    "comparison.feasibility": ["Possibility"],
    "comparison.two_samples": ["SampleComparison"],
    "comparison.compare": ["Comparison", "compare"],
    "can.derivation.widths": ["Widths"],
    "calibration.calibrate": ["calibrate"],
    "simulation.ecosense": ["ensemble"],
    "fitting.fit": ["fit"],
    "simulation.forecast": ["forecast"],
    "simulation.simulate": ["simulate"],
    "inputs.demand": ["estimate_biomass", "estimate_residual_mortality"],
    "inputs.estimate": ["Estimate"],
    "inputs.life_history": ["estimate_inertia", "estimate_other_losses", "estimate_satiation"],
    "inputs.production": ["estimate_production"],
    "inputs.ration": ["estimate_ration"],
    "inputs.stomachs": ["estimate_diet"],
    "massbalance.aggregation": ["simplify"],
    "massbalance.balance": ["balance"],
    "massbalance.impacts": ["trophic_impacts"],
    "formats.opening": ["read_model"],
    "model.io.model_files": ["write_model"],
    "model.model": ["Model", "make_model"],
    "model.survey": ["Survey", "make_survey", "read_survey"],
    "reports.write": ["write_report"],
    "cases.catalogue": ["list_cases"],
    "cases.get": ["get_case"],
    "results.calibrated": ["Calibration"],
    "results.fitted": ["Fit"],
    "results.projected": ["Ensemble", "Forecast", "Simulation"],
    "results.reading": ["read_result"],
    "results.result": ["Result"],
    "results.spatial": ["SpatialFit"],
    "formats.rpath.exporter": ["export_rpath"],
    "formats.rpath.importer": ["import_rpath"],
    "spatial.fit": ["fit_spatial", "forecast_spatial"],
    "spatial.indices": ["add_indices"],
    "spatial.simulation": ["SpatialExperiment", "simulate_survey", "spatial_experiment"],
}


def __getattr__(name: str) -> Any:
    if name in ("analysis", "plots"):
        return import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
