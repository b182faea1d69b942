"""One year of the age bins, and its exact gradient, for one case after another.

In each of L steps, a stanza with the intake I and the natural loss M (flows, from the biomass dynamics) has

    Z = M / sum N W + rate          ration = I / sum N W^d
    N <- N exp(-Z / L)              W <- retained W + ration growth

The population then spawns ``S = sum N E(W)``, every bin moves up one, and the first gets
``R0 exp(deviation) (X S / (S0 (X - 1) + S))^power`` recruits. The plus group adds the numbers of the last two
bins, and averages their weights. Fecundity E is logistic in W, or with a slope of 0,
``max(W - maturity, 0)``.

That hinge has a kink, at which the gradient jumps. So which bins are past it can be *held* as in another run.
"""

from typing import NamedTuple

import numpy as np

from can_ecostate.numerics.simd_math import exp, log, two_thirds_power
from can_sampler.compiling import compiled

TRAITS = ("retained", "exponent", "maturity", "slope", "compensation", "power", "recruits", "spawning")
_RETAINED, _EXPONENT, _MATURITY, _SLOPE, _COMPENSATION, _POWER_OF_EGGS, _RECRUITS, _SPAWNING = range(
    len(TRAITS)
)
_NUMBER, _WEIGHT, _LOG, _POWER, _MATURE = range(5)
# The totals of a stanza in one step. Only a population's first stanza has recruits.
_BIOMASS, _APPETITE, SPAWNED, OUTGOING, RECRUITED = range(5)
_loop = compiled(fastmath={"reassoc", "contract"}, error_model="numpy")


class BinLayout(NamedTuple):
    """Each population's first stanza and each stanza's first age bin; and then how many there are."""

    first_stanza: np.ndarray
    first_bin: np.ndarray


class Maturity(NamedTuple):
    """1 for the bins ``past`` the hinge (steps, bins): for all cases if ``is_held``, or else in the last.

    A bin that is held on the hinge itself may have any share from 0 to 1.
    """

    past: np.ndarray
    is_held: bool


class Forcing(NamedTuple):
    """What drives a year, or the gradient by it. All arrays lead with the cases.

    ``intake`` and ``loss`` are (steps, stanzas), ``rate`` is by stanza and ``deviation`` by population.
    ``traits`` (populations, TRAITS) and ``growth`` (bins) may have one row for all cases.
    """

    intake: np.ndarray
    loss: np.ndarray
    rate: np.ndarray
    deviation: np.ndarray
    traits: np.ndarray
    growth: np.ndarray


@_loop
def stanza_sums(
    numbers: np.ndarray, weights: np.ndarray, exponent: float, logs: np.ndarray, powers: np.ndarray
) -> tuple[float, float]:
    """The biomass, sum N W, and the appetite, sum N W^d. It keeps W^d; ``logs`` is room to work in."""
    biomass = appetite = 0.0
    if abs(exponent - 2 / 3) < 1e-15:  # The usual exponent, in a third of the time.
        for c in range(len(numbers)):
            powers[c] = two_thirds_power(max(weights[c], 0.0))
    else:
        for c in range(len(numbers)):
            logs[c] = log(weights[c])
        for c in range(len(numbers)):
            powers[c] = exp(exponent * logs[c]) if weights[c] > 0 else 0.0
    for c in range(len(numbers)):
        biomass += numbers[c] * weights[c]
        appetite += numbers[c] * powers[c]
    return biomass, appetite


