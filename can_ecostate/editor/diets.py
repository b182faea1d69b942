"""Who eats whom in a draft, and edits of its diets as a matrix. None of it needs a valid model."""

import numpy as np

from can_ecostate.editor.draft import Draft, Grid, grid_of
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import BadCell, Cell, folded, to_number, to_text
from can_ecostate.model.model import unique_name

# A little of every diet is left out, so that a closed loop of feeding has a level too.
_DAMPING = 1 - 1e-9
_HIGHEST_LEVEL = 8


def spelt(grid: Grid, column: str) -> str:
    """A heading as this table spells it."""
    return next((heading for heading in grid.columns if folded(heading) == folded(column)), column)


def levels_from_links(draft: Draft) -> list[float]:
    """Each component's trophic level, ``t = 1 + D t``, where row i of D has the shares of i's food.

    The shares are the Diets, or equal where those are blank. A fishery, which is outside and feeds nothing,
    stands one level above the mean of what it takes.
    """
    components, fluxes = grid_of(draft, "components"), grid_of(draft, "fluxes")
    count, is_inside = len(components.rows), components.flags("Inside")
    row_of = {name: row for row, name in enumerate(components.names("Component"))}
    eaten, taken = np.zeros((2, count, count))
    for source, sink, trophic, share in zip(
        fluxes.names("From"), fluxes.names("To"), fluxes.flags("Trophic"), fluxes.cells("Diet"), strict=True
    ):
        if source in row_of and sink in row_of and source != sink:
            weight = max(share, 0) if trophic and isinstance(share, float) else 1
            (eaten if trophic else taken)[row_of[sink], row_of[source]] += weight
    is_fishery = ~np.array(is_inside, bool) & ~eaten.any(axis=0) & ~eaten.any(axis=1)
    taken[:, is_fishery] = 0
    food = np.where(is_fishery[:, None], taken, eaten)
    shares = food / np.maximum(food.sum(axis=1, keepdims=True), 1e-300)
    levels = np.linalg.solve(np.eye(count) - _DAMPING * shares, np.ones(count))
    return np.clip(np.nan_to_num(levels, nan=1), 1, _HIGHEST_LEVEL).round(3).tolist()


def diet_sums(draft: Draft) -> dict[str, float]:
    """By predator, for those that have any Diet."""
    fluxes = grid_of(draft, "fluxes")
    sums: dict[str, float] = {}
    for sink, trophic, share in zip(
        fluxes.names("To"), fluxes.flags("Trophic"), fluxes.cells("Diet"), strict=True
    ):
        if trophic and isinstance(share, float):
            sums[sink] = sums.get(sink, 0) + share
    return sums


def set_diet(draft: Draft, prey: str, predator: str, text: str) -> tuple[Draft, str]:
    share = _share(prey, predator, text)
    changed, added = _with_shares(draft, {(prey, predator): share})
    return changed, f"Set the share of {prey} in the diet of {predator} to {to_text(share)}{added}"


def paste_diets(draft: Draft, prey: list[str], predators: list[str], text: str) -> tuple[Draft, str]:
    """A block from a spreadsheet. The names are those of the matrix, from the block's corner on."""
    block = [line.split("\t") for line in text.splitlines()]
    height, width = len(block), max(map(len, block), default=0)
    if height > len(prey) or width > len(predators):
        raise bad_input(
            "The pasted cells",
            f"they are {height} rows by {width} columns, but from here on there are {len(prey)} prey and "
            f"{len(predators)} predators. Copy only the shares, without names or sums.",
        )
    shares = {
        (eaten, eater): _share(eaten, eater, cell)
        for eaten, cells in zip(prey, block, strict=False)
        for eater, cell in zip(predators, cells, strict=False)
    }
    changed, added = _with_shares(draft, shares)
    return changed, f"Pasted {height} by {width} diet shares, from {prey[0]} eaten by {predators[0]}{added}"


def _share(prey: str, predator: str, text: str) -> float:
    """A blank is 0."""
    where = f"{prey} in the diet of {predator}"
    try:
        share = to_number(text.strip() or None, decimal_comma=True) or 0.0
    except BadCell as error:
        raise bad_input(where, str(error)) from None
    if share < 0:
        raise bad_input(where, f"the share {share:g} is negative. Give 0 or more.")
    return share


def _with_shares(draft: Draft, shares: dict[tuple[str, str], float]) -> tuple[Draft, str]:
    """A share above 0 gets a flux if it has none. A share of 0 keeps its flux, which formulas may use."""
    fluxes, components = grid_of(draft, "fluxes"), set(grid_of(draft, "components").names("Component"))
    rows_of: dict[tuple[str, str], list[int]] = {}
    for row, (source, sink, trophic) in enumerate(
        zip(fluxes.names("From"), fluxes.names("To"), fluxes.flags("Trophic"), strict=True)
    ):
        if trophic:
            rows_of.setdefault((source, sink), []).append(row)
    taken = set(Vocabulary(draft).user_names)
    cells: dict[int, Cell] = {}
    added = []
    for (prey, predator), share in shares.items():
        rows, where = rows_of.get((prey, predator), []), f"{prey} in the diet of {predator}"
        if not {prey, predator} <= components:
            raise bad_input(where, "one of them is no longer in the model.")
        if len(rows) > 1:
            raise bad_input(where, f"{len(rows)} fluxes share this cell. Change their Diet under Tables.")
        if rows:
            cells[rows[0]] = share
        elif share:
            name = unique_name(f"{prey}_{predator}", taken)
            taken.add(name)
            added.append(name)
            fluxes = fluxes.with_row(
                {"Flux": name, "From": prey, "To": predator, "Trophic": 1.0, "Diet": share}
            )
    words = f"the flux {added[0]}" if len(added) == 1 else f"{len(added)} fluxes"
    return draft | {"fluxes": fluxes.with_cells("Diet", cells)}, f", and added {words}" if added else ""
