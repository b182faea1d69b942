"""What the page is sent: the draft, and the envelopes of what is selected."""

from typing import Any

import numpy as np
import xarray as xr

from can_constraints.tokens import quoted
from can_ecostate import analysis
from can_ecostate.analysis.summary import statistics
from can_ecostate.editor.draft import HEADINGS, LOG, Draft, flag_of, grid_of, kind_of
from can_ecostate.editor.live import Drawn
from can_ecostate.editor.reading import reading
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.editor.web_edits import places
from can_ecostate.errors import InputError
from can_ecostate.model.cells import to_text

_MOST_CHARTS = 12


def document(draft: Draft) -> dict[str, Any]:
    vocabulary, constraints = Vocabulary(draft), grid_of(draft, "constraints")
    formulas, ranges = (
        list(map(to_text, constraints.cells(column))) for column in ("Constraint", "Time-range")
    )
    tables = {}
    for key in dict.fromkeys([*(key for key in HEADINGS if key != LOG), *draft]):
        grid = grid_of(draft, key)
        kinds = [kind_of(key, column) for column in grid.columns]
        tables[key] = {
            "columns": grid.columns,
            "rows": [list(map(to_text, row)) for row in grid.rows],
            # A flag that cannot be read is None, and is shown as text to be mended.
            "flags": {
                column: [
                    flag_of(cell, column == "Active")
                    if cell is None or flag_of(cell) == flag_of(cell, True)
                    else None
                    for cell in grid.cells(column)
                ]
                for column, kind in zip(grid.columns, kinds, strict=True)
                if kind == "flag"
            },
        }
    return {
        "tables": tables,
        "places": places(draft),
        "names": [
            {"name": name, "spelt": quoted(name), "kind": word.kind, "meaning": word.meaning}
            for name, word in (vocabulary.own | vocabulary.words).items()
        ],
        "readings": [
            reading(formula, years, vocabulary) for formula, years in zip(formulas, ranges, strict=True)
        ],
        "subjects": [vocabulary.subjects(formula) for formula in formulas],
    }


def envelopes(
    before: Drawn | None, after: Drawn | None, names: list[str], view: str, summed: bool
) -> dict[str, Any]:
    """A chart for each name, with the median and 95% band of each set of draws.

    The ``view`` is ``amount``, ``diet``, ``outflows``, or one of ``analysis.rates``; for components only.
    """
    charts: dict[str, dict[str, Any]] = {}
    for when, drawn in (("after", after), ("before", before)):
        for title, values in _selected(drawn, names, view, summed).items() if drawn else ():
            own = statistics(values)
            bands = {
                end: [None if np.isnan(x) else x for x in own[key].values.tolist()]
                for end, key in (("low", "q025"), ("median", "q50"), ("high", "q975"))
            }
            charts.setdefault(title, {"title": title})[when] = {
                "years": values["year"].values.tolist(),
                **bands,
            }
    order = {name: position for position, name in enumerate(names)}
    return {
        "charts": sorted(
            charts.values(), key=lambda own: order.get(own["title"].rpartition(": ")[0] or own["title"], 0)
        )[:_MOST_CHARTS],
        "quick": {"before": bool(before and before.quick), "after": bool(after and after.quick)},
        "ready": after is not None,
        "warnings": after.result.warnings if after and not after.quick else (),
    }


def _selected(drawn: Drawn, names: list[str], view: str, summed: bool) -> dict[str, xr.DataArray]:
    model = drawn.result.model
    inside, fluxes = ([name for name in names if name in own] for own in (model.inside, model.fluxes))
    groups = {" + ".join(inside): inside} if summed and len(inside) > 1 else {}
    try:
        part = analysis.select(drawn.result, groups=groups)
    except InputError:  # A model of one year.
        return {}
    found = {}
    for name in groups or inside:
        if view in ("diet", "outflows"):
            whole, piece, word = (
                ("predator", "prey", "from") if view == "diet" else ("component", "receiver", "to")
            )
            shares = (analysis.diets if view == "diet" else analysis.outflow_shares)(part)["share"]
            for pair in np.flatnonzero(shares[whole] == name):
                found[f"{name}: share {word} {shares[piece].values[pair]}"] = shares[:, pair]
        else:
            values = part.biomass if view == "amount" else analysis.rates(part)[view]
            found[f"{name}: {str(values.name).replace('_', ' ')}"] = values.sel(component=name)
    if summed and len(fluxes) > 1:
        return found | {" + ".join(fluxes): part.flux.sel(link=fluxes).sum("link")}
    return found | {name: part.flux.sel(link=name) for name in fluxes}
