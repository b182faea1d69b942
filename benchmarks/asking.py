"""The time of a question: python benchmarks/asking.py NORWEGIAN_SEA EASTERN_BERING_SEA"""

import sys
import time
import warnings

import numpy as np

from can_ecostate import Model, ModelWarning, ask, derive, read_model


def questions_about(stock: str, catch: str, eaten: str, early: str, late: str) -> dict[str, str]:
    def change(name: str) -> str:
        return f"(mean({name}[{late}]) / mean({name}[{early}]))"

    return {
        "a mean": f"mean({eaten})",
        "a ratio": change(stock),
        "a change in a mortality": f"{change(catch)} / {change(stock)}",
        "a claim": f"{change(stock)} < 1",
        "a claim on every year": f"{eaten} <= 100 * {catch}",
    }


def seconds(model: Model, formula: str) -> float:
    begun = time.perf_counter()
    ask(model, formula)
    return time.perf_counter() - begun


def report(model: Model, questions: dict[str, str]) -> None:
    """A model's first question also builds its constraints, and finds the least J. Medians of three."""
    print(model.name)
    for name, formula in questions.items():
        pairs = []
        for _ in range(3):
            fresh = model.with_tables()
            pairs.append((seconds(fresh, formula), seconds(fresh, formula)))
        first, later = np.median(pairs, axis=0)
        print(f"  {name}: {first:.2f} s as the first question, {later:.2f} s as a later one")


def main(norwegian_sea: str, bering_sea: str) -> None:
    warnings.simplefilter("ignore", ModelWarning)
    hard = read_model(norwegian_sea)
    fluxes = hard.table("fluxes").query("From == 'Herring'")
    catch, eaten = (fluxes[fluxes["Trophic"] == is_trophic]["Flux"].iloc[0] for is_trophic in (0, 1))
    report(hard, questions_about("Herring", catch, eaten, "1988:1997", "2010:2018"))
    questions = questions_about("Pollock", "Pollock_Fishery", "Pollock_Cod", "1982:1994", "2008:2020")
    questions["a claim on every year"] = "Pollock_Cod[1982:2020] <= 3 * Pollock_Fishery[1982:2020]"
    report(derive(read_model(bering_sea), soft=True), questions)


if __name__ == "__main__":
    main(*sys.argv[1:])
