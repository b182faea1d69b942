"""Rpath's files of groups, pedigree and stanzas, checked. Names are matched where given, else places."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from can_ecostate.errors import Problem, bad_input, raise_all, warn_all
from can_ecostate.model.cells import folded
from can_ecostate.model.io.single_table import Source, read_records
from can_ecostate.model.schema import Layout
from can_ecostate.model.table import Table
from can_ecostate.parameters.pedigree import PEDIGREE
from can_ecostate.parameters.taxa import IMPORT
from can_ecostate.support.messages import suggestion

INPUTS = ("Type", "Biomass", "PB", "QB", "EE", "ProdCons", "BioAcc", "Unassim", "DetInput")
GROWTH = ("VBGF_Ksp", "VBGF_d", "Wmat", "BAB", "RecPower")
# The codes in the column Type. A mixotroph has its share of primary production, between the first two.
CONSUMER, PRODUCER, DETRITUS, FLEET = 0, 1, 2, 3


def _layout(name: str, required: tuple[str, ...], numbers: Sequence[str] = (), **more: object) -> Layout:
    columns = dict.fromkeys(required, "name") | dict.fromkeys(numbers, "number")
    return Layout(name, required, columns, others="number", **more)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Groups:
    """The model file, by row.

    ``inputs`` has each of ``INPUTS``. ``fates`` is (rows, pools); ``landings`` and ``discards`` are
    (rows, fleets).
    """

    table: Table
    names: tuple[str, ...]
    inputs: dict[str, np.ndarray]
    fates: np.ndarray
    landings: np.ndarray
    discards: np.ndarray

    @property
    def living(self) -> list[str]:
        return self._names_where(self.inputs["Type"] <= PRODUCER)

    @property
    def pools(self) -> list[str]:
        return self._names_where(self.inputs["Type"] == DETRITUS)

    @property
    def fleets(self) -> list[str]:
        return self._names_where(self.inputs["Type"] == FLEET)

    def _names_where(self, mask: np.ndarray) -> list[str]:
        return [self.names[row] for row in np.flatnonzero(mask)]


class StanzaFiles(NamedTuple):
    """The two tables, and each stanza's row in the model file."""

    stanzas: Table
    populations: Table
    model_rows: list[int]


def numbers_at(table: Table, positions: Sequence[int]) -> np.ndarray:
    """The columns at these positions, as (rows, columns), with NaN for a blank."""
    cells = [[row[position] for position in positions] for row in table.rows]
    return np.array(cells, float).reshape(len(table.rows), len(positions))


def read_groups(source: Source) -> Groups:
    """The model file: the ``INPUTS``, then a block of columns each for fates, landings and discards."""
    table = read_records(source, "model", _layout("Model", ("Group", *INPUTS), INPUTS))
    names = table.texts("Group")
    inputs = {name: np.array(table.column(name), float) for name in INPUTS}
    codes = inputs["Type"]
    raise_all(_group_problems(table, names, codes))
    if not (codes <= PRODUCER).any():
        raise bad_input(table.source, "there is no living group. Add a row for each.")
    pools = [names[row] for row in np.flatnonzero(codes == DETRITUS)]
    fleets = [names[row] for row in np.flatnonzero(codes == FLEET)]
    after_names = range(table.columns.index("Group") + 1, len(table.columns))
    columns = [column for column in after_names if table.columns[column] not in ("Group", *INPUTS)]
    needed = len(pools) + 2 * len(fleets)
    if len(columns) != needed:
        raise bad_input(
            table.source,
            f"after DetInput there are {len(columns)} columns, but {needed} are needed: a "
            f"fate for each of the {len(pools)} pools of detritus, then landings for each of the "
            f"{len(fleets)} fleets, then their discards.",
        )

    def block(start: int, owners: list[str]) -> np.ndarray:
        positions = columns[start : start + len(owners)]
        return numbers_at(table, _in_order(table, positions, owners, pools + fleets))

    return Groups(
        table,
        names,
        inputs,
        fates=block(0, pools),
        landings=block(len(pools), fleets),
        discards=block(len(pools) + len(fleets), fleets),
    )


def _group_problems(table: Table, names: tuple[str, ...], codes: np.ndarray) -> Iterator[Problem]:
    for row, (name, code) in enumerate(zip(names, codes, strict=True)):
        if not name or name in (*names[:row], IMPORT):
            fault = f"the name '{name}' is blank, taken, or kept for imported food. Give another."
            yield Problem(table.where(row, "Group"), fault)
        if not (CONSUMER <= code <= PRODUCER or code in (DETRITUS, FLEET)):
            advice = (
                "Write 0 for a consumer, 1 for a producer, a share between for a mixotroph, 2 for "
                "detritus or 3 for a fleet."
            )
            yield Problem(table.where(row, "Type"), f"this is not a type. {advice}")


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


