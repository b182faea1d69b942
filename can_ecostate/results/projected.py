"""The results of running the dynamics forward."""

import numpy as np

from can_ecostate.errors import bad_input
from can_ecostate.model.model import Model, with_setting
from can_ecostate.results.result import Result


class Simulation(Result):
    """Simulated histories of a food web, one for each draw. ``simulate`` returns one.

    It is a ``Result``, so every analysis takes it.

    Attributes
    ----------
    posterior : xarray.Dataset
        Each history's ``biomass`` and ``flux``, its rates, and the ``observation`` of each series.
    """

    def as_model(self, draw: int = 0) -> Model:
        """Make a model whose data are one history's simulated observations.

        Fit it to see whether the truth can be recovered.

        Parameters
        ----------
        draw : int, default 0
            Which history, counting from 0.

        Returns
        -------
        Model
            With the simulated series and any simulated ages. Its name says that the data are simulated.

        Raises
        ------
        InputError
            If there is no such draw.
        """
        if not 0 <= draw < self.posterior.sizes["draw"]:
            raise bad_input("draw", f"it is {draw}. Give 0 to {self.posterior.sizes['draw'] - 1}.")
        series = self.model.table("series")
        for name in self.posterior["series"].values:
            series[name] = self.posterior["observation"][0, draw].sel(series=name, year=series["Year"].values)
        tables = {"series": series}
        if "count_at_age" in self.posterior:
            at_age = (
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
                at_age[list(headings)].rename(columns=headings).dropna(subset=["Count", "Weight"], how="all")
            )
        name = self.model.name if "simulated" in self.model.name else f"{self.model.name} (simulated data)"
        return with_setting(self.model.with_tables(**tables), "name", name)

    def __str__(self) -> str:
        count = self.posterior.sizes["draw"]
        return f"Simulated histories of {self.model.name}: {count}. Seed: {self.options['seed']}."


class Ensemble(Result):
    """Food webs drawn about a balanced model, which persisted when run. ``ensemble`` returns one.

    It is a ``Result``, with one member for each draw.

    Attributes
    ----------
    posterior : xarray.Dataset
        Each member's run, and the inputs that were drawn for it.
    diagnostics : xarray.Dataset
        ``failed_in_year`` for every food web that was tested, with 0 for those that persisted.

    References
    ----------
    Whitehouse and Aydin (2020). Assessing the sensitivity of three Alaska marine food webs to perturbations:
    an example of Ecosim simulations using Rpath.
    """

    def __str__(self) -> str:
        failed_in_year = self.diagnostics["failed_in_year"].values
        persisted = failed_in_year == 0
        count = self.posterior.sizes["draw"]
        return (
            f"Ensemble of {self.model.name}: {persisted.sum()} of {len(persisted)} draws persisted "
            f"({persisted.mean():.1%}), and {(failed_in_year == 1).sum()} failed in the first year. "
            f"Seed: {self.options['seed']}.\n"
            f"In {self.diagnostics.attrs['with_negative_respiration']} of the {count} members, some consumer "
            "produces more than it assimilates."
        )


class Forecast(Result):
    """The draws of a fit, each carried on into later years. ``forecast`` returns one.

    It is a ``Result``, so every analysis takes it.

    Attributes
    ----------
    model : Model
        The fitted model, with the later years too.
    posterior : xarray.Dataset
        ``biomass``, ``flux`` and rates, over the fitted years and the later ones.
    diagnostics : xarray.Dataset
        Its attributes ``last_fitted_year`` and ``plan`` say where the forecast starts, and how it fishes.
    """

    def __str__(self) -> str:
        last = int(self.diagnostics.attrs["last_fitted_year"])
        lines = [
            f"Forecasts of {self.model.name}: {self.posterior.sizes['draw']}. Seed: {self.options['seed']}.",
            f"Fishing: {self.diagnostics.attrs['plan']}.",
            *(
                [f"Covariates: {self.diagnostics.attrs['covariates']}."]
                if "covariates" in self.diagnostics.attrs
                else []
            ),
            f"Median biomass in {last}, and in {self.model.years[-1]} with its 95% interval:",
        ]
        for biomass in self.posterior["biomass"].isel(chain=0).transpose("component", ...):
            low, middle, high = np.quantile(biomass.isel(year=-1), [0.025, 0.5, 0.975])
            before = np.median(biomass.sel(year=last))
            interval = f"{low:.3g} to {high:.3g}" if biomass.sizes["draw"] >= 40 else "too few draws for one"
            lines.append(f"  {biomass['component'].item()}: {before:.3g}, {middle:.3g} ({interval})")
        return "\n".join(lines)
