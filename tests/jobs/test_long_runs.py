"""Interruptions, full disks, failed replicates, and a real Dask cluster on loopback."""

import shutil
import signal
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import can_ecostate
from balanced_webs import six_taxa, stock
from can_ecostate import (
    InputError,
    Interrupted,
    ModelWarning,
    add_draws,
    cluster_executor,
    ensemble,
    read_model,
    read_result,
    retrospective,
    sample,
    sample_to_file,
    sample_uncertain,
    self_test,
    sensitivity,
    simulate,
)
from can_ecostate.cases.shipped import shipped_case
from can_sampler import runner, store
from local_cluster import local_cluster

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
with warnings.catch_warnings(action="ignore"):
    SEA = can_ecostate.cut_years(read_model(shipped_case("norwegian_sea")), 2000, 2003)
FJORD = read_model(shipped_case("fjord"))
SMALL = six_taxa(1988)


def stop_at(stage, share):
    def progress(now, done):
        if now.startswith(stage) and done >= share:
            raise KeyboardInterrupt

    return progress


def same(first, second):
    if isinstance(first, can_ecostate.Result):
        return first.posterior.equals(second.posterior) and first.diagnostics.equals(second.diagnostics)
    tables = [name for name, value in vars(first).items() if isinstance(value, pd.DataFrame)]
    return all(getattr(first, name).to_csv() == getattr(second, name).to_csv() for name in tables) and bool(
        tables
    )


def test_a_file_gets_the_draws_of_a_run_in_memory(tmp_path):
    streamed, plain = sample_to_file(SEA, tmp_path / "run.nc", 1000, seed=1), sample(SEA, 1000, seed=1)
    assert same(streamed, plain) and same(read_result(tmp_path / "run.nc"), plain)
    assert streamed.options == plain.options and [path.name for path in tmp_path.iterdir()] == ["run.nc"]


