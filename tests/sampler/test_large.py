"""The sparse set-up, against dense algebra and known distributions."""

import numpy as np
import pytest
from scipy import linalg, sparse, stats

from can_sampler import Polytope, Weights, check, directions, interior, rounding, sample
from can_sampler.frame import make_frame
from can_sampler.large import stagewise
from can_sampler.large.directions import sparse_directions
from can_sampler.large.saddle import Saddle
from can_sampler.large.sums import lift
from can_sampler.status import examine
from uniformity import is_uniform_on_cube

PREY, LEAST_SHARE = 9, 0.05


def stock(years):
    """Each year has 9 intakes of at least 5% of their total T <= 1, and the stock ``B = last B / 2 + T``.

    The stock follows from the intakes and limits nothing. So each T is beta(9, 1), whatever the others.
    """
    total = np.append(np.ones(PREY), 0.0)
    own = np.eye(PREY + 1)[-1]
    year = np.vstack([LEAST_SHARE * total - np.eye(PREY, PREY + 1), total, own, -own])
    C = sparse.kron(sparse.eye_array(years), [own - total]) - sparse.kron(
        sparse.eye_array(years, k=-1), [own / 2]
    )
    b = np.tile([0.0] * PREY + [1, 3, 0], years)
    return Polytope(sparse.kron(sparse.eye_array(years), year), b, C, np.zeros(years))


def with_rows(polytope, A=None, b=(), C=None, v=()):
    none = sparse.csr_array((0, polytope.size))
    A, C = (none if rows is None else sparse.csr_array(rows) for rows in (A, C))
    return Polytope(
        sparse.vstack([polytope.A, A]), [*polytope.b, *b], sparse.vstack([polytope.C, C]), [*polytope.v, *v]
    )


def tangled_frame():
    """Uneven scales, shared sums, a long row and an equality that follows from two others."""
    generator, polytope = np.random.default_rng(1), stock(6)
    redundant = polytope.C[[1]] - 3 * polytope.C[[4]]
    polytope = with_rows(polytope, generator.normal(size=(1, 60)), [9.0], redundant, [0.0])
    frame = make_frame(polytope, np.arange(len(polytope.b)), np.zeros(60), generator.lognormal(size=60))
    return frame, generator.lognormal(size=len(frame.h))


def test_sparse_algebra_gives_what_dense_algebra_does():
    frame, weights = tangled_frame()
    assert lift(frame).G.shape[1] == 60 + 6 + 1 and np.diff(lift(frame).G.indptr).max() == 2
    pulls = np.cos(np.arange(len(weights)))
    gaussian = Saddle(frame).gaussian(weights, pulls)
    G, null = frame.G.toarray(), linalg.null_space(frame.E.toarray())
    covariance = null @ np.linalg.inv(null.T @ G.T @ (weights[:, None] * G) @ null) @ null.T
    np.testing.assert_allclose(gaussian.mean, covariance @ G.T @ pulls, rtol=1e-7)
    np.testing.assert_allclose(gaussian.variance, np.diag(covariance), rtol=1e-3)
    np.testing.assert_allclose(gaussian.row_variance, np.diag(G @ covariance @ G.T), rtol=1e-3)


def test_sparse_directions_keep_the_equalities_and_are_nearly_orthonormal():
    frame, weights = tangled_frame()
    found = sparse_directions(frame, weights, 54).toarray()
    assert np.abs(frame.E @ found).max() < 1e-12
    singular = linalg.svdvals(np.sqrt(weights)[:, None] * (frame.G @ found))
    assert len(singular) == 54 and singular.min() > 0.3 and singular.max() < 2


