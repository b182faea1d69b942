"""From an edit to the verdict and the envelopes: python benchmarks/editor.py NORWEGIAN_SEA

With --large MODEL, for a web of many groups: how long the server and a new job wait while it is sampled.
With --noise MODEL: how often the overview of changes finds any between two samples of that one model.

The times are elapsed ones, as the page would see them over HTTP, and leave out the browser's drawing.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from threading import Event

from can_ecostate import read_model, sample, write_model
from can_ecostate.editor.changes import changes
from can_ecostate.editor.draws_job import summary_of

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from editors import RunningEditor

ROUNDS = 7


def real_draws(editor: RunningEditor, name: str = "Herring") -> None:
    def ready(_: dict) -> bool:
        answer = editor.ask("envelopes", names=[name], view="amount", summed=False)
        return answer["ready"] and not answer["quick"]["after"]

    editor.until(ready, seconds=900)


def slowest_answer(editor: RunningEditor, stop: Event, formula: str = "Herring <= 2 * Krill") -> float:
    """Of a formula's check, asked for ten times a second while the editor works."""
    seconds = []
    while not stop.wait(0.1):
        begun = time.perf_counter()
        editor.ask("formula", formula=formula, years="", alias=False)
        seconds.append(time.perf_counter() - begun)
    return max(seconds)


def one_round(editor: RunningEditor, number: int) -> dict[str, float]:
    def add(formula: str) -> float:
        begun = time.perf_counter()
        editor.act("add_constraint", formula=formula, years="", proposer="", comment="")
        return begun

    times, begun = {}, add(f"Krill_Herring / TrophicInflowsHerring <= {0.5 - number / 100}")
    editor.until(lambda state: state["verdict"]["status"] == "feasible")
    times["the verdict, feasible"] = time.perf_counter() - begun
    real_draws(editor)
    times["real envelopes"] = time.perf_counter() - begun
    begun = add("Herring <= 5000")
    editor.until(lambda state: state["verdict"]["status"] == "infeasible")
    times["the verdict, with a conflict"] = time.perf_counter() - begun
    editor.until(lambda state: state["verdict"].get("relaxation"))
    times["its relaxation"] = time.perf_counter() - begun
    editor.act("undo")
    editor.act("undo")
    real_draws(editor)
    return times


def main(path: Path) -> None:
    with TemporaryDirectory() as folder:
        write_model(read_model(path), Path(folder) / "model")
        begun = time.perf_counter()
        with RunningEditor(Path(folder) / "model") as editor, ThreadPoolExecutor() as threads:
            real_draws(editor)
            print(f"From the command to the first envelopes: {time.perf_counter() - begun:.1f} s")
            stop = Event()
            slowest = threads.submit(slowest_answer, editor, stop)
            try:
                rounds = [one_round(editor, number) for number in range(ROUNDS)]
            finally:
                stop.set()
            for name in rounds[0]:
                times = [timings[name] for timings in rounds]
                print(f"From an edit to {name}: median {median(times):.2f} s, most {max(times):.2f} s")
            print(f"The slowest answer meanwhile: {slowest.result():.2f} s")


def large(path: Path) -> None:
    """The second edit comes in the midst of the first one's draws."""
    model = read_model(path)
    name, stop = model.inside[0], Event()

    def stage(state: dict) -> str:
        return (state["sampling"] or {}).get("stage", "")

    with TemporaryDirectory() as folder:
        write_model(model, Path(folder) / "model")
        with RunningEditor(Path(folder) / "model") as editor, ThreadPoolExecutor() as threads:
            editor.until(lambda state: stage(state) == "Finding directions", seconds=900)
            editor.act("add_constraint", formula=f"`{name}` <= 1e9", years="", proposer="", comment="")
            editor.until(lambda state: state["verdict"]["status"] == "feasible", seconds=900)
            begun = time.perf_counter()
            slowest = threads.submit(slowest_answer, editor, stop, f"`{name}` <= 1")
            try:
                editor.until(lambda state: stage(state) != "Starting")
                print(f"From the verdict to the start of its draws: {time.perf_counter() - begun:.1f} s")
                editor.until(lambda state: stage(state) == "Summing up the draws", seconds=900)
                print(f"To the first envelopes: {time.perf_counter() - begun:.1f} s")
                real_draws(editor, name)
                print(f"To real envelopes: {time.perf_counter() - begun:.1f} s")
                editor.until(lambda state: not state["sampling"])
                print(f"To their summary: {time.perf_counter() - begun:.1f} s")
            finally:
                stop.set()
            print(f"The slowest answer meanwhile: {slowest.result():.2f} s")


def noise(path: Path, runs: int = 20) -> None:
    model = read_model(path)
    profiles = [summary_of(sample(model, 1000, seed=seed))[0] for seed in range(runs)]
    alarms = [any(changes(*pair).values()) for pair in combinations(profiles, 2)]
    print(f"Pairs of {runs} samples that show a change: {sum(alarms)} of {len(alarms)}")


if __name__ == "__main__":
    {"--large": large, "--noise": noise}.get(sys.argv[1], main)(Path(sys.argv[-1]))
