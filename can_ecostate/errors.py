"""The errors and warnings that a user can meet."""

import inspect
import warnings
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, then what was found and what to try."""

    where: str
    message: str

    def __str__(self) -> str:
        return f"{self.where}: {self.message}"


class InputError(ValueError):
    """The input cannot be used: a table, a file or an argument is at fault.

    A command that meets this error ends with status 2.

    Parameters
    ----------
    *problems : Problem
        The faults that were found.

    Attributes
    ----------
    problems : tuple of Problem
        Each has ``where`` (such as a file and a cell, or an argument) and ``message`` (what was found there,
        and what to try). The error's text has one after another.
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Diverged(ArithmeticError):
    """The model was read, but its dynamics cannot be followed, so there is no result."""


class Interrupted(RuntimeError):
    """A run was stopped from outside, as when a worker process or a cluster's scheduler dies.

    If the run had a checkpoint, the same call goes on from the work that was saved.
    """


class ModelWarning(UserWarning):
    """A model may not say what its author meant, or a result may not be trustworthy.

    The work goes on. To stop at the first one, use ``warnings.simplefilter("error", ModelWarning)``.
    """


def bad_input(where: object, message: str) -> InputError:
    """Make the error for a single fault, for the caller to raise."""
    return InputError(Problem(str(where), message))


def raise_all(problems: Iterable[Problem]) -> None:
    """Raise one ``InputError`` that lists each distinct problem once, if there are any."""
    distinct = dict.fromkeys(problems)
    if distinct:
        raise InputError(*distinct)


def warn_all(messages: Iterable[str]) -> None:
    """Issue each as a ``ModelWarning`` of the code that called the public function."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("can_ecostate."):
        level += 1
        frame = frame.f_back
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=level)
