"""The tables of the answers to some questions, and of their witnesses."""

from collections.abc import Sequence

import pandas as pd

from can_ecostate.analysis.formulas import evaluate
from can_ecostate.analysis.selection import Selection
from can_ecostate.analysis.summary import tidy
from can_ecostate.results.answers import answer_tables
from can_ecostate.results.witnesses import Witnesses


def witness_tables(part: Selection, formulas: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Each witness has rows of its own, by ``draw``. They are extremes, so nothing is averaged over them."""
    witnesses = part.result
    assert isinstance(witnesses, Witnesses)
    tables = answer_tables(witnesses.answers) | {
        "witnesses": tidy(witnesses.diagnostics.isel(draw=part.draws).drop_vars("answer")),
        "biomass": tidy(part.biomass.to_dataset(name="biomass")),
        "fluxes": tidy(part.flux.to_dataset(name="value")),
        "warnings": pd.DataFrame({"warning": witnesses.warnings}),
    }
    if formulas:
        evaluated = [
            tidy(evaluate(part, formula).to_dataset(name="value")).assign(formula=formula)
            for formula in formulas
        ]
        columns = ["formula", "draw", "year", "value"]
        tables["formulas"] = pd.concat(evaluated).reindex(columns=columns).astype({"year": "Int64"})
    return tables
