"""Edits of the drawn food web."""

import numpy as np

from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.editor.log_lines import Deletion, Unlogged
from can_ecostate.editor.renaming import new_name
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import Cell, to_text
from can_ecostate.model.drawing_positions import layers
from can_ecostate.model.model import unique_name


def _own_places(draft: Draft) -> np.ndarray:
    """(components, 2), with NaN for a blank. Places that mostly coincide count as blank."""
    components = grid_of(draft, "components")
    positions = np.array(
        [[cell if isinstance(cell, float) else np.nan for cell in components.cells(axis)] for axis in "XY"]
    ).T
    placed = np.isfinite(positions).all(axis=1)
    is_template = len(np.unique(positions[placed], axis=0)) < placed.sum() / 2
    return np.full_like(positions, np.nan) if is_template else positions


def has_place(draft: Draft) -> list[bool]:
    """By component, whether it has an X and Y of its own. The page arranges the others."""
    return np.isfinite(_own_places(draft)).all(axis=1).tolist()


def places(draft: Draft) -> list[list[float]]:
    """Each component's own X and Y, fitted into the range 0 to 1, or else a free spot.

    That range, with Y counting downward, is what RCaN's editors write.
    """
    names, fluxes = grid_of(draft, "components").names("Component"), grid_of(draft, "fluxes")
    positions = _own_places(draft)
    placed = np.isfinite(positions).all(axis=1)
    if names and not placed.any():
        known = set(names)
        links = [
            (a, b) for a, b in zip(fluxes.names("From"), fluxes.names("To"), strict=True) if {a, b} <= known
        ]
        sources, sinks = np.array([list(map(names.index, link)) for link in links], int).reshape(-1, 2).T
        across, rows = layers(len(names), sources, sinks).T
        return np.column_stack([across, 1 - (rows + 0.5) / (rows.max() + 1)]).round(3).tolist()
    if (positions[placed] < 0).any() or (positions[placed] > 1).any():
        low, span = positions[placed].min(axis=0), np.ptp(positions[placed], axis=0)
        positions = np.where(span > 0, (positions - low) / np.where(span > 0, span, 1), 0.5)
    spots = np.mgrid[0.95:0.05:5j, 0.05:0.95:5j].reshape(2, -1)[::-1].T
    for position in np.flatnonzero(~placed):
        positions[position] = spots[
            np.linalg.norm(spots[:, None] - positions[placed], axis=2).min(axis=1).argmax()
        ]
        placed[position] = True
    return positions.round(3).tolist()


def _pinned(draft: Draft, spots: list[list[float]]) -> Draft:
    grid = grid_of(draft, "components")
    for axis, name in enumerate("XY"):
        grid = grid.with_cells(name, {row: spot[axis] for row, spot in enumerate(spots)})
    return draft | {"components": grid}


def add_component(draft: Draft, name: str, inside: bool) -> tuple[Draft, str]:
    """In a web that was laid out by hand, it gets a free spot."""
    name = new_name(draft, name)
    grid = grid_of(draft, "components").with_row({"Component": name, "Inside": float(inside)})
    changed = draft | {"components": grid}
    if len(grid.rows) > 1 and all(has_place(draft)):
        changed = _pinned(changed, places(changed))
    return changed, f"Added the component {name}"


def move(
    draft: Draft, name: str, x: float, y: float, shown: dict[str, list[float]] | None = None
) -> tuple[Draft, str]:
    """The others stay where the page has ``shown`` them."""
    spots = places(draft)
    for moved, (across, down) in ((shown or {}) | {name: [x, y]}).items():
        spots[_position(draft, moved)] = np.clip(np.nan_to_num([across, down]), 0, 1).round(3).tolist()
    return _pinned(draft, spots), Unlogged(f"Moved {name}")


def arrange(draft: Draft) -> tuple[Draft, str]:
    """Clear X and Y, so that the page lays the web out."""
    grid = grid_of(draft, "components")
    for axis in {"X", "Y"} & set(grid.columns):
        grid = grid.with_cells(axis, dict.fromkeys(range(len(grid.rows))))
    return draft | {"components": grid}, "Arranged the web by trophic level"


def link(draft: Draft, source: str, sink: str, trophic: bool) -> tuple[Draft, str]:
    for end in (source, sink):
        _position(draft, end)
    name = unique_name(f"{source}_{sink}", set(Vocabulary(draft).user_names))
    row: dict[str, Cell] = {"Flux": name, "From": source, "To": sink, "Trophic": float(trophic)}
    return draft | {"fluxes": grid_of(draft, "fluxes").with_row(row)}, f"Added the flux {name}"


def delete(draft: Draft, name: str) -> tuple[Draft, str]:
    """A component takes its fluxes with it. Constraints that used any of them are switched off."""
    vocabulary, fluxes = Vocabulary(draft), grid_of(draft, "fluxes")
    if name not in vocabulary.user_names:
        raise bad_input("The name", f"'{name}' is no longer in the model.")
    gone = {name}
    gone |= {
        flux for flux, *ends in zip(*map(fluxes.names, ("Flux", "From", "To")), strict=True) if name in ends
    }
    aliases = grid_of(draft, "aliases")
    for _ in aliases.rows:  # An alias can use another, so each round may reach one more.
        formulas = zip(aliases.names("Alias"), map(to_text, aliases.cells("Formula")), strict=True)
        gone |= {alias for alias, formula in formulas if gone & set(vocabulary.subjects(formula))}
    changed = dict(draft)
    for key, column in (("components", "Component"), ("fluxes", "Flux"), ("aliases", "Alias")):
        if key in draft:
            changed[key] = draft[key].without_rows(
                row for row, row_name in enumerate(draft[key].names(column)) if row_name in gone
            )
    if vocabulary.user_names[name].kind == "series":
        changed["series"] = draft["series"].without_column(draft["series"].columns.index(name))

    constraints = grid_of(draft, "constraints")
    using = [
        row
        for row, (formula, active) in enumerate(
            zip(constraints.cells("Constraint"), constraints.flags("Active", True), strict=True)
        )
        if active and gone & set(vocabulary.subjects(to_text(formula)))
    ]
    line = f"Deleted {', '.join([name, *sorted(gone - {name})])}"
    if using:
        changed["constraints"] = constraints.with_cells("Active", dict.fromkeys(using, 0.0))
        line += f", and switched off {', '.join(constraints.names('Id')[row] for row in using)}"
    return changed, Deletion(line)


def _position(draft: Draft, name: str) -> int:
    names = grid_of(draft, "components").names("Component")
    if name not in names:
        raise bad_input("The component", f"'{name}' is no longer in the model.")
    return names.index(name)


# What a page may ask for.
ADDITIONS = (add_component, link)
CHANGES = (arrange, delete, move)
