"""The objective's Hessian by the estimates, with age structure, at the price of about two gradients.

Let J be the joint cost, H its Hessian by the controls, C half the log determinant, and v_k the direction in
which estimate k and the mode move together. With the root D of the random controls' covariance, its
columns d, and the shift s = -H^-1 dC/dcontrols, entry k, l is

    J''(v_k, v_l)  +  J'''(s, v_k, v_l) + sum_d J''''(d, d, v_k, v_l) / 2 - trace(M_k M_l) / 2

where M_k = D' J'''(v_k) D. A penalised fit has only the first term. The sum and the trace would take a run
along every column for every estimate. So where there are many, columns that are years apart are added up
with random signs, and share one run: a *probe*. What they add to each other has a mean of 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from can_ecostate.fitting import laplace_correction
from can_ecostate.fitting.ages.curvature import control_hessian, convex_inverse, in_blocks
from can_ecostate.fitting.ages.laplace import random_root
from can_ecostate.fitting.ages.likelihood import (
    Sweep,
    backward,
    forward,
    free_controls,
    last_observed,
    planned_with,
    sweep,
)
from can_ecostate.fitting.ages.mode import CohortMode, prior_precisions
from can_ecostate.fitting.laplace import Point
from can_ecostate.fitting.likelihood import Likelihood, Linearised, Terms
from can_ecostate.numerics.bfgs import Trial

# Each takes two cases, and the centre and the shift take two more, which fills the kernels' lanes.
PROBES, FEW_PROBES = 31, 7
_FIRST_DIFFERENCE, _OF_THE_CORRECTION, _ALONG_THE_SHIFT = 2e-6, 1e-3, 1e-3


class _Probed(NamedTuple):
    """The ``gradient`` of ``s . J' + sum_d J''(d, d) / 2`` by estimates and controls; and ``D' H probes``."""

    gradient: np.ndarray
    products: np.ndarray


class _Column(NamedTuple):
    """The ``tangent`` v_k, a point along it, and the slopes along it of J's gradient and of ``_Probed``."""

    tangent: np.ndarray
    ahead: Point
    joint: np.ndarray
    probed: _Probed | None


class _NoBalance(Exception):
    """A step away from the estimates, the web has no equilibrium."""


def outer_hessian(
    likelihood: Likelihood,
    best: Trial,
    free: np.ndarray,
    progress: Callable[[float], None],
    probes: int = PROBES,
) -> tuple[np.ndarray, list[tuple[Point, Point]]]:
    """Over the ``free`` estimates, and for each two points whose modes differ as it moves.

    A row is NaN where a step fails. Of the points, only the estimates, terms and path are their own.
    """
    around, positions = _Surroundings(likelihood, best.state, probes), np.flatnonzero(free)

    def column(block: slice) -> _Column | None:
        try:
            return around.column(positions[block.start])
        except _NoBalance:
            return None

    progress(0.0)
    columns = in_blocks(column, len(positions), 1)
    works = np.array([column is not None and np.isfinite(column.joint).all() for column in columns], bool)
    columns = [column for column, is_kept in zip(columns, works, strict=True) if is_kept]
    matrix = np.full((len(positions), len(positions)), np.nan)
    if columns:
        tangents, slopes = np.array([c.tangent for c in columns]), np.array([c.joint for c in columns])
        known = slopes @ tangents.T
        if around.centre:
            changes = np.array([c.probed.products.ravel() for c in columns])
            known += np.array([c.probed.gradient for c in columns]) @ tangents.T - changes @ changes.T / 2
        matrix[np.ix_(works, works)] = (known + known.T) / 2
    return matrix, [(column.ahead, best.state) for column in columns]


def hessian_at(likelihood: Likelihood, point: Point) -> tuple[Sweep, np.ndarray]:
    """The sweep at a point's mode, and the exact Hessian by the free controls."""
    mode: CohortMode = point.mode
    controls = mode.path.inputs[None, :, likelihood.layout.controls]
    at = sweep(likelihood, point.terms, controls, True, mode.past_hinge)
    hessian = mode.curvature + prior_precisions(likelihood, point.terms)
    if not mode.is_exact:
        hessian = control_hessian(likelihood, point.terms, at, convex_inverse(hessian))
    return at, hessian


def with_exact_curvature(likelihood: Likelihood, best: Trial) -> Trial:
    """The same trial, whose mode keeps its exact Hessian for all who need it."""
    point = best.state
    _, hessian = hessian_at(likelihood, point)
    mode = point.mode._replace(curvature=hessian - prior_precisions(likelihood, point.terms), is_exact=True)
    return best._replace(state=point._replace(mode=mode))


