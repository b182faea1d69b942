"""Bias and coverage of fits with age structure, on data simulated from a model's own fit.

    python benchmarks/ages_coverage.py GULF_OF_ALASKA FOLDER [--designs ...] [--seeds FIRST END]

Each design refits from cold. The truth is the model's own fit by the same estimation. Replicates that FOLDER
already holds are not run again, and the scores are over all that it holds.

A prior is a datum too. If it stays where it is while the truth lies elsewhere, it pulls every replicate the
same way. So all designs but the first draw its centre anew, around the truth.
"""

import argparse
import json
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ages import by_laplace
from can_ecostate import Diverged, Fit, Model, ModelWarning, fit, read_model, read_result
from can_ecostate.analysis.fitted import intervals
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.fit import fit_system
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.parameters.specification import Specification
from can_ecostate.parameters.table import Row
from can_ecostate.simulation.operating_model import truth_of
from can_ecostate.studies.self_test import simulated

DESIGNS = ("priors-kept", "penalized", "laplace")


def with_age_steps(model: Model, steps: int) -> Model:
    table = model.table("settings")
    table.loc[table["Setting"] == "age_steps_per_year", "Value"] = str(steps)
    return model.with_tables(settings=table)


def true_fit(model: Model, design: str, folder: Path) -> Fit:
    path = folder / ("laplace.nc" if design == "laplace" else "penalized.nc")
    if not path.exists():
        fit(by_laplace(model) if design == "laplace" else model, draws=1, seed=1).save(path)
    return read_result(path)


def with_priors_drawn(specification: Specification, truths: dict[str, float], seed: int) -> Specification:
    random = np.random.default_rng([seed, 1])

    def drawn(row: Row) -> Row:
        if not (row.prior and row.estimated):
            return row
        value, error = row.scale.natural(truths[row.label]), row.prior.sd * random.normal()
        centre = (value - row.prior.origin) * np.exp(error) if row.prior.logged else value + error
        return replace(row, prior=replace(row.prior, centre=float(centre)))

    rows = tuple(map(drawn, specification.parameters.rows))
    return replace(specification, parameters=replace(specification.parameters, rows=rows))


def replicate(source: Fit, design: str, seed: int) -> dict[str, Any]:
    truth = truth_of(source)
    specification, history = simulated(truth, seed)
    truths = {row.label: row.scale.scaled(row.value) for row in specification.parameters.rows}
    truths |= dict(
        zip([row.label for row in specification.parameters.estimated], truth.estimates, strict=True)
    )
    if design != "priors-kept":
        specification = with_priors_drawn(specification, truths, seed)
    system, began = build_dynamics(specification), time.process_time()
    try:
        fitted = fit_system(system, 1, 0, first_estimates(system, cold=True))
    except Diverged as failure:
        return {"converged": False, "seconds": time.process_time() - began, "warnings": [str(failure)]}
    ending = {"converged": fitted.converged, "seconds": time.process_time() - began}
    scores = parameter_scores(fitted, specification, truths) + biomass_scores(fitted, specification, history)
    return ending | {"warnings": fitted.warnings, "scores": scores}


def parameter_scores(fitted: Fit, specification: Specification, truths: dict[str, float]) -> list[dict]:
    """Errors are on the scale of estimation."""
    scores = []
    for position, row in enumerate(specification.parameters.estimated):
        found, truth = fitted.estimates.isel(parameter=position), truths[row.label]
        scores.append(
            {
                "name": row.label,
                "error": float(found["scaled_estimate"] - truth),
                "se": float(found["se"]),
                "covered": float(found["lower"] <= row.scale.natural(truth) <= found["upper"]),
            }
        )
    return scores


def biomass_scores(fitted: Fit, specification: Specification, history: dict[str, np.ndarray]) -> list[dict]:
    """Of the log biomass of each stanza, as means over the years up to the last with data."""
    last = max(np.flatnonzero(series.used)[-1] for series in specification.series)
    bands, scores = intervals(fitted, "biomass").isel(year=slice(last + 1)), []
    for taxon in specification.taxa.populations.taxon:
        band, truth = bands.isel(component=taxon), history["biomass"][: last + 1, taxon]
        scores.append(
            {
                "name": f"yearly biomass of {specification.taxa.names[taxon]}",
                "error": float(np.log(band["estimate"] / truth).mean()),
                "se": float((band["se"] / band["estimate"]).mean()),
                "covered": float(((band["lower"] <= truth) & (truth <= band["upper"])).mean()),
            }
        )
    return scores


def report(design: str, runs: list[dict[str, Any]]) -> None:
    converged = [run for run in runs if run["converged"]]
    seconds = np.median([run["seconds"] for run in runs])
    print(f"\n{design}: {len(converged)} of {len(runs)} converged, in a median of {seconds:.0f} CPU s")
    if not converged:
        return
    scores = pd.concat([pd.DataFrame(run["scores"]) for run in converged], keys=range(len(converged)))
    table = scores.groupby("name", sort=False).agg(
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        spread=("error", "std"),
        se=("se", "mean"),
        coverage=("covered", "mean"),
    )
    print(table.to_string(float_format="{:.3f}".format))
    is_yearly = scores["name"].str.startswith("yearly")
    for name, part in {"parameters": scores[~is_yearly], "yearly biomasses": scores[is_yearly]}.items():
        shares = part["covered"].groupby(level=0).mean()
        print(f"Intervals hold {shares.mean():.1%} of the {name} (standard error {shares.sem():.1%}).")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    parser.add_argument("--seeds", nargs=2, type=int, default=(100, 130))
    parser.add_argument("--age-steps", type=int, default=4, help="for the truth and the refits")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ModelWarning)

    options.folder.mkdir(parents=True, exist_ok=True)
    model = with_age_steps(read_model(options.model), options.age_steps)
    sources = {design: true_fit(model, design, options.folder) for design in options.designs}
    for seed in range(*options.seeds):
        for design in options.designs:
            path = options.folder / f"{design}_{seed}.json"
            if not path.exists():
                path.write_text(json.dumps(replicate(sources[design], design, seed)))
    for design in options.designs:
        paths = sorted(options.folder.glob(f"{design}_*.json"))
        if paths:
            report(design, [json.loads(path.read_text()) for path in paths])
