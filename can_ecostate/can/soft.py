"""Soft constraints, which may be broken at a cost, and the cost of a trajectory."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from can_constraints import Linear
from can_constraints.questions import Entry
from can_ecostate.errors import Problem
from can_ecostate.model.cells import NUMBER, folded, is_missing, to_name
from can_ecostate.model.model import Model, format_of, table_of
from can_ecostate.model.table import is_near

_IMPLAUSIBLE_TOLERANCE = 3.0


@dataclass(frozen=True)
class SoftConstraint:
    """Each of the ``entries`` is the ratio of two sides, whose log has the standard deviation ``tolerance``.

    Those with the same ``free_factor``, an estimated catchability, share a factor that costs nothing.
    """

    id: str
    formula: str
    meaning: str
    tolerance: float
    entries: tuple[Entry, ...]
    lost: int = 0
    free_factor: str | None = None

    def without(self, years: Collection[int | None]) -> "SoftConstraint":
        return replace(self, entries=tuple(entry for entry in self.entries if entry.year not in years))


def read_tolerances(model: Model, warnings: list[Problem]) -> list[float | None]:
    """For each row of the constraints; None for a hard one. It adds to ``warnings``."""
    table = table_of(model, "constraints")
    heading = next((name for name in table.columns if folded(name) == "tolerance"), None)
    tolerances: list[float | None] = [None] * len(table.rows)
    if heading is None:
        for name in table.columns:
            if is_near(name, "Tolerance"):
                fault = f"the column '{name}' is not read. If it means Tolerance, rename it so."
                warnings.append(Problem(table.source, fault))
        return tolerances
    filled = {row: to_name(cell) for row, cell in enumerate(table.column(heading)) if not is_missing(cell)}
    if filled and format_of(model) == 1:
        fault = "this model states format 1, so the column is ignored. To make rows soft, set format to 2."
        warnings.append(Problem(table.where(min(filled), heading), fault))
        return tolerances
    for row, text in filled.items():
        # No tolerance is in the thousands, so a comma marks decimals.
        number, whole = text.removesuffix("%").strip().replace(",", "."), 100 if text.endswith("%") else 1
        tolerance = float(number) / whole if NUMBER.fullmatch(number) else np.nan
        if not 0 <= tolerance < np.inf:
            fault = f"'{text}' is no tolerance, so this row is hard. For a soft one, write 0.2 or 20%."
            warnings.append(Problem(table.where(row, heading), fault))
            continue
        if tolerance > _IMPLAUSIBLE_TOLERANCE:
            fault = f"a tolerance of {text} is {tolerance:.0%}, which allows nearly all. Is a % missing?"
            warnings.append(Problem(table.where(row, heading), fault))
        tolerances[row] = tolerance or None
    return tolerances


@dataclass(frozen=True, eq=False)
class LogRows:
    """Rows ``shifts + powers @ log(forms)``. ``powers`` is (rows, forms), with each form in one row."""

    forms: Linear
    powers: sparse.csr_array
    shifts: np.ndarray

    @staticmethod
    def of(entries: Sequence[Entry], unknowns: int) -> "LogRows":
        """The logs of products, without their offsets or the signs of their scales."""
        products = [entry.product for entry in entries]
        matrices = [sparse.csr_array((0, unknowns)), *(product.forms.matrix for product in products)]
        constants = np.concatenate([np.zeros(0), *(product.forms.constant for product in products)])
        powers = np.concatenate([np.zeros(0), *(product.powers for product in products)])
        starts = np.cumsum([0, *(len(product.powers) for product in products)])
        return LogRows(
            Linear(sparse.vstack(matrices, format="csr"), constants),
            sparse.csr_array((powers, np.arange(len(powers)), starts), shape=(len(products), len(powers))),
            np.log([abs(product.scale) for product in products]),
        )

    @cached_property
    def row_of(self) -> np.ndarray:
        """For each form."""
        return np.repeat(np.arange(len(self.shifts)), np.diff(self.powers.indptr))

    def forms_at(self, point: np.ndarray) -> np.ndarray:
        """Never quite 0, so that each has a log."""
        return np.maximum(self.forms.matrix @ point + self.forms.constant, 1e-100)

    def at(self, point: np.ndarray) -> np.ndarray:
        return self.shifts + self.powers @ np.log(self.forms_at(point))


class Costs:
    """The cost J of a trajectory, summed over the soft rows:

        J = sum(z^2) / 2,    z = (log(left / right) - log(free factor)) / tolerance

    For an inequality z is 0 where it holds. Each free factor takes the value that makes J least.
    """

    def __init__(self, constraints: Sequence[SoftConstraint], unknowns: int) -> None:
        self.labels = [(constraint, entry) for constraint in constraints for entry in constraint.entries]
        self.logs = LogRows.of([entry for _, entry in self.labels], unknowns)
        self.tolerances = np.array([constraint.tolerance for constraint, _ in self.labels])
        self.is_equality = np.array([entry.sign == "=" for _, entry in self.labels], bool)
        factors = np.array([constraint.free_factor or "" for constraint, _ in self.labels], str)
        # (rows, free factors): which rows share each.
        self.sharing = (factors[:, None] == np.unique(factors[factors != ""])).astype(float)

    def none(self) -> "Costs":
        """Those of the same model without its soft rows."""
        return Costs((), self.logs.forms.matrix.shape[1])

    def __len__(self) -> int:
        return len(self.labels)

    def log_ratios(self, point: np.ndarray) -> np.ndarray:
        """Less the logs of their free factors."""
        logs, weights = self.logs.at(point), self.sharing / self.tolerances[:, None] ** 2
        return logs - self.sharing @ (logs @ weights / weights.sum(axis=0))

    def scores(self, point: np.ndarray) -> np.ndarray:
        """Each row's z."""
        logs = self.log_ratios(point)
        return np.where(self.is_equality, logs, np.maximum(logs, 0)) / self.tolerances

    def at(self, point: np.ndarray) -> float:
        return float((self.scores(point) ** 2).sum() / 2)
