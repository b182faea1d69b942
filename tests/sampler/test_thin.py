"""A polytope too thin for floating point gets the right answer or says so. A true equality says nothing."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from scipy import stats

from can_ecostate import write_model
from can_sampler import NoAnswer, NumericalError, Polytope, bounds, check, sample
from uniformity import largest_z
from webs import CAPS, pond

DOUBT = "Floating point cannot resolve"
UNIT_X = [[1, 0], [-1, 0]]


def thin_shape(name, e):
    """A and b; the least x, whose greatest is 1; and the mean of x."""
    return {
        "wedge": ([*UNIT_X, [1, -1], [-1 - e, 1]], [1, 0, 0, 0], 0, 2 / 3),
        "wedge closed by its own sides": ([[1, 0], [1, -1], [-1 - e, 1]], [1, 0, 0], 0, 2 / 3),
        "wedge whose sides cross": ([*UNIT_X, [1, -1], [-1 - e, 1]], [1, 0, -e / 2, 0], 0.5, 5 / 6),
        "wedge on a constant": ([*UNIT_X, [0, -1], [-e, 1]], [1, 0, -1, 1], 0, 2 / 3),
        "slab": ([*UNIT_X, [1, -1], [-1, 1]], [1, 0, -1, 1 + e], 0, 1 / 2),
        "cone": ([[1, 0, 0], [-1, 0, 0], [1, -1, 0], [0, 1, -1], [-1 - e, 0, 1]], [1, 0, 0, 0, 0], 0, 3 / 4),
    }[name]


def assert_right_or_doubted(is_right):
    with warnings.catch_warnings(record=True) as issued, suppress(NumericalError):
        warnings.simplefilter("always", UserWarning)
        assert is_right() or any(DOUBT in str(warning.message) for warning in issued)


@pytest.mark.parametrize(("e", "rotated"), [(1e-8, True), (1e-10, False), (1e-12, False), (1e-14, True)])
@pytest.mark.parametrize(
    "name",
    [
        "wedge",
        "wedge closed by its own sides",
        "wedge whose sides cross",
        "wedge on a constant",
        "slab",
        "cone",
    ],
)
def test_thin_shapes_are_right_or_doubted(name, e, rotated):
    A, b, least, mean = thin_shape(name, e)
    size = len(A[0])
    rotation = stats.ortho_group.rvs(size, random_state=1) if rotated else np.eye(size)
    polytope = Polytope(A @ rotation, b)

    def right_verdict():
        verdict = check(polytope)
        return (verdict.status, verdict.dimension) == ("feasible", size)

    def right_draws():
        try:
            drawn = sample(polytope, chains=16, seed=1)
        except NoAnswer as refusal:
            return DOUBT in str(refusal)
        return DOUBT in str(drawn.warnings()) or largest_z(drawn.values @ rotation[:1].T, mean) < 1

    assert_right_or_doubted(right_verdict)
    assert_right_or_doubted(right_draws)
    if not rotated:
        assert_right_or_doubted(lambda: np.allclose(np.array(bounds(polytope))[:, 0], [least, 1], atol=1e-3))


def test_a_wedge_of_five_rounding_steps_is_doubted():
    A, b, _, _ = thin_shape("wedge", 1e-15)
    with pytest.warns(UserWarning, match=DOUBT):
        assert check(Polytope(A, b)).unresolved == (0, 1)


@pytest.mark.parametrize("e", [1e-10, 1e-13])
def test_equalities_that_almost_coincide_are_doubted(e):
    with pytest.warns(UserWarning, match=DOUBT):
        check(Polytope([[1, 0], [-1, 0]], [1, 1], [[1, -1], [-1 - e, 1]], [0, 0]))


@pytest.mark.parametrize("factor", [1, 3, 0.1, 1e-7 / 3])
@pytest.mark.parametrize("size", [2, 3, 12])
def test_an_equality_written_as_two_inequalities_raises_no_doubt(size, factor):
    generator = np.random.default_rng(size)
    for row in generator.normal(size=(3, size)):
        side = row @ generator.uniform(0.2, 0.8, size)
        A = np.vstack([np.eye(size), -np.eye(size), row, -factor * row])
        for rows in (A, A @ stats.ortho_group.rvs(size, random_state=1)):
            verdict = check(Polytope(rows, [*np.ones(size), *np.zeros(size), side, -factor * side]))
            assert (verdict.dimension, verdict.unresolved) == (size - 1, ())


@pytest.mark.parametrize("command", ["check", "bounds", "sample"])
@pytest.mark.parametrize(
    ("formula", "doubted"), [("Catch <= 0.3000000000003 * Food", True), ("0.1 * Catch <= 0.03 * Food", False)]
)
def test_the_commands_name_what_they_cannot_resolve(run, tmp_path, command, formula, doubted):
    write_model(pond(*CAPS, "Catch >= 0.3 * Food", formula, years=2), tmp_path / "pond")
    output = {"check": [], "bounds": ["-o", tmp_path / "out.csv"], "sample": ["-o", tmp_path / "out.nc"]}
    status, printed, told = run(command, tmp_path / "pond", *output[command])
    assert status == 0
    assert (DOUBT in printed + told) == doubted
    assert ("Catch in 2000" in printed + told) or not doubted
