"""A smaller food web: a subset of the groups, or groups merged by biomass."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from can_ecostate.errors import Problem, bad_input, raise_all, warn_all
from can_ecostate.massbalance.aggregation_tables import pruned
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.cells import to_name
from can_ecostate.model.model import Model, table_of, unique_name
from can_ecostate.parameters.columns import heading
from can_ecostate.parameters.ecopath_terms import fates_of
from can_ecostate.parameters.pedigree import PEDIGREE, read_pedigree
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.parameters.taxa import IMPORT, Taxa
from can_ecostate.support.messages import suggestion


def simplify(
    model: Model,
    *,
    keep: Collection[str] | None = None,
    merge: Mapping[str, Collection[str]] | None = None,
    imports: bool = True,
) -> Model:
    """The model with each list of ``merge`` as one group; and with ``keep``, no others than those.

    Merging conserves every biomass and flow. Groups that are kept keep their biomass, PB and QB, and what
    the others ate of them becomes residual mortality. With an Ecopath balance and ``imports``, food and
    detritus from the others come from outside; otherwise diets are rescaled, as in Thorson et al. (2025).
    Rows of other tables that no longer apply are removed, and named in a ``ModelWarning``.
    """
    specification, merge = specify(model), merge or {}
    if model._setting("derived"):
        raise bad_input(model.name, "its constraints are derived. Simplify the model that it came from.")
    if keep is None and not merge:
        raise bad_input(model.name, "nothing is to be kept or merged. Name some groups.")
    keep = [keep] if isinstance(keep, str) else keep
    raise_all(_faults(specification.taxa, keep, merge))
    owner = {member: to_name(name) for name, members in merge.items() for member in members}
    new_names = [
        owner.get(name, name if keep is None or name in keep else "") for name in specification.taxa.names
    ]
    smaller, notes = _simplified(specification, new_names, imports)
    again = specify(smaller)
    warn_all([*notes, *doubts(again.taxa, stated_equilibrium(again))])
    return smaller


def without_ages(specification: Specification) -> Model:
    """The model with each stanza as a plain group, of the same biomass and QB."""
    return _simplified(specification, list(specification.taxa.names), True, ages=False)[0]


def _faults(
    taxa: Taxa, keep: Collection[str] | None, merge: Mapping[str, Collection[str]]
) -> Iterator[Problem]:
    listed = [member for members in merge.values() for member in members]
    for name in [*listed, *(own for own in keep or () if own not in merge and own not in taxa.fishery)]:
        if name not in taxa.names:
            yield Problem(
                f"the group '{name}'",
                f"this is not a living group or detritus.{suggestion(name, taxa.names)}",
            )
        elif listed.count(name) > 1:
            yield Problem(f"the group '{name}'", "this is merged twice. Name it once.")
    for name, members in merge.items():
        types = {str(kind) for own, kind in zip(taxa.names, taxa.types, strict=True) if own in members}
        if len(types) > 1:
            yield Problem(
                f"the group '{name}'",
                f"this mixes the types {' and '.join(sorted(types))}. Merge within one.",
            )
        if (
            not to_name(name)
            or not members
            or (to_name(name) in taxa.model.components and name not in listed)
        ):
            yield Problem(
                f"the group '{name}'", "this has no members, or its name is blank or taken. Give others."
            )


@dataclass(frozen=True, eq=False)
class _Merger:
    """``new_names`` has each taxon's group, or is empty for one that is left out."""

    taxa: Taxa
    state: Equilibrium
    new_names: list[str]
    imports: bool

    @cached_property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self.new_names)))

    @cached_property
    def members(self) -> np.ndarray:
        """(groups, taxa)."""
        return (np.array(self.groups, str)[:, None] == np.array(self.new_names)).astype(float)

    @cached_property
    def unchanged(self) -> set[str]:
        names = self.new_names
        return {
            old
            for old, new in zip(self.taxa.names, names, strict=True)
            if old == new and names.count(new) == 1
        }

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        values = {kind: own[0] for kind, own in self.state.values.items()}
        intake = values["qb"] * values["biomass"]
        waste = values["unassimilated"] * intake + self.state.residual[0] * values["biomass"]
        return values | {"intake": intake, "waste": waste}

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weights = self.members * np.maximum(weights, 1e-300)
        return (weights / weights.sum(axis=1, keepdims=True)) @ values

    def components(self, led: Collection[str]) -> list[dict]:
        """The stanzas that are still ``led`` keep their rows as they are."""
        taxa, values, budget, table = (
            self.taxa,
            self.values,
            self.taxa.budget,
            table_of(self.taxa.model, "components"),
        )
        columns = {
            "Biomass": self.members @ values["biomass"],
            "PB": self.mean(values["pb"], values["biomass"]),
            "QB": self.mean(np.where(taxa.consumers, values["qb"], 0), values["biomass"]),
            "EE": np.zeros(len(self.groups)),
            "Unassimilated": self.mean(values["unassimilated"], values["intake"]),
        }
        if taxa.ecopath:
            lost, supply = (self.members.sum(axis=0) == 0) & self.imports, budget.supply.copy()
            supply[taxa.pools] += (lost * values["waste"]) @ budget.fates + (
                lost[taxa.caught] * budget.removals
            ) @ budget.returned
            columns |= {
                "BioAcc": self.members @ budget.accumulation,
                "DetInput": self.members @ np.maximum(supply, 0),
                "Autotrophy": self.mean(budget.autotrophy * taxa.consumers, values["intake"]),
            }
        old, rows = (
            dict(zip(taxa.model.components, taxa.model.table("components").to_dict("records"), strict=True)),
            [],
        )
        firsts = dict(
            zip(np.array(taxa.names)[self.members.argmax(axis=1)], range(len(self.groups)), strict=True)
        )
        for name, row in old.items():
            if name in firsts and name not in led:
                kept = (
                    row
                    if name in self.unchanged
                    else {own: row[own] for own in ("Inside", heading(table, "Type"))}
                )
                new = {
                    heading(table, column): own[firsts[name]] or (0 if column == "Unassimilated" else None)
                    for column, own in columns.items()
                }
                rows.append({"Component": None} | kept | new | {"Component": self.groups[firsts[name]]})
            elif name in led or name not in taxa.names:
                rows.append(row)
        return rows

    def fluxes(self) -> list[dict]:
        taxa, model, table = self.taxa, self.taxa.model, table_of(self.taxa.model, "fluxes")
        renamed, sums = dict(zip(taxa.names, self.new_names, strict=True)), dict[tuple, list[dict]]()
        eaten = dict(zip(taxa.meals, self.state.consumption[0], strict=True))
        for row in model.table("fluxes").to_dict("records"):
            source, sink, name = (
                renamed.get(row["From"], row["From"]),
                renamed.get(row["To"], row["To"]),
                row["Flux"],
            )
            source = source or (IMPORT if name in eaten and self.imports else "")
            plain = all(end in self.unchanged or end not in renamed for end in (row["From"], row["To"]))
            if source and sink and (plain or name in taxa.fluxes):
                key = (source, sink, "" if name in eaten or not plain else name)
                sums.setdefault(key, []).append(row | {"plain": plain})
        whole = self.members @ (self.values["intake"] * taxa.eaten_share)
        wanted = whole / np.maximum(
            self.members @ (self.values["intake"] * (1 - taxa.budget.autotrophy)), 1e-300
        )
        kept = dict.fromkeys(self.groups, 0.0)
        for (_, sink, _), parts in sums.items():
            kept[sink] = kept.get(sink, 0) + sum(eaten.get(part["Flux"], 0) for part in parts)
        rows, taken = [], {*model.components, *model.fluxes, *self.groups}
        for (source, sink, _), parts in sums.items():
            row = {column: cell for column, cell in parts[0].items() if column != "plain"}
            if len(parts) > 1 or not parts[0]["plain"]:
                row = {
                    "Flux": unique_name(f"{source}_{sink}", taken),
                    "From": source,
                    "To": sink,
                    "Trophic": row["Trophic"],
                }
            if parts[0]["Flux"] in eaten:
                share = sum(eaten[part["Flux"]] for part in parts) / kept[sink]
                row["Diet"] = share * wanted[self.groups.index(sink)]
            elif taxa.ecopath and parts[0]["Flux"] in taxa.catches:
                own = [taxa.catches.index(part["Flux"]) for part in parts]
                row[heading(table, "Landings")] = taxa.budget.landings[own].sum()
                row[heading(table, "Discards")] = taxa.budget.discards[own].sum()
            rows.append(row)
        return rows

    def fates(self) -> pd.DataFrame:
        taxa = self.taxa
        old = fates_of(taxa.model, dict(zip(taxa.names, taxa.types, strict=True)))
        shares = {name: own for name, own in old.items() if name in taxa.fishery}
        shares = (
            dict(zip(self.groups, self.mean(taxa.budget.fates, self.values["waste"]), strict=True)) | shares
        )
        pools = {
            name: own for name, own in zip(self.groups, self.members[:, taxa.pools], strict=True) if own.any()
        }
        rows = [
            (name, pool, min(1.0, own @ parts))
            for name, own in shares.items()
            for pool, parts in pools.items()
        ]
        return pd.DataFrame(rows, columns=["Component", "Pool", "Share"])

    def pedigree(self) -> pd.DataFrame:
        widths = self.mean(np.nan_to_num(read_pedigree(self.taxa)).T, self.values["biomass"])
        return pd.DataFrame({"Component": self.groups, **dict(zip(PEDIGREE, widths.T, strict=True))})


