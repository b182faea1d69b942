"""Compare the draws of a food web with its fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from can_constraints.years import format_years
from can_ecostate.can.derivation.derived_model import is_independent
from can_ecostate.can.variables import Web
from can_ecostate.comparison.agreement import components_table, values_table
from can_ecostate.comparison.alignment import Pair
from can_ecostate.comparison.conclusions import conclusions_table, control_table, diets_table
from can_ecostate.comparison.feasibility import Possibility, possibility, records
from can_ecostate.comparison.findings import findings
from can_ecostate.errors import warn_all
from can_ecostate.model.model import Model, table_of
from can_ecostate.parameters.settings import read_settings
from can_ecostate.parameters.taxa import has_mass_balance
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Tables, which ``tables()`` gives by name. Printing it gives the ``findings`` in words.

    ``possibility`` is that of the fit's biomasses and fluxes, and ``biomass_possibility`` that of its
    biomasses with any fluxes. ``model`` is that of the draws.
    """

    model: Model
    components: pd.DataFrame
    conclusions: pd.DataFrame
    values: pd.DataFrame
    diets: pd.DataFrame
    trophic_control: pd.DataFrame
    possibility: Possibility
    biomass_possibility: Possibility
    independent: bool
    warnings: tuple[str, ...]
    _spans: tuple[list[int], list[int]]

    @property
    def fit_is_possible(self) -> bool:
        return self.possibility.possible

    @cached_property
    def findings(self) -> dict[str, list[str]]:
        return findings(self, *self._spans)

    def tables(self) -> dict[str, pd.DataFrame]:
        sentences = [(heading, line) for heading, lines in self.findings.items() for line in lines]
        return {
            "findings": pd.DataFrame(
                [("Warning", line) for line in self.warnings] + sentences, columns=["topic", "finding"]
            ),
            "conclusions": self.conclusions,
            "shape_and_scale": self.components,
            "values": self.values,
            "diets": self.diets,
            "trophic_control": self.trophic_control,
            **self.possibility.tables(),
            **{f"biomass_{name}": self.biomass_possibility.tables()[name] for name in ("nearest", "pressed")},
        }

    def as_dict(self) -> dict[str, Any]:
        """What ``compare --json`` prints. A missing number is None."""
        return {
            "fit_is_possible": self.fit_is_possible,
            "biomass_is_possible": self.biomass_possibility.possible,
            "independent": self.independent,
            "findings": self.findings,
            **{
                name: records(getattr(self, name))
                for name in ("components", "conclusions", "diets", "trophic_control", "values")
            },
            "possibility": self.possibility.as_dict() | {"imbalance": records(self.possibility.imbalance)},
            "biomass_possibility": self.biomass_possibility.as_dict(),
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        return "\n".join("\n  ".join([heading, *lines]) for heading, lines in self.findings.items())

    __repr__ = __str__


def compare(draws: Result, fitted: Fit) -> Comparison:
    """Which conclusions of a fit hold in the draws from ``sample``, over the names and years that both have.

    For a mass-balance model, the draws are ``sample(derive(model))``. Neither engine is run again.
    """
    if not (isinstance(draws, Result) and draws.engine == "can" and isinstance(fitted, Fit)):
        found = " and ".join(type(own).__name__ for own in (draws, fitted))
        raise TypeError(f"Expected the Result of sample and then a Fit, but found {found}.")
    pair = Pair(draws, fitted)
    system = pair.system
    typical = np.nan_to_num(pair.as_unknowns(draws.posterior.mean(["chain", "draw"])))
    typical[-1, len(draws.model.inside) :] = typical[-2, len(draws.model.inside) :]
    given = pair.as_unknowns(fitted.estimates)
    whole = possibility(system, given)
    given[:, len(draws.model.inside) :] = np.nan
    values, notes = values_table(pair), _notes(pair)
    warn_all(notes)
    return Comparison(
        draws.model,
        components_table(pair, system, typical, values),
        conclusions_table(pair),
        values,
        diets_table(pair),
        control_table(pair),
        replace(whole, imbalance=_with_process_errors(whole.imbalance, pair, system.web)),
        possibility(system, given),
        is_independent(draws.model),
        (
            *notes,
            *(f"The fit: {own}" for own in fitted.warnings),
            *(f"The draws: {own}" for own in draws.warnings),
        ),
        pair.spans,
    )


def _notes(pair: Pair) -> list[str]:
    ours, theirs, notes = pair.draws.model, pair.fitted.model, []
    if ours.years != theirs.years:
        notes.append(f"The two results cover different years. Only {format_years(pair.years)} are compared.")
    shared = {*pair.names["biomass"], *pair.names["flux"]}
    if alone := [
        name for name in dict.fromkeys((*ours.inside, *ours.fluxes, *theirs.fluxes)) if name not in shared
    ]:
        notes.append(
            f"Only one of the results has {', '.join(alone)}. Rates and diets may differ for that reason."
        )
    series = [model.table("series").set_index("Year").loc[pair.years] for model in (ours, theirs)]
    if changed := [
        name
        for name in series[0]
        if name and name in series[1] and not series[0][name].equals(series[1][name])
    ]:
        notes.append(f"The two results were made from different values of {', '.join(changed)}.")
    for key, columns in (
        ("components", ("Biomass", "PB", "QB", "EE")),
        ("fluxes", ("Diet",)),
        ("observations", ("SD",)),
    ):
        tables = [table_of(model, key) for model in (ours, theirs) if has_mass_balance(model)]
        # Blanks do not count, as a derived model may have gained fluxes of ageing.
        given = {own: {tuple(filter(None, table.column(own))) for table in tables} for own in columns}
        if changed := [own for own in columns if len(given[own]) > 1]:
            notes.append(f"The two results were made from different values of {', '.join(changed)}.")
    if pair.draws.parameter_sets is not None:
        notes.append("The draws pool sets of parameters. Scale and possibility go by the model's own values.")
    if pair.fitted.converged and pair.fitted.posterior.sizes["draw"] < 100:
        notes.append("The fit has under 100 draws, so its conclusions and shapes are rough. Fit with more.")
    if not pair.fitted.converged:
        notes.append(
            "The fit did not converge, so its conclusions have no uncertainty, and are not to be trusted."
        )
    return notes


def _with_process_errors(imbalance: pd.DataFrame, pair: Pair, web: Web) -> pd.DataFrame:
    """Roughly the part that process errors make: ``error * mean biomass * (1 - exp(-mu)) / mu``.

    The last factor is what survives the other losses mu to the year's end. A jump survives whole.
    """
    own, first, masses = pair.fitted.estimates, pair.draws.model.years[0], []
    jumps = read_settings(pair.fitted.model).process_error == "state"
    for name, rows in imbalance.groupby("component", sort=False):
        years = rows["year"].to_numpy()
        error = own["process_error"].sel(component=name, year=years + 1).fillna(0).values
        before, after = (own["biomass"].sel(component=name, year=years + step).values for step in (0, 1))
        survives = exprel(-web.parameter(str(name), "OtherLosses")[years - first])
        masses.append(-after * np.expm1(-error) if jumps else error * (before + after) / 2 * survives)
    return imbalance.assign(from_process_error=np.concatenate([np.zeros(0), *masses]))