@_loop
def _grow(
    now: np.ndarray,
    later: np.ndarray,
    bins: slice,
    growth: np.ndarray,
    survival: float,
    ration: float,
    traits: np.ndarray,
    past_hinge: np.ndarray,
    is_held: bool,
) -> float:
    """Write the survivors one bin on, and give their spawning biomass."""
    numbers, weights = now[_NUMBER, bins], now[_WEIGHT, bins]
    mature, gains = now[_MATURE, bins], growth[bins]
    next_numbers, next_weights = later[_NUMBER, 1:][bins], later[_WEIGHT, 1:][bins]
    retained, maturity, slope = traits[_RETAINED], traits[_MATURITY], traits[_SLOPE]
    for c in range(len(numbers)):
        next_numbers[c] = numbers[c] * survival
    for c in range(len(numbers)):
        next_weights[c] = retained * weights[c] + ration * gains[c]
    if slope > 0:
        for c in range(len(numbers)):
            mature[c] = 1 / (1 + exp(slope * (maturity - next_weights[c])))
    else:
        if not is_held:
            for c in range(len(numbers)):
                past_hinge[c] = 1.0 if next_weights[c] > maturity else 0.0
        for c in range(len(numbers)):
            mature[c] = past_hinge[c]
    hinge = 0.0 if slope > 0 else maturity
    spawning = 0.0
    for c in range(len(numbers)):
        spawning += next_numbers[c] * (next_weights[c] - hinge) * mature[c]
    return spawning


@compiled(error_model="numpy")
def _relative_eggs(traits: np.ndarray, spawning: float) -> float:
    return traits[_COMPENSATION] * spawning / (traits[_SPAWNING] * (traits[_COMPENSATION] - 1) + spawning)


@compiled(error_model="numpy")
def _year(
    layout: BinLayout, forcing: Forcing, maturity: Maturity, case: int, tape: np.ndarray, totals: np.ndarray
) -> None:
    """From the first bins of the ``tape`` (steps + 1, 5, bins + 1), fill the rest.

    ``totals`` (steps, stanzas, 5) gets each stanza's biomass, appetite, spawning biomass and outgoing
    biomass; and for a population's first stanza, its recruits.
    """
    (first_stanza, first_bin), (intake, loss, rate, deviation, traits, growth) = layout, forcing
    steps = len(totals)
    row = min(case, len(traits) - 1)
    for step in range(steps):
        now, later = tape[step], tape[step + 1]
        for population in range(len(first_stanza) - 1):
            trait, spawning = traits[row, population], 0.0
            for s in range(first_stanza[population], first_stanza[population + 1]):
                bins = slice(first_bin[s], first_bin[s + 1])
                biomass, appetite = stanza_sums(
                    now[_NUMBER, bins],
                    now[_WEIGHT, bins],
                    trait[_EXPONENT],
                    now[_LOG, bins],
                    now[_POWER, bins],
                )
                survival = np.exp(-(loss[case, step, s] / biomass + rate[case, s]) / steps)
                ration = intake[case, step, s] / appetite
                past_hinge = maturity.past[step, bins]
                spawned = _grow(
                    now, later, bins, growth[row], survival, ration, trait, past_hinge, maturity.is_held
                )
                totals[step, s, _BIOMASS] = biomass
                totals[step, s, _APPETITE] = appetite
                totals[step, s, SPAWNED] = spawned
                totals[step, s, OUTGOING] = (
                    later[_NUMBER, first_bin[s + 1]] * later[_WEIGHT, first_bin[s + 1]]
                )
                spawning += spawned
            first, end = first_bin[first_stanza[population]], first_bin[first_stanza[population + 1]]
            later[_NUMBER, end - 1] += later[_NUMBER, end]
            later[_WEIGHT, end - 1] = (later[_WEIGHT, end - 1] + later[_WEIGHT, end]) / 2
            eggs = _relative_eggs(trait, spawning) ** trait[_POWER_OF_EGGS]
            later[_NUMBER, first] = trait[_RECRUITS] * eggs * np.exp(deviation[case, population])
            later[_WEIGHT, first] = 0.0
            totals[step, first_stanza[population], RECRUITED] = later[_NUMBER, first]


