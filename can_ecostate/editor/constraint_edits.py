"""Add constraints, and apply a relaxation to them."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from math import ceil, floor, log10

from can_constraints import FormulaError, parse_years
from can_constraints.syntax import Node, parse
from can_constraints.years import format_years, years_for_r
from can_ecostate.can.conflicts import Relaxation
from can_ecostate.can.derivation.derived_model import derive
from can_ecostate.editor import sureness
from can_ecostate.editor.checking import why_not_soft
from can_ecostate.editor.draft import HEADINGS, Draft, Grid, draft_of, grid_of, model_of, typed
from can_ecostate.editor.limits import chained
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import is_missing, to_text
from can_ecostate.model.model import sheets_of


def free_id(taken: Sequence[str], stem: str, first: int = 1) -> str:
    return next(f"{stem}{number}" for number in count(first) if f"{stem}{number}" not in taken)


def add_constraint(
    draft: Draft, formula: str, years: str, proposer: str, comment: str, sure: str = ""
) -> tuple[Draft, str]:
    if not formula.strip():
        raise bad_input("The constraint", "it is blank. Type a formula, or fill in a form.")
    grid = grid_of(draft, "constraints").with_columns(*HEADINGS["constraints"])
    name = free_id(grid.names("Id"), "C", len(grid.rows) + 1)
    texts = {
        "Id": name,
        "Constraint": formula,
        "Time-range": years,
        "Active": "1",
        "Comment": comment,
        "Proposer": proposer,
    }
    grid = grid.with_row({column: typed("constraints", column, text) for column, text in texts.items()})
    line = f"Added {name}: {formula.strip()}"
    if years:
        line += f", in {years}"
    if proposer:
        line += f", proposed by {proposer}"
    draft, tolerance = draft | {"constraints": grid}, sureness.tolerance_from(sure)
    if tolerance:
        draft = set_sureness(draft, len(grid.rows) - 1, sure)[0]
        line += f", {sureness.in_words(tolerance)}"
    return draft, line


def set_sureness(draft: Draft, row: int, text: str) -> tuple[Draft, str]:
    """Set a constraint's Tolerance. A blank makes it certain. A model of format 1 is brought up to date."""
    grid, tolerance = grid_of(draft, "constraints"), sureness.tolerance_from(text)
    if not 0 <= row < len(grid.rows):
        raise bad_input("The edit", "what it was for is no longer there. Look again, and repeat it.")
    name, formula, years = (grid.names(column)[row] for column in ("Id", "Constraint", "Time-range"))
    heading = sureness.heading_in(draft)
    if not tolerance and heading not in grid.columns:
        return draft, ""
    refusal = why_not_soft(draft, formula, years) if tolerance else ""
    if refusal:
        raise bad_input(f"Constraint {name}", refusal)
    if tolerance:
        draft = sureness.with_tolerances_in_force(draft)
    grid = grid.with_cells(heading, {row: tolerance or None})
    return draft | {"constraints": grid}, f"{name} is now taken as {sureness.in_words(tolerance)}"


def switched_off(grid: Grid, row: int) -> Grid:
    if "Active" not in grid.columns:
        grid = grid.with_cells("Active", dict.fromkeys(range(len(grid.rows)), 1.0))
    return grid.with_cells("Active", {row: 0.0})


def add_derived(draft: Draft) -> tuple[Draft, str]:
    derived = draft_of(sheets_of(derive(model_of(draft))))
    return derived, "Added the constraints that follow from the mass balance"


def relax(draft: Draft, changes: Sequence[Relaxation]) -> tuple[Draft, str]:
    draft, lines = relaxed(draft, changes)
    return draft, f"Relaxed: {'. '.join(lines)}"


def relaxed(draft: Draft, changes: Sequence[Relaxation]) -> tuple[Draft, list[str]]:
    """Move each limit a little past what is needed. A built-in one is switched off in those years.

    The eased limit is a new row, which is nobody's proposal. The old one is switched off; or if it gives way
    in under half of its years, it keeps the others.
    """
    by_id = defaultdict(list)
    for change in changes:
        by_id[change.id].append(change)
    lines = []
    for name, its_changes in by_id.items():
        years = sorted({change.year for change in its_changes if change.year is not None})
        if its_changes[0].built_in:
            off = grid_of(draft, "switched_off").with_row({"Id": name, "Time-range": format_years(years)})
            draft = draft | {"switched_off": off}
            lines.append(f"{name} is switched off in {format_years(years)}")
        else:
            draft, line = _with_constraint_eased(draft, its_changes, years)
            lines.append(line)
    return draft, lines


