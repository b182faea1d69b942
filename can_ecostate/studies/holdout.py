"""Refit without some data, to see what they add and how well they are predicted."""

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
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.results.fitted import Fit
from can_ecostate.studies.refit import refit, stacked, starts_of, trajectories_of
from can_ecostate.support.messages import suggestion
from can_ecostate.support.showing import Viewable

_FITS = ("all data", "withheld")


@dataclass(frozen=True, eq=False)
class Withheld(Viewable):
    """How well a fit predicts data that it was not given. ``withhold`` returns one.

    Attributes
    ----------
    skill : pandas.DataFrame
        A row for each withheld series, and for each population's weights: quantity, name, values (how many),
        and the correlation and log_rmse (root mean square error) between log prediction and log observation.
    predictions : pandas.DataFrame
        Each withheld value: quantity ("series" or "weight"), name, age, year, observed and predicted.
    trajectories : pandas.DataFrame
        Biomass, fishing mortality and any populations' quantities, with 95% intervals. The column fit says
        "all data" or "withheld".
    parameters : pandas.DataFrame
        ``Fit.parameters`` of both fits, with the same column fit.
    converged : bool
        Whether both fits converged.
    warnings : tuple of str
        Which fit did not converge, if any.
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
    """Refit without some data, and predict them from the rest.

    This shows what a survey adds, and whether the food web predicts what it was not fitted to.

    Parameters
    ----------
    source : Model or Fit
        The fit to all the data, or a model, which is then fitted first.
    series : sequence of str, optional
        The indices or consumptions to leave out, by name. A catch cannot be left out.
    weights : bool, default False
        Leave out the weights at age.
    progress : callable, optional
        Called as the work advances, with the name of the stage and the share of it that is done.

    Returns
    -------
    Withheld
        The predictions, their skill, and both fits side by side.

    Raises
    ------
    InputError
        If there is no such series, if nothing is withheld, or if no data would be left.

    Warns
    -----
    ModelWarning
        If either fit does not converge.

    Notes
    -----
    Predictions are rescaled to the geometric mean of the observations, so only their ups and downs are
    tested. The skill is the correlation of log prediction and log observation. For weights it is taken for
    each age that has three or more years, and averaged.

    References
    ----------
    Thorson et al. Bottom-up interactions in age-structured stock assessment and state-space mass-balance
    modelling.
    """
    model = source.model if isinstance(source, Fit) else source
    names = [series] if isinstance(series, str) else list(series)
    specification = specify(model)
    _require_withholdable(specification, names, weights)

    if isinstance(source, Fit):
        full = source
    else:
        full = fit_system(build_dynamics(specification), 1, 0, progress=progress)
    reduced = refit(_without(model, names, weights), starts_of(full), progress)
    if reduced is None:
        raise bad_input("series", "no data would be left. Withhold less.")
    predictions = _predictions(full, reduced, names, weights)

    fits = (full, reduced)
    notes = [
        f"The fit with {label} did not converge. {' '.join(fitted.warnings)}"
        for label, fitted in zip(("all data", "data withheld"), fits, strict=True)
        if not fitted.converged
    ]
    warn_all(notes)
    return Withheld(
        skill=_skill(predictions),
        predictions=predictions,
        trajectories=stacked([trajectories_of(fitted) for fitted in fits], _FITS, "fit"),
        parameters=stacked([fitted.parameters for fitted in fits], _FITS, "fit"),
        converged=full.converged and reduced.converged,
        warnings=tuple(notes),
    )


def _require_withholdable(specification: Specification, names: list[str], weights: bool) -> None:
    known = [series.name for series in specification.series if series.kind != "catch" and series.used.any()]
    for name in names:
        if name not in known:
            advice = suggestion(name, known) or f" The choices are: {', '.join(known) or 'none'}."
            raise bad_input("series", f"'{name}' is not an index or a consumption that has values.{advice}")
    if weights and not specification.ages.has("weights").any():
        raise bad_input("weights", "the model has none. Add a column Weight to its table of ages.")
    if not (names or weights):
        raise bad_input("series", "there is nothing to withhold. Name a series, or ask for the weights.")


def _without(model: Model, names: list[str], weights: bool) -> Model:
    tables = {"series": model.table("series").assign(**dict.fromkeys(names, np.nan))}
    if weights:
        ages = model.table("ages")
        tables["ages"] = ages.loc[:, ages.columns.map(folded) != "weight"]
    return model.with_tables(**tables)


def _predictions(full: Fit, reduced: Fit, names: list[str], weights: bool) -> pd.DataFrame:
    """Each withheld observation, which the full fit holds, beside the reduced fit's prediction."""
    observed = full.estimates["observed"].to_dataframe().reset_index().dropna()
    of_series = estimates(reduced, "predicted").merge(observed[observed["series"].isin(names)])
    parts = [of_series.rename(columns={"series": "name"}).assign(quantity="series", age=np.nan)]
    if weights:
        of_weights = at_age(reduced, "weight_at_age").merge(at_age(full, "observed_weight"))
        headings = {"population": "name", "weight_at_age": "estimate", "observed_weight": "observed"}
        parts.append(of_weights.rename(columns=headings).assign(quantity="weight"))
    predictions = pd.concat(parts, ignore_index=True).rename(columns={"estimate": "predicted"})
    predictions = predictions[["quantity", "name", "age", "year", "observed", "predicted"]]
    # The scale came from the data that are gone, so only the ups and downs are predictions.
    log_ratios = np.log(predictions["observed"] / predictions["predicted"])
    log_scales = log_ratios.groupby([predictions["quantity"], predictions["name"]]).transform("mean")
    predictions["predicted"] *= np.exp(log_scales)
    return predictions


def _skill(predictions: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (quantity, name), values in predictions.groupby(["quantity", "name"], sort=False):
        logs = np.log(values[["observed", "predicted"]])
        correlations = [
            of_age.corr().loc["observed", "predicted"]
            for _, of_age in logs.groupby(values["age"].fillna(0))
            if len(of_age) >= 3 and (of_age.std() > 1e-6).all()
        ]
        error = np.sqrt(((logs["observed"] - logs["predicted"]) ** 2).mean())
        rows.append((quantity, name, len(values), np.mean(correlations) if correlations else np.nan, error))
    return pd.DataFrame(rows, columns=["quantity", "name", "values", "correlation", "log_rmse"])
