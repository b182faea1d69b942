"""Status, bounds and draws of a polytope. Knows no ecology and no formulas."""

from typing import TYPE_CHECKING, Any

from can_sampler.draws import Draws
from can_sampler.polytope import Polytope
from can_sampler.programme import NumericalError
from can_sampler.ranges import bounds
from can_sampler.status import Check, NoAnswer, check
from can_sampler.weights import Weights

if TYPE_CHECKING:
    from can_sampler.sampling import sample

__all__ = ["Check", "Draws", "NoAnswer", "NumericalError", "Polytope", "Weights", "bounds", "check", "sample"]


def __getattr__(name: str) -> Any:
    """Import Numba only when something is sampled."""
    if name == "sample":
        from can_sampler.sampling import sample

        return sample
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
