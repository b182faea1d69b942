"""What every method for field data returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.inputs.writing import Revision
from can_ecostate.model.model import Model, required
from can_ecostate.support.showing import Viewable


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Viewable):
    """An input of a mass balance, estimated from field data, with an account of how.

    ``estimate_diet``, ``estimate_ration``, ``estimate_production``, ``estimate_biomass`` and
    ``estimate_residual_mortality`` return one. It prints as its table and notes.

    Attributes
    ----------
    table : pandas.DataFrame
        The results. The function that made it lists the columns.
    value : float or None
        The answer, where it is one number.
    notes : tuple of str
        What was used, left out or rescaled.
    warnings : tuple of str
        The text of each ``ModelWarning`` that the method gave about its result.
    """

    table: pd.DataFrame
    value: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    # Either what enters the values for a component, or why there are none to enter.
    _enter: Callable[[Revision, str], None] | str = field(default="", kw_only=True)

    def write_into(self, model: Model, component: str) -> Model:
        """Return a new model that has this estimate for one component.

        A diet replaces the predator's whole diet, and a biomass takes the place of the EE. A Value among the
        parameters that would override the estimate changes with it.

        Parameters
        ----------
        model : Model
            The model to take the estimate. It stays as it is.
        component : str
            The component that the estimate is for; for a diet, the predator.

        Returns
        -------
        Model
            The changed model. ``changes`` lists the cells that differ.

        Raises
        ------
        InputError
            If there is no value to write, or the model or this component cannot take it.

        Warns
        -----
        ModelWarning
            If some prey match no component, or if other parameters keep a run from following the new value.
        """
        revision = self._revision(model, component)
        warn_all(revision.warnings)
        return revision.revised()

    def changes(self, model: Model, component: str) -> pd.DataFrame:
        """List the cells that ``write_into`` would change.

        Parameters
        ----------
        model : Model
            The model to take the estimate. It stays as it is.
        component : str
            The component that the estimate is for; for a diet, the predator.

        Returns
        -------
        pandas.DataFrame
            A row for each change: the Table, Row and Column, and the Old and New value. A row that is added
            has the Column "(row)".

        Raises
        ------
        InputError
            If there is no value to write, or the model or this component cannot take it.
        """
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
