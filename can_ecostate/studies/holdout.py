"""Refit without some data: what do they add, and how well are they predicted?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from can_ecostate.analysis.fitted import at_age, estimates
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.fitting.fit import fit_system
from can_ecostate.jobs.executors import Progress
from can_ecostate.model.cells import folded
from can_ecostate.model.model import Model
from can_ecostate.parameters.specification import specify
from can_ecostate.results.fitted import Fit
from can_ecostate.studies.refit import paths_of, refit, stacked, starts_of
from can_ecostate.support.messages import suggestion

_FITS = ("all data", "withheld")


@dataclass(frozen=True, eq=False)
class Withheld:
    """``predictions`` holds what was withheld against the refit, and ``skill`` sums that up.

    ``trajectories`` and ``parameters`` have both fits.
    """

    skill: pd.DataFrame
    predictions: pd.DataFrame
    trajectories: pd.DataFrame
    parameters: pd.DataFrame
    converged: bool
    warnings: tuple[str, ...]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the ``withhold`` command writes, by file name without ``.csv``.

        Returns
        -------
        dict of str to pandas.DataFrame
            ``skill``, ``predictions``, ``trajectories`` and ``refit_parameters``.
        """
        return {
            "skill": self.skill,
            "predictions": self.predictions,
            "trajectories": self.trajectories,
            "refit_parameters": self.parameters,
        }


def withhold(
    source: Model | Fit,
    series: Sequence[str] = (),
    *,
    weights: bool = False,
    progress: Progress | None = None,
) -> Withheld:
    """Refit without these ``series``, or without the ``weights`` at age, and predict them.

    The skill is the correlation of log prediction and log observation. For weights it is taken for each age
    that has three or more years, and averaged (Thorson et al., age-structured EcoState).
    """
    model, names = (
        source.model if isinstance(source, Fit) else source,
        [series] if isinstance(series, str) else list(series),
    )
    specification = specify(model)
    known = [one.name for one in specification.series if one.kind != "catch" and one.used.any()]
    for name in (name for name in names if name not in known):
        advice = suggestion(name, known) or f" The choices are: {', '.join(known) or 'none'}."
        raise bad_input("series", f"'{name}' is not an index or a consumption that has values.{advice}")
    if weights and not specification.ages.has("weights").any():
        raise bad_input("weights", "the model has none. Add a column Weight to its table of ages.")
    if not (names or weights):
        raise bad_input("series", "there is nothing to withhold. Name a series, or ask for the weights.")

    full = (
        source
        if isinstance(source, Fit)
        else fit_system(build_dynamics(specification), 1, 0, progress=progress)
    )
    tables = {"series": model.table("series").assign(**dict.fromkeys(names, np.nan))}
    if weights:
        tables["ages"] = model.table("ages").loc[:, lambda own: own.columns.map(folded) != "weight"]
    if (less := refit(model.with_tables(**tables), starts_of(full), progress)) is None:
        raise bad_input("series", "no data would be left. Withhold less.")

    seen = full.estimates["observed"].to_dataframe().reset_index().dropna()
    parts = [
        estimates(less, "predicted")
        .merge(seen[seen["series"].isin(names)])
        .rename(columns={"series": "name"})
    ]
    if weights:
        own = at_age(less, "weight_at_age").merge(at_age(full, "observed_weight"))
        parts.append(
            own.rename(
                columns={"population": "name", "weight_at_age": "estimate", "observed_weight": "observed"}
            ).assign(quantity="weight")
        )
    parts[0] = parts[0].assign(quantity="series", age=np.nan)
    predictions = pd.concat(parts, ignore_index=True).rename(columns={"estimate": "predicted"})
    predictions = predictions[["quantity", "name", "age", "year", "observed", "predicted"]]
    # The scale came from the data that are gone, so only the ups and downs are predictions.
    ratios = np.log(predictions["observed"] / predictions["predicted"])
    predictions["predicted"] *= np.exp(
        ratios.groupby([predictions["quantity"], predictions["name"]]).transform("mean")
    )

    fits = (full, less)
    notes = [
        f"The fit with {label} did not converge. {' '.join(own.warnings)}"
        for label, own in zip(("all data", "data withheld"), fits, strict=True)
        if not own.converged
    ]
    warn_all(notes)
    return Withheld(
        _skill(predictions),
        predictions,
        stacked([paths_of(own) for own in fits], _FITS, "fit"),
        stacked([own.parameters for own in fits], _FITS, "fit"),
        not notes,
        tuple(notes),
    )


def _skill(predictions: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (quantity, name), own in predictions.groupby(["quantity", "name"], sort=False):
        logs = np.log(own[["observed", "predicted"]])
        correlations = [
            part.corr().iloc[0, 1]
            for _, part in logs.groupby(own["age"].fillna(0))
            if len(part) >= 3 and (part.std() > 1e-6).all()
        ]
        error = np.sqrt(((logs["observed"] - logs["predicted"]) ** 2).mean())
        rows.append((quantity, name, len(own), np.mean(correlations) if correlations else np.nan, error))
    return pd.DataFrame(rows, columns=["quantity", "name", "values", "correlation", "log_rmse"])
