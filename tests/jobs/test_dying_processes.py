"""A scheduler, a worker or a parent that dies. Every cluster here is our own, on loopback."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import can_ecostate
from can_ecostate import InputError, Interrupted, cluster_executor, read_model, read_result
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.jobs import cluster
from can_ecostate.jobs.executors import Failure, executor_for, try_all
from local_cluster import local_cluster, wait_for

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
psutil = pytest.importorskip("psutil")

# The command line, made to kill the scheduler once two parameter sets have been sampled.
KILLING = """
import sys, psutil
from can_ecostate.jobs import executors
from can_ecostate.cli.main import main

scheduler = psutil.Process(int(sys.argv.pop()))

def outcome_of(future, keep_going, sampled=[], original=executors._outcome_of):
    if keep_going:
        sampled.append(future)
        if len(sampled) == 2:
            scheduler.kill()
    return original(future, keep_going)

executors._outcome_of = outcome_of
main()
"""


def test_a_command_goes_on_after_its_scheduler_is_killed(tmp_path, run):
    sea = can_ecostate.cut_years(read_model(shipped_case("norwegian_sea")), 2000, 2001)
    can_ecostate.write_model(sea, tmp_path / "sea")
    command = ["uncertainty", tmp_path / "sea", "--spread=Inertia=0.1", "--sets=8", "--seed=1", "--workers=1"]
    output = tmp_path / "run.nc"
    with local_cluster(tmp_path, workers=1) as dask:
        on_cluster = ["-o", output, "--scheduler", dask.address, str(dask.scheduler.pid)]
        ended = subprocess.run(
            [sys.executable, "-c", KILLING, *command, *on_cluster],
            capture_output=True,
            text=True,
            timeout=300,
        )
    assert ended.returncode == 1 and not output.exists()
    assert "scheduler was lost" in ended.stderr and "same command again" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert 2 <= len(list(tmp_path.glob("run.nc.unfinished/*/Sampling*.npz"))) < 8
    assert run(*command, "-o", output)[0] == run(*command, "-o", tmp_path / "unbroken.nc")[0] == 0
    resumed = read_result(output).posterior
    assert resumed.sizes["chain"] == 8 and resumed.equals(read_result(tmp_path / "unbroken.nc").posterior)


def test_a_fault_of_the_cluster_is_told_from_that_of_a_task(tmp_path, monkeypatch):
    with local_cluster(tmp_path, workers=1) as dask, cluster_executor(dask.address) as executor:
        number, failure = try_all(executor, int, ["1", "one"], None, "")
        assert number == 1 and isinstance(failure, Failure) and isinstance(failure.error, ValueError)

        with monkeypatch.context() as patch, pytest.raises(InputError, match="Install the same"):
            patch.setattr(cluster, "__version__", "0.0.1")
            try_all(executor, int, ["1"], None, "")

        def stop_scheduler(stage, share):
            if share:
                dask.scheduler.terminate()

        with pytest.raises(Interrupted):
            try_all(executor, time.sleep, [0.3] * 100, stop_scheduler, "")
        dask.scheduler.wait()
        with pytest.raises(Interrupted, match="scheduler was lost"):
            list(executor.map(abs, [1]))
    with pytest.raises(Interrupted):
        try_all(executor, abs, [1], None, "")


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match="no scheduler answers"), cluster_executor(address):
            pass
    file = tmp_path / "scheduler.json"
    file.write_text('{"addr')
    with pytest.raises(InputError, match="no address can be read"), cluster_executor(str(file)):
        pass


def test_a_pool_that_breaks_interrupts_the_run():
    with executor_for(None, 2) as pool:
        for _ in ("while its tasks run", "as they are sent"):
            with pytest.raises(Interrupted, match="worker process died"):
                try_all(pool, os._exit, [1, 1], None, "")


def test_an_executor_that_is_shut_down_interrupts_the_run():
    pool = ThreadPoolExecutor(1)

    def shut_down(stage, share):
        if share:
            pool.shutdown(cancel_futures=True)

    with pytest.raises(Interrupted, match="cancelled"):
        try_all(pool, time.sleep, [0.05] * 1000, shut_down, "")
    with pytest.raises(Interrupted, match="refused a task"):
        try_all(pool, abs, [1], None, "")


PARENTS = {
    "pool": """
from can_ecostate.jobs.executors import executor_for
with executor_for(None, 2) as pool:
    pool.submit(hang_in_sight, None).result()
""",
    "editor": """
from can_ecostate.editor.workers import Worker
Worker(1).submit(hang_in_sight, (), lambda *_: None)
time.sleep(300)
""",
}


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("kind", PARENTS)
def test_workers_end_when_their_parent_is_killed(kind):
    script = f"import time\nfrom jobs_for_workers import hang_in_sight\n{PARENTS[kind]}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[1] / "support", **pipes
    ) as parent:
        busy = int(parent.stdout.readline())
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    try:
        assert busy in [child.pid for child in children]
        wait_for(lambda: not any(map(is_alive, children)))
    finally:
        for child in filter(is_alive, children):
            child.kill()
