"""How models and results show themselves.

They lie below the code that describes and draws them, and commands that only compute must not wait for that
code. So their methods load it when called, through ``presenter``, and in no other way.
"""

from importlib import import_module
from typing import Any


def presenter(module: str) -> Any:
    """A module of a higher layer, such as "plots.overview"."""
    return import_module(f"can_ecostate.{module}")


class Viewable:
    """A notebook shows it by the short view that the package ``views`` has for its class."""

    def _repr_html_(self) -> str:
        return presenter("views").html_of(self)


class Lines(str):
    """Text that a notebook shows as it prints, and not between quotes on one line."""

    __slots__ = ()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