def _simplified(
    specification: Specification, new_names: list[str], imports: bool, ages: bool = True
) -> tuple[Model, list[str]]:
    taxa, model, populations = specification.taxa, specification.model, specification.taxa.populations
    merger = _Merger(taxa, stated_equilibrium(specification), new_names, imports and taxa.ecopath)
    stanzas = np.array(taxa.names)[populations.taxon]
    whole = {
        name: stanzas[populations.population == position].tolist()
        for position, name in enumerate(populations.names)
        if ages and merger.unchanged.issuperset(stanzas[populations.population == position])
    }
    components, fluxes = merger.components([name for own in whole.values() for name in own]), merger.fluxes()
    fed = {row["To"] for row in fluxes if row["Trophic"]}
    for name in (new for new, kind in zip(new_names, taxa.types, strict=True) if new and kind == "consumer"):
        if name not in fed:
            raise bad_input(f"the group '{name}'", "none of its prey is kept. Keep one, or leave it out too.")
    if IMPORT not in model.components and any(row["From"] == IMPORT for row in fluxes):
        components.append({"Component": IMPORT, "Inside": 0})
    if not fluxes:
        raise bad_input(model.name, "no flux joins the groups that are kept. Keep more of them.")
    tables = {"components": pd.DataFrame(components), "fluxes": pd.DataFrame(fluxes)}
    tables |= {"fates": merger.fates()} if taxa.ecopath else {}
    tables |= {"pedigree": merger.pedigree()} if table_of(model, "pedigree").rows else {}
    dropped = {old for old, new in zip(taxa.names, new_names, strict=True) if not new}
    remaining = merger.unchanged | ({row["Flux"] for row in fluxes} & set(model.fluxes))
    others, notes = pruned(
        specification, remaining, whole, {row["To"] for row in fluxes} & set(taxa.fishery), dropped
    )
    return model.with_tables(**tables, **others), notes