def match_names(labels: Sequence[str], known: Sequence[str], places: Sequence[str]) -> list[int]:
    """The position of each label among the known names. ``places`` says where each label stands.

    R may have put dots for spaces and punctuation, and an X before a leading digit.
    """
    plain = list(map(folded, known))
    position_of = {name: position for position, name in enumerate(plain) if plain.count(name) == 1}
    with_x = {f"x{name}": position for name, position in position_of.items() if name[:1].isdigit()}
    position_of = with_x | position_of
    positions: list[int] = []
    problems = []
    for label, place in zip(labels, places, strict=True):
        position = known.index(label) if label in known else position_of.get(folded(label))
        if position is None:
            advice = suggestion(label, known) or " Use the names of the model file."
            problems.append(Problem(place, f"'{label}' is not a group that belongs here.{advice}"))
        elif position in positions:
            problems.append(Problem(place, f"{known[position]} appears twice. Keep one."))
        else:
            positions.append(position)
    raise_all(problems)
    return positions


def _model_rows(table: Table, groups: Groups) -> list[int]:
    """The row in the model file of each name in a table's column Group."""
    places = [table.where(row, "Group") for row in range(len(table.rows))]
    return match_names(table.texts("Group"), groups.names, places)


def read_pedigree(source: Source, groups: Groups) -> tuple[Table, list[int]]:
    """The table, and the row in the model file of each of its rows. Rows of other groups are left out."""
    layout = _layout("Pedigree", ("Group", *PEDIGREE), PEDIGREE, spellings={"Biomass": "b", "Diet": "dc"})
    table = read_records(source, "pedigree", layout)
    known = {spelling for name in groups.names for spelling in (folded(name), f"x{folded(name)}")}
    labels = table.texts("Group")
    kept = [row for row, label in enumerate(labels) if folded(label) in known]
    strays = [f"'{label}'" if label else "without a name" for label in labels if folded(label) not in known]
    if strays:
        warn_all([f"{table.source}: the model has no group {', '.join(strays)}, so that row is left out."])
        rows = tuple(table.rows[row] for row in kept)
        table = replace(table, rows=rows, row_numbers=tuple(table.row_numbers[row] for row in kept))
    return table, _model_rows(table, groups)


def read_stanzas(stanza_source: Source, population_source: Source, groups: Groups) -> StanzaFiles:
    """The file of stanzas and that of stanza groups, which StGroupNum links."""
    numbers = ("StGroupNum", "First", "Last", "Z")
    layout = _layout("Stanzas", ("Group", *numbers, "Leading"), numbers)
    layout = replace(layout, columns={**layout.columns, "Leading": "flag"}, others="other")
    stanzas = read_records(stanza_source, "stanzas", layout)
    required = ("StGroupNum", "StanzaGroup", "VBGF_Ksp", "VBGF_d", "Wmat")
    layout = _layout("Stanza groups", required, ("StGroupNum", *GROWTH))
    populations = read_records(population_source, "stanza groups", replace(layout, others="other"))
    raise_all(
        [
            *_blank_or_negative(stanzas, ("StGroupNum", "First", "Z")),
            *_blank_or_negative(populations, ("StGroupNum", "VBGF_Ksp", "VBGF_d", "Wmat")),
            *_unlinked(stanzas, populations, may_repeat=True),
            *_unlinked(populations, stanzas, may_repeat=False),
        ]
    )
    return StanzaFiles(stanzas, populations, _model_rows(stanzas, groups))


def _blank_or_negative(table: Table, columns: Sequence[str]) -> Iterator[Problem]:
    for column in columns:
        for row, cell in enumerate(table.column(column)):
            if not isinstance(cell, float) or cell < 0:
                fault = "this cell is blank, or negative. Give a number of 0 or more."
                yield Problem(table.where(row, column), fault)


def _unlinked(table: Table, other: Table, may_repeat: bool) -> Iterator[Problem]:
    numbers = table.column("StGroupNum")
    for row, number in enumerate(numbers):
        if number not in other.column("StGroupNum") or (not may_repeat and number in numbers[:row]):
            fault = f"this number is repeated, or is not in {other.source}. Give each population its own."
            yield Problem(table.where(row, "StGroupNum"), fault)
