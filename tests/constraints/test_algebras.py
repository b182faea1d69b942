"""The plain algebra is checked against SymPy's, on random formulas."""

import random
import re

import numpy as np
import pytest

from can_constraints import FormulaError, Linear, Scope, constraint_rows, interpreter, symbolic

UNKNOWNS = {name: Linear.sum_of(4 * i + np.arange(4)[:, None], 12) for i, name in enumerate("ABC")}
DATA = {"obs": np.array([2.0, 0, 1, 8]), "gap": np.array([1, np.nan, 3, 5])}
SCOPE = Scope((2000, 2001, 2002, 2003), 12, UNKNOWNS | DATA | {"total": "A + B", "share": "A / total"})
ATOMS = ["A", "B", "C", "obs", "gap", "total", "share", "RatioA", "AfterB", "DeltaC", "0", "2.5"]
FORMS = ["# + #", "# - #", "gap * (#)", "(#) / obs", "(#) / total", "(#) / (#)", "-#", "(#)[2001:2002]"]
FORMS += ["mean(#)", "ifelse(obs > 1, #, #)"]


def term(rng, depth):
    return re.sub("#", lambda _: term(rng, depth - 1), rng.choice(FORMS)) if depth else rng.choice(ATOMS)


def outcome(formula):
    """The numbers of the rows, and all that is said of them."""
    try:
        rows = constraint_rows(formula, SCOPE)
    except FormulaError as error:
        return [], str(error)
    return np.column_stack([rows.matrix.toarray(), rows.bound]), (rows.years, rows.lost, rows.warnings)


def test_both_give_the_same_rows_and_the_same_faults(monkeypatch):
    rng = random.Random(1)
    formulas = [f"{term(rng, rng.randint(1, 2))} <= {term(rng, rng.randint(0, 1))}" for _ in range(250)]
    formulas += ["2 * total / total <= 3", "A / total <= C / (obs * total)", "1 / B * A >= gap"]
    plain = list(map(outcome, formulas))
    assert sum(len(numbers) > 0 for numbers, _ in plain) > 80
    monkeypatch.setattr(interpreter, "PlainAlgebra", symbolic.SymbolicAlgebra)
    for formula, (numbers, said) in zip(formulas, plain, strict=True):
        expected, expected_said = outcome(formula)
        assert said == expected_said, formula
        np.testing.assert_allclose(numbers, expected, rtol=1e-13, err_msg=formula)


@pytest.mark.parametrize(
    "formula", ["0.1 <= A / total <= 0.3", "AfterA <= exp(obs) * A", "sum(A) / sum(B) = 2"]
)
def test_the_usual_formulas_need_no_sympy(monkeypatch, formula):
    monkeypatch.delattr(symbolic, "SymbolicAlgebra")
    assert constraint_rows(formula, SCOPE).matrix.nnz
