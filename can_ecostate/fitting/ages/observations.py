"""Counts and weights at age, given the cells: their predictions, their likelihood, and draws of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import digamma, expit, gammaln

from can_ecostate.parameters.age_data import AgeData
from can_ecostate.parameters.priors import normal
from can_ecostate.parameters.values import Values

SAMPLING = ("selectivity_a50", "selectivity_scale", "concentration", "asymptotic_weight", "weight_sd")


def sampling_terms(values: Values) -> np.ndarray:
    """(sets, SAMPLING by population)."""
    return np.hstack([values[kind] for kind in SAMPLING])


@dataclass(frozen=True, eq=False)
class AgeSamples:
    """``cells`` are (cases, 2, cells), at the end of the year at a position. ``terms`` are of one set."""

    data: AgeData
    composition: str

    @cached_property
    def years(self) -> np.ndarray:
        """Those that have any data."""
        return ~np.isnan(self.data.counts).all(axis=1) | ~np.isnan(self.data.weights).all(axis=1)

    def _selectivity(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By cell: ``1 / (1 + exp(-(age - a50) / scale))``, and that exponent's size."""
        half, scale = terms.reshape(len(SAMPLING), -1)[:2, self.data.populations.population_of]
        return expit(distance := (self.data.populations.ages - half) / scale), distance

    def predictions(self, terms: np.ndarray, cells: np.ndarray) -> dict[str, np.ndarray]:
        """By age class: numbers; mean weight, weighted by numbers; and the ``selected`` numbers."""
        populations, numbers = self.data.populations, self.data.populations.by_class(cells[:, 0])
        asymptote = terms.reshape(len(SAMPLING), -1)[3, populations.class_population]
        return {
            "numbers_at_age": numbers / asymptote,
            "weight_at_age": asymptote * populations.by_class(cells[:, 0] * cells[:, 1]) / numbers,
            "selected_at_age": populations.by_class(cells[:, 0] * self._selectivity(terms)[0]),
        }

    def shares(self, selected: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Of each population, over the ages that have a count; NaN for the others."""
        member = self.data.member
        totals = np.where(np.isnan(counts), 0, selected) @ member @ member.T
        return selected / np.where(np.isnan(counts), np.nan, totals)

    def cost(
        self, terms: np.ndarray, year: int, cells: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Minus the log likelihood of each case, and its gradient by the cells and (summed) by the terms.

        Weights are lognormal. With counts o that sum to n, shares p and the concentration t:

            multinomial             c + sum o log p                 where c = log n! - sum log o!
            Dirichlet-multinomial   c + lgamma(t n) - lgamma(n + t n)
                                      + sum (lgamma(o + t n p) - lgamma(t n p))
            Dirichlet               lgamma(t) + sum ((t p - 1) log(o / n) - lgamma(t p))
        """
        populations, member, found = self.data.populations, self.data.member, self.predictions(terms, cells)
        _, scale, concentration, asymptote, sd = terms.reshape(len(SAMPLING), -1)
        by_terms, by_cells = np.zeros((len(SAMPLING), len(sd))), np.zeros_like(cells)
        costs, classes = np.zeros(len(cells)), np.repeat(np.arange(len(member)), populations.steps)
        selectivity, distance = self._selectivity(terms)
        by_selected = np.zeros_like(found["selected_at_age"])
        for position in range(len(sd)):
            if (own := np.flatnonzero((member[:, position] > 0) & ~np.isnan(self.data.counts[year]))).size:
                total = (selected := found["selected_at_age"][:, own]).sum(axis=1, keepdims=True)
                value, by_share, by_size = self._composition(
                    self.data.counts[year, own], selected / total, concentration[position]
                )
                costs -= value
                by_selected[:, own] = (
                    (by_share * selected).sum(axis=1, keepdims=True) / total - by_share
                ) / total
                by_terms[2, position] = -by_size.sum()
        by_cells[:, 0] = by_selected[:, classes] * selectivity
        by_distance = (by_cells[:, 0] * cells[:, 0]).sum(axis=0) * (1 - selectivity)
        for row, own in enumerate((by_distance, by_distance * distance)):
            by_terms[row] = -np.bincount(populations.population_of, own) / scale

        weighed, spread = ~np.isnan(self.data.weights[year]), member @ sd
        if weighed.any():
            mean = np.where(weighed, found["weight_at_age"], 1)
            residuals = np.log(mean / np.where(weighed, self.data.weights[year], 1))
            costs += (weighed * normal(residuals, spread)).sum(axis=1)
            pulls = residuals / spread**2
            by_terms[3] = pulls.sum(axis=0) @ member / asymptote
            by_terms[4] = (weighed - pulls * residuals).sum(axis=0) @ member / sd
            per_fish, relative = (
                (pulls / populations.by_class(cells[:, 0]))[:, classes],
                (mean / (member @ asymptote))[:, classes],
            )
            by_cells[:, 0] += per_fish * (cells[:, 1] / relative - 1)
            by_cells[:, 1] += per_fish * cells[:, 0] / relative
        return costs, by_cells, by_terms.ravel()

    def _composition(
        self, counts: np.ndarray, shares: np.ndarray, size: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log likelihood, and its gradient by the shares and by the concentration."""
        total = counts.sum()
        if self.composition == "dirichlet":
            logs = np.log(counts / total)
            slopes = logs - digamma(size * shares)
            value = gammaln(size) + ((size * shares - 1) * logs - gammaln(size * shares)).sum(axis=1)
            return value, size * slopes, digamma(size) + (shares * slopes).sum(axis=1)
        orders = gammaln(total + 1) - gammaln(counts + 1).sum()
        if self.composition == "multinomial":
            return orders + np.log(shares + 1e-20) @ counts, counts / (shares + 1e-20), np.zeros(len(shares))
        prior = size * total * shares
        slopes = digamma(counts + prior) - digamma(prior)
        value = (
            gammaln(size * total)
            - gammaln(total + size * total)
            + (gammaln(counts + prior) - gammaln(prior)).sum(axis=1)
        )
        return (
            orders + value,
            size * total * slopes,
            total * (digamma(size * total) - digamma(total + size * total) + (shares * slopes).sum(axis=1)),
        )

    def drawn(
        self, terms: np.ndarray, predicted: dict[str, np.ndarray], random: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """New data (cases, years, age classes) wherever there are some. A sample's size is rounded."""
        _, _, concentration, _, sd = terms.reshape(len(SAMPLING), -1)
        data, shares = self.data, self.shares(predicted["selected_at_age"], self.data.counts)
        counts = np.full(shares.shape, np.nan)
        for year, position in np.argwhere(~np.isnan(data.counts) @ data.member):
            own = np.flatnonzero((data.member[:, position] > 0) & ~np.isnan(data.counts[year]))
            total = data.counts[year, own].sum()
            for case in np.flatnonzero(np.isfinite(shares[:, year, own]).all(axis=1)):
                share = shares[case, year, own]
                if self.composition != "multinomial":
                    size = concentration[position] * (1 if self.composition == "dirichlet" else total)
                    share = random.dirichlet(np.maximum(size * share, 1e-300))
                whole = self.composition != "dirichlet"
                counts[case, year, own] = (
                    random.multinomial(max(1, round(total)), share)
                    if whole
                    else total * np.maximum(share, 1e-300)
                )
        errors = np.exp(data.member @ sd * random.normal(size=shares.shape))
        return {
            "count_at_age": counts,
            "observed_weight": np.where(np.isnan(data.weights), np.nan, predicted["weight_at_age"] * errors),
        }
