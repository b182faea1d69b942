"""The cold pool in the Bering Sea, and what it costs: python benchmarks/cold_pool.py EASTERN_BERING_SEA FILE

FILE has the columns Year and ColdPool.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

from can_ecostate import Model, ModelWarning, fit, read_model
from can_ecostate.model.model import with_rows
from fitting import in_format
from models import longer

EFFECTS = (
    ("growth", "Pollock", 1),
    ("consumption", "Arrowtooth", 0),
    ("catchability", "CodIndex", 0),
)


def with_environment(model: Model, effects: tuple, autocorrelated: tuple[str, ...]) -> Model:
    rows = pd.DataFrame({"Parameter": "autocorrelation", "Target": list(autocorrelated), "Estimate": 1})
    table = pd.DataFrame(effects, columns=["On", "Target", "Lag"]).assign(Series="ColdPool", Estimate=1)
    return with_rows(model, parameters=rows).with_tables(effects=table if effects else None)


def seconds(model: Model) -> float:
    begun = time.process_time()
    assert fit(model, seed=1).converged
    return time.process_time() - begun


def main(path: str, cold_pool: str) -> None:
    warnings.simplefilter("ignore", ModelWarning)
    published = read_model(path)
    series = published.table("series").merge(pd.read_csv(cold_pool), how="left", on="Year")
    published = published.with_tables(series=series)
    current, both = in_format(published, 2), ("Pollock", "Cod")
    print(f"Neither: AIC {fit(current, draws=1).aic:.1f}")
    for effects in ((), *((effect,) for effect in EFFECTS), EFFECTS):
        fitted = fit(with_environment(current, effects, both), draws=1)
        table = fitted.parameters.query("parameter in ('effect', 'autocorrelation')")
        print(f"\nConverged: {fitted.converged}. AIC {fitted.aic:.1f}\n{table.round(3).to_string()}")

    for name, model in {"as published": published, "format 2": current}.items():
        pairs = [(seconds(model), seconds(with_environment(model, EFFECTS, both))) for _ in range(3)]
        plain, forced = np.median(pairs, axis=0)
        print(f"{name}: {plain:.1f} CPU s, and {forced / plain:.2f} times that with the environment")
    short, long = (seconds(with_environment(longer(published, times), EFFECTS, both)) for times in (1, 4))
    print(f"Four times the years take {long / short:.1f} times as long")


if __name__ == "__main__":
    main(*sys.argv[1:])
