"""A formula past a limit is refused at once, and one just within the limits is worked out."""

import numpy as np
import pytest

from can_constraints import FormulaError, Linear, Scope, constraint_rows


def rows(formula, **aliases):
    unknowns = {name: Linear.sum_of(np.array([[n]]), 2) for n, name in enumerate("AB")}
    return constraint_rows(formula, Scope((2000,), 2, unknowns | aliases))


def chain(count, form="{}", first="A"):
    return {f"a{n}": form.format(f"a{n - 1}") if n else first for n in range(count)}


@pytest.mark.parametrize(
    ("formula", "aliases", "complaint"),
    [
        ("A <= 1" + " + 1" * 20_000, {}, "50,000 characters"),
        ("A <= " + ("1^" * 39 + "(") * 39 + "1" + ")" * 39, {}, "brackets and powers nest"),
        ("a39 <= 1", chain(40), "aliases nest more than 30"),
        ("a20 + a39 <= 1", chain(40), "aliases nest more than 30"),
        ("a19 <= 1", chain(20, "1 + 2 * (" * 30 + "{}" + ")" * 30), "150 operations"),
        ("a2 <= 1", chain(3, first="a2"), "a2 -> a1 -> a0 -> a2"),
        ("a1999 <= 1", chain(2000, first="a1999"), "a1 -> a0 -> a1999"),
        ("a28 <= 1", chain(29, "{0} + {0}", "A / B + B / A"), "not linear"),
        ("A[1:1e9] <= 1", {}, "the limit is 100,000"),
        ("A[1:99999] + " * 100 + "A <= 1", {}, "200,000 years"),
        ("A[" + "setdiff(1:99999, 1:99999), " * 100 + "2000] <= 1", {}, "200,000 years"),
        ("A" + "".join(f" / (B + {n})" for n in range(1, 500)) + " <= 0", {}, "30 denominators"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_past_a_limit(formula, aliases, complaint):
    with pytest.raises(FormulaError, match=complaint):
        rows(formula, **aliases)


def test_the_deepest_formulas_fit_on_the_stack():
    assert rows("a29 <= 1", **chain(30, "1 * (0 + 1 * (0 + {}))")).matrix[0, 0] == 1
    assert rows("A <= a3", **chain(4, "sqrt(" * 39 + "{}" + ")" * 39, "1")).bound == 1
    assert rows("A <= a3", **chain(4, "ifelse(" * 39 + "{}" + ", 1, 0)" * 39, "1")).bound == 1
