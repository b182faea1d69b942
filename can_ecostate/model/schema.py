"""The tables of a model: their names as files and as sheets, and the columns that have a fixed type."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from can_ecostate.model.cells import folded

FORMAT = 2
CAN_PARAMETERS = ("AssimilationE", "Digestibility", "OtherLosses", "Inertia", "Satiation", "RefugeBiomass")


@dataclass(frozen=True)
class Layout:
    """What one kind of table looks like.

    Attributes
    ----------
    sheet
        Its name in a workbook.
    required
        The columns that it must have.
    columns
        Each known column's type: name, text, number or flag. Other columns are kept as they are.
    by_position
        Whether the first columns are taken as the required ones when their headings differ.
    on_demand
        Whether it is only carried along until a command needs it, since a workbook may hold something
        else under that name.
    spellings
        For a column, a regular expression for its other headings, without case, spaces and punctuation.
    others
        The type of all further columns, which may then share a heading.
    partial
        Whether some of the required columns are enough.
    """

    sheet: str
    required: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    by_position: bool = False
    on_demand: bool = False
    spellings: Mapping[str, str] = field(default_factory=dict)
    others: str = ""
    partial: bool = False


LAYOUTS = {
    "components": Layout(
        "Components & input parameter",
        ("Component", "Inside"),
        {"Component": "name", "Inside": "flag", **dict.fromkeys((*CAN_PARAMETERS, "X", "Y"), "number")},
    ),
    "fluxes": Layout(
        "Fluxes",
        ("Flux", "From", "To", "Trophic"),
        {
            "Flux": "name",
            "From": "name",
            "To": "name",
            "Trophic": "flag",
            "End": "flag",
            "Fishing": "flag",
            "Diet": "number",
        },
    ),
    "series": Layout("Input time-series", ("Year",), {"Year": "number"}),
    "constraints": Layout(
        "Constraints",
        ("Id", "Constraint"),
        {"Id": "name", "Constraint": "text", "Time-range": "text", "Active": "flag", "Comment": "text"},
    ),
    "aliases": Layout(
        "Aliases",
        ("Alias", "Formula"),
        {"Alias": "name", "Formula": "text", "Comment": "text"},
        by_position=True,
    ),
    "dynamics": Layout("Dynamics", ("Contributor", "Equation"), {"Contributor": "name", "Equation": "text"}),
    "switched_off": Layout("Switched off", ("Id", "Time-range"), {"Id": "name", "Time-range": "text"}),
    "questions": Layout(
        "Questions",
        ("Id", "Question"),
        {"Id": "name", "Question": "text", "Comment": "text"},
        on_demand=True,
    ),
    "settings": Layout("Settings", ("Setting", "Value"), {"Setting": "name", "Value": "text"}),
    "observations": Layout(
        "Observations",
        ("Series", "Target", "SD"),
        {"Series": "name", "Target": "name", "SD": "number"},
        on_demand=True,
    ),
    "parameters": Layout(
        "Parameters",
        ("Parameter", "Target", "Value", "Estimate"),
        {"Parameter": "name", "Target": "name", "Value": "name", "Estimate": "flag", "Prior": "name"},
        on_demand=True,
    ),
    "effects": Layout(
        "Effects",
        ("Series", "On", "Target"),
        {
            **dict.fromkeys(("Series", "On", "Target"), "name"),
            "Lag": "number",
            "Value": "number",
            "Estimate": "flag",
            "Prior": "name",
        },
        on_demand=True,
    ),
    "stanzas": Layout(
        "Stanzas",
        ("Component", "Population", "MaxAge", "Leading"),
        {
            "Component": "name",
            "Population": "name",
            "MaxAge": "number",
            "Leading": "flag",
            "LeadingQB": "flag",
        },
        on_demand=True,
    ),
    "ages": Layout(
        "Ages",
        ("Population", "Year", "Age"),
        {"Population": "name", **dict.fromkeys(("Year", "Age", "Count", "Weight"), "number")},
        on_demand=True,
    ),
    "fates": Layout(
        "Fates",
        ("Component", "Pool", "Share"),
        {"Component": "name", "Pool": "name", "Share": "number"},
        on_demand=True,
    ),
    "pedigree": Layout(
        "Pedigree",
        ("Component", "Biomass", "PB", "QB", "Diet"),
        {"Component": "name", **dict.fromkeys(("Biomass", "PB", "QB", "Diet"), "number")},
        on_demand=True,
    ),
}
NEEDED = ("components", "fluxes", "series")

# Older or shorter spellings, without case and punctuation.
OTHER_HEADINGS = {"inout": "Inside"}
_TABLE_OF = {folded(name): key for key, layout in LAYOUTS.items() for name in (key, layout.sheet)}
_TABLE_OF |= {"componentsinputparameters": "components", "timeseries": "series"}


def table_key(name: str) -> str | None:
    """Which table a sheet or file of this name holds, if any."""
    return _TABLE_OF.get(folded(name))
