"""Rows are checked against the same formula worked out directly with NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from can_constraints import FormulaError, Linear, Scope, constraint_rows, parse_years
from can_constraints.values import evaluate

YEARS = (2000, 2001, 2002, 2003)
obs, gappy = np.array([2.0, 4.0, 1.0, 8.0]), np.array([1.0, np.nan, 3.0, 5.0])
POINT = np.random.default_rng(1).uniform(1, 3, 12)
A, B, C = POINT.reshape(3, 4)


def scope(**more):
    unknowns = {name: Linear.sum_of(4 * i + np.arange(4)[:, None], 12) for i, name in enumerate("ABC")}
    aliases = {"total": "A + B", "share": "A / total", "level": "mean(A)"}
    return Scope(YEARS, 12, {**unknowns, "obs": obs, "gappy": gappy, **aliases, **more})


def excess(formula, years=None, **more):
    rows = constraint_rows(formula, scope(**more), years)
    return rows.matrix @ POINT - rows.bound


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("A <= obs", A - obs),
        ("A >= obs * 1.5", 1.5 * obs - A),
        ("-(A + B) <= -obs * 0.7", 0.7 * obs - A - B),
        ("A < 1e-1 + 2.5E+01 - .5", A - 24.6),
        ("A<-1", A + 1),
        ("A - B - C > 8 / 2 / 2", 2 - A + B + C),
        ("A \u2212 2 \u00d7 B \u2264 obs \u00f7 2", A - 2 * B - obs / 2),
        ("A\u00a0\u2265 \u20131", -1 - A),
        ("A <= -obs^2 + 2^3^2 + obs**-1", A + obs**2 - 512 - 1 / obs),
        ("A <= exp(obs) + log(obs) + sqrt(obs)", A - np.exp(obs) - np.log(obs) - np.sqrt(obs)),
        ("1 <= A <= obs", np.append(1 - A, A - obs)),
        ("A <= gappy", np.delete(A - gappy, 1)),
        ("A + 0 * gappy <= 1", np.delete(A - 1, 1)),
        ("A + gappy * (B - B) <= 1", np.delete(A - 1, 1)),
        ("A <= mean(gappy) + sum(gappy) + geomean(gappy)", A - 3 - 9 - 15 ** (1 / 3)),
        ("sum(A * obs) <= 5", [A @ obs - 5]),
        ("mean(A[2001:2002]) <= B", A[1:3].mean() - B),
        ("A[c(2000, 2003)] <= obs", (A - obs)[[0, 3]]),
        ("A[2001:2003] <= 2 * A[2000:2002]", A[1:] - 2 * A[:-1]),
        ("(A + B)[2002] <= obs[2000]", [A[2] + B[2] - 2]),
        ("BeforeA <= AfterB", A[:-2] - B[2:]),
        ("DeltaA <= BeforeDeltaobs", np.diff(A)[1:] - np.diff(obs)[:-1]),
        ("RatioA <= 2", A[1:] - 2 * A[:-1]),
        ("BeforeRatioA >= Ratioobs", (obs[2:] / obs[1:-1]) * A[:-2] - A[1:-1]),
        ("RatioA[2001] <= 2", [A[2] - 2 * A[1]]),
        ("1 / RatioA <= 2", A[:-1] - 2 * A[1:]),
        ("A / (A + B) <= 0.3", A - 0.3 * (A + B)),
        ("A / B >= 0", -A),
        ("A / AfterB <= C / AfterB", (A - C)[:-1]),
        ("A / (total - A) <= 2", A - 2 * B),
        ("A / (B + C) + B / (2 * C + 2 * B) <= 1", A + B / 2 - B - C),
        ("(A / B) / (C / B) <= 2", A - 2 * C),
        ("A / (B + C) * (C + B) <= 2", A - 2),
        ("A / -obs <= 1", -A / obs - 1),
        ("A / mean(A) <= 1.2 * obs / mean(obs)", A - 1.2 * obs / obs.mean() * A.mean()),
        ("A / level <= 2", A - 2 * A.mean()),
        ("sum(A / sum(B)) <= 2", [A.sum() - 2 * B.sum()]),
        ("Beforeshare <= 0.5", (A - 0.5 * (A + B))[:-1]),
        ("Deltatotal <= 1", np.diff(A + B) - 1),
        ("A <= ifelse(obs > 2, B, gappy)", A - np.where(obs > 2, B, gappy)),
        ("A <= ifelse(obs >= 4, 1, gappy)", A - np.where(obs >= 4, 1, gappy)),
        (
            "A <= 3 * (1 - exp(-(obs - 2))) / (obs - 2)",
            A - 3 * np.append(1, -np.expm1(2 - obs[1:]) / (obs[1:] - 2)),
        ),
    ],
)
def test_rows_equal_the_formula(formula, expected):
    np.testing.assert_allclose(excess(formula), expected, atol=1e-12)


def combined(parts, signs, second=None):
    return st.tuples(parts, st.sampled_from(signs), parts if second is None else second).map(
        lambda drawn: (
            f"({drawn[0][0]} {drawn[1]} {drawn[2][0]})",
            {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}[drawn[1]](
                drawn[0][1], drawn[2][1]
            ),
        )
    )


DATA = st.recursive(
    st.sampled_from([("obs", obs), ("gappy", gappy), ("2.5", 2.5), ("mean(gappy)", 3.0), ("obs[2001]", 4.0)]),
    lambda parts: combined(parts, "+*/"),
    max_leaves=3,
)
LINEAR = st.recursive(
    st.sampled_from(
        [
            ("A", A),
            ("total", A + B),
            ("AfterC", np.append(C[1:], np.nan)),
            ("level", A.mean()),
            ("B[2002]", B[2]),
        ]
    ),
    lambda parts: combined(parts, "+-") | combined(parts, "+-*/", DATA) | combined(DATA, "-*", parts),
    max_leaves=8,
)


@given(LINEAR, LINEAR | DATA)
def test_any_linear_formula(left, right):
    expected = left[1] + C - right[1]
    np.testing.assert_allclose(
        excess(f"{left[0]} + C <= {right[0]}"), expected[~np.isnan(expected)], atol=1e-9
    )


@pytest.mark.parametrize(
    "name", ["E", "I", "gamma", "lambda", "pi", "S", "exp", "c", "Blåhval", "a.b", "Ratio"]
)
def test_any_word_is_just_a_name(name):
    np.testing.assert_allclose(excess(f"{name} * A <= 0", **{name: obs}), obs * A)


def test_backticks_quote_a_name():
    names = {"Polar cod": "B"}
    np.testing.assert_allclose(excess("`Polar cod` <= `AfterPolar cod`", **names), -np.diff(B))
    np.testing.assert_allclose(excess("Delta`Polar cod` <= 0", **names), np.diff(B))


def test_rows_are_labelled_and_losses_counted():
    rows = constraint_rows("A == gappy", scope(), [1990, 2001, 2002, 2003])
    assert (rows.years, rows.lost, rows.equal.all(), rows.warnings) == ((2002, 2003), 1, True, ())
    assert constraint_rows("mean(A[2000:2001]) <= 5", scope(), [2002, 2003]).years == (None,)
    assert constraint_rows("A[2001] <= 5", scope()).years == (2001,)


@pytest.mark.parametrize(
    ("formula", "years", "warning"),
    [
        ("A <= gappy", [2001], "no effect"),
        ("A <= obs", [1990], "no effect"),
        ("mean(A / gappy) <= 1", None, "pick its years"),
        ("A / mean(A) <= gappy / mean(gappy)", None, "'mean(A)' covers 2001"),
        ("A <= 1 / (obs - 4)", None, "no finite value in 2001"),
    ],
)
def test_warnings(formula, years, warning):
    assert warning in constraint_rows(formula, scope(), years).warnings[0]


def test_the_order_of_the_sides_changes_no_row():
    first = excess("A[2001:2003] <= 2 * A[2000:2002]", [2001, 2003])
    np.testing.assert_allclose(excess("2 * A[2000:2002] >= A[2001:2003]", [2001, 2003]), first)


def test_means_over_the_same_years_give_no_warning():
    assert constraint_rows("A / mean(A[2000, 2002:2003]) <= gappy / mean(gappy)", scope()).warnings == ()


@pytest.mark.parametrize(
    ("formula", "term", "complaint"),
    [
        ("C + A * B <= 1", "A * B", "not linear"),
        ("A / B <= C", "A / B <= C", "not linear"),
        ("A / B <= C / A", "A / B <= C / A", "not linear"),
        ("mean(A / B) <= 1", "mean(A / B)", "not linear"),
        ("exp(A) <= 1", "A", "not linear"),
        ("A^2 <= 1", "A", "not linear"),
        ("geomean(A) <= 1", "A", "not linear"),
        ("C + A / (B - C) <= 1", "A / (B - C)", "can be negative"),
        ("A / (B - 1) <= 1", "A / (B - 1)", "can be negative"),
        ("RatioDelta <= 1", "RatioDelta", "can be negative"),
        ("A <= obz", "obz", "Did you mean 'obs'"),
        ("Deltatotl <= 1", "Deltatotl", "Did you mean 'Deltatotal'"),
        ("A <= meen(obs)", "meen", "Did you mean 'mean'"),
        ("A <= 0,5", ",", "with a point"),
        ("A <= 2 obs", "obs", "Put a sign"),
        ("A <= (1", "", "close the bracket"),
        ("A <=", "", "expected a name"),
        ("A + B", "A + B", "must compare"),
        ("obs <= 3", "obs <= 3", "constrains nothing"),
        ("A[1999] <= 1", "A[1999]", "no year 1999"),
        ("A[2000:2001] <= B[2000:2002]", "A[2000:2001] <= B[2000:2002]", "pairs 2 years with 3"),
        (
            "A <= ifelse(obs > 2, B[2000:2001], C[2000:2002])",
            "ifelse(obs > 2, B[2000:2001], C[2000:2002])",
            "pairs",
        ),
        ("A <= 1 / 0", "1 / 0", "no finite value"),
        ("A <= 9^9^9^9", "9^9^9", "no finite value"),
        ("A <= `obs", "`", "never closed"),
        ("A <= __import__('os')", "'", "no meaning"),
        ("A <= 80% * 3", "%", "0.8 for 80%"),
        ("A != 3", "!", "Compare with"),
        ("A <= " + "(" * 500 + "1" + ")" * 500, "(", "nest more than"),
        ("A <= here", "here", "here -> there -> here"),
    ],
)
def test_refusals_point_at_the_term(formula, term, complaint):
    with pytest.raises(FormulaError) as refusal:
        constraint_rows(formula, scope(Delta="DeltaA", here="there", there="here + 1"))
    (fault,) = refusal.value.faults
    assert str(fault.span) == term
    assert complaint in fault.message


def test_all_unknown_names_are_reported_together():
    with pytest.raises(FormulaError) as refusal:
        constraint_rows("x + A <= y", scope())
    assert [fault.span.start for fault in refusal.value.faults] == [0, 9]


def test_conditions_at_given_points():
    points = np.array([POINT, 0 * POINT])
    chosen, years = evaluate("ifelse(level > 0, A[2000:2001], obs)", scope(), points, YEARS)
    assert (chosen.tolist(), years) == ([A[:2].tolist(), obs[:2].tolist()], (2000, 2001))
    assert evaluate("1e308 + A <= 1e308", scope(), points, YEARS)[0].all()


def test_long_sums_and_deep_aliases():
    np.testing.assert_allclose(excess(" + ".join(["2 * A"] * 600) + " <= 0"), 1200 * A)
    doubling = {f"a{depth}": f"0.5 * a{depth - 1} + 1.5 * a{depth - 1}" for depth in range(1, 25)}
    np.testing.assert_allclose(excess("a24 <= 0", a0="A", **doubling), 2**24 * A)


@given(
    st.lists(st.sampled_from([*"AB+-*/^()[],:=`0", "<=", "obs", "share", "mean(", "2001", "ifelse(", " "]))
)
def test_any_text_gives_rows_or_a_refusal(pieces):
    try:
        assert np.isfinite(excess("A <= " + "".join(pieces))).all()
    except FormulaError as refusal:
        assert "character" in str(refusal)


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("1990", [1990]),
        ("1990.0", [1990]),
        ("1990:1992", [1990, 1991, 1992]),
        ("1990 \u2013 1992", [1990, 1991, 1992]),
        ("1990, 1993", [1990, 1993]),
        ("c(1988:1989,1993, c(1995))", [1988, 1989, 1993, 1995]),
        ("seq(1990, 1995, by=2)", [1990, 1992, 1994]),
        ("setdiff(1990:1993, c(1991, 1992))", [1990, 1993]),
    ],
)
def test_time_ranges(text, years):
    assert list(parse_years(text)) == years


@pytest.mark.parametrize(
    "text", ["1988-91", "2021:39:00", "84.235", "1990:", "system(1)", "1:99999999999", "c()"]
)
def test_bad_time_ranges(text):
    with pytest.raises(FormulaError):
        parse_years(text)
