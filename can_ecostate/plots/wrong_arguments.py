"""The error for an argument of the wrong kind: what was given, and what to give."""

from os import PathLike

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.analysis.selection import Selection
from can_ecostate.errors import InputError, Problem
from can_ecostate.model.model import Model
from can_ecostate.results.result import Result

_MOST_NAMES = 6
_RESULT_WORDS = {
    "can": "a sample",
    "ecostate": "a fit",
    "simulation": "a simulation",
    "forecast": "a forecast",
    "ensemble": "an ensemble",
    "spatial": "a spatial fit",
    "witness": "the witnesses of an answer",
}


class WrongKind(InputError, TypeError):
    """Bad input that is of the wrong type too, so that code which catches either error catches this."""


def wrong_kind(argument: str, given: object, wanted: str) -> WrongKind:
    """Make the error, for the caller to raise. ``wanted`` completes "Give ..."."""
    message = f"it is {in_words(given)}. Give {wanted}."
    if isinstance(given, str | PathLike):
        message += " To open a file, use read_result(path) or read_model(path)."
    return WrongKind(Problem(argument, message))


def in_words(given: object) -> str:
    """What something is, as its user would say it."""
    match given:
        case None:
            return "None"
        case str() | PathLike():
            return f"the text or path '{str(given)[:200]}'"
        case Model():
            return "a model, which has not been sampled or fitted"
        case Result():
            return _RESULT_WORDS.get(given.engine, "a result")
        case Selection():
            return f"a selection from {in_words(given.result)}"
        case xr.DataArray():
            return f"an array with the dimensions ({_listed(given.dims)})"
        case xr.Dataset():
            return f"a Dataset with the variables {_listed(tuple(given.data_vars)) or '(none)'}"
        case pd.DataFrame():
            return f"a DataFrame with the columns {_listed(tuple(given.columns)) or '(none)'}"
        case np.ndarray():
            return f"a NumPy array of shape {given.shape}, which has no names or years"
        case list() | tuple() if given:
            kinds = tuple(dict.fromkeys(type(item).__name__ for item in given))
            return f"a {type(given).__name__} of {_listed(kinds)}"
    return f"of the type {type(given).__name__}"


def _listed(names: tuple[object, ...]) -> str:
    return ", ".join(map(str, names[:_MOST_NAMES])) + (", ..." if len(names) > _MOST_NAMES else "")
