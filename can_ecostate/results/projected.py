"""The results of running the dynamics forward."""

import numpy as np

from can_ecostate.errors import bad_input
from can_ecostate.model.model import Model, with_setting
from can_ecostate.results.result import Result


class Simulation(Result):
    """Each draw is a simulated history. ``posterior`` also has its rates, and its ``observation``s."""

    def as_model(self, draw: int = 0) -> Model:
        """The model with one draw's simulated observations in place of its own, and named so."""
        if not 0 <= draw < self.posterior.sizes["draw"]:
            raise bad_input("draw", f"it is {draw}. Give 0 to {self.posterior.sizes['draw'] - 1}.")
        series = self.model.table("series")
        for name in self.posterior["series"].values:
            series[name] = self.posterior["observation"][0, draw].sel(series=name, year=series["Year"].values)
        tables = {"series": series}
        if "count_at_age" in self.posterior:
            own = (
                self.posterior[["count_at_age", "observed_weight"]]
                .isel(chain=0, draw=draw)
                .to_dataframe()
                .reset_index()
            )
            headings = {
                "of_population": "Population",
                "year": "Year",
                "age": "Age",
                "count_at_age": "Count",
                "observed_weight": "Weight",
            }
            tables["ages"] = (
                own[list(headings)].rename(columns=headings).dropna(subset=["Count", "Weight"], how="all")
            )
        name = self.model.name if "simulated" in self.model.name else f"{self.model.name} (simulated data)"
        return with_setting(self.model.with_tables(**tables), "name", name)

    def __str__(self) -> str:
        count = self.posterior.sizes["draw"]
        return f"Simulated histories of {self.model.name}: {count}. Seed: {self.options['seed']}."


class Ensemble(Result):
    """Each draw is a food web that persisted. ``posterior`` has its run and its inputs.

    ``diagnostics`` has ``failed_in_year`` for every draw that was tested, with 0 for those that persisted.
    """

    def __str__(self) -> str:
        years, count = self.diagnostics["failed_in_year"].values, self.posterior.sizes["draw"]
        return (
            f"Ensemble of {self.model.name}: {(years == 0).sum()} of {len(years)} draws persisted "
            f"({(years == 0).mean():.1%}), and {(years == 1).sum()} failed in the first year. "
            f"Seed: {self.options['seed']}.\n"
            f"In {self.diagnostics.attrs['with_negative_respiration']} of the {count} members, some consumer "
            "produces more than it assimilates."
        )


class Forecast(Result):
    """The draws of a fit, each carried on into later years, which ``model`` has too."""

    def __str__(self) -> str:
        last, biomass = int(self.diagnostics.attrs["last_fitted_year"]), self.posterior["biomass"][0]
        lines = [
            f"Forecasts of {self.model.name}: {self.posterior.sizes['draw']}. Seed: {self.options['seed']}.",
            f"Fishing: {self.diagnostics.attrs['plan']}.",
            f"Median biomass in {last}, and in {self.model.years[-1]} with its 95% interval:",
        ]
        for own in biomass.transpose("component", ...):
            low, middle, high = np.quantile(own[:, -1], [0.025, 0.5, 0.975])
            before = np.median(own.sel(year=last))
            interval = f"{low:.3g} to {high:.3g}" if len(own) >= 40 else "too few draws for one"
            lines.append(f"  {own['component'].item()}: {before:.3g}, {middle:.3g} ({interval})")
        return "\n".join(lines)
