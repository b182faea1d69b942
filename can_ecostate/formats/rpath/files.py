"""Rpath's five files, as checked arrays. Names are matched where they are given, and places otherwise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import folded, is_missing, to_name
from can_ecostate.model.io.single_table import Source, read_records
from can_ecostate.model.schema import Layout
from can_ecostate.model.table import Table
from can_ecostate.parameters.pedigree import PEDIGREE
from can_ecostate.parameters.taxa import IMPORT
from can_ecostate.support.messages import suggestion

INPUTS = ("Type", "Biomass", "PB", "QB", "EE", "ProdCons", "BioAcc", "Unassim", "DetInput")
GROWTH = ("VBGF_Ksp", "VBGF_d", "Wmat", "BAB", "RecPower")
DETRITUS, FLEET = 2, 3


def _layout(name: str, required: tuple[str, ...], numbers: Sequence[str] = (), **more: object) -> Layout:
    columns = dict.fromkeys(required, "name") | dict.fromkeys(numbers, "number")
    return Layout(name, required, columns, others="number", **more)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Groups:
    """The model file. ``inputs`` has ``INPUTS`` by row; ``fates`` is (rows, pools), and each catch (rows,
    fleets).
    """

    table: Table
    names: tuple[str, ...]
    inputs: dict[str, np.ndarray]
    fates: np.ndarray
    landings: np.ndarray
    discards: np.ndarray

    def of_type(self, low: float, high: float) -> list[str]:
        return [
            name for name, kind in zip(self.names, self.inputs["Type"], strict=True) if low <= kind <= high
        ]


def _numbers(table: Table, positions: Sequence[int]) -> np.ndarray:
    cells = [[row[position] for position in positions] for row in table.rows]
    return np.array(cells, float).reshape(len(table.rows), len(positions))


def read_groups(source: Source) -> Groups:
    table = read_records(source, "model", _layout("Model", ("Group", *INPUTS), INPUTS))
    names, inputs = table.texts("Group"), {name: np.array(table.column(name), float) for name in INPUTS}
    problems = []
    for row, (name, kind) in enumerate(zip(names, inputs["Type"], strict=True)):
        if not name or name in (*names[:row], IMPORT):
            fault = f"the name '{name}' is blank, taken, or kept for imported food. Give another."
            problems.append(Problem(table.where(row, "Group"), fault))
        if not (0 <= kind <= 1 or kind in (DETRITUS, FLEET)):
            advice = (
                "Write 0 for a consumer, 1 for a producer, a share between for a mixotroph, 2 for "
                "detritus or 3 for a fleet."
            )
            problems.append(Problem(table.where(row, "Type"), f"this is not a type. {advice}"))
    raise_all(problems)
    if not (inputs["Type"] <= 1).any():
        raise bad_input(table.source, "there is no living group. Add a row for each.")
    pools, fleets = (
        [n for n, own in zip(names, inputs["Type"], strict=True) if own == kind] for kind in (DETRITUS, FLEET)
    )
    first = table.columns.index("Group")
    rest = [n for n, name in enumerate(table.columns) if n > first and name not in ("Group", *INPUTS)]
    if len(rest) != len(pools) + 2 * len(fleets):
        raise bad_input(
            table.source,
            f"after DetInput there are {len(rest)} columns, but {len(pools) + 2 * len(fleets)} are needed: a "
            f"fate for each of the {len(pools)} pools of detritus, then landings for each of the "
            f"{len(fleets)} fleets, then their discards.",
        )
    blocks = np.split(np.array(rest, int), [len(pools), len(pools) + len(fleets)])
    fates, landings, discards = (
        _numbers(table, _in_order(table, block.tolist(), owners, pools + fleets))
        for block, owners in zip(blocks, (pools, fleets, fleets), strict=True)
    )
    return Groups(table, names, inputs, fates, landings, discards)


def _in_order(table: Table, positions: list[int], owners: list[str], known: list[str]) -> list[int]:
    """A block's columns in the order of its owners: by name if every one is named, and else as they stand."""
    headings = [folded(table.columns[position]) for position in positions]
    for ending in ("", "disc"):
        wanted = [folded(owner) + ending for owner in owners]
        if sorted(headings) == sorted(set(wanted)):
            return [positions[headings.index(name)] for name in wanted]
    for position, heading, owner in zip(positions, headings, owners, strict=True):
        if heading.removesuffix("disc") in {folded(name) for name in known} - {folded(owner)}:
            raise bad_input(
                f"{table.source}, column {table.columns[position]}",
                f"by its place this column belongs to {owner}, but it names another. Put the fates first, "
                "then the landings, then the discards, each in the order of the rows.",
            )
    return positions


def _matched(labels: Sequence[str], known: Sequence[str], places: Sequence[str]) -> list[int]:
    """The position of each label among the known names. R may have put dots for spaces and punctuation."""
    plain = list(map(folded, known))
    position = {name: n for n, name in enumerate(plain) if plain.count(name) == 1}
    position = {f"x{name}": n for name, n in position.items() if name[:1].isdigit()} | position
    found, problems = (
        [known.index(own) if own in known else position.get(folded(own), -1) for own in labels],
        [],
    )
    for n, (label, own, place) in enumerate(zip(labels, found, places, strict=True)):
        if own < 0:
            advice = suggestion(label, known) or " Use the names of the model file."
            problems.append(Problem(place, f"'{label}' is not a group that belongs here.{advice}"))
        elif own in found[:n]:
            problems.append(Problem(place, f"{known[own]} appears twice. Keep one."))
    raise_all(problems)
    return found


