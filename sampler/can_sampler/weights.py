"""A density on a polytope, as a function of a few linear forms."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse


class Weights:
    """A density that is a product of powers of linear forms, and of lognormal terms in them.

    With the forms ``f = F x + c``, it is 0 unless all are positive, and otherwise proportional to

        prod(f ** powers) * exp(-sum(z ** 2) / 2),    z = (R log(f) - centres - level) / sds

    A ``one_sided`` z counts only where it is above 0. A level is 0 unless it is free; then it is shared by
    some rows, and integrated out with a flat weight.

    Parameters
    ----------
    F : array_like or sparse matrix
        The forms' coefficients, of shape (forms, variables).
    c : array_like, default 0
        Their constants.
    powers : array_like, default 0
        The power of each form.
    R : array_like or sparse matrix, optional
        The forms' powers in each lognormal term, of shape (terms, forms). By default there is no such term.
    centres : array_like, default 0
        The log at which each term costs nothing.
    sds : array_like, default 1
        Each term's standard deviation, in logs.
    one_sided : array_like of bool, default False
        Whether a term costs nothing below its centre.
    free_levels : array_like of int, default -1
        Terms with the same number, from 0 up, share a free level. They cannot be one-sided.
    groups : array_like of int, default -1
        Variables with the same number, from 0 up, tend to be large or small together. The sampler then also
        multiplies them by a common factor, and judges the mixing of their sum. It changes no density.
    absorbing : array_like of bool, default False
        The variables of the groups that can best make up for such a step, so that the equalities still hold.

    Attributes
    ----------
    F, R : scipy.sparse.csr_array
        Copies of the matrices.
    c, powers, centres, sds, one_sided, free_levels, groups, absorbing : numpy.ndarray
        Copies, with a value for each form, term or variable.

    Raises
    ------
    ValueError
        If the shapes disagree, a number is not finite, an SD is not positive, or a one-sided term has a
        free level.

    Examples
    --------
    On the interval from 1 to 100, the weight 1 / x is flat in the log. So the median is 10.

    >>> import numpy as np
    >>> from can_sampler import Polytope, Weights, sample
    >>> interval = Polytope(A=[[-1.0], [1.0]], b=[-1.0, 100.0])
    >>> draws = sample(interval, 4000, weights=Weights([[1.0]], powers=-1), seed=1)
    >>> bool(8 < np.median(draws.values) < 12)
    True
    """

    def __init__(
        self,
        F: Any,
        c: ArrayLike = 0.0,
        *,
        powers: ArrayLike = 0.0,
        R: Any = None,
        centres: ArrayLike = 0.0,
        sds: ArrayLike = 1.0,
        one_sided: ArrayLike = False,
        free_levels: ArrayLike = -1,
        groups: ArrayLike = -1,
        absorbing: ArrayLike = False,
    ) -> None:
        self.F = _matrix(F, "F")
        forms, variables = self.F.shape
        self.R = _matrix(sparse.csr_array((0, forms)) if R is None else R, "R")
        terms = self.R.shape[0]
        if self.R.shape[1] != forms:
            raise ValueError(f"R has {self.R.shape[1]} columns. Give one for each of the {forms} forms.")
        self.c = _vector(c, "c", forms, float)
        self.powers = _vector(powers, "powers", forms, float)
        self.centres = _vector(centres, "centres", terms, float)
        self.sds = _vector(sds, "sds", terms, float)
        self.one_sided = _vector(one_sided, "one_sided", terms, bool)
        self.free_levels = _vector(free_levels, "free_levels", terms, int)
        self.groups = _vector(groups, "groups", variables, int)
        self.absorbing = _vector(absorbing, "absorbing", variables, bool)
        if not (self.sds > 0).all():
            raise ValueError(f"sds holds {self.sds.min():g}. Give numbers above 0.")
        if (self.one_sided & (self.free_levels >= 0)).any():
            raise ValueError("A one-sided term has a free level, so it would never cost anything.")

    def __repr__(self) -> str:
        return f"<Weights: {self.F.shape[0]} forms, {self.R.shape[0]} lognormal terms>"


def _matrix(matrix: Any, name: str) -> sparse.csr_array:
    if not sparse.issparse(matrix):
        matrix = np.asarray(matrix, float)
    if matrix.ndim != 2:
        raise ValueError(f"{name} has shape {matrix.shape}. Give a matrix.")
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{name} holds NaN or infinity. Leave such rows out.")
    return matrix


def _vector(values: ArrayLike, name: str, size: int, dtype: type) -> np.ndarray:
    array = np.asarray(values, float)
    if array.shape not in ((), (size,)):
        raise ValueError(f"{name} has shape {array.shape}. Give one value, or {size}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity. Give finite numbers.")
    return np.broadcast_to(array, size).astype(dtype)
