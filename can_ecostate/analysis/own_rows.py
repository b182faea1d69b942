"""The rows of a model's constraints that bear on one biomass or flux alone, and the series in them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from can_constraints import Scope
from can_constraints.syntax import OVER_YEARS, Node, parse
from can_ecostate.can.polytope import Constraint, ConstraintSystem
from can_ecostate.can.soft import SoftConstraint

_SHIFTS = {"Before": -1, "After": 1}


class OwnRow(NamedTuple):
    """``name sign value`` in the year at position ``year``, where the sign is ``<=``, ``>=`` or ``=``.

    A row that compares the quantity's years with each other has NaN for a value. ``series`` has each series
    that the row follows year by year, with the position of the year in which it is read.
    """

    id: str
    year: int
    sign: str
    value: float
    soft: bool
    series: tuple[tuple[str, int], ...]


class _Solved(NamedTuple):
    unknowns: np.ndarray
    year: int | None
    link: int
    sign: str
    value: float


def own_rows(system: ConstraintSystem) -> dict[str, list[OwnRow]]:
    """By biomass or flux. The dynamics and non-negativity are left out."""
    found = defaultdict(list)
    for constraint in system.constraints:
        if not constraint.essential:
            for name, row in _rows(system, constraint, _solve_hard(constraint, len(system.web.names))):
                found[name].append(row)
    for soft in system.soft:
        for name, row in _rows(system, soft, _solve_soft(soft, len(system.web.names))):
            found[name].append(row)
    return found


def _solve_hard(constraint: Constraint, names: int) -> Iterator[_Solved]:
    rows = constraint.rows
    matrix = rows.matrix.copy()
    matrix.eliminate_zeros()
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if not len(filled):
        return
    positions, starts = matrix.indices % names, matrix.indptr[filled]
    is_alone = np.minimum.reduceat(positions, starts) == np.maximum.reduceat(positions, starts)
    for row in filled[is_alone]:
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        factors = matrix.data[entries]
        sign = "=" if rows.equal[row] else "<=" if factors[0] > 0 else ">="
        value = rows.bound[row] / factors[0] + 0.0 if len(factors) == 1 else np.nan
        yield _Solved(matrix.indices[entries], rows.years[row], int(rows.links[row]), sign, value)


def _solve_soft(constraint: SoftConstraint, names: int) -> Iterator[_Solved]:
    """A soft row on one unknown x is ``c x^p <= 1``, or ``= 1``, which puts x at ``c^(-1/p)``."""
    for entry in constraint.entries:
        product = entry.product
        matrix = product.forms.matrix
        unknowns = np.unique(matrix.indices[matrix.data != 0])
        if len(set(unknowns % names)) != 1:
            continue
        factors = matrix.sum(axis=1)
        power, value = product.powers[factors != 0].sum(), np.nan
        if len(unknowns) == 1 and power and not constraint.free_factor:
            if product.forms.constant[factors != 0].any():
                continue
            with np.errstate(all="ignore"):
                at_one = product.scale * np.prod((factors + product.forms.constant) ** product.powers)
                value = at_one ** (-1 / power)
        sign = "=" if entry.sign == "=" else "<=" if power > 0 else ">="
        yield _Solved(unknowns, entry.year, entry.link, sign, value)


def _rows(
    system: ConstraintSystem, constraint: Constraint | SoftConstraint, solved: Iterator[_Solved]
) -> Iterator[tuple[str, OwnRow]]:
    web, is_soft = system.web, isinstance(constraint, SoftConstraint)
    is_built_in = isinstance(constraint, Constraint) and constraint.built_in
    terms_by_link: dict[int, list[tuple[str, str]]] = {}
    for row in solved:
        year, position = divmod(int(row.unknowns[0]), len(web.names))
        if row.link not in terms_by_link:
            sides = () if is_built_in else parse(constraint.formula).parts[row.link : row.link + 2]
            terms_by_link[row.link] = [term for side in sides for term in _yearly(side, system.scope)]
        terms = terms_by_link[row.link]
        series = [(prefix, name) for prefix, name in terms if name in web.series and row.year is not None]
        stated_year = (row.year or 0) - web.model.years[0]
        if np.isnan(row.value):
            own_prefixes = {prefix for prefix, name in terms if name == web.names[position]}
            # A change of biomass against a plain series makes that a rate of growth, and no index.
            if not series or _is_change(own_prefixes) != _is_change({prefix for prefix, _ in series}):
                continue
            year = stated_year + _SHIFTS.get(min(own_prefixes, default=""), 0)
            series = [term for term in series if term[0] == min(series)[0]]
        read = dict.fromkeys((name, stated_year + _SHIFTS.get(prefix, 0)) for prefix, name in series)
        yield web.names[position], OwnRow(constraint.id, year, row.sign, row.value, is_soft, tuple(read))


def _is_change(prefixes: set[str]) -> bool:
    return len(prefixes) > 1 or not prefixes <= {"", *_SHIFTS}


def _yearly(node: Node, scope: Scope) -> Iterator[tuple[str, str]]:
    """The prefix and name of each term that is not summed or averaged over years, through aliases too."""
    if node.kind == "name":
        prefix, name = scope.split(node.name) or ("", "")
        definition = scope.names.get(name)
        if isinstance(definition, str):
            yield from ((prefix or inner, term) for inner, term in _yearly(parse(definition), scope))
        else:
            yield prefix, name
    elif not (node.kind == "call" and node.name in OVER_YEARS) and not node.single:
        for part in node.parts:
            yield from _yearly(part, scope)
