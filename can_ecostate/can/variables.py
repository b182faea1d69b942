"""The unknowns of a model, and the names by which formulas reach them."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from can_constraints import Linear
from can_constraints.scope import Definition, Unusable
from can_ecostate.model.model import Model, flux_classes, series_of, table_of
from can_ecostate.model.schema import CAN_PARAMETERS


@dataclass(frozen=True)
class Web:
    """The unknowns run year by year: first the biomass of each inside component, then each flux."""

    model: Model

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.model.inside + self.model.fluxes

    @cached_property
    def size(self) -> int:
        return len(self.names) * len(self.model.years)

    @cached_property
    def series(self) -> dict[str, np.ndarray]:
        return series_of(self.model)

    @cached_property
    def classes(self) -> dict[str, np.ndarray]:
        return flux_classes(self.model)

    @cached_property
    def sources(self) -> np.ndarray:
        return np.array(table_of(self.model, "fluxes").texts("From"))

    @cached_property
    def sinks(self) -> np.ndarray:
        return np.array(table_of(self.model, "fluxes").texts("To"))

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        """RCaN's six parameters, and every other column of the components that holds a number."""
        table = table_of(self.model, "components")
        numeric = [
            name for name in table.columns if any(isinstance(cell, float) for cell in table.column(name))
        ]
        return tuple(filter(None, dict.fromkeys([*CAN_PARAMETERS, "Inside", *numeric])))

    def label(self, unknown: int) -> tuple[str, int]:
        """The name and the year of the unknown with this number."""
        year, position = divmod(unknown, len(self.names))
        return self.names[position], self.model.years[year]

    def in_words(self, unknown: int) -> str:
        """Such as "Cod in 1990"."""
        name, year = self.label(unknown)
        return f"{name} in {year}"

    def biomass(self, component: str) -> Linear:
        return self.unknown(self.model.inside.index(component))

    def flows(self, chosen: np.ndarray) -> Linear:
        """The sum of the fluxes that a mask chooses."""
        return self.total(len(self.model.inside) + np.flatnonzero(chosen))

    def flux(self, position: int) -> Linear:
        return self.unknown(len(self.model.inside) + position)

    def unknown(self, position: int) -> Linear:
        """The biomass or flux at this position of ``names``. Many formulas share it."""
        if position not in self._unknowns:
            self._unknowns[position] = self.total(np.array([position]))
        return self._unknowns[position]

    @cached_property
    def _unknowns(self) -> dict[int, Linear]:
        return {}

    def parameter(self, component: str, name: str) -> np.ndarray:
        """A parameter in each year, NaN where blank. A series named component + parameter overrides it."""
        series = self.overriding_series(component, name)
        if series:
            return self.series[series]
        table, row = table_of(self.model, "components"), self.model.components.index(component)
        cell = table.rows[row][table.columns.index(name)] if name in table.columns else None
        return np.full(len(self.model.years), cell if isinstance(cell, float | bool) else np.nan, float)

    def overriding_series(self, component: str, name: str) -> str | None:
        """The series that gives a parameter by year. Only RCaN's own parameters match in any letter case."""
        if component + name in self.series:
            return component + name
        return self._series_in_any_case.get((component + name).casefold()) if name in CAN_PARAMETERS else None

    @cached_property
    def _series_in_any_case(self) -> dict[str, str]:
        return {name.casefold(): name for name in self.series}

    def parameter_cell(self, component: str, name: str, year: int) -> str:
        """Where the parameter's value for the year at this position was typed."""
        series = self.overriding_series(component, name)
        if series:
            table = table_of(self.model, "series")
            return table.where(table.column("Year").index(self.model.years[year]), series)
        return table_of(self.model, "components").where(self.model.components.index(component), name)

    def definitions(self) -> dict[str, Definition]:
        """Every name of the constraint language but ``AEnd``. A user's own names win over derived ones."""
        model = self.model
        names: dict[str, Definition] = {}
        for prefix, chosen in {"": np.ones(len(model.fluxes), bool), **self.classes}.items():
            names[f"{prefix}Allflows"] = partial(self.flows, chosen)
            for component in model.components:
                names[f"{prefix}Inflows{component}"] = partial(self.flows, chosen & (self.sinks == component))
                names[f"{prefix}Outflows{component}"] = partial(
                    self.flows, chosen & (self.sources == component)
                )
        for component in model.components:
            names |= {
                component + name: partial(self.parameter, component, name) for name in self.parameter_names
            }
        names["Year"] = np.array(model.years, float)
        for name in table_of(model, "series").columns:
            if name not in ("", "Year"):
                names[name] = self.series.get(name, Unusable(f"the series '{name}' holds text, not numbers."))
        for component in model.components:
            outside = Unusable(f"'{component}' is outside the model, so it has no biomass. Use its fluxes.")
            names[component] = partial(self.biomass, component) if component in model.inside else outside
        names |= {name: partial(self.flux, position) for position, name in enumerate(model.fluxes)}
        aliases = table_of(model, "aliases")
        return names | dict(zip(aliases.texts("Alias"), aliases.texts("Formula"), strict=True))

    def total(self, positions: np.ndarray) -> Linear:
        """The yearly sum of the unknowns at these positions of ``names``."""
        starts = np.arange(len(self.model.years)) * len(self.names)
        return Linear.sum_of(starts[:, None] + positions, self.size)
