"""The part of a polytope in which no lognormal term is far from its centre.

It gives the chains a start, and shows whether the density can be normalised: the polytope itself need not be
bounded, but along a ray of the envelope the terms would never close the density off. The draws are not held
to the envelope.
"""

import numpy as np
from scipy import sparse

from can_sampler.interior import Interior, find_interior
from can_sampler.polytope import Polytope
from can_sampler.programme import NumericalError
from can_sampler.status import Check, examine, examine_interior
from can_sampler.weights import Weights

_WIDTHS = (3, 6, 15, 50, 200, 1000)  # In SDs. Terms that contradict each other need the later ones.
_LARGEST_LOG = 14.0


def examine_envelope(polytope: Polytope, weights: Weights) -> tuple[Check, Interior | None]:
    """As ``examine``, for the narrowest envelope that has room. Its rows follow those of the polytope's A."""
    for width in _WIDTHS:
        rows, limits = _bands(weights, width)
        A = sparse.vstack([polytope.A, -weights.F, rows], format="csr")
        b = np.concatenate([polytope.b, weights.c, limits])
        interior = find_interior(Polytope(A, b, polytope.C, polytope.v, stages=polytope.stages))
        if interior is not None and (interior.hidden < len(polytope.b)).all():
            return examine_interior(interior)
        if width == _WIDTHS[0] and find_interior(polytope) is None:
            return examine(polytope)
    raise NumericalError(
        "The weights are 0, or next to it, all over the polytope. Look for a form that cannot be positive, "
        "or a term that cannot come near its centre."
    )


def _bands(weights: Weights, width: float) -> tuple[sparse.csr_array, np.ndarray]:
    """``A x <= b`` for the terms that are one form, or a ratio of two, to some power."""
    forms = weights.F.shape[0]
    R, centres, sds, one_sided = _without_free_levels(weights)
    # The last form is the number 1.
    F = sparse.vstack([weights.F, sparse.csr_array((1, weights.F.shape[1]))], format="csr")
    c = np.append(weights.c, 1.0)
    lesser, greater, factors = [], [], []
    for term in range(len(sds)):
        entries = slice(R.indptr[term], R.indptr[term + 1])
        members, powers = R.indices[entries], R.data[entries]
        if not (len(powers) == 1 or (len(powers) == 2 and powers.sum() == 0)):
            continue
        above, below = (next(iter(members[side]), forms) for side in (powers > 0, powers < 0))
        centre, reach = centres[term] / abs(powers[0]), min(width * sds[term] / abs(powers[0]), _LARGEST_LOG)
        lesser.append(above)
        greater.append(below)
        factors.append(centre + reach)
        if not one_sided[term]:
            lesser.append(below)
            greater.append(above)
            factors.append(reach - centre)
    scaling = sparse.diags_array(np.exp(factors), shape=(len(factors), len(factors)))
    return sparse.csr_array(F[lesser] - scaling @ F[greater]), scaling @ c[greater] - c[lesser]


def _without_free_levels(weights: Weights) -> tuple[sparse.csr_array, np.ndarray, np.ndarray, np.ndarray]:
    """R, centres, SDs and sidedness, with each term that has a free level taken less the next one of it."""
    plain = np.flatnonzero(weights.free_levels < 0)
    order = np.argsort(weights.free_levels, kind="stable")[len(plain) :]
    is_pair = np.diff(weights.free_levels[order]) == 0
    first, second = order[:-1][is_pair], order[1:][is_pair]
    R = sparse.vstack([weights.R[plain], weights.R[first] - weights.R[second]], format="csr")
    R.eliminate_zeros()
    return (
        R,
        np.concatenate([weights.centres[plain], weights.centres[first] - weights.centres[second]]),
        np.concatenate([weights.sds[plain], np.hypot(weights.sds[first], weights.sds[second])]),
        np.concatenate([weights.one_sided[plain], np.zeros(len(first), bool)]),
    )
