"""What the two cases from the R package ecostate share: its arrays and long tables, as a model's tables."""

from collections.abc import Callable, Iterable, Mapping

import pandas as pd

FISHERY = "Fishery"
# ecostate's defaults, which both papers keep.
_UNASSIMILATED = 0.2
_OBSERVATION_SD = 0.1

ParameterRow = tuple[str, str, float | None, int, str | None]


def web_tables(
    taxa: pd.DataFrame,
    diets: pd.DataFrame,
    indices: pd.DataFrame,
    catches: pd.DataFrame,
    years: Iterable[int],
    short: Callable[[str], str] = str,
) -> dict[str, pd.DataFrame]:
    """The components, fluxes, series and observations.

    ``taxa`` has Type, Biomass, PB, QB and EE, by name; ``diets`` is prey by predator; ``indices`` and
    ``catches`` have Year, Mass and Taxon, and may go beyond these taxa and years. ``short`` gives a taxon's
    part in the names of fluxes and series.
    """
    names = list(taxa.index)
    components = taxa.assign(Unassimilated=_UNASSIMILATED).reindex([*names, FISHERY])
    components.insert(0, "Inside", [1] * len(names) + [0])
    fluxes = [
        (f"{short(prey)}_{short(predator)}", prey, predator, 1, diets.loc[prey, predator])
        for predator in names
        for prey in names
        if diets.loc[prey, predator] > 0
    ]
    series = pd.DataFrame(index=pd.Index(list(years), name="Year"))
    observations = []
    for kind, records in (("Index", indices), ("Catch", catches)):
        masses = records.astype({"Year": int}).pivot(index="Year", columns="Taxon", values="Mass")
        for name in names:
            if name not in masses:
                continue
            target = name
            if kind == "Catch":
                target = f"{short(name)}_{FISHERY}"
                fluxes.append((target, name, FISHERY, 0, None))
            series[f"{short(name)}{kind}"] = masses[name]
            observations.append((f"{short(name)}{kind}", target, _OBSERVATION_SD))
    return {
        "components": components.rename_axis("Component"),
        "fluxes": pd.DataFrame(fluxes, columns=["Flux", "From", "To", "Trophic", "Diet"]),
        "series": series,
        "observations": pd.DataFrame(observations, columns=["Series", "Target", "SD"]),
    }


def fixed(parameter: str, target: str, value: float) -> ParameterRow:
    return parameter, target, value, 0, None


def estimated(
    parameter: str, target: str, prior: str | None = None, start: float | None = None
) -> ParameterRow:
    return parameter, target, start, 1, prior


def parameter_table(rows: Iterable[ParameterRow]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=["Parameter", "Target", "Value", "Estimate", "Prior"])


def settings_table(name: str, settings: Mapping[str, object]) -> pd.DataFrame:
    rows = {"format": 1, "name": name, "unit": "Mt", "integrator": "abm-ecostate", **settings}
    return pd.DataFrame(list(rows.items()), columns=["Setting", "Value"])
