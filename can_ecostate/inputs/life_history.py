"""Inertia, satiation and other losses from body size and metabolic type. All rates are per year.

The methods and coefficients are those of RCaNmodel, which credits them to Yodzis and Innes (1992),
Savage et al. (2004), Gillooly et al. (2001) and Makarieva et al. (2008). They have not been checked
against those papers.
"""

from collections.abc import Mapping
from math import exp, inf
from typing import TypeVar

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.support.messages import suggestion

_YODZIS_INERTIA = {"endotherm": 34.3, "vertebrate ectotherm": 6.6, "invertebrate": 9.2}
# The coefficient a times the fraction f.
_YODZIS_INTAKE = {"endotherm": 89.2 * 1, "vertebrate ectotherm": 8.9 * 0.2, "invertebrate": 9.7 * 0.3}
_YODZIS_LOSSES = {"endotherm": 54.9, "vertebrate ectotherm": 2.3, "invertebrate": 0.5}
# The constant c, and the activation energy E in electronvolts.
_SAVAGE = {
    "unicellular eukaryote": (20.04, 0.54),
    "multicellular eukaryote": (32.39, 0.84),
    "vertebrate": (12.57, 0.35),
}
# The slope s and the constant c.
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
_FIELD_OVER_BASAL = 3
_JOULES_PER_KILOGRAM = 7e6
_BOLTZMANN = 8.617e-5  # In electronvolts per kelvin.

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
    """Estimate a component's Inertia from the size of its individuals.

    Inertia limits how fast a population changes: its biomass rises or falls by at most a factor
    ``exp(Inertia)`` in a year.

    Parameters
    ----------
    taxon : str
        For ``"yodzis"``: endotherm, vertebrate ectotherm or invertebrate. For ``"savage"``: unicellular
        eukaryote, multicellular eukaryote or vertebrate.
    weight : float
        The wet weight of one individual, in grams. Both methods need it.
    method : {"yodzis", "savage"}, default "yodzis"
        Whose relation to use.
    temperature : float, optional
        In degrees Celsius. ``"savage"`` needs it.
    active_fraction : float, default 1.0
        For ``"savage"``, the fraction of the year in which the animal is active.
    growth_fraction : float, default 0.1
        For ``"yodzis"``, the fraction of the allometric rate that the population can reach.

    Returns
    -------
    float
        Inertia, per year.

    Raises
    ------
    InputError
        If the taxon or method is not known, or a value that is needed is missing or out of range.

    Warns
    -----
    ModelWarning
        If an argument is given that the method does not use.

    Notes
    -----
    With w the weight in grams, W in kilograms, T in kelvin, d the active fraction, k Boltzmann's constant,
    and a, c and E the taxon's coefficients::

        yodzis   a growth_fraction W^-0.25
        savage   365 d exp(c - E / (k T)) (1e6 w)^-0.25

    The coefficients are RCaNmodel's, which credits them to Yodzis and Innes (1992) and Savage et al. (2004).
    They have not been checked against those papers.

    Examples
    --------
    >>> from can_ecostate import estimate_inertia
    >>> round(estimate_inertia("vertebrate ectotherm", weight=240), 2)
    0.94
    """
    weight = _within("weight", weight, 0, inf)
    if _method(method, "yodzis", "savage") == "yodzis":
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
    """Estimate a component's Satiation from the size of its individuals.

    Satiation is the most that it can eat in a year, per unit of its biomass.

    Parameters
    ----------
    taxon : str
        Endotherm, vertebrate ectotherm or invertebrate.
    weight : float
        The wet weight of one individual, in grams. It is needed.
    assimilation : float, default 1.0
        The share of its digested food that it keeps, above 0 and up to 1.
    digestibility : float, default 1.0
        The share of its prey that can be digested, above 0 and up to 1.

    Returns
    -------
    float
        Satiation, per year.

    Raises
    ------
    InputError
        If the taxon is not known, or a value that is needed is missing or out of range.

    Notes
    -----
    It is ``f a W^-0.25 / (assimilation digestibility)``, with W the weight in kilograms, and f and a the
    taxon's coefficients. Those are RCaNmodel's, which credits them to Yodzis and Innes (1992). They have not
    been checked against that paper.
    """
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
    """Estimate a component's OtherLosses from its metabolism.

    OtherLosses is the rate at which it loses biomass other than through the model's fluxes.

    Parameters
    ----------
    taxon : str
        For ``"yodzis"``: endotherm, vertebrate ectotherm or invertebrate. The other methods have finer
        groups, such as fish; the error for a wrong name lists them.
    weight : float, optional
        The wet weight of one individual, in grams. ``"yodzis"`` and ``"gillooly"`` need it.
    method : {"yodzis", "gillooly", "makarieva"}, default "yodzis"
        Whose relation to use.
    temperature : float, optional
        In degrees Celsius. ``"gillooly"`` and ``"makarieva"`` need it.
    active_fraction : float, default 1.0
        For those two, the fraction of the year in which the animal is active.

    Returns
    -------
    float
        OtherLosses, per year.

    Raises
    ------
    InputError
        If the taxon or method is not known, or a value that is needed is missing or out of range.

    Warns
    -----
    ModelWarning
        If an argument is given that the method does not use.

    Notes
    -----
    With w the weight in grams, W in kilograms, T in kelvin, d the active fraction, and a, c, s, q and T0
    the taxon's coefficients::

        yodzis      a W^-0.25
        gillooly    3 exp(c - 1000 s / T) w^0.75 525600 d / (7e6 W)     from joules a minute
        makarieva   3 q 2^((T - T0) / 10) 31536000 d / 7e6              from watts per kilogram

    Metabolism in the field is taken as 3 times the basal rate, and a kilogram as 7e6 joules. The
    coefficients are RCaNmodel's, which credits them to Yodzis and Innes (1992), Gillooly et al. (2001) and
    Makarieva et al. (2008). They have not been checked against those papers.
    """
    method = _method(method, "yodzis", "gillooly", "makarieva")
    if method == "yodzis":
        warn_all(_unused(method, temperature=temperature is not None, active_fraction=active_fraction != 1))
        return _entry("taxon", taxon, _YODZIS_LOSSES) * (_within("weight", weight, 0, inf) / 1000) ** -0.25
    if method == "gillooly":
        slope, constant = _entry("taxon", taxon, _GILLOOLY)
        weight = _within("weight", weight, 0, inf)
        joules_a_minute = exp(constant - 1000 * slope / (_celsius(temperature) + 273.15)) * weight**0.75
        watts_per_kilogram = joules_a_minute / 60 / (weight / 1000)
    else:
        warn_all(_unused(method, weight=weight is not None))
        rate, reference = _entry("taxon", taxon, _MAKARIEVA)
        watts_per_kilogram = rate * 2 ** ((_celsius(temperature) - reference) / 10)
    seconds = 365 * 24 * 3600 * _within("active_fraction", active_fraction, 0, 1)
    return _FIELD_OVER_BASAL * watts_per_kilogram * seconds / _JOULES_PER_KILOGRAM


