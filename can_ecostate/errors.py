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
    """The input cannot be used. ``problems`` holds every fault that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Diverged(ArithmeticError):
    """The model was read, but its dynamics cannot be followed, so there is no result."""


class Interrupted(RuntimeError):
    """A run was stopped from outside. With a checkpoint, the same call goes on from there."""


class ModelWarning(UserWarning):
    """A model may not say what its author meant, or a result may not be trustworthy."""


def bad_input(where: object, message: str) -> InputError:
    return InputError(Problem(str(where), message))


def raise_all(problems: Iterable[Problem]) -> None:
    if distinct := dict.fromkeys(problems):
        raise InputError(*distinct)


def warn_all(messages: Iterable[str]) -> None:
    """Issue each as a ``ModelWarning`` of the code that called the public function."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("can_ecostate."):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=level)