def test_memory_does_not_grow_with_the_draws(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_MOST_NUMBERS", 1)
    monkeypatch.setattr(store, "_NUMBERS_PER_PIECE", 10**5)
    sample(SEA, 100)
    peaks = []
    for draws in (12_000, 40_000):
        tracemalloc.start()
        result = sample_to_file(SEA, tmp_path / "run.nc", draws, chains=16, seed=1, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] < (tmp_path / "run.nc").stat().st_size
    assert "40000 trajectories" in str(result) and "judged on 4000" in str(result)
    np.testing.assert_array_equal(
        read_result(tmp_path / "run.nc", most_draws=4000).posterior.flux, result.posterior.flux
    )


def test_sampling_goes_on_after_ctrl_c_with_the_seed_that_it_drew(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_TASK_NUMBERS", 20_000)
    path, shares = tmp_path / "run.nc", []
    path.write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt):
        sample_to_file(SEA, path, progress=stop_at("Sampling", 0.5))
    assert path.read_bytes() == b"earlier"
    sample_to_file(SEA, tmp_path / "run.nc", 500)
    resumed = sample_to_file(SEA, path, progress=lambda stage, share: shares.append((stage, share)))
    assert min(share for stage, share in shares if stage == "Sampling") >= 0.5
    assert same(resumed, sample(SEA, **resumed.options)) and len(list(tmp_path.iterdir())) == 1


# The command line, made to save after each short stretch, and to hang at its third until it is signalled.
HANGING = """
import signal, time
from can_ecostate.jobs import checkpoints
from can_ecostate.can.streaming import _DiskStore
from can_ecostate.cli.main import main
from can_sampler import runner

def write(self, first, values, seen=[], original=_DiskStore.write):
    original(self, first, values)
    seen.append(first)
    if len(seen) == 3:
        print(first, flush=True)
        time.sleep(300)

signal.signal(signal.SIGINT, signal.default_int_handler)
_DiskStore.write, checkpoints._INTERVAL, checkpoints._PATIENCE, runner._TASK_NUMBERS = write, 0, 0, 20_000
main()
"""


def hanging(*arguments):
    """The process, and the draw that it has reached."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen([sys.executable, "-c", HANGING, *map(str, arguments)], **pipes)
    return process, int(process.stdout.readline())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals.")
def test_sampling_goes_on_after_signals(tmp_path):
    can_ecostate.write_model(SEA, tmp_path / "sea")
    path, options = tmp_path / "run.nc", {"draws": 2000, "seed": 3}
    arguments = (
        "sample",
        tmp_path / "sea",
        "-o",
        path,
        *(f"--{name}={value}" for name, value in options.items()),
    )

    first, reached = hanging(*arguments)
    with pytest.raises(InputError, match="going on in another process"):
        sample_to_file(read_model(tmp_path / "sea"), path, **options)
    first.kill()
    first.communicate()
    second, further = hanging(*arguments)
    assert further == 2 * reached
    second.send_signal(signal.SIGINT)
    said = second.communicate()[1]
    assert (
        "Going on" in said and "same command again" in said and "Traceback" not in said and not path.exists()
    )
    assert same(sample_to_file(read_model(tmp_path / "sea"), path, **options), sample(SEA, **options))


def test_added_draws_carry_on_the_chains(tmp_path, run):
    first = sample_to_file(SEA, tmp_path / "run.nc", 1000, chains=20, seed=1)
    shutil.copy(tmp_path / "run.nc", tmp_path / "copy.nc")
    assert "3000 trajectories" in run("add-draws", tmp_path / "run.nc", "--draws", 2000)[1]
    longer = read_result(tmp_path / "run.nc")
    assert same(longer, add_draws(tmp_path / "copy.nc", 2000, output=tmp_path / "other.nc"))
    assert (
        longer.posterior.isel(draw=slice(50)).equals(first.posterior)
        and longer.diagnostics.largest_error < 1e-9
    )
    old, new = (
        longer.posterior.biomass.isel(draw=part).mean("year") for part in (slice(50), slice(50, None))
    )
    error = old.std(["chain", "draw"]) * np.sqrt(2 * (1 / 1000 + 1 / 2000))
    assert (abs(old.mean(["chain", "draw"]) - new.mean(["chain", "draw"])) < 4 * error).all()
    assert longer.diagnostics.ess.min() > 2 * first.diagnostics.ess.min()
    assert len(np.unique(longer.posterior.biomass[:, :, 0, 0])) == 3000


def test_too_much_is_refused_before_any_work(tmp_path, monkeypatch):
    never = stop_at("", 0)
    with pytest.raises(InputError, match=r"of memory.*sample_to_file"):
        sample(SEA, 10**9, progress=never)
    with pytest.raises(InputError, match="at most 1,000,000,000"):
        sample_to_file(SEA, tmp_path / "run.nc", 10**12, progress=never)
    with pytest.raises(InputError, match="of memory"):
        simulate(FJORD, 10**9, progress=never)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10**6))
    with pytest.raises(InputError, match="MB of disk, and 1 MB is free"):
        sample_to_file(SEA, tmp_path / "run.nc", progress=never)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size.")
@pytest.mark.parametrize("share_that_fits", [0.5, 1.002])
def test_a_disk_that_fills_damages_nothing(tmp_path, share_that_fits):
    """There is space for half the draws; or for all of them, but not for the result."""
    can_ecostate.write_model(SEA, tmp_path / "sea")
    path = tmp_path / "run.nc"
    path.write_bytes(b"earlier")
    expected = sample(SEA, seed=1)
    limit = int(share_that_fits * (expected.posterior.biomass.nbytes + expected.posterior.flux.nbytes))
    script = (
        f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit})); import "
        "can_ecostate.__main__"
    )
    ended = subprocess.run(
        [sys.executable, "-c", script, "sample", tmp_path / "sea", "-o", path, "--seed=1"],
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 2 and "Make room" in ended.stderr and "Traceback" not in ended.stderr
    assert path.read_bytes() == b"earlier" and same(
        sample_to_file(read_model(tmp_path / "sea"), path, seed=1), expected
    )


STUDIES = {
    "Sampling variants": lambda **how: sensitivity(
        SEA, ["Inertia"], factors=[0.8, 1.2, 2], draws=200, seed=1, **how
    ),
    "Sampling parameter sets": lambda **how: sample_uncertain(
        SEA, spreads={"Inertia": 0.1}, sets=4, draws=40, seed=1, **how
    ),
    "Simulating and refitting": lambda **how: self_test(SMALL, 4, seed=1, **how),
    "Peeling": lambda **how: retrospective(SMALL, 4, **how),
    "Testing draws": lambda **how: ensemble(FJORD, 1000, years=3, seed=1, **how),
}


class Faulty(ThreadPoolExecutor):
    """Counts its tasks, and makes one of them fail."""

    def __init__(self, failing=0):
        super().__init__(1)
        self.count, self.failing = 0, failing

    def submit(self, function, *arguments):
        self.count += 1
        return (
            super().submit(divmod, 1, 0)
            if self.count == self.failing
            else super().submit(function, *arguments)
        )


@pytest.fixture(scope="module")
def local():
    """Each study's result, and its number of tasks."""
    found = {}
    for stage, study in STUDIES.items():
        with Faulty() as pool:
            found[stage] = study(executor=pool), pool.count
    return found


class Dying(Faulty):
    """From one task on, its futures are cancelled, as on a dead cluster, or broken, as in a dead pool."""

    def __init__(self, first_lost, broken=False):
        super().__init__()
        self.first_lost, self.broken = first_lost, broken

    def submit(self, function, *arguments):
        if self.count + 1 < self.first_lost:
            future = super().submit(function, *arguments)
            future.result()
            return future
        future = Future()
        if self.broken:
            future.set_exception(BrokenExecutor())
        else:
            future.cancel()
        return future


@pytest.mark.parametrize("stage", STUDIES)
def test_studies_go_on_after_ctrl_c_and_after_cancelled_tasks(stage, local, tmp_path):
    unbroken, tasks = local[stage]
    with pytest.raises(KeyboardInterrupt):
        STUDIES[stage](checkpoint=tmp_path, workers=1, progress=stop_at(stage, 0.25))
    saved = len(list(tmp_path.glob("*/*_*.npz")))
    assert 0 < saved < tasks
    with pytest.raises(Interrupted, match="cancelled"), Dying(first_lost=tasks - saved) as pool:
        STUDIES[stage](checkpoint=tmp_path, executor=pool)
    with Faulty() as pool:
        assert same(STUDIES[stage](checkpoint=tmp_path, executor=pool), unbroken)
    assert pool.count == 1


@pytest.mark.parametrize("broken", [False, True])
def test_an_executor_that_dies_interrupts_the_chains(broken, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_TASK_NUMBERS", 20_000)
    options = {"draws": 1000, "chains": 32, "seed": 1}
    with Faulty() as counted:
        unbroken = sample(SEA, **options, executor=counted)
    with pytest.raises(Interrupted), Dying(counted.count, broken) as pool:
        sample_to_file(SEA, tmp_path / "run.nc", **options, executor=pool)
    with Faulty() as pool:
        assert same(sample_to_file(SEA, tmp_path / "run.nc", **options, executor=pool), unbroken)
    assert pool.count == 2


def test_a_checkpoint_is_not_used_for_other_inputs(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        simulate(SMALL, 200, seed=1, checkpoint=tmp_path, progress=stop_at("Simulating", 0.5))
    other = SMALL.with_tables(components=SMALL.table("components").assign(Unassimilated=0.1))
    assert same(simulate(other, 200, seed=1, checkpoint=tmp_path), simulate(other, 200, seed=1))


@pytest.mark.parametrize(("stage", "failing"), list(zip(STUDIES, (2, 6, 2, 2), strict=False)))
def test_one_failure_is_recorded_and_the_rest_go_on(stage, failing):
    with pytest.warns(ModelWarning), Faulty(failing) as pool:
        found = STUDIES[stage](executor=pool)
    words = found.runs.warnings if hasattr(found, "runs") else found.warnings
    assert sum("ZeroDivisionError" in text for text in words) == 1 and len(words) > 1


def test_a_replicate_that_diverges_is_left_out():
    wild = stock(
        ("process_sd", "Kelp", 3, 0),
        ("pb", "Kelp", 4, 0),
        ("initial_ratio", "Kelp", 0.2, 0),
        ("vulnerability", "Kelp", 1.01, 0),
        years=3,
        options={"steps_per_year": 1},
    )
    with pytest.warns(ModelWarning, match="of 40 replicates diverged"):
        biomass = simulate(wild, 40, seed=1).posterior.biomass
    assert 0 < biomass.sizes["draw"] < 40 and np.isfinite(biomass).all()


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(local, tmp_path, run):
    with local_cluster(tmp_path, workers=2) as cluster:
        can_ecostate.write_model(SEA, tmp_path / "sea")
        assert (
            run(
                "sample",
                tmp_path / "sea",
                "-o",
                tmp_path / "run.nc",
                "--chains",
                64,
                "--seed",
                1,
                "--scheduler",
                cluster.address,
            )[0]
            == 0
        )
        assert same(read_result(tmp_path / "run.nc"), sample(SEA, chains=64, seed=1))

        def kill_one(stage, share):
            if stage == "Simulating and refitting" and share > 0:
                cluster.workers[0].kill()

        with cluster_executor(str(cluster.file)) as executor:
            neutral = {"measure": "neutral", "chains": 32, "seed": 1}
            assert same(sample(SEA, executor=executor, **neutral), sample(SEA, **neutral))
            for stage, study in STUDIES.items():
                assert same(study(executor=executor, progress=kill_one), local[stage][0]), stage
        assert cluster.workers[0].wait(5) != 0


def test_a_scheduler_that_is_not_there(run, tmp_path):
    status, _, said = run(
        "sample",
        shipped_case("norwegian_sea"),
        "-o",
        tmp_path / "run.nc",
        "--scheduler",
        tmp_path / "none.json",
    )
    assert status == 2 and "Start the scheduler" in said
