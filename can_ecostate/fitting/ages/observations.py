"""Counts and weights at age, given the age bins: their predictions, their likelihood, and draws of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, expit, gammaln

from can_ecostate.dynamics.ages.annual_step import NUMBERS, WEIGHTS
from can_ecostate.parameters.age_data import AgeData
from can_ecostate.parameters.priors import normal
from can_ecostate.parameters.values import Values


class _Sampling(NamedTuple):
    """The parameters of the samples, each by population; or the gradient by them."""

    selectivity_a50: np.ndarray
    selectivity_scale: np.ndarray
    concentration: np.ndarray
    asymptotic_weight: np.ndarray
    weight_sd: np.ndarray


def sampling_terms(values: Values) -> np.ndarray:
    """(sets, terms): the parameters of the samples, side by side."""
    return np.hstack([values[kind] for kind in _Sampling._fields])


def _split(terms: np.ndarray) -> _Sampling:
    """Views of one set of ``sampling_terms``."""
    return _Sampling(*terms.reshape(len(_Sampling._fields), -1))


@dataclass(frozen=True, eq=False)
class AgeSamples:
    """``bins`` (cases, 2, age bins) are numbers and weights at a year's end. ``terms`` are of one set."""

    data: AgeData
    composition: str

    @cached_property
    def years(self) -> np.ndarray:
        """Those that have any data."""
        return ~np.isnan(self.data.counts).all(axis=1) | ~np.isnan(self.data.weights).all(axis=1)

    @cached_property
    def _class_of_bin(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.data.member)), self.data.populations.steps)

    def _counted(self, year: int, population: int) -> np.ndarray:
        """The age classes that have a count."""
        return np.flatnonzero((self.data.member[:, population] > 0) & ~np.isnan(self.data.counts[year]))

    def _selectivity(self, sampling: _Sampling) -> tuple[np.ndarray, np.ndarray]:
        """By age bin: ``1 / (1 + exp(-distance))``, and ``distance = (age - a50) / scale``."""
        ages, population = self.data.populations.ages, self.data.populations.population_of
        distance = (ages - sampling.selectivity_a50[population]) / sampling.selectivity_scale[population]
        return expit(distance), distance

    def predictions(self, terms: np.ndarray, bins: np.ndarray) -> dict[str, np.ndarray]:
        """By age class: numbers; mean weight, weighted by numbers; and the ``selected`` numbers."""
        populations, sampling = self.data.populations, _split(terms)
        numbers = populations.by_class(bins[:, NUMBERS])
        asymptote = sampling.asymptotic_weight[populations.class_population]
        selectivity, _ = self._selectivity(sampling)
        return {
            "numbers_at_age": numbers / asymptote,
            "weight_at_age": asymptote * populations.by_class(bins[:, NUMBERS] * bins[:, WEIGHTS]) / numbers,
            "selected_at_age": populations.by_class(bins[:, NUMBERS] * selectivity),
        }

    def shares(self, selected: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Of each population, over the ages that have a count; NaN for the others."""
        member = self.data.member
        totals = np.where(np.isnan(counts), 0, selected) @ member @ member.T
        return selected / np.where(np.isnan(counts), np.nan, totals)

    def logs(self, terms: np.ndarray, year: int, bins: np.ndarray) -> np.ndarray:
        """(cases, 2 age classes): the logs of the predicted shares, then weights; 0 without a datum."""
        predicted, counts = self.predictions(terms, bins), self.data.counts[year]
        values = np.hstack([self.shares(predicted["selected_at_age"], counts), predicted["weight_at_age"]])
        return np.log(np.where(np.isnan(np.append(counts, self.data.weights[year])), 1, values))

    def precisions(self, terms: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """The information that the data of the first years have on their ``logs`` (years, 2 age classes).

        For a share p it is m p, where the effective size m of a sample of n fish is n if multinomial,
        (n + t n^2) / (n + t n) if Dirichlet-multinomial with the concentration t, and t + 1 if Dirichlet.
        """
        sampling, member = _split(terms), self.data.member
        counts, weights = self.data.counts[: len(logs)], self.data.weights[: len(logs)]
        size, t = np.nan_to_num(counts) @ member @ member.T, member @ sampling.concentration
        if self.composition == "dirichlet":
            size = t + 1
        elif self.composition == "dirichlet-multinomial":
            size = (1 + t * size) / (1 + t)
        of_shares = np.where(np.isnan(counts), 0, size * np.exp(logs[:, : len(member)]))
        return np.hstack([of_shares, np.where(np.isnan(weights), 0, (member @ sampling.weight_sd) ** -2)])

    @np.errstate(all="ignore")
    def departures(self, logs: np.ndarray) -> np.ndarray:
        """Of the data from the ``logs`` of ``precisions``. For a share it is observed / predicted - 1."""
        counts, weights = self.data.counts[: len(logs)], self.data.weights[: len(logs)]
        log_shares, log_weights = np.split(logs, 2, axis=1)
        return np.hstack(
            [self.shares(counts, counts) / np.exp(log_shares) - 1, np.log(weights) - log_weights]
        )

    def spread_information(
        self, terms: np.ndarray, jacobian: np.ndarray, of_concentration: float
    ) -> np.ndarray:
        """What the data's scatter tells of each estimate, given the ``jacobian`` (estimates, terms)."""
        sampling, by_term = _split(terms), np.zeros_like(terms)
        weighed = (~np.isnan(self.data.weights)).sum(axis=0) @ self.data.member
        _split(by_term).weight_sd[:] = 2 * weighed / sampling.weight_sd**2
        _split(by_term).concentration[:] = of_concentration / sampling.concentration**2
        return jacobian**2 @ by_term

    def cost(
        self, terms: np.ndarray, year: int, bins: np.ndarray, multiples: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Minus the log likelihood of each case, and its gradient by the bins and (summed) by the terms.

        Each case counts so many ``multiples`` of times in the gradients.
        """
        costs, by_bins, by_terms = np.zeros(len(bins)), np.zeros_like(bins), np.zeros_like(terms)
        self._add_counts(_split(terms), year, bins, multiples, costs, by_bins, _split(by_terms))
        if not np.isnan(self.data.weights[year]).all():
            self._add_weights(terms, year, bins, multiples, costs, by_bins, _split(by_terms))
        return costs, by_bins, by_terms

    def _add_counts(
        self,
        sampling: _Sampling,
        year: int,
        bins: np.ndarray,
        multiples: np.ndarray,
        costs: np.ndarray,
        by_bins: np.ndarray,
        by: _Sampling,
    ) -> None:
        populations = self.data.populations
        selectivity, distance = self._selectivity(sampling)
        selected_at_age = populations.by_class(bins[:, NUMBERS] * selectivity)
        by_selected = np.zeros_like(selected_at_age)
        for population, concentration in enumerate(sampling.concentration):
            classes = self._counted(year, population)
            if not classes.size:
                continue
            selected = selected_at_age[:, classes]
            total = selected.sum(axis=1, keepdims=True)
            log_likelihood, by_share, by_concentration = self._composition(
                self.data.counts[year, classes], selected / total, concentration
            )
            costs -= log_likelihood
            mean_by_share = (by_share * selected).sum(axis=1, keepdims=True) / total
            by_selected[:, classes] = multiples[:, None] * (mean_by_share - by_share) / total
            by.concentration[population] = -multiples @ by_concentration
        by_bins[:, NUMBERS] = by_selected[:, self._class_of_bin] * selectivity
        by_distance = (by_bins[:, NUMBERS] * bins[:, NUMBERS]).sum(axis=0) * (1 - selectivity)
        scale = sampling.selectivity_scale
        by.selectivity_a50[:] = -np.bincount(populations.population_of, by_distance) / scale
        by.selectivity_scale[:] = -np.bincount(populations.population_of, by_distance * distance) / scale

    def _add_weights(
        self,
        terms: np.ndarray,
        year: int,
        bins: np.ndarray,
        multiples: np.ndarray,
        costs: np.ndarray,
        by_bins: np.ndarray,
        by: _Sampling,
    ) -> None:
        """Weights are lognormal."""
        member, sampling, observed = self.data.member, _split(terms), self.data.weights[year]
        weighed = ~np.isnan(observed)
        sd = member @ sampling.weight_sd
        mean = np.where(weighed, self.predictions(terms, bins)["weight_at_age"], 1)
        residuals = np.log(mean / np.where(weighed, observed, 1))
        costs += (weighed * normal(residuals, sd)).sum(axis=1)
        by_residual = multiples[:, None] * residuals / sd**2
        by.asymptotic_weight[:] = by_residual.sum(axis=0) @ member / sampling.asymptotic_weight
        by_log_sd = multiples.sum() * weighed - (by_residual * residuals).sum(axis=0)
        by.weight_sd[:] = by_log_sd @ member / sampling.weight_sd
        per_fish = (by_residual / self.data.populations.by_class(bins[:, NUMBERS]))[:, self._class_of_bin]
        relative_mean = (mean / (member @ sampling.asymptotic_weight))[:, self._class_of_bin]
        by_bins[:, NUMBERS] += per_fish * (bins[:, WEIGHTS] / relative_mean - 1)
        by_bins[:, WEIGHTS] += per_fish * bins[:, NUMBERS] / relative_mean

    def _composition(
        self, counts: np.ndarray, shares: np.ndarray, concentration: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log likelihood, and its gradient by the shares and by the concentration.

        With counts o that sum to n, shares p and the concentration t:

            multinomial             c + sum o log p                 where c = log n! - sum log o!
            Dirichlet-multinomial   c + lgamma(t n) - lgamma(n + t n)
                                      + sum (lgamma(o + t n p) - lgamma(t n p))
            Dirichlet               lgamma(t) + sum ((t p - 1) log(o / n) - lgamma(t p))
        """
        n, t = counts.sum(), concentration
        if self.composition == "dirichlet":
            logs = np.log(counts / n)
            slopes = logs - digamma(t * shares)
            value = gammaln(t) + ((t * shares - 1) * logs - gammaln(t * shares)).sum(axis=1)
            return value, t * slopes, digamma(t) + (shares * slopes).sum(axis=1)
        c = gammaln(n + 1) - gammaln(counts + 1).sum()
        if self.composition == "multinomial":
            return c + np.log(shares + 1e-20) @ counts, counts / (shares + 1e-20), np.zeros(len(shares))
        prior = t * n * shares
        slopes = digamma(counts + prior) - digamma(prior)
        value = gammaln(t * n) - gammaln(n + t * n) + (gammaln(counts + prior) - gammaln(prior)).sum(axis=1)
        by_concentration = n * (digamma(t * n) - digamma(n + t * n) + (shares * slopes).sum(axis=1))
        return c + value, t * n * slopes, by_concentration

    def drawn(
        self, terms: np.ndarray, predicted: dict[str, np.ndarray], random: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """New data (cases, years, age classes) wherever there are some."""
        data, sampling = self.data, _split(terms)
        shares = self.shares(predicted["selected_at_age"], data.counts)
        counts = np.full(shares.shape, np.nan)
        for year, population in np.argwhere(~np.isnan(data.counts) @ data.member):
            classes = self._counted(year, population)
            total = data.counts[year, classes].sum()
            for case in np.flatnonzero(np.isfinite(shares[:, year, classes]).all(axis=1)):
                counts[case, year, classes] = self._drawn_counts(
                    shares[case, year, classes], total, sampling.concentration[population], random
                )
        errors = np.exp(data.member @ sampling.weight_sd * random.normal(size=shares.shape))
        return {
            "count_at_age": counts,
            "observed_weight": np.where(np.isnan(data.weights), np.nan, predicted["weight_at_age"] * errors),
        }

    def _drawn_counts(
        self, shares: np.ndarray, total: float, concentration: float, random: np.random.Generator
    ) -> np.ndarray:
        """One sample. Where its counts are whole numbers, its size is rounded."""
        if self.composition == "dirichlet":
            return total * np.maximum(random.dirichlet(np.maximum(concentration * shares, 1e-300)), 1e-300)
        if self.composition == "dirichlet-multinomial":
            shares = random.dirichlet(np.maximum(concentration * total * shares, 1e-300))
        return random.multinomial(max(1, round(total)), shares)
