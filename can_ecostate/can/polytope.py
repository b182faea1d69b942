"""From a model's tables to its polytope, with every row labelled by constraint and year."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_constraints import FormulaError, Linear, Rows, Scope, constraint_rows, parse_years
from can_constraints.linear import combine
from can_constraints.names import checked_tree
from can_constraints.questions import read_ratios
from can_constraints.scope import Definition
from can_constraints.syntax import parse
from can_constraints.tokens import quoted
from can_ecostate.can.built_in import doubtful_parameters, life_history_limits
from can_ecostate.can.dynamics import Dynamics
from can_ecostate.can.soft import SoftConstraint, read_tolerances
from can_ecostate.can.soft_observations import soft_observations
from can_ecostate.can.variables import Web
from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.cells import is_missing
from can_ecostate.model.model import Model, required, table_of
from can_ecostate.model.schema import CAN_PARAMETERS
from can_ecostate.support.messages import suggestion
from can_sampler import Polytope


@dataclass(frozen=True)
class Constraint:
    """The rows of one constraint. ``meaning`` is its comment, or a built-in one's reading.

    An ``essential`` one (the dynamics, non-negativity) can be neither switched off nor relaxed.
    """

    id: str
    formula: str
    meaning: str
    built_in: bool
    rows: Rows
    essential: bool = False


class Label(NamedTuple):
    """Where a row comes from: its constraint, its year, and which comparison of a chain."""

    constraint: Constraint
    year: int | None
    link: int

    @property
    def comparison(self) -> str:
        """The part of the formula that gives this row."""
        left, right = parse(self.constraint.formula).parts[self.link : self.link + 2]
        return str(left.span.through(right.span))


@dataclass(frozen=True)
class ConstraintSystem:
    """``labels`` gives the constraint and year of the polytope's inequalities, then of its equalities.

    The ``soft`` constraints are no part of the polytope.
    """

    web: Web
    scope: Scope
    constraints: tuple[Constraint, ...]
    polytope: Polytope
    labels: tuple[Label, ...]
    warnings: tuple[str, ...]
    derived: bool = False  # Whether the model was given as a mass balance, and derived on the way.
    soft: tuple[SoftConstraint, ...] = ()

    def row_years(self) -> dict[str, tuple[int | None, ...]]:
        """The year of each row, by the id of its constraint, hard or soft."""
        hard = {constraint.id: constraint.rows.years for constraint in self.constraints}
        return hard | {soft.id: tuple(entry.year for entry in soft.entries) for soft in self.soft}

    def in_numbers(self, row: int) -> str:
        """A row with its data filled in, such as ``Catch[1990] <= 0.3 * Cod[1990]``."""
        polytope = self.polytope
        if row < len(polytope.b):
            matrix, sign, constant = polytope.A, "<=", polytope.b[row]
        else:
            row -= len(polytope.b)
            matrix, sign, constant = polytope.C, "=", polytope.v[row]
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        left, right = list[str](), list[str]()
        for unknown, value in zip(matrix.indices[entries].tolist(), matrix.data[entries], strict=True):
            name, year = self.web.label(unknown)
            factor = f"{abs(value):.6g} * ".removeprefix("1 * ")
            side = left if value > 0 else right
            side.append(f"{factor}{quoted(name)}[{year}]")
        if not left and right:  # Turn it round, so that the unknowns stand on the left.
            left, right = right, left
            sign = sign.replace("<", ">")
            constant = 0.0 - constant
        left, right = _abridged(left), _abridged(right)
        if constant or not right:
            right.append(f"{constant:.7g}")
        return f"{' + '.join(left) or 0} {sign} {' + '.join(right).replace('+ -', '- ')}"


def _abridged(terms: list[str]) -> list[str]:
    return terms if len(terms) < 7 else [*terms[:3], "...", terms[-1]]


def build_constraints(model: Model) -> ConstraintSystem:
    """Raises ``InputError`` with every fault in the parameters, aliases, dynamics and constraints."""
    web = Web(required(model))
    dynamics = Dynamics(web)
    scope = scope_of(web, dynamics)
    problems, warnings = ([], []) if dynamics.generic else doubtful_parameters(web)
    constraints = [*_non_negativity(web), *_mass_balance_rows(web, dynamics)]
    if not dynamics.generic:
        constraints += _built_in_limits(web)
    problems += [*dynamics.problems, *_alias_problems(model, scope)]
    written = _written_constraints(
        model, scope, {constraint.id for constraint in constraints}, problems, warnings
    )
    constraints += [constraint for constraint in written if isinstance(constraint, Constraint)]
    soft = [constraint for constraint in written if isinstance(constraint, SoftConstraint)]
    soft += _observed(model, scope, warnings)
    switchable = [constraint.id for constraint in constraints if not constraint.essential]
    off = _years_switched_off(model, [*switchable, *(constraint.id for constraint in soft)], problems)
    raise_all(problems)
    constraints = [
        replace(constraint, rows=constraint.rows.without(off[constraint.id]))
        if constraint.id in off
        else constraint
        for constraint in constraints
    ]

    matrix = sparse.vstack([constraint.rows.matrix for constraint in constraints], format="csr")
    bound = np.concatenate([constraint.rows.bound for constraint in constraints])
    equal = np.concatenate([constraint.rows.equal for constraint in constraints])
    labels = [
        Label(constraint, year, link)
        for constraint in constraints
        for year, link in zip(constraint.rows.years, constraint.rows.links.tolist(), strict=True)
    ]
    stages = np.arange(web.size) // len(web.names)
    return ConstraintSystem(
        web,
        scope,
        tuple(constraints),
        Polytope(matrix[~equal], bound[~equal], matrix[equal], bound[equal], stages=stages),
        tuple(labels[row] for row in np.argsort(equal, kind="stable")),
        tuple(map(str, warnings)),
        soft=tuple(constraint.without(off.get(constraint.id, ())) for constraint in soft),
    )


def scope_of(web: Web, dynamics: Dynamics) -> Scope:
    """The names of the constraint language, for this model."""
    at_the_end = web.classes.get("End")
    ends = {f"{name}End": partial(dynamics.next_biomass, name, at_the_end) for name in web.model.inside}
    names = ends | web.definitions()
    # A series is named by a heading, and headings may be in any case, unless that makes two names alike.
    spellings = Counter(name.casefold() for name in names)
    any_case = [name for name in web.series if spellings[name.casefold()] == 1]
    return Scope(web.model.years, web.size, names, any_case=any_case)


def _rows(vector: Linear, years: tuple[int, ...], equal: bool) -> Rows:
    return Rows(
        matrix=vector.matrix,
        bound=0.0 - vector.constant,
        equal=np.full(len(years), equal),
        years=years,
        links=np.zeros(len(years), int),
        lost=0,
        warnings=(),
    )


def _non_negativity(web: Web) -> list[Constraint]:
    constraints = []
    for position, name in enumerate(web.names):
        vector = web.unknown(position)
        rows = _rows(Linear(-vector.matrix, vector.constant), web.model.years, equal=False)
        meaning = f"{name} cannot be negative"
        constraints.append(
            Constraint(f"nonnegative_{name}", f"{quoted(name)} >= 0", meaning, True, rows, essential=True)
        )
    return constraints


def _mass_balance_rows(web: Web, dynamics: Dynamics) -> list[Constraint]:
    """The equalities that give each inside component's biomass from the year before."""
    constraints = []
    years = web.model.years
    steps = np.arange(len(years) - 1)
    for name in web.model.inside:
        after, predicted = web.biomass(name).take(steps + 1), dynamics.next_biomass(name).take(steps)
        excess = combine([(np.ones(1), after), (-np.ones(1), predicted)], len(steps), web.size)
        meaning = f"next year's {name} follows from this year's biomass and fluxes"
        constraints.append(
            Constraint(f"dynamics_{name}", "", meaning, True, _rows(excess, years[:-1], True), essential=True)
        )
    return constraints