@compiled(nogil=True, error_model="numpy")
def age(
    layout: BinLayout, forcing: Forcing, maturity: Maturity, bins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From ``bins`` (cases, 2, bins), which are numbers and weights, those a year on; and the totals."""
    (cases, steps, stanzas), count = forcing.intake.shape, bins.shape[2]
    tape = np.empty((steps + 1, 5, count + 1))
    ends = np.empty(bins.shape)
    totals = np.zeros((cases, steps, stanzas, 5))
    for case in range(cases):
        _copy(bins[case], tape[0], count)
        _year(layout, forcing, maturity, case, tape, totals[case])
        _copy(tape[steps], ends[case], count)
    return ends, totals


@compiled()
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for row in range(2):
        for c in range(count):
            target[row, c] = source[row, c]


@_loop
def _grow_back(
    now: np.ndarray,
    bins: slice,
    growth: np.ndarray,
    survival: float,
    ration: float,
    traits: np.ndarray,
    by_spawning: float,
    by_later: np.ndarray,
    by_now: np.ndarray,
    by_growth: np.ndarray,
    by_traits: np.ndarray,
) -> tuple[float, float]:
    """The adjoint of ``_grow``. It gives the gradient by the survival and by the ration."""
    numbers, weights = now[_NUMBER, bins], now[_WEIGHT, bins]
    mature, gains = now[_MATURE, bins], growth[bins]
    by_next_numbers, by_next_weights = by_later[_NUMBER, 1:][bins], by_later[_WEIGHT, 1:][bins]
    by_numbers, by_weights, by_gains = by_now[_NUMBER, bins], by_now[_WEIGHT, bins], by_growth[bins]
    retained, maturity, slope = traits[_RETAINED], traits[_MATURITY], traits[_SLOPE]
    hinged = 0.0 if slope > 0 else 1.0
    by_survival = by_ration = by_retained = by_maturity = by_slope = 0.0
    for c in range(len(numbers)):
        weight, spawners = retained * weights[c] + ration * gains[c], by_spawning * numbers[c] * survival
        bend = spawners * weight * mature[c] * (1 - mature[c])
        by_number = by_next_numbers[c] + by_spawning * (weight - hinged * maturity) * mature[c]
        by_weight = by_next_weights[c] + spawners * mature[c] + bend * slope
        by_survival += by_number * numbers[c]
        by_maturity -= bend * slope + hinged * spawners * mature[c]
        by_slope += bend * (weight - maturity)
        by_numbers[c], by_weights[c] = by_number * survival, by_weight
    for c in range(len(numbers)):
        by_ration += by_weights[c] * gains[c]
        by_retained += by_weights[c] * weights[c]
        by_gains[c] += by_weights[c] * ration
    by_traits[_RETAINED] += by_retained
    by_traits[_MATURITY] += by_maturity
    by_traits[_SLOPE] += by_slope
    return by_survival, by_ration


@_loop
def _sums_back(
    now: np.ndarray,
    bins: slice,
    traits: np.ndarray,
    by_biomass: float,
    by_appetite: float,
    by_now: np.ndarray,
) -> None:
    """Complete ``by_now``, whose weights are still the grown ones."""
    numbers, weights = now[_NUMBER, bins], now[_WEIGHT, bins]
    powers = now[_POWER, bins]
    by_numbers, by_weights = by_now[_NUMBER, bins], by_now[_WEIGHT, bins]
    retained, exponent = traits[_RETAINED], traits[_EXPONENT]
    for c in range(len(numbers)):
        fed = by_appetite * numbers[c] * powers[c]
        by_numbers[c] += by_biomass * weights[c] + by_appetite * powers[c]
        by_weights[c] = (
            by_weights[c] * retained + by_biomass * numbers[c] + exponent * fed / max(weights[c], 1e-300)
        )


@_loop
def _appetite_by_exponent(now: np.ndarray, bins: slice) -> float:
    """``sum N W^d log W``."""
    numbers, weights, powers = now[_NUMBER, bins], now[_WEIGHT, bins], now[_POWER, bins]
    slope = 0.0
    for c in range(len(numbers)):
        slope += numbers[c] * powers[c] * log(weights[c])
    return slope


@compiled(nogil=True, error_model="numpy")
def age_back(
    layout: BinLayout,
    forcing: Forcing,
    maturity: Maturity,
    bins: np.ndarray,
    by_ends: np.ndarray,
    by: Forcing,
    by_exponents: bool,
) -> np.ndarray:
    """The adjoint of ``age``: the gradient by the first bins. ``by`` comes as zeros, and gets the rest.

    Its traits and growth have one row, for the sum over the cases. The exponents stay 0 unless asked for.
    """
    (first_stanza, first_bin), (intake, loss, rate, deviation, traits, growth) = layout, forcing
    (cases, steps, stanzas), count = intake.shape, bins.shape[2]
    tape, totals = np.empty((steps + 1, 5, count + 1)), np.zeros((steps, stanzas, 5))
    by_later, by_now, by_starts = np.zeros((2, count + 1)), np.zeros((2, count + 1)), np.empty(bins.shape)
    for case in range(cases):
        _copy(bins[case], tape[0], count)
        _year(layout, forcing, maturity, case, tape, totals)
        _copy(by_ends[case], by_later, count)
        for step in range(steps - 1, -1, -1):
            # From the last population, as each one's plus group borrows the first bin of the next.
            for population in range(len(first_stanza) - 2, -1, -1):
                trait, by_trait = traits[0, population], by.traits[0, population]
                youngest, oldest = first_stanza[population], first_stanza[population + 1]
                end, spawning = first_bin[oldest], totals[step, youngest:oldest, SPAWNED].sum()
                by_recruits = by_later[_NUMBER, first_bin[youngest]]
                crowding = trait[_SPAWNING] * (trait[_COMPENSATION] - 1)
                by_log, total = by_recruits * totals[step, youngest, RECRUITED], crowding + spawning
                by.deviation[case, population] += by_log
                by_trait[_RECRUITS] += by_log / trait[_RECRUITS]
                eggs, power = max(_relative_eggs(trait, spawning), 1e-300), trait[_POWER_OF_EGGS]
                by_trait[_POWER_OF_EGGS] += by_log * np.log(eggs)
                by_trait[_COMPENSATION] += (
                    power * by_log * (1 / trait[_COMPENSATION] - trait[_SPAWNING] / total)
                )
                by_trait[_SPAWNING] -= power * by_log * (trait[_COMPENSATION] - 1) / total
                most = trait[_RECRUITS] * trait[_COMPENSATION] * np.exp(deviation[case, population])
                by_spawning = by_recruits * most * power * eggs ** (power - 1) * crowding / total**2
                by_later[_WEIGHT, end - 1] /= 2
                by_later[_NUMBER, end] = by_later[_NUMBER, end - 1]
                by_later[_WEIGHT, end] = by_later[_WEIGHT, end - 1]
                for s in range(youngest, oldest):
                    stanza_bins = slice(first_bin[s], first_bin[s + 1])
                    biomass, appetite = totals[step, s, _BIOMASS], totals[step, s, _APPETITE]
                    survival = np.exp(-(loss[case, step, s] / biomass + rate[case, s]) / steps)
                    ration = intake[case, step, s] / appetite
                    by_survival, by_ration = _grow_back(
                        tape[step], stanza_bins, growth[0], survival, ration, trait,
                        by_spawning, by_later, by_now, by.growth[0], by_trait,
                    )  # fmt: skip
                    by_mortality = -by_survival * survival / steps
                    by.rate[case, s] += by_mortality
                    by.loss[case, step, s] = by_mortality / biomass
                    by.intake[case, step, s] = by_ration / appetite
                    by_biomass = -by_mortality * loss[case, step, s] / biomass**2
                    by_appetite = -by_ration * ration / appetite
                    _sums_back(tape[step], stanza_bins, trait, by_biomass, by_appetite, by_now)
                    if by_exponents:
                        by_trait[_EXPONENT] += by_appetite * _appetite_by_exponent(tape[step], stanza_bins)
            by_later, by_now = by_now, by_later
        _copy(by_later, by_starts[case], count)
    return by_starts
