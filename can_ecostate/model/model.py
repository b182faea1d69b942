"""A food web as a set of tables."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np

from can_ecostate.errors import InputError, Problem, bad_input, raise_all
from can_ecostate.model.cells import as_cell, folded, is_missing, to_name, to_text
from can_ecostate.model.format_version import stating_format
from can_ecostate.model.limits import require_shape
from can_ecostate.model.rcan_stanzas import stanza_problems
from can_ecostate.model.schema import FORMAT, LAYOUTS, table_key
from can_ecostate.model.sheet import Sheet, Table
from can_ecostate.model.sheet_keys import sheet_keys
from can_ecostate.model.table import is_near, read_table
from can_ecostate.model.validation import problems_in
from can_ecostate.support.messages import suggestion
from can_ecostate.support.showing import Viewable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Model(Viewable):
    """A food web: its components, the fluxes between them, and what is known of them year by year.

    ``read_model`` and ``make_model`` make one, and check its tables. A model never changes: ``table`` gives
    a copy of a table, and ``with_tables`` makes a new model from the edited copy.

    Attributes
    ----------
    name : str
        What the model is called in results and reports.
    unit : str
        The unit of biomass; empty if none is stated.
    years : tuple of int
        The years of the table ``series``, in rising order and with no gap.
    components : tuple of str
        The groups of the food web, and those outside it, such as fisheries.
    inside : tuple of str
        The components whose biomass the model follows.
    fluxes : tuple of str
        The names of the flows between components.
    table_names : tuple of str
        The tables that the model holds.
    """

    _tables: dict[str, Table]
    _unread: dict[str, Sheet]
    _source: str
    _default_name: str

    @property
    def name(self) -> str:
        """The setting ``name``, or else the name of the file."""
        return self._setting("name") or self._default_name

    @property
    def unit(self) -> str:
        """The unit of biomass: the setting ``unit``, or else what RCaN's sheet INFO says; or empty."""
        return self._setting("unit") or self._unit_in_rcan_info()

    @cached_property
    def years(self) -> tuple[int, ...]:
        """The years of the model, in rising order."""
        return tuple(sorted(int(year) for year in self._tables["series"].texts("Year")))

    @cached_property
    def components(self) -> tuple[str, ...]:
        """The names of all components, inside or outside, in the order of their table."""
        return self._tables["components"].texts("Component")

    @cached_property
    def inside(self) -> tuple[str, ...]:
        """The components whose biomass the model follows."""
        flags = self._tables["components"].column("Inside")
        return tuple(name for name, inside in zip(self.components, flags, strict=True) if inside)

    @cached_property
    def fluxes(self) -> tuple[str, ...]:
        """The names of the fluxes, in the order of their table."""
        return self._tables["fluxes"].texts("Flux")

    @property
    def table_names(self) -> tuple[str, ...]:
        """The tables that the model holds, with any further sheets that it only carries along."""
        return (*self._tables, *self._unread)

    def table(self, name: str) -> "pd.DataFrame":
        """Return a copy of one of the model's tables.

        Changing the copy does not change the model; give it to ``with_tables`` for that.

        Parameters
        ----------
        name : str
            One of ``table_names``, such as ``"constraints"``. The name of its sheet in a workbook does too.

        Returns
        -------
        pandas.DataFrame
            The table's rows under its own headings, with flags as 0 and 1. A standard table that this
            model lacks comes back with its columns and no rows.

        Raises
        ------
        InputError
            If the name is neither a standard table's nor in ``table_names``.

        Examples
        --------
        >>> from can_ecostate import get_case, read_model
        >>> _ = get_case("six_taxa", "web")
        >>> fluxes = read_model("web").table("fluxes")
        >>> fluxes.loc[0, ["From", "To"]].tolist()
        ['Producer', 'PelagicConsumer']
        """
        import pandas as pd

        key = table_key(name) or name
        if key in self._tables:
            table = self._tables[key]
            frame = pd.DataFrame(list(table.sheet().cells[len(table.title) + 1 :]), columns=table.columns)
            return frame.astype({"Year": int}) if key == "series" else frame
        if key in self._unread:
            cells = pd.DataFrame(list(zip_longest(*self._unread[key].cells)), dtype=object).T
            header = [to_text(as_cell(cell)) for cell in cells.iloc[0]] if len(cells) else []
            return cells.iloc[1:].set_axis(header, axis=1).reset_index(drop=True).infer_objects()
        if key in LAYOUTS:
            return pd.DataFrame(columns=list(LAYOUTS[key].columns))
        raise bad_input(self._source, f"there is no table '{name}'.{suggestion(name, self.table_names)}")

    def with_tables(self, **tables: "pd.DataFrame | None") -> "Model":
        """Return a new model in which some tables are replaced, added or removed.

        Parameters
        ----------
        **tables : pandas.DataFrame or None
            Each table under its name, such as ``constraints=frame``. None removes the table.

        Returns
        -------
        Model
            The changed model, checked as one that is read from a file. This one stays as it is.

        Raises
        ------
        InputError
            If the tables no longer make a model, or if a new name looks like a slip for a standard one.

        Examples
        --------
        >>> from can_ecostate import get_case, read_model
        >>> _ = get_case("six_taxa", "web")
        >>> model = read_model("web")
        >>> series = model.table("series")
        >>> recent = model.with_tables(series=series[series["Year"] >= 2000])
        >>> model.years[0], recent.years[0]
        (1980, 2000)
        """
        for name in tables:
            if not table_key(name) and name not in self._unread:
                _refuse_misspelt_table(name)
        changed = {table_key(name) or name for name in tables}
        kept = [sheet for sheet in sheets_of(self) if sheet.name not in changed]
        return assemble([*kept, *sheets_from(tables)], self._source, self._default_name)

    def __eq__(self, other: object) -> bool:
        """Models are equal if their tables are. To state the newest format, or none, is the same."""
        if not isinstance(other, Model):
            return NotImplemented
        mine, theirs = (
            {sheet.name: sheet.cells for sheet in stating_format(sheets_of(model))} for model in (self, other)
        )
        return mine == theirs

    def __repr__(self) -> str:
        return (
            f"<Model {self.name!r}: {len(self.inside)} of {len(self.components)} components inside, "
            f"{len(self.fluxes)} fluxes, {self.years[0]}-{self.years[-1]}>"
        )

    def _unit_in_rcan_info(self) -> str:
        rows = self._unread["INFO"].cells if "INFO" in self._unread else ()
        for label, value, *_ in (row for row in rows if len(row) > 1):
            if folded(label) == "biomassunits":
                return to_name(value)
        return ""

    def _setting(self, name: str) -> str:
        table = table_of(self, "settings")
        values = dict(zip(map(folded, table.column("Setting")), table.texts("Value"), strict=True))
        return values.get(name, "").strip()


