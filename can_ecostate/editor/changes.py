"""Which groups differ between two sets of draws, by more than the chance of sampling.

The chains of a run are independent, so the spread of a statistic over its chains gives its Monte Carlo error,
however correlated the draws within a chain are. Two runs are compared by Welch's t test, with Bonferroni's
correction for the number of statistics.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr

from can_ecostate.analysis import Selection

CONTROLS = {"bottom_up": "food", "top_down_predation": "predators", "top_down_fishing": "fishing"}
_ASPECTS = {"spread": "width of band", "losses": "outflows"}
# The nominal chance that two runs of one model show any change. Skewed draws make the real one higher.
_FALSE_ALARMS = 0.001
# A smaller change is not worth a line: as a share of an amount or of a diet, and in a correlation.
_LEAST_CHANGE, _LEAST_CORRELATION = 0.01, 0.02


class Profile(NamedTuple):
    """A run's statistics in each of its chains.

    ``yearly`` has (chains, years) by group and aspect, where a flow lacks the last year. ``diets`` has
    (chains,) by group and prey, and ``control`` by group and one of ``CONTROLS``.
    """

    years: tuple[int, ...]
    yearly: dict[tuple[str, str], np.ndarray]
    diets: dict[tuple[str, str], np.ndarray]
    control: dict[tuple[str, str], np.ndarray]


class _Difference(NamedTuple):
    """``chance`` is that of so large a difference if the two runs were of one model."""

    group: str
    size: float
    chance: float
    words: str
    view: str
    is_detail: bool = False


def profile_of(part: Selection, correlations: dict[str, np.ndarray]) -> Profile:
    """``part`` has all the draws of a run, and ``correlations`` their (draws, components) by control."""
    chains = part.result.posterior.sizes["chain"]

    def by_chain(values: np.ndarray) -> np.ndarray:
        return values.reshape(chains, len(values) // chains, *values.shape[1:])

    biomass, flux = by_chain(part.biomass.values), by_chain(part.flux.values).mean(axis=1)
    means, spreads = biomass.mean(axis=1), np.abs(biomass - biomass.mean(axis=(0, 1))).mean(axis=1)
    spreads[spreads < 1e-6 * means] = 0  # What is left of a fixed biomass is rounding.
    profile = Profile(part.web.model.years, {}, {}, {})
    for position, group in enumerate(part.components):
        meals = part.trophic & (part.sinks == group)
        food = flux[:, meals].sum(axis=1)
        profile.yearly[group, "biomass"] = means[:, position]
        profile.yearly[group, "spread"] = spreads[:, position]
        profile.yearly[group, "food"] = food
        profile.yearly[group, "losses"] = flux[:, part.sources == group].sum(axis=1)
        for prey in np.unique(part.sources[meals]).tolist() if food.sum(axis=1).all() else ():
            eaten = flux[:, meals & (part.sources == prey)].sum(axis=(1, 2))
            profile.diets[group, prey] = eaten / food.sum(axis=1)
        for control in CONTROLS:
            medians = np.median(by_chain(correlations[control][:, position]), axis=1)
            if np.isfinite(medians).all():
                profile.control[group, control] = medians
    return profile


def changes(old: Profile, new: Profile) -> dict[str, list[Any]]:
    """The ``groups`` that changed and those whose ``control`` did, each with its largest change first.

    Groups that only one of the two has are ``added`` or ``removed``.
    """
    amounts, control = [*_of_amounts(old, new), *_of_diets(old, new)], list(_of_control(old, new))
    level = _FALSE_ALARMS / max(len(amounts) + len(control), 1)
    had, has = ({group for group, _ in profile.yearly} for profile in (old, new))
    return {
        "groups": _by_group(amounts, level, _LEAST_CHANGE),
        "control": _by_group(control, level, _LEAST_CORRELATION),
        "added": sorted(has - had),
        "removed": sorted(had - has),
    }


def _chance(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Welch's two-sided p for each column of two arrays (chains, ...)."""
    first, second = (values.var(axis=0, ddof=1) / len(values) for values in (old, new))
    gap = np.abs(new.mean(axis=0) - old.mean(axis=0))
    with np.errstate(all="ignore"):
        freedom = (first + second) ** 2 / (first**2 / (len(old) - 1) + second**2 / (len(new) - 1))
        chance = 2 * stdtr(freedom, -gap / np.sqrt(first + second))
    return np.where(first + second > 0, chance, gap == 0)


def _of_amounts(old: Profile, new: Profile) -> Iterator[_Difference]:
    """Each aspect over the years that both have, and in each of them. Its size is |log(new / old)|."""
    for (group, aspect), values in new.yearly.items():
        if (group, aspect) not in old.yearly:
            continue
        earlier = old.yearly[group, aspect]
        years, theirs, ours = np.intersect1d(
            old.years[: earlier.shape[1]], new.years[: values.shape[1]], return_indices=True
        )
        if not len(years):
            continue
        before, after = (
            np.column_stack([shared.mean(axis=1), shared]) for shared in (earlier[:, theirs], values[:, ours])
        )
        view = {"food": "consumption", "losses": "production"}.get(aspect, "amount")
        columns = zip([None, *years], before.mean(0), after.mean(0), _chance(before, after), strict=True)
        for year, was, now, chance in columns:
            size, amount = _relative(float(was), float(now))
            words = f"{_ASPECTS.get(aspect, aspect)} {amount}" + ("" if year is None else f" in {year}")
            yield _Difference(group, size, chance, words, view, year is not None or aspect == "spread")


def _relative(was: float, now: float) -> tuple[float, str]:
    """The size of a change, and its words. One from or to nothing counts as tenfold."""
    if was == now:
        return 0.0, "the same"
    if min(was, now) <= 1e-9 * max(was, now):
        return float(np.log(10)), "up from 0" if now > was else "down to 0"
    factor = now / was
    words = f"\N{MULTIPLICATION SIGN}{factor:.3g}" if factor >= 3 else f"{factor - 1:+.0%}"
    return float(abs(np.log(factor))), words


def _of_diets(old: Profile, new: Profile) -> Iterator[_Difference]:
    for (group, prey), after in new.diets.items():
        before = old.diets.get((group, prey))
        if before is not None:
            words = f"{prey} in diet {before.mean():.0%} → {after.mean():.0%}"
            size = float(abs(after.mean() - before.mean()))
            yield _Difference(group, size, float(_chance(before, after)), words, "diet")


def _of_control(old: Profile, new: Profile) -> Iterator[_Difference]:
    for (group, control), after in new.control.items():
        before = old.control.get((group, control))
        if before is not None:
            words = f"{CONTROLS[control]}: r = {before.mean():.2f} → {after.mean():.2f}"
            size = float(abs(after.mean() - before.mean()))
            yield _Difference(group, size, float(_chance(before, after)), words, "control")


def _by_group(differences: list[_Difference], level: float, least: float) -> list[dict[str, Any]]:
    """Each group's largest sure change. One year's, or a spread's, counts half, as it is less plain."""

    def weight(found: _Difference) -> float:
        return found.size / 2 if found.is_detail else found.size

    largest: dict[str, _Difference] = {}
    sure = [found for found in differences if found.chance < level and found.size >= least]
    for found in sorted(sure, key=weight, reverse=True):
        largest.setdefault(found.group, found)
    return [
        {"name": found.group, "size": found.size, "words": found.words, "view": found.view}
        for found in sorted(largest.values(), key=lambda found: found.size, reverse=True)
    ]
