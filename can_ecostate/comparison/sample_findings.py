"""The differences between two samples, in sentences."""

from collections.abc import Sequence
from math import isfinite

import pandas as pd

from can_constraints.years import format_years
from can_ecostate.comparison.headlines import some_of

_MOST_FLUXES, _MOST_IN_OPENING, _MOST_NAMED = 8, 3, 6
_CONTROLS = {
    "bottom_up": ("bottom-up", "food", 1),
    "top_down": ("top-down", "losses", -1),
}


def sample_findings(differences: pd.DataFrame, names: tuple[str, str]) -> dict[str, list[str]]:
    """By heading, with the largest change first. Empty if nothing differs."""
    found = _largest_first(differences)
    lines = {
        quantity: [_amount(str(name), rows) for name, rows in _by_name(found, quantity)]
        for quantity in ("biomass", "flux")
    }
    more = len(lines["flux"]) - _MOST_FLUXES
    if more > 1:
        lines["flux"][_MOST_FLUXES:] = [f"{more} more fluxes differ. The table of differences has them all."]
    controls = [_control(row) for _, row in found[found["quantity"] == "control"].iterrows()]
    against = f"in {names[1]}, against {names[0]}"
    sections = {
        f"Biomass {against}": lines["biomass"],
        f"Trophic control {against}": controls,
        f"Fluxes {against}": lines["flux"],
    }
    return {heading: sentences for heading, sentences in sections.items() if sentences}


def opening(differences: pd.DataFrame, names: tuple[str, str]) -> list[str]:
    """The summary, and the few largest changes: in biomass if there are any, and else of the next kind."""
    sections = sample_findings(differences, names)
    largest = next(iter(sections.values()), [])[:_MOST_IN_OPENING]
    return [summary(differences, names), *largest]


def lines_about(differences: pd.DataFrame, group: str) -> list[str]:
    """What differs in one group's biomass and trophic control."""
    found = _largest_first(differences[differences["name"] == group])
    biomass = found[found["quantity"] == "biomass"]
    controls = [_control(row) for _, row in found[found["quantity"] == "control"].iterrows()]
    return [_amount(group, biomass) or "No clear change was found in its biomass.", *controls]


def _largest_first(differences: pd.DataFrame) -> pd.DataFrame:
    found = differences[differences["verdict"] == "differs"]
    return found.iloc[(-found["change"].abs()).argsort(kind="stable")]


def summary(differences: pd.DataFrame, names: tuple[str, str]) -> str:
    """Which groups differ, and which do not."""
    found = _largest_first(differences)
    if found.empty:
        if (differences["verdict"] == "slight").any():
            return f"{names[0]} and {names[1]} differ only slightly: too little for any finding."
        return (
            f"{names[0]} and {names[1]} do not differ by more than chance. More draws could show a "
            "smaller difference."
        )
    biomasses, controls, fluxes = (_names(found, quantity) for quantity in ("biomass", "control", "flux"))
    parts = [
        biomasses and f"the biomass of {some_of(biomasses, _MOST_NAMED)}",
        controls and f"the trophic control of {some_of(controls, _MOST_NAMED)}",
        fluxes and (f"{len(fluxes)} fluxes" if len(fluxes) > 1 else f"the flux {fluxes[0]}"),
    ]
    sentence = f"{names[1]} differs from {names[0]} in {'; in '.join(map(str, filter(None, parts)))}."
    others = [name for name in _names(differences, "biomass") if name not in biomasses]
    return sentence + (
        f" No clear change was found in the biomass of {some_of(others, _MOST_NAMED)}." if others else ""
    )


def _names(table: pd.DataFrame, quantity: str) -> list[str]:
    return table.loc[table["quantity"] == quantity, "name"].unique().tolist()


def _by_name(found: pd.DataFrame, quantity: str) -> Sequence[tuple[object, pd.DataFrame]]:
    """Those whose mean differs come first."""
    rows = found[found["quantity"] == quantity]
    rows = rows.iloc[(rows["aspect"] != "mean").argsort(kind="stable")]
    return list(rows.groupby("name", sort=False))


def _amount(name: str, rows: pd.DataFrame) -> str:
    """``rows`` are those of one biomass or flux that differ, with the largest change first."""
    largest = {row["aspect"]: row for _, row in rows.drop_duplicates("aspect").iterrows()}
    sentences = []
    if "mean" in largest:
        sentences.append(f"{name} is {_change(largest['mean'])} on average ({_medians(largest['mean'])}).")
    if "year" in largest:
        row = largest["year"]
        widest = f"The gap is widest in {row['year']}, when it is {_change(row)} ({_medians(row)})."
        years = sorted(rows["year"].dropna())
        if sentences:
            sentences.append(widest)
        elif len(years) > 1:
            sentences.append(f"{name} differs in {format_years(years)}. {widest}")
        else:
            sentences.append(f"{name} is {_change(row)} in {row['year']} ({_medians(row)}).")
    if "trend" in largest:
        row = largest["trend"]
        sentences.append(
            f"From the first third of the years to the last, {'it' if sentences else name} changes by "
            f"{row['second_median'] - 1:+z.0%}, against {row['first_median'] - 1:+z.0%}."
        )
    if "spread" in largest:
        envelope = "Its envelope" if sentences else f"The envelope of {name}"
        sentences.append(f"{envelope} is {_change(largest['spread'])}.")
    return " ".join(sentences)


def _change(row: pd.Series) -> str:
    change = row["change"]
    size, up, down = (
        ("wide", "wider", "narrower") if row["aspect"] == "spread" else ("high", "higher", "lower")
    )
    if not isfinite(change) or change > 1000:
        return f"far {up}"
    if change >= 1:
        return f"{_number(change + 1, 2)} times as {size}"
    return f"{abs(change):.0%} {up if change > 0 else down}"


def _medians(row: pd.Series) -> str:
    return f"{_number(row['second_median'])} against {_number(row['first_median'])}"


def _number(value: float, digits: int = 3) -> str:
    """To so many digits, with no exponent for what is merely large."""
    return f"{float(f'{value:.{digits}g}'):z.12g}"


def _control(row: pd.Series) -> str:
    kind, flow, sign = _CONTROLS[row["aspect"]]
    name, first, second = row["name"], row["first_median"], row["second_median"]
    correlation = f"growth and its {flow} correlate at {second:z.2f}, against {first:z.2f}"
    if max(first * sign, second * sign) <= 0:
        return f"{name} shows no {kind} control in either, but its {correlation}."
    direction = "toward" if row["change"] * sign > 0 else "away from"
    return f"{name} moves {direction} {kind} control: its {correlation}."
