"""What every method for field data returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.inputs.writing import Revision
from can_ecostate.model.model import Model, required


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A ``table``, and its ``value`` where the answer is one number.

    ``notes`` say what was used, left out or rescaled. ``warnings`` repeats the method's ``ModelWarning``s.
    """

    table: pd.DataFrame
    value: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    # Either what enters the values for a component, or why there are none to enter.
    _enter: Callable[[Revision, str], None] | str = field(default="", kw_only=True)

    def write_into(self, model: Model, component: str) -> Model:
        """A new model that has these values for ``component``."""
        revision = self._revision(model, component)
        warn_all(revision.warnings)
        return revision.revised()

    def changes(self, model: Model, component: str) -> pd.DataFrame:
        """Each cell that ``write_into`` changes: its Table, Row and Column, and its Old and New value."""
        changes = self._revision(model, component).changes
        return pd.DataFrame(changes, columns=["Table", "Row", "Column", "Old", "New"], dtype=object)

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.6g}".format, na_rep="-")
        return "\n".join([table, *self.notes])

    def _revision(self, model: Model, component: str) -> Revision:
        if isinstance(self._enter, str):
            raise bad_input(component, f"there is no value to write into the model. {self._enter}")
        revision = Revision(required(model))
        revision.row_of(component)
        self._enter(revision, component)
        return revision
