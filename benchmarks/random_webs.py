"""Invented food webs with simulated surveys, whose truth is worked out with no help from can_ecostate.

The balance is a linear solve, and the dynamics are those of Thorson et al. (2025), integrated by SciPy.
A seed gives one web, with the tables that a biologist would write for it: no settings, starts or priors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

_UNASSIMILATED = 0.2
_PRODUCER, _POOL = 0, 1
# The producer's own vulnerability is the program's default, which the tables leave unsaid.
_PRODUCER_VULNERABILITY = 2.0
_FIRST_YEAR = 1975


@dataclass(frozen=True)
class Web:
    """Arrays by taxon; ``diet`` is (prey, predators). ``top`` predators are given a biomass, not an EE."""

    names: list[str]
    types: np.ndarray
    pb: np.ndarray
    qb: np.ndarray
    ee: np.ndarray
    biomass: np.ndarray
    diet: np.ndarray
    top: np.ndarray


@dataclass(frozen=True)
class Case:
    """``truth`` has arrays (years, taxa) by the names of a fit's estimates, and ``parameters`` the true
    values by parameter and target. ``fluxes`` (years, fluxes) has what flowed up to each year."""

    tables: dict[str, pd.DataFrame]
    truth: dict[str, np.ndarray]
    parameters: dict[tuple[str, str], float]
    fluxes: pd.DataFrame


@dataclass(frozen=True)
class Drivers:
    """What acts from outside, as arrays (years, taxa): a rate of ``growth``, which has the process errors;
    the log of a factor on ``intake`` or production; and the log of one on each survey's ``catchability``."""

    growth: np.ndarray
    intake: np.ndarray
    catchability: np.ndarray


# From a generator, the taxa's names, the surveyed ones and the independent process errors (years, taxa).
Environment = Callable[[np.random.Generator, list[str], list[int], np.ndarray], Drivers]


def _calm(random: np.random.Generator, names: list[str], surveyed: list[int], errors: np.ndarray) -> Drivers:
    return Drivers(errors, 0 * errors, 0 * errors)


def random_case(seed: int, environment: Environment = _calm) -> Case:
    """A web is redrawn if a taxon falls to a hundredth of its equilibrium, or rises a hundredfold."""
    random = np.random.default_rng(seed)
    while True:
        case = _attempt(random, environment)
        if case:
            return case


def _log_uniform(random: np.random.Generator, low: float, high: float, size: int | None = None) -> np.ndarray:
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def _random_web(random: np.random.Generator) -> Web:
    count = int(random.integers(3, 13))
    first = 2 if count > 3 and random.random() < 0.7 else 1
    types = np.array(["producer", "detritus"][:first] + ["consumer"] * (count - first))
    pb, qb, diet = np.full(count, 0.5), np.zeros(count), np.zeros((count, count))
    pb[_PRODUCER] = _log_uniform(random, 10, 80)
    pb[first:] = np.sort(_log_uniform(random, 0.1, 3, count - first))[::-1]
    pb[first] = _log_uniform(random, 3, 6)
    qb[first:] = pb[first:] / random.uniform(0.1, 0.3, count - first)
    diet[:first, first] = [0.8, 0.2] if first == 2 else [1.0]
    for predator in range(first + 1, count):
        smaller = np.arange(first, predator)
        prey = random.choice(smaller, min(len(smaller), random.integers(1, 4)), replace=False)
        diet[prey, predator] = random.dirichlet(np.full(len(prey), 3.0))
    top = diet.sum(axis=1) == 0
    ee = np.where(top, 0, random.uniform(0.4, 0.9, count))
    # b_i pb_i ee_i = sum_j diet_ij qb_j b_j, for each taxon that is eaten.
    matrix = np.where(top[:, None], np.eye(count), np.diag(pb * ee) - diet * qb)
    biomass = np.linalg.solve(matrix, top * _log_uniform(random, 0.3, 3, count))
    names = [kind.capitalize() if kind != "consumer" else f"C{n}" for n, kind in enumerate(types)]
    return Web(names, types, pb, qb, ee, biomass, diet, top)