def _built_in_limits(web: Web) -> list[Constraint]:
    """Built-in limits see no series or alias, which could otherwise hide the names that they use."""
    model = web.model
    constraints = []
    names: dict[str, Definition] = {name: partial(web.flux, i) for i, name in enumerate(model.fluxes)}
    for component in model.inside:
        names[component] = partial(web.biomass, component)
        names |= {component + name: web.parameter(component, name) for name in CAN_PARAMETERS}
    scope = Scope(model.years, web.size, names)
    for limit in life_history_limits(web):
        rows = replace(constraint_rows(limit.formula, scope), lost=0, warnings=())
        constraints.append(Constraint(limit.id, limit.formula, limit.meaning, True, rows))
    return constraints


def _alias_problems(model: Model, scope: Scope) -> list[Problem]:
    table = table_of(model, "aliases")
    problems = []
    for name, formula in zip(table.texts("Alias"), table.texts("Formula"), strict=True):
        try:
            checked_tree(formula, scope, name)
        except FormulaError as error:
            problems += located(error, model, "")
    return problems


def _written_constraints(
    model: Model, scope: Scope, taken: set[str], problems: list[Problem], warnings: list[Problem]
) -> list[Constraint | SoftConstraint]:
    """The active rows of the table of constraints. It adds to ``problems`` and ``warnings``."""
    table = table_of(model, "constraints")
    constraints: list[Constraint | SoftConstraint] = []
    tolerances = read_tolerances(model, warnings)
    columns = zip(*map(table.texts, ("Id", "Constraint", "Time-range", "Active", "Comment")), strict=True)
    for row, (name, formula, time_range, active, comment) in enumerate(columns):
        if active == "FALSE" or not name:  # A row with no id holds only a comment.
            continue
        if name in taken:
            problems.append(Problem(table.where(row, "Id"), f"'{name}' is a built-in id. Choose another."))
        where = f"{table.where(row, 'Constraint')}, constraint {name}"
        years = None
        try:
            years = None if is_missing(time_range) else parse_years(time_range)
        except FormulaError as error:
            problems += located(error, model, f"{table.where(row, 'Time-range')}, constraint {name}")
        text, meaning, tolerance = formula.strip(), "" if is_missing(comment) else comment, tolerances[row]
        try:
            if tolerance:
                entries, _, lost, doubts = read_ratios(formula, scope, years)
                constraints.append(SoftConstraint(name, text, meaning, tolerance, tuple(entries), lost))
            else:
                rows = constraint_rows(formula, scope, years)
                constraints.append(Constraint(name, text, meaning, False, rows))
                doubts = list(rows.warnings)
        except FormulaError as error:
            problems += located(error, model, where)
            continue
        warnings += [Problem(where, doubt) for doubt in doubts]
    return constraints


