"""The models that the benchmarks run on."""

import re

import numpy as np
import pandas as pd

from can_constraints import parse_years
from can_constraints.years import years_for_r
from can_ecostate import Model


def longer(model: Model, times: int) -> Model:
    """The series go round again, every other time backward, so that no stock has to jump."""
    series = model.table("series").sort_values("Year")
    rounds = pd.concat([series[:: -1 if turn % 2 else 1] for turn in range(times)])
    return model.with_tables(series=rounds.assign(Year=model.years[0] + np.arange(len(rounds))))


def repeated(model: Model, times: int) -> Model:
    """The same food web over ``times`` as many years: its series and constraints go round again.

    A fish stock cannot jump back to its first year's size, so every other round runs backward.
    """
    first, count = model.years[0], len(model.years)

    def moved(year: int, turn: int) -> int:
        return first + turn * count + (count - 1 - (year - first) if turn % 2 else year - first)

    def moved_range(text: str, turn: int) -> str:
        return years_for_r(sorted(moved(year, turn) for year in parse_years(text)))

    series, constraints = model.table("series"), model.table("constraints")
    rounds = []
    for turn in range(times):
        for row in constraints.to_dict("records"):
            years = row["Time-range"] if isinstance(row["Time-range"], str) else f"{first}:{model.years[-1]}"
            formula = re.sub(
                r"\[(.*?)\]", lambda pick, n=turn: f"[{moved_range(pick[1], n)}]", row["Constraint"]
            )
            rounds.append(
                row
                | {"Id": f"{row['Id']}_{turn}", "Constraint": formula, "Time-range": moved_range(years, turn)}
            )
    merged = pd.DataFrame(rounds).assign(Base=lambda table: table.Id.str.rsplit("_", n=1).str[0])
    merged = merged.groupby(["Base", "Constraint"], sort=False, as_index=False).agg(
        {"Id": "first", "Time-range": ", ".join, "Active": "first"}
    )
    return model.with_tables(
        series=pd.concat(
            series.assign(Year=[moved(year, turn) for year in series.Year]) for turn in range(times)
        ),
        constraints=merged[["Id", "Constraint", "Time-range", "Active"]],
    )
