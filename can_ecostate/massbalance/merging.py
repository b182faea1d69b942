"""The tables of a food web whose groups are merged or left out, weighted so as to conserve its flows."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.model.model import table_of, unique_name
from can_ecostate.parameters.columns import heading
from can_ecostate.parameters.ecopath_terms import fates_of
from can_ecostate.parameters.pedigree import PEDIGREE, read_pedigree
from can_ecostate.parameters.taxa import IMPORT, Taxa


@dataclass(frozen=True, eq=False)
class Merger:
    """``new_names`` has each taxon's group, or is empty for one that is left out.

    With ``imports``, the food and detritus that came from those left out now come from outside.
    """

    taxa: Taxa
    state: Equilibrium
    new_names: list[str]
    imports: bool

    @cached_property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self.new_names)))

    @cached_property
    def members(self) -> np.ndarray:
        """(groups, taxa), with 1 where the taxon is in the group."""
        return (np.array(self.groups, str)[:, None] == np.array(self.new_names)).astype(float)

    @cached_property
    def new_name_of(self) -> dict[str, str]:
        return dict(zip(self.taxa.names, self.new_names, strict=True))

    @cached_property
    def unchanged(self) -> set[str]:
        """The taxa that are a group by themselves, under the same name."""
        return {old for old, new in self.new_name_of.items() if old == new and self.new_names.count(new) == 1}

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """Those of the balance, with each taxon's yearly ``intake`` and its ``waste`` and dead matter."""
        values = self.state.first_values
        intake = values["qb"] * values["biomass"]
        waste = (
            values["unassimilated"] * intake * self.taxa.intake_share
            + self.state.residual[0] * values["biomass"]
        )
        return values | {"intake": intake, "waste": waste}

    @cached_property
    def consumption(self) -> dict[str, float]:
        """By the name of each meal."""
        return dict(zip(self.taxa.meals, self.state.consumption[0], strict=True))

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted mean over each group's members; a plain one where all weights are 0."""
        weights = self.members * np.maximum(weights, 1e-300)
        return (weights / weights.sum(axis=1, keepdims=True)) @ values

    def components(self, stanzas: Collection[str]) -> list[dict]:
        """The rows of the new table. A group takes its first member's place; ``stanzas`` stay as they are."""
        model, columns = self.taxa.model, self._group_columns()
        table = table_of(model, "components")
        first_members = self.members.argmax(axis=1)
        group_starting_at = {self.taxa.names[taxon]: group for group, taxon in enumerate(first_members)}
        rows = []
        for name, old_row in zip(model.components, model.table("components").to_dict("records"), strict=True):
            if name in stanzas or name not in self.taxa.names:
                rows.append(old_row)
            elif name in group_starting_at:
                group = group_starting_at[name]
                kept_columns = old_row if name in self.unchanged else ("Inside", heading(table, "Type"))
                row: dict = {"Component": self.groups[group]}
                row |= {column: old_row[column] for column in kept_columns}
                for column, by_group in columns.items():
                    # A 0 is left blank, but for Unassimilated, where a blank would mean the default.
                    row[heading(table, column)] = by_group[group] or (
                        0 if column == "Unassimilated" else None
                    )
                rows.append(row)
        return rows

    def _group_columns(self) -> dict[str, np.ndarray]:
        taxa, values, budget = self.taxa, self.values, self.taxa.budget
        whole_intake = values["intake"] * taxa.intake_share
        columns = {
            "Biomass": self.members @ values["biomass"],
            "PB": self.mean(values["pb"], values["biomass"]),
            "QB": self.mean(np.where(taxa.consumers, values["qb"], 0), values["biomass"]),
            "EE": np.zeros(len(self.groups)),
            "Unassimilated": self.mean(values["unassimilated"], whole_intake),
        }
        if not taxa.ecopath:
            return columns
        is_now_outside = (self.members.sum(axis=0) == 0) & self.imports
        waste = np.where(is_now_outside, values["waste"], 0)
        removals = np.where(is_now_outside[taxa.caught], budget.removals, 0)
        supply = budget.supply.copy()
        supply[taxa.pools] += waste @ budget.fates + removals @ budget.returned
        # Rates become flows, which can be summed.
        for column, by_taxon in (
            ("Immigration", budget.immigration),
            ("Emigration", self.state.emigration[0] * values["biomass"]),
        ):
            if by_taxon.any():
                columns[column] = self.members @ by_taxon
        for column, rates in (
            ("BioAccRate", budget.accumulation_rate),
            ("EmigrationRate", budget.emigration_rate),
        ):
            if rates.any():
                columns[column] = np.zeros(len(self.groups))
        return columns | {
            "BioAcc": self.members @ self.state.accumulation[0],
            "DetInput": self.members @ np.maximum(supply, 0),
            "Autotrophy": self.mean(np.where(taxa.consumers, budget.autotrophy, 0), whole_intake),
        }

    def fluxes(self) -> list[dict]:
        """The rows of the new table."""
        taxa, model = self.taxa, self.taxa.model
        table, bundles = table_of(model, "fluxes"), self._bundled_fluxes()
        eaten = [sum(self.consumption.get(part["Flux"], 0) for part in parts) for parts in bundles.values()]
        food_of: dict[str, float] = {}
        for (_, sink, _), amount in zip(bundles, eaten, strict=True):
            food_of[sink] = food_of.get(sink, 0) + amount
        diet_sums = self._diet_sums()
        taken_names = {*model.components, *model.fluxes, *self.groups}
        rows = []
        for ((source, sink, _), parts), amount in zip(bundles.items(), eaten, strict=True):
            first = parts[0]
            if len(parts) == 1 and self._keeps_its_ends(first):
                row = dict(first)
            else:
                name = unique_name(f"{source}_{sink}", taken_names)
                row = {"Flux": name, "From": source, "To": sink, "Trophic": first["Trophic"]}
            if first["Flux"] in taxa.meals:
                row["Diet"] = amount / food_of[sink] * diet_sums[self.groups.index(sink)]
            elif taxa.ecopath and first["Flux"] in taxa.catches:
                catches = [taxa.catches.index(part["Flux"]) for part in parts]
                row[heading(table, "Landings")] = taxa.budget.landings[catches].sum()
                row[heading(table, "Discards")] = taxa.budget.discards[catches].sum()
                row.pop(heading(table, "DiscardMortality"), None)  # Those are the dead ones already.
            rows.append(row)
        return rows

    def _keeps_its_ends(self, flux: dict) -> bool:
        return all(end in self.unchanged or end not in self.new_name_of for end in (flux["From"], flux["To"]))

    def _bundled_fluxes(self) -> dict[tuple[str, str, str], list[dict]]:
        """The old rows that make up each new flux, under its source, its sink and a label.

        The label is the name of a flux that stays apart from others with the same ends, and otherwise "".
        """
        bundles: dict[tuple[str, str, str], list[dict]] = {}
        for row in self.taxa.model.table("fluxes").to_dict("records"):
            name = row["Flux"]
            source, sink = (self.new_name_of.get(end, end) for end in (row["From"], row["To"]))
            is_meal = name in self.consumption
            if is_meal and self.imports and not source:
                source = IMPORT
            keeps_its_ends = self._keeps_its_ends(row)
            if source and sink and (keeps_its_ends or name in self.taxa.fluxes):
                label = name if keeps_its_ends and not is_meal else ""
                bundles.setdefault((source, sink, label), []).append(row)
        return bundles

    def _diet_sums(self) -> np.ndarray:
        """What each group's diet must sum to, for it to eat as much as its members did."""
        intake = self.values["intake"]
        eaten = self.members @ (intake * self.taxa.eaten_share)
        eaten_on_a_full_diet = self.members @ (
            intake * (1 if self.taxa.ewe else 1 - self.taxa.budget.autotrophy)
        )
        return eaten / np.maximum(eaten_on_a_full_diet, 1e-300)

    def fates(self) -> pd.DataFrame:
        """The new table, with a row for each pair of a group or a fishery and a pool."""
        taxa = self.taxa
        old_fates = fates_of(taxa.model, dict(zip(taxa.names, taxa.types, strict=True)))
        shares_of = dict(zip(self.groups, self.mean(taxa.budget.fates, self.values["waste"]), strict=True))
        shares_of |= {name: shares for name, shares in old_fates.items() if name in taxa.fishery}
        rows = []
        for name, shares in shares_of.items():
            for group, old_pools in zip(self.groups, self.members[:, taxa.pools], strict=True):
                if old_pools.any():
                    rows.append((name, group, min(1.0, shares @ old_pools)))
        return pd.DataFrame(rows, columns=["Component", "Pool", "Share"])

    def pedigree(self) -> pd.DataFrame:
        """The new table, weighted by biomass."""
        widths = self.mean(np.nan_to_num(read_pedigree(self.taxa)).T, self.values["biomass"])
        return pd.DataFrame({"Component": self.groups, **dict(zip(PEDIGREE, widths.T, strict=True))})
