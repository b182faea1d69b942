"""Invented food webs in which one known thing drives a stock, simulated with no help from can_ecostate.

A stock of biomass B eats plankton, is fished, and is eaten by one or two predators, which have other food:

    dB/dt = (0.8 intake - other losses - predation - fishing) B

Each of the four rates has its own noise, constant within a year and autocorrelated between years. The
driver's moves growth by 0.15 to 0.3 a year, and each of the others' by a fifth of that. Predation varies
mostly because the predators' biomass does. Intake falls a little as a biomass rises, which keeps it bounded.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# "neither" is a loss that is no flux of the model, such as disease.
DRIVERS = ("food", "predators", "fishing", "neither")
STOCK = "Stock"
_ASSIMILATED = 0.8
_STEPS = 50
# The last two are a fourth or a fifth of the variation of a flow that is the driver.
_INDEX_SD, _CATCH_SD, _INTAKE_SD, _PREDATION_SD = 0.1, 0.05, 0.02, 0.1


@dataclass(frozen=True)
class History:
    """``biomass`` is (years, taxa), the stock first, and ``flows`` has each flux's total in each step."""

    components: pd.DataFrame
    fluxes: pd.DataFrame
    biomass: np.ndarray
    flows: dict[str, np.ndarray]


def _noise(random: np.random.Generator, years: int, spread: float, memory: float) -> np.ndarray:
    """Lognormal factors with mean 1, and ``spread`` as their coefficient of variation."""
    values = random.normal(size=years)
    for year in range(1, years):
        values[year] = memory * values[year - 1] + np.sqrt(1 - memory**2) * values[year]
    variance = np.log1p(spread**2)
    return np.exp(np.sqrt(variance) * values - variance / 2)


def history(random: np.random.Generator, driver: str) -> History:
    """A web, and 20 to 40 years of it."""
    years, count = int(random.integers(20, 41)), int(random.integers(1, 3))
    predation = random.uniform(0.3, 0.6) * random.dirichlet(np.full(count, 5.0))
    fishing, unexplained = random.uniform(0.2, 0.4), random.uniform(0.1, 0.2)
    pb = np.append(predation.sum() + fishing + unexplained, random.uniform(0.3, 0.6, count))
    qb = pb / random.uniform(0.2, 0.35, count + 1)
    share = random.uniform(0.2, 0.6, count)
    balanced = np.append(1.0, predation / (share * qb[1:]))
    other_losses = _ASSIMILATED * qb - np.append(predation.sum() + fishing, np.zeros(count))
    crowding = random.uniform(0.2, 0.4, count + 1) / (_ASSIMILATED * qb)

    strength, memory = random.uniform(0.15, 0.3), random.uniform(0, 0.6)
    sd = {name: strength if name == driver else strength / 5 for name in DRIVERS}
    food = _noise(random, years, sd["food"] / (_ASSIMILATED * qb[0]), memory)
    effort = _noise(random, years, sd["fishing"] / fishing, memory)
    disease = _noise(random, years, sd["neither"] / other_losses[0], memory)
    spread = sd["predators"] / predation.sum()
    appetite = _noise(random, years, spread / 2, memory)
    predator_food = _noise(random, years, spread / 2 / (_ASSIMILATED * qb[1:] * (1 - share)).mean(), memory)

    biomass, totals = np.tile(balanced, (years, 1)), np.zeros((years - 1, 2 + 2 * count))
    for year in range(years - 1):
        now = biomass[year]
        for _ in range(_STEPS):
            ration = qb * (now / balanced) ** -crowding
            # Predators that take more of the stock take less else, so that only their own food drives them.
            mortality = predation * appetite[year] * now[1:] / balanced[1:]
            intake = ration * np.append(food[year], share + (1 - share) * predator_food[year])
            eaten = np.minimum(mortality * now[0], 0.95 * intake[1:] * now[1:])
            caught = fishing * effort[year] * now[0]
            rate = _ASSIMILATED * intake - other_losses
            rate[0] -= other_losses[0] * (disease[year] - 1) + (eaten.sum() + caught) / now[0]
            flows = [intake[0] * now[0], caught, *eaten, *(intake[1:] * now[1:] - eaten)]
            totals[year] += np.array(flows) / _STEPS
            now = now * (1 + rate / _STEPS)
        biomass[year + 1] = now

    predators = [f"Predator{number + 1}" for number in range(count)]
    links = [("Plankton", STOCK, 1, 1.0), (STOCK, "Fishery", 0, np.nan)]
    links += [(STOCK, name, 1, part) for name, part in zip(predators, share, strict=True)]
    links += [("Benthos", name, 1, 1 - part) for name, part in zip(predators, share, strict=True)]
    fluxes = pd.DataFrame(links, columns=["From", "To", "Trophic", "Diet"])
    fluxes["Flux"] = fluxes["From"] + "_" + fluxes["To"]
    rows = [(name, 1, "producer", 100.0, 20.0, np.nan) for name in ("Plankton", "Benthos")]
    rows += [
        (name, 1, "consumer", *row) for name, *row in zip([STOCK, *predators], balanced, pb, qb, strict=True)
    ]
    components = pd.DataFrame(
        [*rows, ("Fishery", 0)], columns=["Component", "Inside", "Type", "Biomass", "PB", "QB"]
    )
    return History(components, fluxes, biomass, dict(zip(fluxes["Flux"], totals.T, strict=True)))


def tables(random: np.random.Generator, truth: History, consumption: bool) -> dict[str, pd.DataFrame]:
    """The model, with indices of biomass and the catch; and with ``consumption``, all the stock's flows."""
    consumers = truth.components.loc[truth.components["Type"] == "consumer", "Component"]
    observed = [(name, values, _INDEX_SD) for name, values in zip(consumers, truth.biomass.T, strict=True)]
    sds = {f"{STOCK}_Fishery": _CATCH_SD}
    if consumption:
        sds[f"Plankton_{STOCK}"] = _INTAKE_SD
        sds |= {f"{STOCK}_{name}": _PREDATION_SD for name in consumers[1:]}
    # A flow is observed in the year that it leads up to.
    observed += [(name, np.append(np.nan, truth.flows[name]), sd) for name, sd in sds.items()]
    years = len(truth.biomass)
    series = {f"{name}Data": values * np.exp(sd * random.normal(size=years)) for name, values, sd in observed}
    return {
        "components": truth.components,
        "fluxes": truth.fluxes,
        "series": pd.DataFrame({"Year": 1980 + np.arange(years), **series}),
        "observations": pd.DataFrame(
            [(f"{name}Data", name, sd) for name, _, sd in observed], columns=["Series", "Target", "SD"]
        ),
        "parameters": pd.DataFrame(
            [(kind, name, None, 1) for name in consumers for kind in ("process_sd", "initial_ratio")],
            columns=["Parameter", "Target", "Value", "Estimate"],
        ),
        "settings": pd.DataFrame({"Setting": ["balance"], "Value": ["ecopath"]}),
    }