def _observed(model: Model, scope: Scope, warnings: list[Problem]) -> list[SoftConstraint]:
    """A written constraint takes the place of an observation with the same id."""
    table = table_of(model, "constraints")
    written = table.texts("Id")
    observed = []
    for constraint in soft_observations(model, scope):
        if constraint.id in written:
            fault = (
                f"{constraint.id} takes the place of that soft observation. To use both, give it another id."
            )
            warnings.append(Problem(table.where(written.index(constraint.id), "Id"), fault))
        else:
            observed.append(constraint)
    return observed


def _years_switched_off(
    model: Model, switchable: list[str], problems: list[Problem]
) -> dict[str, set[int | None]]:
    table = table_of(model, "switched_off")
    known = [*switchable, *table_of(model, "constraints").texts("Id")]
    off: dict[str, set[int | None]] = {}
    for row, (name, time_range) in enumerate(zip(table.texts("Id"), table.texts("Time-range"), strict=True)):
        if name not in known:
            advice = suggestion(name, known) or " Remove this row."
            problems.append(
                Problem(table.where(row, "Id"), f"no constraint '{name}' can be switched off.{advice}")
            )
        try:
            years = (*model.years, None) if is_missing(time_range) else parse_years(time_range)
            off.setdefault(name, set()).update(years)
        except FormulaError as error:
            problems += located(error, model, table.where(row, "Time-range"))
    return off


def located(error: FormulaError, model: Model, where: str) -> list[Problem]:
    """Each fault with its cell: ``where``, unless the fault lies in an alias that the formula uses."""
    aliases = table_of(model, "aliases")
    problems = []
    for fault in error.faults:
        cell, alias = where, fault.span.alias
        if alias is not None:
            cell = f"{aliases.where(aliases.texts('Alias').index(alias), 'Formula')}, alias {alias}"
        problems.append(Problem(cell, str(fault)))
    return problems
