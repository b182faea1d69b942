"""Read and balance a folder of EwE's models, and hold them against EwE's own answers.

    python benchmarks/ewe_models.py FOLDER

Beside each X.eiixml lies "X-Basic estimates.csv", which is EwE's export of that table.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from can_ecostate import InputError, ModelWarning, balance, read_model

TOLERANCE = 0.01
# EwE prints eight decimals, and works in single precision.
PRINTED = {"Biomass": 1e-8, "EE": 1e-6, "TL": 0}


def answers_of_ewe(path: Path) -> pd.DataFrame:
    """A row for each group. A population's heading has no number, and a blank is 0."""
    table = pd.read_csv(path.with_name(f"{path.stem}-Basic estimates.csv"), encoding_errors="replace")
    table = table[table.iloc[:, 0].notna()].sort_values(table.columns[0]).reset_index(drop=True)
    headings = {"Biomass": r"^Biomass \(", "EE": "^Ecotrophic", "TL": "^Trophic level"}
    return pd.DataFrame(
        {name: table.filter(regex=start).iloc[:, 0] for name, start in headings.items()}
    ).fillna(0)


def errors(table: pd.DataFrame, answers: pd.DataFrame) -> pd.DataFrame:
    """The relative error of each living group's values, beyond what EwE's printing explains."""
    groups = table.iloc[: len(answers)]
    relative = {
        name: ((groups[name] - answers[name]).abs() - slack).clip(lower=0)
        / np.maximum(answers[name].abs(), 1e-12)
        for name, slack in PRINTED.items()
    }
    return pd.DataFrame(relative).set_index(groups["Component"])[(groups["Type"] != "detritus").to_numpy()]


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", ModelWarning)
    paths = sorted(folder.glob("*.eiixml"))
    worst, seconds = {}, []
    for path in paths:
        begun = time.process_time()
        try:
            table = balance(read_model(path))
        except InputError as error:
            print(f"{path.stem}: not balanced. {error}")
            continue
        seconds.append(time.process_time() - begun)
        answers = answers_of_ewe(path)
        if not answers["TL"].any():
            print(f"{path.stem}: EwE did not balance it, so its table has no answers.")
            continue
        misses = errors(table, answers)
        worst[path.stem] = misses.max()
        for column in PRINTED:
            if misses[column].max() > TOLERANCE:
                print(
                    f"{path.stem}: {column} of {misses[column].idxmax()} is off by {misses[column].max():.1%}"
                )
    by_model = pd.DataFrame(worst, index=list(PRINTED)).T
    of_balance = by_model[["Biomass", "EE"]].max(axis=1)
    print(
        f"{len(seconds)} of {len(paths)} models are read and balanced, the slowest in {max(seconds):.2f} s."
    )
    print(f"EwE has answers for {len(by_model)}.")
    for limit in (TOLERANCE, TOLERANCE / 10):
        print(
            f"{(of_balance <= limit).sum()} match EwE to {limit:.1%} in every living group's biomass and EE."
        )
    print(f"The largest error is {of_balance.max():.2%}, in {of_balance.idxmax()}.")
    print(f"{(by_model['TL'] <= TOLERANCE / 10).sum()} match its trophic levels to {TOLERANCE / 10:.1%}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
