"""Reconstruct a marine food web's past from scarce data.

The names in ``__all__`` are the public interface. Each is imported on first use, so that the command
line answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from can_ecostate.errors import InputError, ModelWarning
from can_ecostate.version import __version__

if TYPE_CHECKING:
    from can_ecostate.analysis.sweeps import Sensitivity, sensitivity
    from can_ecostate.analysis.tables import analyse
    from can_ecostate.can.cutting import cut_years
    from can_ecostate.can.ranges import bounds
    from can_ecostate.can.sampling import sample
    from can_ecostate.can.shape import binding, project
    from can_ecostate.can.switching import switch_off, switch_on
    from can_ecostate.can.uncertainty import sample_uncertain
    from can_ecostate.can.verdict import Check, NoAnswer, check
    from can_ecostate.inputs.life_history import estimate_inertia, estimate_other_losses, estimate_satiation
    from can_ecostate.model.files import read_model, write_model
    from can_ecostate.model.model import Model, make_model
    from can_ecostate.plots.report import write_report
    from can_ecostate.results.result import Result, read_result

__all__ = [
    "Check",
    "InputError",
    "Model",
    "ModelWarning",
    "NoAnswer",
    "Result",
    "Sensitivity",
    "__version__",
    "analyse",
    "binding",
    "bounds",
    "check",
    "cut_years",
    "estimate_inertia",
    "estimate_other_losses",
    "estimate_satiation",
    "make_model",
    "project",
    "read_model",
    "read_result",
    "sample",
    "sample_uncertain",
    "sensitivity",
    "switch_off",
    "switch_on",
    "write_model",
    "write_report",
]

_HOMES = {
    "analysis.sweeps": ["Sensitivity", "sensitivity"],
    "analysis.tables": ["analyse"],
    "can.cutting": ["cut_years"],
    "can.ranges": ["bounds"],
    "can.sampling": ["sample"],
    "can.shape": ["binding", "project"],
    "can.switching": ["switch_off", "switch_on"],
    "can.uncertainty": ["sample_uncertain"],
    "can.verdict": ["Check", "NoAnswer", "check"],
    "inputs.life_history": ["estimate_inertia", "estimate_other_losses", "estimate_satiation"],
    "model.files": ["read_model", "write_model"],
    "model.model": ["Model", "make_model"],
    "plots.report": ["write_report"],
    "results.result": ["Result", "read_result"],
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
