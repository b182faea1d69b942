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
from can_ecostate.editor.draft import HEADINGS, Draft, draft_of, grid_of, model_of, typed
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import is_missing, to_text
from can_ecostate.model.model import sheets_of


def _free_id(taken: Sequence[str], stem: str, first: int = 1) -> str:
    return next(name for n in count(first) if (name := f"{stem}{n}") not in taken)


def add_constraint(draft: Draft, formula: str, years: str, proposer: str, comment: str) -> tuple[Draft, str]:
    if not formula.strip():
        raise bad_input("The constraint", "it is blank. Type a formula, or fill in a form.")
    grid = grid_of(draft, "constraints").with_columns(*HEADINGS["constraints"])
    name = _free_id(grid.names("Id"), "C", len(grid.rows) + 1)
    texts = {
        "Id": name,
        "Constraint": formula,
        "Time-range": years,
        "Active": "1",
        "Comment": comment,
        "Proposer": proposer,
    }
    grid = grid.with_row({column: typed("constraints", column, text) for column, text in texts.items()})
    line = (
        f"Added {name}: {formula.strip()}"
        + f", in {years}" * bool(years)
        + f", proposed by {proposer}" * bool(proposer)
    )
    return draft | {"constraints": grid}, line


def add_derived(draft: Draft) -> tuple[Draft, str]:
    return draft_of(
        sheets_of(derive(model_of(draft)))
    ), "Added the constraints that follow from the mass balance"


def relax(draft: Draft, changes: Sequence[Relaxation]) -> tuple[Draft, str]:
    draft, lines = relaxed(draft, changes)
    return draft, f"Relaxed: {'. '.join(lines)}"


def relaxed(draft: Draft, changes: Sequence[Relaxation]) -> tuple[Draft, list[str]]:
    """Move each limit a little past what is needed. A built-in one is switched off in those years.

    A constraint that gives way in under half of its years is split, and keeps its limit in the others.
    """
    by_id, lines = defaultdict(list), list[str]()
    for change in changes:
        by_id[change.id].append(change)
    for name, own in by_id.items():
        years = sorted({change.year for change in own if change.year is not None})
        if own[0].built_in:
            off = grid_of(draft, "switched_off").with_row({"Id": name, "Time-range": format_years(years)})
            draft = draft | {"switched_off": off}
            lines.append(f"{name} is switched off in {format_years(years)}")
            continue
        grid = draft["constraints"]
        row, tree = grid.names("Id").index(name), parse(own[0].formula)
        cells, formulas = dict(zip(grid.columns, grid.rows[row], strict=True)), _eased(tree, own)
        others = [year for year in _years_of(draft, cells.get("Time-range")) if year not in years]
        split = 0 < len(years) < len(others) and not any(node.kind == "pick" for node in _outside_sums(tree))
        if split:
            grid = grid.with_cells("Time-range", {row: years_for_r(others)})
            cells["Time-range"] = years_for_r(years)
        else:
            grid = grid.with_cells("Constraint", {row: formulas[0]})
        for formula in reversed(formulas[not split :]):
            grid = grid.with_row(
                cells | {"Id": _free_id(grid.names("Id"), f"{name}_eased"), "Constraint": formula}, row + 1
            )
        draft = draft | {"constraints": grid}
        when = format_years(years) if split else "all its years"
        lines.append(f"{name}, in {when}, goes from '{own[0].formula}' to '{'; '.join(formulas)}'")
    return draft, lines


def _outside_sums(node: Node) -> list[Node]:
    inner = () if node.kind == "call" and node.name in ("sum", "mean", "geomean") else node.parts
    return [node, *(own for part in inner for own in _outside_sums(part))]


def _years_of(draft: Draft, time_range: object) -> list[int]:
    years = sorted(int(year) for year in draft["series"].cells("Year") if isinstance(year, float))
    try:
        wanted = years if is_missing(time_range) else parse_years(to_text(time_range))  # type: ignore[arg-type]
    except FormulaError:
        return []
    return [year for year in years if year in wanted]


def _eased(tree: Node, changes: list[Relaxation]) -> list[str]:
    """The comparisons with their limits moved, joined into chains where their sides still match.

    An equality becomes two inequalities, of which one gives way.
    """
    links = []
    for left, sign, right in zip(tree.parts, tree.signs, tree.parts[1:], strict=False):
        own = [change for change in changes if change.comparison == str(left.span.through(right.span))]
        if sign == "=" and own:
            links += [
                (_moved(right, own, -1), "<=", _moved(left, own, 1)),
                (_moved(left, own, -1), "<=", _moved(right, own, 1)),
            ]
        else:
            way = -1 if sign == ">=" else 1
            links.append((_moved(left, own, -way), sign, _moved(right, own, way)))
    formulas, last = list[str](), None
    for first, sign, second in links:
        formulas.append(f"{formulas.pop() if first == last else first} {sign} {second}")
        last = second
    return formulas


def _moved(side: Node, changes: list[Relaxation], way: int) -> str:
    """A side, moved up (1) or down (-1) far enough for every year that asks for it."""
    text = str(side.span)
    own = [change for change in changes if change.side == text and way * (change.needed - change.value) > 0]
    if not own:
        return text

    def beyond(start: float, needed: list[float]) -> float:
        most = way * max(way * number for number in needed)
        if abs(most) < 1e-12 * abs(start):
            return 0.0
        # The margin never takes a limit past zero.
        target = most + way * (0.02 * min(abs(most - start), abs(most)) + 0.002 * abs(most))
        unit = 10.0 ** (floor(log10(abs(target))) - 2) if target else 1.0
        return (ceil if way > 0 else floor)(target / unit) * unit

    if side.kind == "number":
        return f"{beyond(side.number, [change.needed for change in own]):.10g}"
    if all(change.value > 0 for change in changes if change.side == text):
        return f"{beyond(1, [change.needed / change.value for change in own]):.10g} * " + (
            f"({text})" if side.kind == "sum" else text
        )
    shift = beyond(0, [change.needed - change.value for change in own])
    return f"{text} {'+' if way > 0 else '-'} {abs(shift):.10g}"