def _rates(
    web: Web, vulnerability: np.ndarray, biomass: np.ndarray, intake: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each taxon's gain and its natural loss, and what is eaten (prey, predators), a year."""
    relative, is_pool = biomass / web.biomass, web.types == "detritus"
    response = np.exp(intake) * vulnerability * relative / (vulnerability - 1 + relative)
    balanced = web.diet * web.qb * web.biomass
    eaten = balanced * response * relative[:, None]
    residual = web.pb * (1 - web.ee)
    gain = eaten.sum(axis=0) * web.pb / np.where(web.qb > 0, web.qb, 1)
    gain[_PRODUCER] = web.pb[_PRODUCER] * web.biomass[_PRODUCER] * response[_PRODUCER]
    gain[is_pool] = _UNASSIMILATED * eaten.sum() + residual @ biomass
    turnover = _UNASSIMILATED * balanced.sum() + residual @ web.biomass - balanced[_POOL].sum()
    return gain, eaten.sum(axis=1) + np.where(is_pool, turnover / web.biomass, residual) * biomass, eaten


def _history(
    web: Web, vulnerability: np.ndarray, start: np.ndarray, drivers: Drivers, fishing: np.ndarray
) -> dict[str, np.ndarray]:
    """A year's rates are those at its mean biomass. The first year is only a starting state."""
    count, years = len(start), len(fishing)
    truth = {
        name: np.full((years, count), np.nan)
        for name in ("biomass", "catch", "growth_rate", "natural_mortality")
    }
    truth["biomass"][0], truth["eaten"] = start, np.full((years, count, count), np.nan)

    def change(time: float, state: np.ndarray, year: int) -> np.ndarray:
        biomass = np.exp(state[:count]) * web.biomass
        gain, loss, _ = _rates(web, vulnerability, biomass, drivers.intake[year])
        growth = (gain - loss) / biomass + drivers.growth[year] - fishing[year]
        return np.append(growth, biomass / web.biomass)

    for year in range(1, years):
        state = np.append(np.log(truth["biomass"][year - 1] / web.biomass), np.zeros(count))
        path = solve_ivp(change, (0, 1), state, "LSODA", args=(year,), rtol=1e-8, atol=1e-10)
        end = path.y[:, -1]
        biomasses = np.exp(path.y[:count].T) * web.biomass
        eating = [_rates(web, vulnerability, biomass, drivers.intake[year])[2] for biomass in biomasses]
        truth["eaten"][year] = np.trapezoid(eating, path.t, axis=0)
        mean = end[count:] * web.biomass
        gain, loss, _ = _rates(web, vulnerability, mean, drivers.intake[year])
        truth["biomass"][year], truth["catch"][year] = np.exp(end[:count]) * web.biomass, fishing[year] * mean
        truth["growth_rate"][year], truth["natural_mortality"][year] = gain / mean, loss / mean
    return truth | {"fishing_mortality": np.where(np.isnan(truth["catch"]), np.nan, fishing)}


def _fishing(random: np.random.Generator, years: int, most: float) -> np.ndarray:
    """A fishery that grows to a peak and is then cut back to some degree, with yearly noise."""
    shape = np.interp(
        np.arange(years), [0, random.uniform(0.3, 0.9) * years, years], [0.1, 1, random.uniform(0.1, 1)]
    )
    return most * shape * np.exp(0.15 * random.normal(size=years))


def _attempt(random: np.random.Generator, environment: Environment) -> Case | None:
    web, years = _random_web(random), int(random.integers(20, 51))
    count, consumers = len(web.names), np.flatnonzero(web.types == "consumer")
    shared = 1 + float(_log_uniform(random, 0.2, 10))
    vulnerability = np.where(web.types == "consumer", shared, _PRODUCER_VULNERABILITY)
    surveyed = [n for n in consumers if web.top[n] or random.random() < (0.3 if n == consumers[0] else 0.8)]
    varying = [n for n in surveyed if random.random() < 0.7][-4:] or surveyed[-1:]
    fished = [n for n in surveyed if n != consumers[0] and random.random() < 0.6][-3:] or surveyed[-1:]
    displaced = [n for n in surveyed if web.pb[n] < 1 and random.random() < 0.7]

    sds, ratios, fishing = np.zeros(count), np.ones(count), np.zeros((years, count))
    sds[varying] = _log_uniform(random, 0.03, 0.4, len(varying)) * (random.random(len(varying)) > 0.2)
    ratios[displaced] = np.exp(0.3 * random.normal(size=len(displaced)))
    for taxon in fished:
        fishing[:, taxon] = _fishing(random, years, min(web.pb[taxon], 1) * random.uniform(0.2, 0.8))
    drivers = environment(random, web.names, surveyed, sds * random.normal(size=fishing.shape))
    truth = _history(web, vulnerability, ratios * web.biomass, drivers, fishing)
    if not (np.abs(np.log(truth["biomass"] / web.biomass)) < np.log(100)).all():
        return None

    parameters = {("vulnerability", ""): shared}
    parameters |= {("biomass", web.names[n]): web.biomass[n] for n in np.flatnonzero(web.top)}
    parameters |= {("process_sd", web.names[n]): sds[n] for n in varying}
    parameters |= {("initial_ratio", web.names[n]): ratios[n] for n in displaced}
    series, observations = {"Year": _FIRST_YEAR + np.arange(years)}, []
    # One survey of a top predator is absolute, so that the web's scale is known.
    absolute = random.choice(np.flatnonzero(web.top))
    for taxon in surveyed:
        name, sd, catchability = f"{web.names[taxon]}Index", round(random.uniform(0.2, 0.4), 2), 1.0
        if taxon != absolute and random.random() < 0.5:
            catchability = parameters["catchability", name] = float(_log_uniform(random, 0.1, 3))
        is_seen = (random.random(years) > random.uniform(0, 0.4)) & (
            np.arange(years) >= random.integers(0, 5)
        )
        index = catchability * truth["biomass"][:, taxon] * np.exp(sd * random.normal(size=years))
        series[name] = np.where(is_seen, index * np.exp(drivers.catchability[:, taxon]), np.nan)
        observations.append((name, web.names[taxon], sd))
    for taxon in fished:
        name, sd = f"{web.names[taxon]}Catch", float(random.choice([0.05, 0.1]))
        series[name] = truth["catch"][:, taxon] * np.exp(sd * random.normal(size=years))
        observations.append((name, f"{web.names[taxon]}_Fishery", sd))
    tables = _web_tables(web, fished, guesses=web.biomass * np.exp(0.5 * random.normal(size=count))) | {
        "series": pd.DataFrame(series),
        "observations": pd.DataFrame(observations, columns=["Series", "Target", "SD"]),
        "parameters": pd.DataFrame(list(parameters), columns=["Parameter", "Target"]).assign(
            Value=None, Estimate=1
        ),
    }
    eaten = truth.pop("eaten")[:, web.diet > 0]
    fluxes = np.hstack([eaten, truth["catch"][:, fished]])
    return Case(tables, truth, parameters, pd.DataFrame(fluxes, series["Year"], tables["fluxes"]["Flux"]))


def _web_tables(web: Web, fished: list[int], guesses: np.ndarray) -> dict[str, pd.DataFrame]:
    """The biomasses that are to be estimated are written as rough ``guesses``."""
    components = pd.DataFrame(
        {
            "Component": web.names,
            "Inside": 1,
            "Type": web.types,
            "Biomass": np.where(web.top, guesses, np.nan),
            "PB": web.pb,
            "QB": np.where(web.qb > 0, web.qb, np.nan),
            "EE": np.where(web.top, np.nan, web.ee),
        }
    )
    links = [(web.names[i], web.names[j], 1, web.diet[i, j]) for i, j in np.argwhere(web.diet)]
    links += [(web.names[taxon], "Fishery", 0, np.nan) for taxon in fished]
    fluxes = pd.DataFrame(links, columns=["From", "To", "Trophic", "Diet"])
    return {
        "components": pd.concat(
            [components, pd.DataFrame({"Component": ["Fishery"], "Inside": 0})], ignore_index=True
        ),
        "fluxes": fluxes.assign(Flux=fluxes["From"] + "_" + fluxes["To"]),
    }
