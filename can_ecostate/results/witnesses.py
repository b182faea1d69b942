"""The trajectories that show the answers to some questions."""

from can_ecostate.results.answers import Answer, from_json
from can_ecostate.results.result import Result


class Witnesses(Result):
    """Whole trajectories that keep every hard constraint, each chosen to show an answer of ``ask``.

    They are extremes, not a sample: their mean or their spread says nothing.

    Attributes
    ----------
    posterior : xarray.Dataset
        As in any ``Result``, with one chain, and a witness for each draw.
    diagnostics : xarray.Dataset
        By draw: the position of its ``answer``, the ``question``, what the witness ``shows``, and the
        ``cost`` J of the soft constraints.
    """

    @property
    def answers(self) -> tuple[Answer, ...]:
        """The answers that these trajectories show."""
        return from_json(self.diagnostics.attrs["answers"])

    def __str__(self) -> str:
        count = self.posterior.sizes["draw"]
        return f"{count} {'witness' if count == 1 else 'witnesses'} of what {self.model.name} allows."