def make_model(**tables: "pd.DataFrame | None") -> Model:
    """Make a model from pandas DataFrames, with no file.

    Parameters
    ----------
    **tables : pandas.DataFrame or None
        Each table under the name of its CSV file. Three are needed: ``components`` (with the columns
        Component and Inside), ``fluxes`` (Flux, From, To and Trophic) and ``series`` (Year). Others, such
        as ``constraints`` and ``settings``, are optional, and None is the same as leaving one out.
        A named index counts as a column. docs/reference/tables.md describes the tables.

    Returns
    -------
    Model
        The model, called "food web" unless its settings give a name.

    Raises
    ------
    InputError
        If the tables do not make a model. It lists the faults, each with its place.

    Examples
    --------
    >>> import pandas as pd
    >>> from can_ecostate import make_model
    >>> make_model(
    ...     components=pd.DataFrame({"Component": ["Krill", "Cod"], "Inside": [0, 1]}),
    ...     fluxes=pd.DataFrame({"Flux": ["Feeding"], "From": ["Krill"], "To": ["Cod"], "Trophic": [1]}),
    ...     series=pd.DataFrame({"Year": [2001, 2002, 2003]}),
    ... )
    <Model 'food web': 1 of 2 components inside, 1 fluxes, 2001-2003>
    """
    return assemble(sheets_from(tables), "the tables", "food web")


def assemble(sheets: Iterable[Sheet], source: str, default_name: str, *, has_run: bool = False) -> Model:
    """Read and validate the sheets that are tables of a model, and keep the others as they are.

    The model of a stored result ``has_run`` without any stanza sheets that it holds, and must still open.
    """
    tables: dict[str, Table] = {}
    unread: dict[str, Sheet] = {}
    problems: list[Problem] = []
    seen: dict[str, Sheet] = {}
    sheets = list(sheets)
    for sheet, key in zip(sheets, sheet_keys(sheets), strict=True):
        if seen.setdefault(key, sheet) is not sheet:
            problems.append(Problem(sheet.source, f"{seen[key].source} holds the {key} too. Rename one."))
        elif key not in LAYOUTS or LAYOUTS[key].on_demand:
            unread[key] = sheet.plain(key)
        else:
            try:
                tables[key] = read_table(key, sheet)
            except InputError as error:
                problems += error.problems
    problems += _misspelt_sheets(unread, set(seen))
    if "components" in tables and not has_run:
        problems += stanza_problems(tables["components"], unread.values())
    raise_all(problems)
    raise_all(problems_in(tables, source))
    return Model(tables, unread, source, default_name)


def _misspelt_sheets(unread: dict[str, Sheet], present: set[str]) -> Iterator[Problem]:
    """These tables are optional, so one with a slip in its name would silently be left out."""
    for name, sheet in unread.items():
        for key in {"constraints", "aliases", "dynamics"} - present:
            if is_near(name, key):
                advice = f"If it holds the {key}, call it '{key}'; if not, give it a name less like that."
                yield Problem(sheet.source, f"this name is not known. {advice}")


