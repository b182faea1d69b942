"""Inertia, satiation and other losses from body size and metabolic type. All rates are per year.

The methods and coefficients are those of RCaNmodel, which credits them to Yodzis and Innes (1992),
Savage et al. (2004), Gillooly et al. (2001) and Makarieva et al. (2008). They have not been checked
against those papers. Below, w is wet weight in grams, W in kilograms, T is in kelvin, and d is the
fraction of the year in which the animal is active.
"""

from collections.abc import Mapping
from math import exp, inf
from typing import TypeVar

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.support.messages import suggestion

_YODZIS_INERTIA = {"endotherm": 34.3, "vertebrate ectotherm": 6.6, "invertebrate": 9.2}
_YODZIS_INTAKE = {"endotherm": 89.2 * 1, "vertebrate ectotherm": 8.9 * 0.2, "invertebrate": 9.7 * 0.3}
_YODZIS_LOSSES = {"endotherm": 54.9, "vertebrate ectotherm": 2.3, "invertebrate": 0.5}
_SAVAGE = {
    "unicellular eukaryote": (20.04, 0.54),
    "multicellular eukaryote": (32.39, 0.84),
    "vertebrate": (12.57, 0.35),
}
_GILLOOLY = {
    "unicell": (8.79, 25.8),
    "plant": (7.61, 21.37),
    "multicellular invertebrate": (9.15, 27.62),
    "fish": (5.02, 14.47),
    "amphibian": (5.76, 16.68),
    "reptile": (8.78, 26.85),
    "bird or mammal": (9.10, 29.49),
}
# Watts per kilogram, and the temperature in Celsius at which that holds.
_MAKARIEVA = {
    "prokaryote": (4.6, 31),
    "protozoa": (7.5, 20),
    "insect": (2.9, 25),
    "aquatic invertebrate": (1.3, 11),
    "copepod or krill": (3.0, 13),
    "peracarid": (1.4, 12),
    "decapod": (0.56, 13),
    "cephalopod": (0.78, 5),
    "gelatinous invertebrate": (0.78, 5),
    "ectothermic vertebrate": (0.36, 19),
    "amphibian": (0.39, 19),
    "fish": (0.38, 14),
    "reptile": (0.3, 26),
    "endothermic vertebrate": (5.5, 38),
    "bird": (8.7, 39),
    "mammal": (4.4, 37),
    "cyanobacteria": (3.7, 26),
    "eukaryotic microalgae": (8.8, 15),
    "eukaryotic macroalgae": (2.1, 8),
    "green leaves": (1.2, 25),
    "tree saplings": (0.51, 24),
    "seedlings": (3.6, 24),
}
_FIELD_OVER_BASAL, _JOULES_PER_KILOGRAM, _BOLTZMANN = 3, 7e6, 8.617e-5

Entry = TypeVar("Entry")


def estimate_inertia(
    taxon: str,
    weight: float | None = None,
    *,
    method: str = "yodzis",
    temperature: float | None = None,
    active_fraction: float = 1.0,
    growth_fraction: float = 0.1,
) -> float:
    """``weight`` is in grams and ``temperature`` in Celsius.

    yodzis: ``a * growth_fraction * W^-0.25``
    savage: ``365 d exp(c - E / (k T)) * (1e6 w)^-0.25``
    """
    weight = _within("weight", weight, 0, inf)
    if _entry("method", method, {"yodzis": True, "savage": False}):
        warn_all(_unused(method, temperature=temperature is not None, active_fraction=active_fraction != 1))
        fraction = _within("growth_fraction", growth_fraction, 0, 1)
        return _entry("taxon", taxon, _YODZIS_INERTIA) * fraction * (weight / 1000) ** -0.25
    warn_all(_unused(method, growth_fraction=growth_fraction != 0.1))
    constant, energy = _entry("taxon", taxon, _SAVAGE)
    daily = exp(constant - energy / (_BOLTZMANN * (_celsius(temperature) + 273.15))) * (1e6 * weight) ** -0.25
    return 365 * _within("active_fraction", active_fraction, 0, 1) * daily


def estimate_satiation(
    taxon: str, weight: float | None = None, *, assimilation: float = 1.0, digestibility: float = 1.0
) -> float:
    """``f a W^-0.25 / (assimilation * digestibility)``, with ``weight`` in grams."""
    kept = _within("assimilation", assimilation, 0, 1) * _within("digestibility", digestibility, 0, 1)
    return _entry("taxon", taxon, _YODZIS_INTAKE) * (_within("weight", weight, 0, inf) / 1000) ** -0.25 / kept


def estimate_other_losses(
    taxon: str,
    weight: float | None = None,
    *,
    method: str = "yodzis",
    temperature: float | None = None,
    active_fraction: float = 1.0,
) -> float:
    """``weight`` is in grams and ``temperature`` in Celsius.

    yodzis:    ``a W^-0.25``
    gillooly:  ``3 exp(c - 1000 s / T) w^0.75 * 525600 d / (7e6 W)``, from joules a minute
    makarieva: ``3 q 2^((T - T0) / 10) * 31536000 d / 7e6``, from watts per kilogram; needs no weight
    """
    method = _entry("method", method, {name: name for name in ("yodzis", "gillooly", "makarieva")})
    if method == "yodzis":
        warn_all(_unused(method, temperature=temperature is not None, active_fraction=active_fraction != 1))
        return _entry("taxon", taxon, _YODZIS_LOSSES) * (_within("weight", weight, 0, inf) / 1000) ** -0.25
    if method == "gillooly":
        (slope, constant), weight = _entry("taxon", taxon, _GILLOOLY), _within("weight", weight, 0, inf)
        watts = (
            exp(constant - 1000 * slope / (_celsius(temperature) + 273.15))
            * weight**0.75
            / 60
            / (weight / 1000)
        )
    else:
        warn_all(_unused(method, weight=weight is not None))
        rate, reference = _entry("taxon", taxon, _MAKARIEVA)
        watts = rate * 2 ** ((_celsius(temperature) - reference) / 10)
    seconds = 365 * 24 * 3600 * _within("active_fraction", active_fraction, 0, 1)
    return _FIELD_OVER_BASAL * watts * seconds / _JOULES_PER_KILOGRAM


def _unused(method: str, **given: bool) -> list[str]:
    return [f"The method {method} makes no use of {name}." for name in given if given[name]]


def _entry(what: str, name: str, table: Mapping[str, Entry]) -> Entry:
    if name.casefold() not in table:
        raise bad_input(what, f"'{name}' is not one of: {', '.join(table)}.{suggestion(name, table)}")
    return table[name.casefold()]


def _celsius(temperature: float | None) -> float:
    return _within("temperature (Celsius)", temperature, -50, 100)


def _within(what: str, value: float | None, low: float, high: float) -> float:
    if value is None or not low < value <= high or value == inf:
        found = "this method needs it" if value is None else f"it is {value:g}"
        raise bad_input(
            what, f"{found}. Give a number above {low}{f' and up to {high}' if high < inf else ''}."
        )
    return value
