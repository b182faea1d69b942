"""What is left of the observations, parameters and ages when groups have been merged or left out."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from can_ecostate.model.model import frame_of, table_of
from can_ecostate.parameters.kinds import BY_POPULATION, EFFECT
from can_ecostate.parameters.specification import Specification
from can_ecostate.parameters.table import IMPLIED
from can_ecostate.parameters.targets import targets_in
from can_ecostate.parameters.taxa import Taxa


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
    model, taxa = specification.model, specification.taxa
    tables: dict[str, pd.DataFrame | None] = {}

    kept_series, lost = set(), []
    for series in specification.series:
        part_names = taxa.names if series.kind == "index" else taxa.fluxes
        if all(part_names[part] in remaining for part in series.parts):
            kept_series.add(series.name)
        else:
            lost.append(f"the observation of {series.name}")
    if lost:
        is_kept = [series.name in kept_series for series in specification.series]
        tables["observations"] = _kept_rows(frame_of(model, "observations"), is_kept)

    if table_of(model, "parameters").rows:
        targets = {*remaining, *kept_series, *fished}
        tables["parameters"], lost_parameters = _pruned_parameters(
            specification, targets, populations, dropped
        )
        lost += lost_parameters

    surviving = {*remaining, *kept_series, *populations}
    known = {
        *model.components,
        *model.fluxes,
        *taxa.populations.names,
        *(series.name for series in specification.series),
    }
    is_kept = [
        surviving.issuperset(targets_in(effect.row.target, known, "")) for effect in specification.effects
    ]
    if not all(is_kept):
        tables["effects"] = _kept_rows(frame_of(model, "effects"), is_kept)
        lost += [
            f"the {effect.row.label}"
            for effect, kept in zip(specification.effects, is_kept, strict=True)
            if not kept
        ]

    for key in ("stanzas", "ages"):
        is_kept = [name in populations for name in table_of(model, key).texts("Population")]
        if not all(is_kept):
            tables[key] = _kept_rows(frame_of(model, key), is_kept)
    lost += [f"the age structure of {name}" for name in taxa.populations.names if name not in populations]

    notes = [f"These no longer apply, and are left out: {'; '.join(lost)}."] if lost else []
    if table_of(model, "constraints").rows:
        notes.append("The constraints are as they were. 'check' lists those that name what is now gone.")
    return tables, notes


def _kept_rows(table: pd.DataFrame, is_kept: list[bool]) -> pd.DataFrame | None:
    return table[np.array(is_kept, bool)] if any(is_kept) else None


def _pruned_parameters(
    specification: Specification,
    targets: set[str],
    populations: Mapping[str, list[str]],
    dropped: Collection[str],
) -> tuple[pd.DataFrame | None, list[str]]:
    """The table with only the targets that still apply, and what it lost, in words."""
    model, taxa = specification.model, specification.taxa
    known = {*model.components, *model.fluxes, *taxa.populations.names}
    known |= {series.name for series in specification.series}
    table = frame_of(model, "parameters")
    is_kept, lost = [], []
    for row in specification.parameters.rows:
        if row.number == IMPLIED or row.kind == EFFECT:
            continue
        names = targets_in(row.target, known, "") if row.target else []
        allowed = _allowed_targets(row.kind, taxa, targets, populations, dropped)
        kept_names = [name for name in names if name in allowed]
        is_kept.append(bool(kept_names) or not names)
        if kept_names != names:
            table.loc[row.number, "Target"] = "; ".join(kept_names)
            lost.append(f"the {row.kind} of {', '.join(name for name in names if name not in allowed)}")
    return _kept_rows(table, is_kept), lost


def _allowed_targets(
    kind: str, taxa: Taxa, targets: set[str], populations: Mapping[str, list[str]], dropped: Collection[str]
) -> Collection[str]:
    """The names for which a parameter of this kind still means what it did."""
    if kind in BY_POPULATION:
        return populations
    if kind == "stanza_mortality":
        return {stanza for stanzas in populations.values() for stanza in stanzas}
    if kind in ("ee", "diet"):  # The new tables give every biomass, and new diets.
        return ()
    if kind == "residual_mortality":  # It would hide what the lost predators ate.
        return targets - _prey_of(taxa, dropped)
    if kind.endswith("_prey"):
        return targets & _prey_of(taxa, set(taxa.names) - set(dropped))
    return targets


def _prey_of(taxa: Taxa, predators: Collection[str]) -> set[str]:
    meals = np.isin(taxa.names, list(predators))[taxa.predator]
    return {taxa.names[prey] for prey in taxa.prey[meals] if prey < len(taxa.names)}
