"""A set of draws as the editor keeps it, and its way from the worker to the server."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from can_ecostate.analysis.data_and_limits import DataAndLimits
from can_ecostate.editor.changes import Profile
from can_ecostate.editor.draft import Draft
from can_ecostate.editor.scales import Scale
from can_ecostate.editor.workers import Send
from can_ecostate.results.result import Result

_AXES = {"biomass": "component", "flux": "link"}


@dataclass(eq=False)
class Drawn:
    """``substance`` is that of the draft that was sampled, and ``stated`` has its data and limits by name.

    The rest arrives after the draws. ``profiles`` has that of the quick draws under True, and that of the
    real ones under False. ``control`` is by component, and ``scales`` by each name that was asked for,
    with None if that failed.
    """

    result: Result
    quick: bool
    substance: Draft
    measure: str
    stated: dict[str, DataAndLimits]
    profiles: dict[bool, Profile] = field(default_factory=dict)
    control: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    scales: dict[str, Scale | None] = field(default_factory=dict)

    @property
    def is_complete(self) -> bool:
        return False in self.profiles


def send_in_pieces(send: Send, result: Result) -> Result:
    """Send the draws a chain at a time, in single precision. Returns the result without them.

    A large web's draws take hundreds of megabytes, and the server stands still while it unpickles a message.
    """
    for variable in _AXES:
        values = result.posterior[variable].values
        for chain, piece in enumerate(values):
            send("piece", (variable, values.shape, chain, np.ascontiguousarray(piece, np.float32)))
    return replace(result, posterior=result.posterior.drop_vars(list(_AXES)))


class Pieces:
    """Puts together what ``send_in_pieces`` sent."""

    def __init__(self) -> None:
        self._arrays: dict[str, np.ndarray] = {}

    def add(self, variable: str, shape: tuple[int, ...], chain: int, piece: np.ndarray) -> None:
        if chain == 0:
            self._arrays[variable] = np.empty(shape, np.float32)
        self._arrays[variable][chain] = piece

    def whole(self, emptied: Result) -> Result:
        units = {"units": emptied.model.unit} if emptied.model.unit else {}
        variables = {
            variable: (("chain", "draw", axis, "year"), self._arrays.pop(variable), units)
            for variable, axis in _AXES.items()
        }
        return replace(emptied, posterior=emptied.posterior.assign(variables))
