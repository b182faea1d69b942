"""Rpath's stanzas as this program's stanzas and parameters, and the rules by which Rpath ages them."""

import numpy as np
import pandas as pd

from can_ecostate.errors import bad_input
from can_ecostate.formats.rpath.files import GROWTH, Groups, StanzaFiles
from can_ecostate.model.table import Table

# Rpath's recruits follow a Beverton-Holt curve whose ceiling is 10,000 times their balanced number.
STEEPNESS = 0.2 * 10_000 / (10_000 - 0.8)
# Our names for the columns in ``GROWTH``.
GROWTH_PARAMETERS = ("growth_k", "growth_d", "maturity_weight", "population_growth", "recruitment_power")
_NEEDS_NO_ROW = (("population_growth", 0), ("recruitment_power", 1))
_MONTHS_SEARCHED = 6000
_SHARE_KEPT = 0.99999


def stanza_tables(
    files: StanzaFiles, groups: Groups, components: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of stanzas and of parameters. In ``components``, a stanza with no PB gets its Z."""
    stanzas, populations, model_rows = files
    first, last, mortality = (np.array(stanzas.column(name), float) for name in ("First", "Last", "Z"))
    population_numbers = np.array(stanzas.column("StGroupNum"))
    stanza_rows, parameter_rows = [], []
    for row, population in enumerate(populations.texts("StanzaGroup")):
        growth = {
            kind: populations.column(column)[row]
            for kind, column in zip(GROWTH_PARAMETERS, GROWTH, strict=True)
        }
        for kind, value in growth.items():
            if value is not None and (kind, value) not in _NEEDS_NO_ROW:
                parameter_rows.append((kind, population, value))
        parameter_rows.append(("steepness", population, STEEPNESS))

        is_member = population_numbers == populations.column("StGroupNum")[row]
        members = sorted(np.flatnonzero(is_member).tolist(), key=lambda stanza: first[stanza])
        _require_consecutive(stanzas, members, first, last)
        rate, exponent = growth["growth_k"], growth["growth_d"]
        if not (isinstance(rate, float) and isinstance(exponent, float) and rate > 0 and exponent < 1):
            raise bad_input(
                populations.where(row, "VBGF_Ksp"), "give a VBGF_Ksp above 0, and a VBGF_d under 1."
            )
        oldest = members[-1]
        decline_with_age = mortality[oldest] + float(growth["population_growth"] or 0)
        last[oldest] = last_month(int(first[oldest]), decline_with_age, rate, exponent)

        for stanza in members:
            model_row = model_rows[stanza]
            name = groups.names[model_row]
            leading = 1 if stanzas.column("Leading")[stanza] else 0
            stanza_rows.append((name, population, (last[stanza] + 1) / 12, leading))
            if np.isnan(components.loc[model_row, "PB"]):
                components.loc[model_row, "PB"] = mortality[stanza]
            elif components.loc[model_row, "PB"] != mortality[stanza]:
                parameter_rows.append(("stanza_mortality", name, mortality[stanza]))
    return (
        pd.DataFrame(stanza_rows, columns=["Component", "Population", "MaxAge", "Leading"]),
        pd.DataFrame(parameter_rows, columns=["Parameter", "Target", "Value"]).assign(Estimate=0, Prior=None),
    )


def _require_consecutive(stanzas: Table, members: list[int], first: np.ndarray, last: np.ndarray) -> None:
    """``members`` are one population's rows, youngest first; ``first`` and ``last`` are months by row."""
    start = 0.0
    for stanza in members:
        if not (first[stanza] == start and start.is_integer() and 0 <= start < _MONTHS_SEARCHED):
            fault = "stanzas must follow each other from month 0, in whole months. Correct First or Last."
            raise bad_input(stanzas.where(stanza, "First"), fault)
        start = last[stanza] + 1


def last_month(first: int, mortality: float, rate: float, exponent: float) -> int:
    """Rpath's oldest age, which replaces the file's: the end of the year in which the running sum of

        exp(-Z (a - first) / 12) (1 - exp(-K (1 - d) a))^(1 / (1 - d)),        for ages a in months,

    passes 0.99999 of its total.
    """
    ages = np.arange(first, _MONTHS_SEARCHED)
    weights = (1 - np.exp(-rate * (1 - exponent) * ages)) ** (1 / (1 - exponent))
    sums = np.cumsum(np.exp(-max(mortality, 0) * (ages - first) / 12) * weights)
    reached = max(ages[np.argmax(sums > _SHARE_KEPT * sums[-1])], first + 1)
    return int(12 * np.ceil(reached / 12) - 1)