class _Surroundings:
    """Gradients near a point. A *move* is one of the estimates and the free controls, in a row."""

    def __init__(self, likelihood: Likelihood, point: Point, probes: int) -> None:
        self.likelihood, self.point = likelihood, point
        self.at, hessian = hessian_at(likelihood, point)
        self.inverse = np.linalg.pinv(hessian, rtol=1e-15, hermitian=True)
        self.position = np.append(point.estimates, free_controls(likelihood, self.at.path.inputs))
        self.gradient, _ = self._joint(0 * self.position)
        self.centre = None
        if point.mode.correction_gradient is not None:
            self.root = random_root(likelihood, hessian)
            self.probes = _probes(self.root, probes)
            self.shift = -self.inverse @ point.mode.correction_gradient
            self.centre = self._probed(0 * self.position)

    def column(self, estimate: int) -> _Column:
        count, tangent = len(self.point.estimates), np.zeros(len(self.position))
        tangent[estimate] = 1
        mixed = (self._joint(_FIRST_DIFFERENCE * tangent)[0] - self.gradient) / _FIRST_DIFFERENCE
        tangent[count:] = -self.inverse @ mixed[count:]
        gradient, ahead = self._joint(_FIRST_DIFFERENCE * tangent)
        probed = None
        if self.centre:
            step = _OF_THE_CORRECTION / np.abs(tangent).max()
            moved = self._probed(step * tangent)
            probed = _Probed(*((there - here) / step for there, here in zip(moved, self.centre, strict=True)))
        return _Column(tangent, ahead, (gradient - self.gradient) / _FIRST_DIFFERENCE, probed)

    def _moved(self, move: np.ndarray) -> tuple[np.ndarray, Linearised, np.ndarray]:
        estimates, controls = np.split(self.position + move, [len(self.point.estimates)])
        linearised = self.likelihood.terms(estimates)
        if linearised is None:
            raise _NoBalance
        return estimates, linearised, controls

    def _joint(self, move: np.ndarray) -> tuple[np.ndarray, Point]:
        estimates, (terms, jacobian), free = self._moved(move)
        controls = planned_with(self.likelihood, self.at.path.inputs, free[None])
        swept = sweep(self.likelihood, terms, controls, True, self.at.past_hinge)
        point = self.point._replace(
            estimates=estimates, terms=terms, mode=self.point.mode._replace(path=swept.path)
        )
        return np.append(jacobian @ swept.by_terms, swept.gradient), point

    def _probed(self, move: np.ndarray) -> _Probed:
        _, (terms, jacobian), free = self._moved(move)
        step = laplace_correction.second_difference_step(self.probes)
        length = _ALONG_THE_SHIFT / max(np.abs(self.shift).max(), 1.0)
        shifts = np.vstack([step * self.probes, -step * self.probes, length * self.shift, 0 * free])
        multiples = np.append(np.full(2 * len(self.probes), 1 / (2 * step**2)), 1 / length)
        multiples = np.append(multiples, -multiples.sum())
        gradients, by_terms = self._summed(terms, free + shifts, multiples)
        ahead, behind = np.split(gradients[: 2 * len(self.probes)] / multiples[0], 2)
        return _Probed(
            np.append(jacobian @ by_terms, gradients.sum(axis=0)), (ahead - behind) / (2 * step) @ self.root
        )

    def _summed(self, terms: Terms, free: np.ndarray, multiples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These ``multiples`` of each case's gradient by the controls; and of that by the terms, summed."""
        likelihood = self.likelihood
        controls = planned_with(likelihood, self.at.path.inputs, free)
        observed = range(last_observed(likelihood))
        steps = forward(likelihood, terms, controls, terms.start, observed, self.at.past_hinge)
        by_year = np.repeat(multiples[:, None], len(likelihood.used), axis=1)
        swept = backward(likelihood, terms, controls, steps, 0, by_year, True)
        return swept.gradient, np.hstack(swept.by_terms)


def _probes(root: np.ndarray, most: int) -> np.ndarray:
    """(probes, free controls): the root's columns, dealt out in turn. The signs are the same in every fit."""
    columns = root.shape[1]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], columns)
    dealt = np.arange(columns) % most == np.arange(min(most, columns))[:, None]
    return (dealt * signs) @ root.T
