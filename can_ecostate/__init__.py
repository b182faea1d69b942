"""Reconstruct a marine food web's past from scarce data.

The names in ``__all__`` are the public interface. Each is imported on first use, so that the command
line answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from can_ecostate.errors import Diverged, InputError, Interrupted, ModelWarning
from can_ecostate.version import __version__

if TYPE_CHECKING:
    from can_ecostate.analysis.peels import Retrospective, retrospective
    from can_ecostate.analysis.self_testing import SelfTest, self_test
    from can_ecostate.analysis.sweeps import Sensitivity, sensitivity
    from can_ecostate.analysis.tables import analyse
    from can_ecostate.analysis.withholding import Withheld, withhold
    from can_ecostate.can.cutting import cut_years
    from can_ecostate.can.ranges import bounds
    from can_ecostate.can.sampling import sample
    from can_ecostate.can.shape import binding, project
    from can_ecostate.can.streaming import add_draws, sample_to_file
    from can_ecostate.can.switching import switch_off, switch_on
    from can_ecostate.can.uncertainty import sample_uncertain
    from can_ecostate.can.verdict import Check, NoAnswer, check
    from can_ecostate.cluster import cluster_executor
    from can_ecostate.comparison.cross_checking import cross_check
    from can_ecostate.comparison.derivation import derive
    from can_ecostate.comparison.possibility import Possibility
    from can_ecostate.comparison.whole import Comparison, compare
    from can_ecostate.comparison.widths import Widths
    from can_ecostate.fitting.calibrating import calibrate
    from can_ecostate.fitting.ensembles import ensemble
    from can_ecostate.fitting.estimation import fit
    from can_ecostate.fitting.forecasting import forecast
    from can_ecostate.fitting.simulation import simulate
    from can_ecostate.inputs.demand import estimate_biomass, estimate_residual_mortality
    from can_ecostate.inputs.estimate import Estimate
    from can_ecostate.inputs.life_history import estimate_inertia, estimate_other_losses, estimate_satiation
    from can_ecostate.inputs.production import estimate_production
    from can_ecostate.inputs.ration import estimate_ration
    from can_ecostate.inputs.stomachs import estimate_diet
    from can_ecostate.massbalance.simplifying import simplify
    from can_ecostate.massbalance.table import balance
    from can_ecostate.model.files import read_model, write_model
    from can_ecostate.model.model import Model, make_model
    from can_ecostate.model.survey import Survey, make_survey, read_survey
    from can_ecostate.plots.report import write_report
    from can_ecostate.published.catalogue import list_cases
    from can_ecostate.published.getting import get_case
    from can_ecostate.results.calibrated import Calibration
    from can_ecostate.results.fitted import Fit
    from can_ecostate.results.projected import Ensemble, Forecast, Simulation
    from can_ecostate.results.reading import read_result
    from can_ecostate.results.result import Result
    from can_ecostate.results.spatial import SpatialFit
    from can_ecostate.rpath.exporting import export_rpath
    from can_ecostate.rpath.importing import import_rpath
    from can_ecostate.spatial.estimation import fit_spatial, forecast_spatial
    from can_ecostate.spatial.linking import add_indices
    from can_ecostate.spatial.simulation import SpatialExperiment, simulate_survey, spatial_experiment

__all__ = [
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
    "SelfTest",
    "Sensitivity",
    "Simulation",
    "SpatialExperiment",
    "SpatialFit",
    "Survey",
    "Widths",
    "Withheld",
    "__version__",
    "add_draws",
    "add_indices",
    "analyse",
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
    "withhold",
    "write_model",
    "write_report",
]

_HOMES = {
    "analysis.peels": ["Retrospective", "retrospective"],
    "analysis.self_testing": ["SelfTest", "self_test"],
    "analysis.sweeps": ["Sensitivity", "sensitivity"],
    "analysis.tables": ["analyse"],
    "analysis.withholding": ["Withheld", "withhold"],
    "can.cutting": ["cut_years"],
    "can.ranges": ["bounds"],
    "can.sampling": ["sample"],
    "can.shape": ["binding", "project"],
    "can.streaming": ["add_draws", "sample_to_file"],
    "can.switching": ["switch_off", "switch_on"],
    "can.uncertainty": ["sample_uncertain"],
    "can.verdict": ["Check", "NoAnswer", "check"],
    "cluster": ["cluster_executor"],
    "comparison.cross_checking": ["cross_check"],
    "comparison.derivation": ["derive"],
    "comparison.possibility": ["Possibility"],
    "comparison.whole": ["Comparison", "compare"],
    "comparison.widths": ["Widths"],
    "fitting.calibrating": ["calibrate"],
    "fitting.ensembles": ["ensemble"],
    "fitting.estimation": ["fit"],
    "fitting.forecasting": ["forecast"],
    "fitting.simulation": ["simulate"],
    "inputs.demand": ["estimate_biomass", "estimate_residual_mortality"],
    "inputs.estimate": ["Estimate"],
    "inputs.life_history": ["estimate_inertia", "estimate_other_losses", "estimate_satiation"],
    "inputs.production": ["estimate_production"],
    "inputs.ration": ["estimate_ration"],
    "inputs.stomachs": ["estimate_diet"],
    "massbalance.simplifying": ["simplify"],
    "massbalance.table": ["balance"],
    "model.files": ["read_model", "write_model"],
    "model.model": ["Model", "make_model"],
    "model.survey": ["Survey", "make_survey", "read_survey"],
    "plots.report": ["write_report"],
    "published.catalogue": ["list_cases"],
    "published.getting": ["get_case"],
    "results.calibrated": ["Calibration"],
    "results.fitted": ["Fit"],
    "results.projected": ["Ensemble", "Forecast", "Simulation"],
    "results.reading": ["read_result"],
    "results.result": ["Result"],
    "results.spatial": ["SpatialFit"],
    "rpath.exporting": ["export_rpath"],
    "rpath.importing": ["import_rpath"],
    "spatial.estimation": ["fit_spatial", "forecast_spatial"],
    "spatial.linking": ["add_indices"],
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
