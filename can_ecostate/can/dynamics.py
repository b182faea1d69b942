"""How biomass passes from one year to the next."""

from functools import partial

import numpy as np

from can_constraints import FormulaError, Linear, Scope
from can_constraints.linear import combine
from can_constraints.rows import linear_vector
from can_constraints.scope import Definition, Unusable
from can_ecostate.can.variables import Web
from can_ecostate.errors import Problem
from can_ecostate.model.cells import folded
from can_ecostate.model.model import table_of

_CONTRIBUTORS = ("component", "inflows", "outflows")
_STANDARD = (
    "exp(-OtherLosses) * Component",
    "(1 - exp(-OtherLosses)) / OtherLosses"
    " * sum(Inflow * ifelse(Trophic, AssimilationE * Digestibility_source, 1))",
    "-(1 - exp(-OtherLosses)) / OtherLosses * sum(Outflow)",
)


class Dynamics:
    """The three formulas that add up to next year's biomass: the Dynamics table's, or else the standard ones.

    The standard ones (Planque et al. 2022) are, with mu the other losses,

        B[i, t+1] = exp(-mu) B[i, t] + (1 - exp(-mu)) / mu * (gains[i, t] - outflows[i, t])

    where a trophic inflow gains its size times the eater's assimilation and the prey's
    digestibility, and any other inflow its full size. ``problems`` collects what is wrong.
    """

    def __init__(self, web: Web) -> None:
        self._web = web
        self._table = table_of(web.model, "dynamics")
        self.generic = bool(self._table.rows)
        self.problems: list[Problem] = []
        labels = [folded(cell).rstrip("s") for cell in self._table.column("Contributor")]
        wanted = [name.rstrip("s") for name in _CONTRIBUTORS]
        # The table's row for each contributor: by its label if all three are known, or else in order.
        self._rows = [labels.index(name) for name in wanted] if set(labels) == set(wanted) else [0, 1, 2]
        if self.generic and len(labels) != len(wanted):
            advice = "Give one each for component, inflows and outflows."
            self.problems.append(
                Problem(self._table.source, f"there are {len(labels)} rows, not 3. {advice}")
            )
            self._rows = []

    def next_biomass(self, component: str, left_out: np.ndarray | None = None) -> Linear:
        """Entry t is B[t+1], without the fluxes of the mask ``left_out``. The last year's is missing."""
        web = self._web
        terms = []
        counted = np.ones(len(web.sinks), bool) if left_out is None else ~left_out
        for contributor, row in zip(_CONTRIBUTORS, self._rows, strict=False):
            formula = self._table.texts("Equation")[row] if self.generic else _STANDARD[row]
            try:
                vector = linear_vector(formula, self._scope(component, contributor, counted))
            except FormulaError as error:
                if self.generic:
                    cell = self._table.where(row, "Equation")
                else:
                    cell = web.parameter_cell(component, "OtherLosses", 0)
                self.problems += [Problem(cell, str(fault)) for fault in error.faults]
            else:
                terms.append((np.ones(1), vector))
        years = len(web.model.years)
        missing_last_year = np.where(np.arange(years) == years - 1, np.nan, 0.0)
        return combine([*terms, (missing_last_year, None)], years, web.size)

    def _scope(self, component: str, contributor: str, counted: np.ndarray) -> Scope:
        """The names in one contributor's formula. In those for fluxes, ``sum`` runs over the fluxes."""
        web, years = self._web, self._web.model.years
        names: dict[str, Definition] = {"TRUE": np.ones(len(years)), "FALSE": np.zeros(len(years))}
        names |= {name: partial(self._needed, component, name) for name in web.parameter_names}
        names["Component"] = partial(web.biomass, component)
        if contributor == "component":
            return Scope(years, web.size, names)
        flux_word, ends = ("Inflow", web.sinks) if contributor == "inflows" else ("Outflow", web.sources)
        members = []
        for position in np.flatnonzero((ends == component) & counted).tolist():
            flux_names: dict[str, Definition] = {flux_word: partial(web.flux, position)}
            flux_names |= {
                name: np.full(len(years), float(flags[position])) for name, flags in web.classes.items()
            }
            for name in web.parameter_names:
                flux_names[f"{name}_source"] = partial(self._needed, str(web.sources[position]), name)
                flux_names[f"{name}_sink"] = partial(self._needed, str(web.sinks[position]), name)
            members.append(Scope(years, web.size, names | flux_names))
        names[flux_word] = Unusable(f"{flux_word} stands for several fluxes. Put it inside sum(...).")
        return Scope(years, web.size, names, members)

    def _needed(self, component: str, name: str) -> np.ndarray:
        """A parameter that the dynamics cannot do without, except in the last year."""
        values = self._web.parameter(component, name)
        blank = np.flatnonzero(np.isnan(values[:-1]))
        if len(blank):
            where = self._web.parameter_cell(component, name, blank[0])
            self.problems.append(Problem(where, f"the dynamics need a number for the {name} of {component}."))
        return np.where(np.isnan(values), 1.0, values)