def _with_constraint_eased(draft: Draft, changes: list[Relaxation], years: list[int]) -> tuple[Draft, str]:
    """Apply the changes of one written constraint, which are needed in these years."""
    name, formula = changes[0].id, changes[0].formula
    grid, tree = draft["constraints"], parse(formula)
    row = grid.names("Id").index(name)
    cells = dict(zip(grid.columns, grid.rows[row], strict=True))
    formulas = _eased(tree, changes)
    other_years = [year for year in years_of(draft, cells.get("Time-range")) if year not in years]
    picks_years = any(node.kind == "pick" for node in _outside_sums(tree))
    if 0 < len(years) < len(other_years) and not picks_years:
        grid = grid.with_cells("Time-range", {row: years_for_r(other_years)})
        cells["Time-range"] = years_for_r(years)
        when = format_years(years)
    else:
        grid = switched_off(grid, row)
        when = "all its years"
    cells |= {"Active": 1.0, "Comment": f"Eased from {name}, '{formula}', to end a conflict."}
    proposer = cells.pop("Proposer", None)
    whose = "" if is_missing(proposer) else f" of {to_text(proposer)}"
    for eased in reversed(formulas):
        new_id = free_id(grid.names("Id"), f"{name}_eased")
        grid = grid.with_row(cells | {"Id": new_id, "Constraint": eased}, row + 1)
    line = f"{name}{whose}, in {when}, goes from '{formula}' to '{'; '.join(formulas)}'"
    return draft | {"constraints": grid}, line


def _outside_sums(node: Node) -> list[Node]:
    inner = () if node.kind == "call" and node.name in ("sum", "mean", "geomean") else node.parts
    return [node, *(descendant for part in inner for descendant in _outside_sums(part))]


def years_of(draft: Draft, time_range: object) -> list[int]:
    years = sorted(int(year) for year in draft["series"].cells("Year") if isinstance(year, float))
    try:
        wanted = years if is_missing(time_range) else parse_years(to_text(time_range))  # type: ignore[arg-type]
    except FormulaError:
        return []
    return [year for year in years if year in wanted]


def _eased(tree: Node, changes: list[Relaxation]) -> list[str]:
    """The comparisons with their limits moved, joined into chains where their sides still match.

    An equality becomes two inequalities, of which one gives direction.
    """
    links = []
    for left, sign, right in zip(tree.parts, tree.signs, tree.parts[1:], strict=False):
        of_link = [change for change in changes if change.comparison == str(left.span.through(right.span))]
        if sign == "=" and of_link:
            links += [
                (_moved(right, of_link, -1), "<=", _moved(left, of_link, 1)),
                (_moved(left, of_link, -1), "<=", _moved(right, of_link, 1)),
            ]
        else:
            direction = -1 if sign == ">=" else 1
            links.append((_moved(left, of_link, -direction), sign, _moved(right, of_link, direction)))
    return chained(links)


def _moved(side: Node, changes: list[Relaxation], direction: int) -> str:
    """A side, moved up (1) or down (-1) far enough for every year that asks for it."""
    text = str(side.span)
    outward = [
        change for change in changes if change.side == text and direction * (change.needed - change.value) > 0
    ]
    if not outward:
        return text

    def beyond(start: float, needed: list[float]) -> float:
        furthest = direction * max(direction * number for number in needed)
        if abs(furthest) < 1e-12 * abs(start):
            return 0.0
        # The margin never takes a limit past zero.
        target = furthest + direction * (
            0.02 * min(abs(furthest - start), abs(furthest)) + 0.002 * abs(furthest)
        )
        unit = 10.0 ** (floor(log10(abs(target))) - 2) if target else 1.0
        return (ceil if direction > 0 else floor)(target / unit) * unit

    if side.kind == "number":
        return f"{beyond(side.number, [change.needed for change in outward]):.10g}"
    if all(change.value > 0 for change in changes if change.side == text):
        return f"{beyond(1, [change.needed / change.value for change in outward]):.10g} * " + (
            f"({text})" if side.kind == "sum" else text
        )
    shift = beyond(0, [change.needed - change.value for change in outward])
    return f"{text} {'+' if direction > 0 else '-'} {abs(shift):.10g}"


# What a page may ask for.
ADDITIONS = (add_constraint,)
CHANGES = (add_derived, set_sureness)
