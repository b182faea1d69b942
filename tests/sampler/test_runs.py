import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from numba import njit
from scipy.signal import lfilter

from can_sampler import Polytope, sample, sampling
from can_sampler.chains import new_block
from can_sampler.diagnostics import diagnose
from can_sampler.draws import largest_error
from can_sampler.runner import Runner
from can_sampler.simd import store, uniform

SIMPLEX = Polytope(-np.eye(12), np.zeros(12), np.ones((1, 12)), [1.0])
# Ordered values: neighbours hem each other in, so chains move slowly.
ORDERED = Polytope((np.eye(51, 50, -1) - np.eye(51, 50)), np.append(np.zeros(50), 1.0), stages=np.arange(50))


def test_one_seed_gives_one_answer_whatever_the_workers():
    first = sample(SIMPLEX, 4000, chains=40, seed=7, workers=1).values
    np.testing.assert_array_equal(sample(SIMPLEX, 4000, chains=40, seed=7, workers=3).values, first)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        np.testing.assert_array_equal(
            sample(SIMPLEX, 4000, chains=40, seed=7, executor=processes).values, first
        )
    both = np.concatenate([first, sample(SIMPLEX, 4000, chains=40, seed=8).values]).reshape(-1, 12)
    assert len(np.unique(both, axis=0)) == 8000


def test_a_run_without_a_seed_records_one_that_repeats_it():
    first = sample(SIMPLEX, 100)
    np.testing.assert_array_equal(sample(SIMPLEX, 100, seed=first.seed).values, first.values)


@pytest.mark.parametrize(
    ("draws", "chains", "shape"), [(1000, 3, (3, 334)), (1, None, (2, 1)), (50, 17, (17, 3))]
)
def test_at_least_the_draws_asked_for(draws, chains, shape):
    assert sample(SIMPLEX, draws, chains=chains, seed=1).values.shape[:2] == shape


def test_chains_start_further_apart_than_uniform_points_are(monkeypatch):
    starts, discard = [], Runner.discard

    def spy(self, blocks, *arguments):
        starts.extend(block.u.reshape(-1, 16) * self.course.scale[:, None] for block in blocks)
        discard(self, blocks, *arguments)

    monkeypatch.setattr(Runner, "discard", spy)
    sample(Polytope(np.vstack([np.eye(30), -np.eye(30)]), np.repeat([1.0, 0.0], 30)), seed=1)
    assert all(start.var(axis=1).mean() > 1.3 / 12 for start in starts) and starts


def test_thinning_adapts_and_too_little_of_it_is_reported():
    tuned = sample(ORDERED, seed=1, method="hit-and-run")
    assert tuned.thin > 10 and tuned.ess.min() > 1000 and tuned.warnings() == []
    hurried = sample(ORDERED, seed=1, method="hit-and-run", thin=1)
    assert "have not mixed" in hurried.warnings()[0]


def test_a_drift_that_the_pilot_misses_is_caught_afterwards(monkeypatch):
    monkeypatch.setattr(sampling, "choose_thinning", lambda *_: 1)
    drawn = sample(ORDERED, seed=1, method="hit-and-run")
    assert drawn.thin > 3 and drawn.warnings() == []


def diagnosed(values):
    with ThreadPoolExecutor(1) as threads:
        return diagnose(values, np.arange(values.shape[2]), threads)


@pytest.mark.parametrize("shape", [(4, 501), (16, 125), (2, 40)])
def test_diagnostics_equal_those_of_arviz(shape):
    generator = np.random.default_rng(1)
    columns = [lfilter([1], [1, -memory], generator.normal(size=shape)) for memory in (0, 0, 0.5, 0.98, -0.6)]
    offsets = np.arange(shape[0])[:, None]
    values = np.stack(
        [*columns, columns[0] + offsets, columns[1] * (1 + offsets), np.exp(columns[2])], axis=2
    )
    rhat, ess = diagnosed(values)
    axes = {"chain_axis": 0, "draw_axis": 1}
    tail = array_stats.ess(values, method="tail", prob=(0.05, 0.95), **axes)
    np.testing.assert_allclose(rhat, array_stats.rhat(values, **axes), rtol=1e-6)
    np.testing.assert_allclose(ess, np.minimum(array_stats.ess(values, **axes), tail), rtol=1e-6)


@pytest.mark.parametrize("apart", [0, 1])
def test_a_sampler_that_never_moves_is_caught(apart):
    drawn = sample(SIMPLEX, seed=1)
    stuck = np.broadcast_to(drawn.values[: 16 if apart else 1, :1], drawn.values.shape)
    rhat, ess = diagnosed(stuck)
    assert "have not mixed" in replace(drawn, values=stuck, rhat=rhat, ess=ess).warnings()[0]


def test_a_draw_outside_is_caught():
    drawn = sample(SIMPLEX, seed=1)
    error = largest_error(SIMPLEX, drawn.values[0] * (1 - 1e-8))
    assert error == pytest.approx(5e-9, rel=1e-3)
    assert "outside a constraint" in replace(drawn, error=error).warnings()[0]


def test_each_lane_follows_the_published_generator():
    @njit
    def stream(state, out):
        for at in range(0, len(out), 16):
            store(out, at, uniform(state))

    state = new_block(1, np.random.SeedSequence(1), 16).random
    s0, s1, s2, s3 = state.reshape(4, 16).copy()
    out = np.empty(16 * 50, np.float32)
    stream(state, out)
    for numbers in out.reshape(50, 16):
        np.testing.assert_allclose(numbers, (s0 + s3) / 2**32, rtol=0, atol=2**-24)
        shifted = s1 << 9
        s2 ^= s0
        s3 ^= s1
        s1 ^= s2
        s0 ^= s3
        s2 ^= shifted
        s3 = (s3 << 11) | (s3 >> 21)


@pytest.mark.parametrize(
    "options", [{"draws": 0}, {"chains": 1.5}, {"seed": -1}, {"method": "nuts"}, {"workers": 0}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sample(SIMPLEX, **options)