def test_a_large_polytope_is_drawn_uniformly_without_dense_algebra_or_the_simplex_method(monkeypatch):
    for module, name in ((rounding, "Dissection"), (directions, "Dissection"), (interior, "Programme")):
        monkeypatch.delattr(module, name)
    drawn = sample(stock(150), 4000, chains=64, seed=1)
    assert drawn.dimension == 150 * PREY and drawn.warnings() == []
    intakes = drawn.values.reshape(64, -1, 150, PREY + 1)[:, :, [0, 70, 71, 149], :PREY]
    totals = intakes.sum(axis=-1)
    shares = (intakes[..., 0] / totals - LEAST_SHARE) / (1 - PREY * LEAST_SHARE)
    for power, is_right in ((PREY, True), (PREY - 1, False)):
        cube = np.concatenate([totals**power, stats.beta(1, PREY - 1).cdf(shares)], axis=-1)
        assert is_uniform_on_cube(cube) == is_right


@pytest.mark.parametrize(
    "least, verdict", [(0.9, ("feasible", 36)), (1.0, ("feasible", 35)), (1.1, ("infeasible", None))]
)
def test_the_simplex_method_takes_over_where_there_is_no_inner_point(monkeypatch, least, verdict):
    monkeypatch.setattr(interior, "_FEWEST_FOR_NEWTON", 0)
    first_total = np.arange(40) < PREY
    found = check(with_rows(stock(4), -1.0 * first_total[None], [-least]))
    assert (found.status, found.dimension) == verdict


def test_a_wall_that_the_equalities_repeat_counts_once():
    def spread(copies):
        same = np.eye(copies - 1, copies) - np.eye(copies - 1, copies, 1)
        A, b = np.vstack([np.eye(copies), -np.eye(copies)]), np.repeat([1.0, 0.0], copies)
        _, inside = examine(Polytope(A, b, same, np.zeros(copies - 1)))
        return rounding.round_polytope(inside, 1).frame.scale[0]

    np.testing.assert_allclose([spread(150), spread(250)], spread(1), rtol=0.2)


def test_one_programme_tells_a_closed_dense_polytope_from_an_open_one():
    A = np.random.default_rng(1).normal(size=(60, 8))
    assert check(Polytope(A, np.ones(60))).status == "feasible"
    line = check(Polytope(np.column_stack([A, A[:, 0]]), np.ones(60)))
    assert (line.status, line.unbounded) == ("unbounded", (0, 8))
    A[:, 0] = np.abs(A[:, 0])
    assert check(Polytope(A, np.ones(60))).status == "unbounded"


def test_intakes_that_no_balance_holds_mix_against_their_biomass():
    """Thirty intakes have shares within a factor of 2 of even, and a total within that of a known B."""
    total, biomass, each = np.append(np.ones(30), 0.0), np.eye(31)[-1], np.eye(30, 31)
    A = np.vstack(
        [
            total / 60 - each,
            each - total / 15,
            -each,
            biomass / 2 - total,
            total - 2 * biomass,
            biomass,
            -biomass,
        ]
    )
    weights = Weights([total, biomass], powers=[-30, -1], groups=0, absorbing=total > 0)
    drawn = sample(Polytope(A, [0.0] * 92 + [1.01, -1]), 4000, weights=weights, chains=64, seed=1, thin=10)
    logs = np.log(drawn.values @ total / drawn.values[..., -1]) / np.log(4) + 0.5
    assert drawn.ess.min() > 1000
    assert is_uniform_on_cube(np.stack([logs, np.log(drawn.values[..., -1]) / np.log(1.01)], axis=-1))
    assert not is_uniform_on_cube(logs[..., None] ** 1.2)


def test_a_factorisation_by_stages_solves_the_same_system(monkeypatch):
    frame, weights = tangled_frame()
    monkeypatch.setattr(stagewise, "_FEWEST_VARIABLES", 0)
    plain, by_stages = Saddle(frame), stagewise.saddle_for(frame)
    assert type(by_stages) is not Saddle
    pulls, sides = np.random.default_rng(2).normal(size=len(weights)), np.zeros(plain.E.shape[0])
    for saddle in (plain, by_stages):
        saddle.factorise(weights)
    assert by_stages.solve(pulls, sides) == pytest.approx(plain.solve(pulls, sides), abs=1e-7)
