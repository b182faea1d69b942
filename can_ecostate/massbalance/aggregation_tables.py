"""What is left of the observations, parameters and ages when groups have been merged or left out."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from can_ecostate.model.model import frame_of, table_of
from can_ecostate.parameters.kinds import BY_POPULATION
from can_ecostate.parameters.specification import Specification
from can_ecostate.parameters.targets import targets_in


def pruned(
    specification: Specification,
    remaining: Collection[str],
    populations: Mapping[str, list[str]],
    fished: Collection[str],
    dropped: Collection[str],
) -> tuple[dict[str, pd.DataFrame | None], list[str]]:
    """The changed tables, and notes of what they lost.

    ``remaining`` are the taxa and fluxes that are as they were, and ``populations`` those that keep all their
    stanzas. ``fished`` are the fisheries that keep a catch, and ``dropped`` the taxa that are left out.
    """
    model, taxa, lost = specification.model, specification.taxa, []
    kept_series = []
    for one in specification.series:
        parts = [(taxa.names if one.kind == "index" else taxa.fluxes)[part] for part in one.parts]
        kept_series.append(all(part in remaining for part in parts))
        lost += [] if kept_series[-1] else [f"the observation of {one.name}"]
    series = {one.name for one, kept in zip(specification.series, kept_series, strict=True) if kept}
    led = {name for own in populations.values() for name in own}
    meals = [
        (taxa.names[prey], taxa.names[eater])
        for prey, eater in zip(taxa.prey, taxa.predator, strict=True)
        if prey < len(taxa.names)
    ]
    relieved, eaten = (
        {prey for prey, eater in meals if (eater in dropped) == gone} for gone in (True, False)
    )
    known = {
        *model.components,
        *model.fluxes,
        *taxa.populations.names,
        *(one.name for one in specification.series),
    }
    table, kept_rows = frame_of(model, "parameters"), []
    for row in (row for row in specification.parameters.rows if row.number >= 0):
        allowed = populations if row.kind in BY_POPULATION else {*remaining, *series, *fished}
        names = targets_in(row.target, known, "") if row.target else []
        own = [name for name in names if name in (led if row.kind == "stanza_mortality" else allowed)]
        own = [] if row.kind in ("ee", "diet") else own
        if row.kind == "residual_mortality":  # It would hide what the lost predators ate.
            own = [name for name in own if name not in relieved]
        elif row.kind.endswith("_prey"):
            own = [name for name in own if name in eaten]
        kept_rows.append(bool(own) or not names)
        if own != names:
            table.loc[row.number, "Target"] = "; ".join(own)
            lost.append(f"the {row.kind} of {', '.join(name for name in names if name not in own)}")
    tables: dict[str, pd.DataFrame | None] = {}
    masks = {"observations": kept_series, "parameters": kept_rows}
    for key in ("stanzas", "ages"):
        masks[key] = [name in populations for name in table_of(model, key).texts("Population")]
    for key, mask in masks.items():
        if len(mask) and (key == "parameters" or not all(mask)):
            whole = table if key == "parameters" else frame_of(model, key)
            tables[key] = whole[np.array(mask, bool)] if any(mask) else None
    lost += [f"the age structure of {name}" for name in taxa.populations.names if name not in populations]
    notes = [f"These no longer apply, and are left out: {'; '.join(lost)}."] if lost else []
    if table_of(model, "constraints").rows:
        notes.append("The constraints are as they were. 'check' lists those that name what is now gone.")
    return tables, notes