def _unused(method: str, **given: bool) -> list[str]:
    """A warning for each argument that was given, but that the method ignores."""
    return [f"The method {method} makes no use of {name}." for name in given if given[name]]


def _entry(what: str, name: str, table: Mapping[str, Entry]) -> Entry:
    if name.casefold() not in table:
        raise bad_input(what, f"'{name}' is not one of: {', '.join(table)}.{suggestion(name, table)}")
    return table[name.casefold()]


def _method(name: str, *choices: str) -> str:
    return _entry("method", name, {choice: choice for choice in choices})


def _celsius(temperature: float | None) -> float:
    return _within("temperature (Celsius)", temperature, -50, 100)


def _within(what: str, value: float | None, low: float, high: float) -> float:
    if value is None or not low < value <= high or value == inf:
        fault = "this method needs it" if value is None else f"it is {value:g}"
        limit = f" and up to {high}" if high < inf else ""
        raise bad_input(what, f"{fault}. Give a number above {low}{limit}.")
    return value


def doubt_about_satiation(taxon: str, weight: float | None) -> str:
    """A caution if, by Yodzis and Innes's coefficients, such an animal loses more than it can assimilate."""
    most, losses = estimate_satiation(taxon, weight), estimate_other_losses(taxon, weight)
    if most > losses:
        return ""
    return (
        f"At this satiation the animal assimilates at most {most:.3g} times its biomass a year, but its "
        f"other losses by the same source are {losses:.3g}. With both values it could only shrink, so look "
        "for a measured rate in place of one."
    )
