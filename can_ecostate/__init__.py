"""Reconstruct a marine food web's past from scarce data.

The names in ``__all__`` are the public interface. Each is imported on first use, so that the command
line answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from can_ecostate.errors import InputError, ModelWarning
from can_ecostate.version import __version__

if TYPE_CHECKING:
    from can_ecostate.can.ranges import bounds
    from can_ecostate.can.sampling import sample
    from can_ecostate.can.verdict import Check, NoAnswer, check
    from can_ecostate.model.files import read_model, write_model
    from can_ecostate.model.model import Model, make_model
    from can_ecostate.results.result import Result, read_result

__all__ = [
    "Check",
    "InputError",
    "Model",
    "ModelWarning",
    "NoAnswer",
    "Result",
    "__version__",
    "bounds",
    "check",
    "make_model",
    "read_model",
    "read_result",
    "sample",
    "write_model",
]

_HOMES = {
    "can.ranges": ["bounds"],
    "can.sampling": ["sample"],
    "can.verdict": ["Check", "NoAnswer", "check"],
    "model.files": ["read_model", "write_model"],
    "model.model": ["Model", "make_model"],
    "results.result": ["Result", "read_result"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
