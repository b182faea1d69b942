"""Second and third derivatives of the joint cost by the free controls, from differences of its gradient.

The state has thousands of age bins, so the Hessian H is taken by the controls alone, and is dense.
Differences are taken along the columns of a lower triangular root D of (nearly) its inverse. There they are
all of one size; and a column moves no control of an earlier year, so its run *branches* off at its own.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from can_ecostate.fitting import laplace_correction
from can_ecostate.fitting.ages.likelihood import Sweep, Swept, backward, branched
from can_ecostate.fitting.likelihood import Likelihood, Terms
from can_sampler.simd import LANES
from can_sampler.workers import worker_count

_ALONG_A_CONTROL, _ALONG_THE_ROOT = 1e-6, 2e-6
_LEAST_CURVATURE = 0.01


class Bends(NamedTuple):
    """``D' H D``; and the gradient of half its trace, for a fixed D, by the free controls and the terms."""

    whitened: np.ndarray
    by_control: np.ndarray
    by_terms: np.ndarray


def in_blocks(work: Callable[[slice], Any], count: int, size: int = LANES) -> Sequence[Any]:
    """The results of ``work`` on each block of so many cases, on all cores. The kernels release the GIL."""
    with ThreadPoolExecutor(worker_count(None)) as threads:
        return list(threads.map(work, [slice(start, start + size) for start in range(0, count, size)]))


def convex_inverse(hessian: np.ndarray) -> np.ndarray:
    """The inverse, with each curvature taken by its size, and as at least 0.01."""
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian + hessian.T, posinf=0, neginf=0) / 2)
    return (vectors / np.maximum(np.abs(values), _LEAST_CURVATURE)) @ vectors.T


def control_hessian(
    likelihood: Likelihood, terms: Terms, at: Sweep, near_inverse: np.ndarray | None = None
) -> np.ndarray:
    """By forward differences, which are good to about six digits given a matrix near its inverse."""
    if near_inverse is None:
        root, step = np.eye(at.gradient.size), _ALONG_A_CONTROL
    else:
        root, step = np.linalg.cholesky(near_inverse), _ALONG_THE_ROOT

    def products(block: slice) -> np.ndarray:
        _, branches = _branches(likelihood, terms, at, step * root.T[block], by_terms=False)
        return (branches.gradient - at.gradient) / step

    whitened = _whitened(in_blocks(products, len(root)), root)
    half = solve_triangular(root.T, whitened, check_finite=False)
    return solve_triangular(root.T, half.T, check_finite=False)


def bends(likelihood: Likelihood, terms: Terms, at: Sweep, root: np.ndarray) -> Bends:
    """By central differences along the columns of ``root`` (free controls, directions).

    Before it branches off, a case has the states of ``at``, and the way back is linear in the adjoints. So
    all the cases share one run through those years, which also takes off the differences' centres.
    """
    step = laplace_correction.second_difference_step(root)

    def both_ways(block: slice) -> tuple[int, Swept]:
        shifts = step * root.T[block]
        return _branches(likelihood, terms, at, np.vstack([shifts, -shifts]), by_terms=True)

    by_control, by_terms, products = np.zeros(len(root)), np.zeros_like(at.by_terms), []
    multiples, by_states = np.zeros((1, len(likelihood.used))), dict[int, np.ndarray]()
    for first, branches in in_blocks(both_ways, root.shape[1]):
        ahead, behind = np.split(branches.gradient, 2)
        products.append((ahead - behind) / (2 * step))
        by_control += branches.gradient.sum(axis=0)
        by_terms += np.hstack(branches.by_terms._replace(start=np.zeros_like(terms.start)))
        by_states[first] = by_states.get(first, 0) + branches.by_terms.start
        multiples[:, first + 1 :] -= len(branches.gradient)
    controls = at.path.inputs[None, :, likelihood.layout.controls]
    trunk = backward(likelihood, terms, controls, at.steps, 0, multiples, True, by_states)
    return Bends(
        _whitened(products, root),
        (by_control + trunk.gradient[0]) / (2 * step**2),
        (by_terms + np.hstack(trunk.by_terms)) / (2 * step**2),
    )


def _branches(
    likelihood: Likelihood, terms: Terms, at: Sweep, shifts: np.ndarray, by_terms: bool
) -> tuple[int, Swept]:
    """The first step that these ``shifts`` of the free controls move, and the cost of all later years."""
    first, controls, steps = branched(likelihood, terms, at, shifts)
    multiples = np.zeros((len(shifts), len(likelihood.used)))
    multiples[:, first + 1 :] = 1
    return first, backward(likelihood, terms, controls, steps, first, multiples, by_terms)


def _whitened(products: Sequence[np.ndarray], root: np.ndarray) -> np.ndarray:
    """``D' H D``, by symmetry, from blocks of ``D' H`` whose rows are right only from their own year on."""
    upper = np.triu(np.vstack([np.zeros((0, len(root))), *products]) @ root)
    return upper + np.triu(upper, 1).T
