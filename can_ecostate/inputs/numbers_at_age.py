"""A population's numbers at age."""

from collections.abc import Iterable

from can_ecostate.inputs.field_tables import Account, Records, read_field
from can_ecostate.model.io.single_table import Source


def read_numbers(numbers: Source, further: Iterable[str], species: str | None, account: Account) -> Records:
    """One row for each age, or for each year and age. ``further`` names the optional columns of numbers."""
    optional = {"Species": "name", **dict.fromkeys(("Year", *further), "number")}
    records = read_field(numbers, "numbers", {"Age": "number", "Number": "number"}, optional, account)
    records.choose_species(species, needed=False)
    records.leave_out(~(records.frame["Age"] >= 0), "a blank or negative age")
    if "Year" in records.frame:
        records.leave_out(records.frame["Year"].isna(), "no year")
    records.refuse_repeats(["Year", "Age"], "Add up the sexes or areas, to give one row.")
    return records
