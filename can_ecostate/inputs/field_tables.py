"""Tables of field records: their headings, the choice of rows, and an account of what is left out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from numbers import Real

import pandas as pd

from can_ecostate.errors import bad_input
from can_ecostate.model.cells import is_missing, to_name
from can_ecostate.model.io.single_table import Source, read_records
from can_ecostate.model.schema import Layout
from can_ecostate.support.messages import suggestion

Years = int | Iterable[int] | None

# Every result is a ratio, so these units cancel. Ages and rates do not: they must be in years.
_MASS = "(in)?(mg|g|grams?|kg|t|kt|mt|tonnes|tons|(t|kg)(per)?(km2|ha))?"
_LENGTH = "(in)?(mm|cm|m)?"
_YEARLY = "(peryear|peryr|yr1)?"
_SPELLINGS = {
    "Year": "(survey)?(year|yr)",
    "Species": "(species|predator|pred)(name)?|commonname",
    "Haul": "(haul|tow)(id|join|no|number)?",
    "Fish": "(fish|stomach|specimen)(id|no|number)?",
    "Prey": "prey(name|group|taxon)?",
    "PreyWeight": f"(prey)?(weight|wt|mass){_MASS}",
    "Length": f"(pred|predator|fish)?(length|len){_LENGTH}",
    "MinLength": f"min(imum)?length{_LENGTH}",
    "MaxLength": f"max(imum)?length{_LENGTH}",
    "Size": "size(class)?",
    "Biomass": f"biomass{_MASS}",
    "Ration": f"(ration|qb){_YEARLY}",
    "Component": "group",
    "Age": "age(in)?(y|yrs?|years?)?",
    "Weight": f"(mean|body)?(weight|wt|mass){_MASS}",
    "Number": "(n|numbers?|count|abundance)(in)?(thousands|millions|billions)?",
    "Z": f"(z|totalmortality){_YEARLY}",
}


@dataclass
class Account:
    """What a method has to say of its input."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Records:
    """The known columns that a table has, indexed by row number. A missing name is empty text."""

    frame: pd.DataFrame
    source: str
    name: str
    account: Account

    def choose_species(self, species: str | None, needed: bool = True) -> None:
        """A table that is not ``needed`` to name its species is taken to hold the one that is chosen."""
        if "Species" not in self.frame:
            if species and needed:
                raise self.lacks("Species", f"to choose {species}")
            return
        species_of_row = one_spelling(self.frame["Species"])
        names = sorted(set(species_of_row) - {""})
        wanted = [name for name in names if not species or name.casefold() == to_name(species).casefold()]
        if len(wanted) > 1:
            raise bad_input(
                self.source, f"there are several species: {listed(names)}. Choose one (--species)."
            )
        if species and not wanted:
            advice = suggestion(species, names) or f" It has {listed(names)}."
            raise bad_input(self.source, f"there is no species '{species}'.{advice}")
        if wanted:
            self.frame = self.frame[species_of_row.isin([*wanted, ""])]
            self.leave_out(self.frame["Species"] == "", "no species")

    def choose_years(self, years: Years, needed: bool = True) -> None:
        chosen = year_list(years)
        if "Year" not in self.frame:
            if chosen and needed:
                raise self.lacks("Year", "to choose years")
            return
        available = sorted(set(self.frame["Year"].dropna()))
        absent = [year for year in chosen if year not in available]
        if absent:
            raise bad_input(
                self.source, f"there is no row for {listed(absent)}. Choose among {listed(available, 60)}."
            )
        if chosen:
            self.leave_out(self.frame["Year"].isna(), "no year")
            self.frame = self.frame[self.frame["Year"].isin(chosen)]

    def leave_out(self, rows: pd.Series, reason: str) -> None:
        """Drop these rows and say so. ``reason`` follows the word "with"."""
        if not rows.any():
            return
        if rows.all():
            raise bad_input(self.source, f"nothing is left without the rows with {reason}. Check them.")
        numbers = self.frame.index[rows].tolist()
        noun = "row" if len(numbers) == 1 else "rows"
        self.account.notes.append(
            f"Left out of the {self.name}: {counted(len(numbers), 'row')} with {reason} "
            f"({noun} {listed(numbers, 5)})."
        )
        self.frame = self.frame[~rows]

    def refuse_repeats(self, columns: Iterable[str], advice: str) -> None:
        keys = [column for column in columns if column in self.frame]
        repeated = self.frame.index[self.frame.duplicated(keys)]
        if len(repeated):
            row = repeated[0]
            what = ", ".join(f"{key} {listed([self.frame.loc[row, key]])}" for key in keys)
            raise bad_input(f"{self.source}, row {row}", f"{what} is repeated. {advice}")

    def lacks(self, column: str, purpose: str) -> Exception:
        return bad_input(self.source, f"the column {column} is needed {purpose}. Add or rename it.")

    def period(self) -> str:
        """Such as " of 1991, 1994", to follow a noun."""
        years = sorted(set(self.frame["Year"].dropna())) if "Year" in self.frame else []
        if len(years) > 3:
            return f" of {len(years)} years from {years[0]:g} to {years[-1]:g}"
        return f" of {listed(years)}" if years else ""


def read_field(
    source: Source, name: str, required: Mapping[str, str], optional: Mapping[str, str], account: Account
) -> Records:
    """``required`` and ``optional`` give each column's type, name or number."""
    kinds = {**required, **optional}
    spellings = {column: _SPELLINGS[column] for column in kinds if column in _SPELLINGS}
    table = read_records(source, name, Layout(name, tuple(required), kinds, spellings=spellings))
    if not table.rows:
        raise bad_input(table.source, f"there are no rows under the header. Add the {name}.")
    frame = pd.DataFrame(index=list(table.row_numbers))
    for column, kind in kinds.items():
        if column not in table.columns:
            continue
        cells = pd.Series(table.column(column), frame.index, dtype=object)
        if kind == "name":
            blanks = [cell for cell in set(cells) if is_missing(cell)]
            frame[column] = cells.mask(cells.isin(blanks), "")
        else:
            frame[column] = cells.astype(float)
    unused = [column for column in table.columns if column and column not in kinds]
    if unused:
        account.notes.append(f"Columns of the {name} that were not used: {listed(unused)}.")
    return Records(frame, table.source, name, account)


def one_spelling(names: pd.Series) -> pd.Series:
    """Names that differ only in their case all take the spelling of the first."""
    first: dict[str, str] = {}
    return names.map({name: first.setdefault(name.casefold(), name) for name in names.unique()})


def year_list(years: Years) -> list[int]:
    if years is None:
        return []
    given = list(years) if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    for year in given:
        if not isinstance(year, Real) or year % 1:
            raise bad_input("years", f"{year!r} is not a year. Give a whole number, or a list of them.")
    return sorted(set(map(int, given)))


def positive(what: str, value: float, highest: float = inf) -> float:
    if not isinstance(value, Real) or not 0 < value <= highest or value == inf:
        limit = f" and up to {highest:g}" if highest < inf else ""
        raise bad_input(what, f"it is {value!r}. Give a number above 0{limit}.")
    return float(value)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], most: int = 12) -> str:
    texts = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