def _refuse_misspelt_table(name: str) -> None:
    for key in LAYOUTS:
        if is_near(name, key):
            raise bad_input(f"table {name}", f"this name is not known. Did you mean '{key}'?")


def required(model: object) -> Model:
    """The argument of a public function, once it is known to be a ``Model``. Raises ``TypeError``."""
    if not isinstance(model, Model):
        raise TypeError(
            f"Expected a Model, but found {type(model).__name__}. Open one with read_model(path)."
        )
    return model


def with_setting(model: Model, name: str, value: str) -> Model:
    """The model with this setting in place of any of the same name, which is given in lower case."""
    import pandas as pd

    settings = model.table("settings")
    others = settings[[folded(setting) != name for setting in table_of(model, "settings").column("Setting")]]
    row = pd.DataFrame({"Setting": [name], "Value": [value]})
    return model.with_tables(settings=pd.concat([others, row], ignore_index=True) if len(others) else row)


def with_rows(model: Model, **added: "pd.DataFrame") -> Model:
    """The model with these rows at the end of its tables. A new column takes the table's own spelling."""
    import pandas as pd

    tables = {}
    for key, rows in added.items():
        existing = frame_of(model, key)
        spelt = {folded(name): name for name in existing.columns}
        rows = rows.rename(columns={name: spelt.get(folded(name), name) for name in rows.columns})
        cells = existing.to_numpy(object).tolist()
        columns = [*existing.columns, *(name for name in rows.columns if name not in existing.columns)]
        cells += [[row.get(name) for name in columns] for row in rows.to_dict("records")]
        tables[key] = pd.DataFrame(
            [row + [None] * (len(columns) - len(row)) for row in cells], columns=columns
        )
    return model.with_tables(**tables)


def format_of(model: Model) -> int:
    """The format that the model states, or else the newest."""
    stated = model._setting("format")
    return FORMAT if is_missing(stated) else int(float(stated))


def sheets_of(model: Model) -> list[Sheet]:
    """Everything in the model, as ``assemble`` takes it."""
    return [*(table.sheet() for table in model._tables.values()), *model._unread.values()]


def table_of(model: Model, key: str) -> Table:
    """One of the known tables; an empty one if the model lacks it."""
    if key in model._unread:
        return read_table(key, model._unread[key])
    return model._tables.get(key) or Table(key, (), (), (), key, (), ())


def frame_of(model: Model, key: str) -> "pd.DataFrame":
    """The rows of ``table_of``, as they are saved."""
    import pandas as pd

    table = table_of(model, key)
    rows = list(table.sheet().cells[len(table.title) + 1 :])
    return pd.DataFrame(rows, columns=list(table.columns or LAYOUTS[key].columns), dtype=object)


def unique_name(name: str, taken: set[str]) -> str:
    """The name, with a number after it if it is taken. It is then taken too."""
    candidate = name
    number = 2
    while candidate in taken:
        candidate = f"{name}_{number}"
        number += 1
    taken.add(candidate)
    return candidate


def series_of(model: Model) -> dict[str, np.ndarray]:
    """Each series in the order of the model's years, with NaN where it is missing."""
    table = model._tables["series"]
    order = np.argsort(np.array(table.column("Year")))
    return {
        name: np.array(table.column(name), float)[order]
        for name in table.columns
        if name not in ("", "Year") and not any(isinstance(cell, str) for cell in table.column(name))
    }


def flux_classes(model: Model) -> dict[str, np.ndarray]:
    """For Trophic and every further 0/1 column, which fluxes belong to it."""
    table = model._tables["fluxes"]
    classes = {}
    for name in filter(None, table.columns):
        filled = [cell for cell in table.column(name) if cell is not None]
        if filled and all(isinstance(cell, bool) for cell in filled):
            classes[name] = np.array(table.column(name), bool)
    return classes


def sheets_from(tables: "dict[str, pd.DataFrame | None]") -> list[Sheet]:
    """The cells of each DataFrame under its headings. A named index becomes a column."""
    import pandas as pd

    sheets = []
    for name, frame in tables.items():
        if frame is None:
            continue
        if not isinstance(frame, pd.DataFrame):
            raise bad_input(
                f"table {name}", f"expected a pandas DataFrame, but found {type(frame).__name__}."
            )
        require_shape(f"table {name}", *frame.shape)
        if any(level is not None and level not in frame.columns for level in frame.index.names):
            frame = frame.reset_index()
        values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        cells = tuple(tuple(map(as_cell, row)) for row in (list(frame.columns), *values))
        sheets.append(Sheet(name, cells, f"table {name}", is_edited=True))
    return sheets