def read_diets(source: Source, groups: Groups) -> np.ndarray:
    """Shares (rows of the model and then the import, rows of the model), with 0 for a blank."""
    living = groups.of_type(0, 1)
    table = read_records(
        source, "diet", Layout("Diet", tuple(living), dict.fromkeys(living, "number"), partial=True)
    )
    columns = [n for n, name in enumerate(table.columns) if name in living]
    others = [n for n in range(len(table.columns)) if n not in columns]
    labelled = [
        n for n in others if any(isinstance(row[n], str) and not is_missing(row[n]) for row in table.rows)
    ]
    known = [*groups.names, IMPORT]
    for n in (n for n in others if n not in labelled[:1] and table.columns[n] and n > min(columns)):
        _matched([table.columns[n]], groups.names, [f"{table.source}, column {table.columns[n]}"])
        if any(not is_missing(row[n]) and row[n] != 0 for row in table.rows):
            raise bad_input(
                f"{table.source}, column {table.columns[n]}", "only living groups eat. Remove it."
            )
    prey = _prey(table, labelled, groups)
    shares, diets = np.nan_to_num(_numbers(table, columns)), np.zeros((len(known), len(groups.names)))
    diets[np.ix_(prey, [groups.names.index(table.columns[n]) for n in columns])] = shares
    kinds = groups.inputs["Type"]
    problems = [
        Problem(table.where(row, table.columns[columns[column]]), "this share is negative. Give 0 or more.")
        for row, column in np.argwhere(shares < 0)
    ]
    for n, (own, kind, total) in enumerate(zip(groups.names, kinds, diets.sum(axis=0), strict=True)):
        if (kind < 1) != (total > 0):
            fault = (
                "has no diet. Give its column"
                if kind < 1
                else "is a producer, but has a diet. Clear its column"
            )
            problems.append(Problem(table.source, f"{own} {fault}, or change its Type."))
        if kind == FLEET and diets[n].any():
            problems.append(Problem(table.source, f"{own} is a fleet, and cannot be eaten. Remove its row."))
    raise_all(problems)
    return diets


def _prey(table: Table, labelled: list[int], groups: Groups) -> list[int]:
    """Each row's place among the groups and the import: by the first column of text, if there is one."""
    known = [*groups.names, IMPORT]
    if labelled:
        places = [f"{table.source}, row {number}" for number in table.row_numbers]
        return _matched([to_name(row[labelled[0]]) for row in table.rows], known, places)
    edible = [known.index(name) for name in groups.of_type(0, DETRITUS)] + [len(groups.names)]
    if table.row_numbers != tuple(range(2, 2 + len(edible))):
        raise bad_input(table.source, "no column names the prey. Add one in front, headed Group.")
    return edible


def read_pedigree(source: Source, groups: Groups) -> tuple[Table, list[int]]:
    """The table, and each row's place in the model."""
    layout = _layout("Pedigree", ("Group", *PEDIGREE), PEDIGREE, spellings={"Biomass": "b", "Diet": "dc"})
    table = read_records(source, "pedigree", layout)
    places = [table.where(row, "Group") for row in range(len(table.rows))]
    return table, _matched(table.texts("Group"), groups.names, places)


def read_stanzas(stanzas: Source, populations: Source, groups: Groups) -> tuple[Table, Table, list[int]]:
    """The two tables, and each stanza's place in the model."""
    numbers = ("StGroupNum", "First", "Last", "Z")
    layout = _layout("Stanzas", ("Group", *numbers, "Leading"), numbers)
    own = read_records(
        stanzas, "stanzas", replace(layout, columns={**layout.columns, "Leading": "flag"}, others="other")
    )
    layout = _layout("Stanza groups", ("StGroupNum", "StanzaGroup", *GROWTH), ("StGroupNum", *GROWTH))
    owners = read_records(populations, "stanza groups", replace(layout, others="other"))
    problems = [
        Problem(table.where(row, column), "this cell is blank, or negative. Give a number of 0 or more.")
        for table, columns in ((own, ("StGroupNum", "First", "Z")), (owners, ("StGroupNum", *GROWTH[:3])))
        for column in columns
        for row, cell in enumerate(table.column(column))
        if not isinstance(cell, float) or cell < 0
    ]
    for table, other in ((own, owners), (owners, own)):
        for row, number in enumerate(table.column("StGroupNum")):
            if number not in other.column("StGroupNum") or (
                table is owners and number in table.column("StGroupNum")[:row]
            ):
                fault = f"this number is repeated, or is not in {other.source}. Give each population its own."
                problems.append(Problem(table.where(row, "StGroupNum"), fault))
    raise_all(problems)
    places = [own.where(row, "Group") for row in range(len(own.rows))]
    return own, owners, _matched(own.texts("Group"), groups.names, places)
