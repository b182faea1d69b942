"""From an edit to the verdict and the envelopes: python benchmarks/editor.py NORWEGIAN_SEA

The times are elapsed ones, as the page would see them over HTTP, and leave out the browser's drawing.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from threading import Event

from can_ecostate import read_model, write_model

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from editors import RunningEditor

ROUNDS = 7


def real_draws(editor: RunningEditor) -> None:
    def ready(_: dict) -> bool:
        answer = editor.ask("envelopes", names=["Herring"], view="amount", summed=False)
        return answer["ready"] and not answer["quick"]["after"]

    editor.until(ready)


def slowest_answer(editor: RunningEditor, stop: Event) -> float:
    """Of a formula's check, asked for ten times a second while the editor works."""
    seconds = []
    while not stop.wait(0.1):
        begun = time.perf_counter()
        editor.ask("formula", formula="Herring <= 2 * Krill", years="", alias=False)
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


if __name__ == "__main__":
    main(Path(sys.argv[1]))
