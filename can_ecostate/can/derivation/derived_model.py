"""From a mass-balance model to one that the sampler can run too."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from can_constraints import FormulaError, Scope, parse_years
from can_constraints.syntax import parse
from can_constraints.years import format_years
from can_ecostate.can.derivation.rows import Deriver
from can_ecostate.can.derivation.widths import Widths
from can_ecostate.can.dynamics import Dynamics
from can_ecostate.can.polytope import scope_of
from can_ecostate.can.variables import Web
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.cells import is_missing
from can_ecostate.model.model import Model, required, table_of, with_setting
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.results.fitted import Fit

_FITTED = "; catchabilities from a fit"


def derive(model: Model, widths: Widths | None = None, *, catchabilities_from: Fit | None = None) -> Model:
    """The model with the CaN parameters and constraints that it lacks, worked out from its own inputs.

    Nothing comes from a fit, unless one is given for the catchabilities; a comparison with it is then no
    longer independent. The result has the setting ``derived``, and a model with that setting comes back
    as it is.
    """
    if required(model)._setting("derived"):
        if widths not in (None, Widths()) or catchabilities_from is not None:
            raise bad_input(
                f"{model.name}, setting derived",
                "this model's constraints are derived already, so these options would do nothing. Edit its "
                "constraints, or give the options with the model that it came from.",
            )
        return model
    model, widths = _with_ageing(specify(model)), widths or Widths()
    specification = specify(model)
    state = stated_equilibrium(specification)
    web = Web(model.with_tables(components=_with_parameters(specification, state)))
    written, scope = table_of(model, "constraints"), scope_of(web, Dynamics(web))
    spoken: dict[str, set[int]] = {}
    for formula, years, active in zip(
        *map(written.texts, ("Constraint", "Time-range", "Active")), strict=True
    ):
        for name in names_in(formula, scope) if active != "FALSE" else ():
            with suppress(FormulaError):
                spoken.setdefault(name, set()).update(
                    model.years if is_missing(years) else parse_years(years)
                )
    warn_all(
        f"Your own constraints use {one.name} in {format_years(own)}, so none is derived from it there. They "
        "must bound it from both sides."
        for one in specification.series
        if (own := spoken.get(one.name, set()) & set(model.years))
    )
    deriver = Deriver(
        specification, state, web, widths, spoken, _catchabilities(specification, catchabilities_from)
    )
    added = pd.DataFrame(
        [
            (row.id, row.formula, row.years, 1, f"Derived. {row.comment}.")
            for row in deriver.rows()
            if row.id not in written.texts("Id")
        ],
        columns=["Id", "Constraint", "Time-range", "Active", "Comment"],
    )
    own = model.table("constraints").loc[:, lambda table: table.columns != ""]
    constraints = pd.concat([own.astype(object), added], ignore_index=True) if len(own) else added
    borrowed = catchabilities_from and any(
        row.kind == "catchability" for row in specification.parameters.estimated
    )
    marker = f"{widths}{_FITTED if borrowed else ''}"
    return with_setting(web.model.with_tables(constraints=constraints), "derived", marker)


def is_independent(model: Model) -> bool:
    """Whether its constraints owe nothing to a fit."""
    return _FITTED not in model._setting("derived")


def names_in(formula: str, scope: Scope, seen: frozenset[str] = frozenset()) -> Iterator[str]:
    """The names that a formula uses, through its aliases too, without their time prefixes."""
    with suppress(FormulaError):  # The sampler reports a faulty formula, with its cell.
        for node in parse(formula).walk():
            if node.kind == "name" and (found := scope.split(node.name)) and found[1] not in seen:
                yield found[1]
                if isinstance(definition := scope.names[found[1]], str):
                    yield from names_in(definition, scope, seen | {found[1]})


def _with_ageing(specification: Specification) -> Model:
    """The model with a non-trophic flux from each stanza to the next."""
    model, taxa, populations = specification.model, specification.taxa, specification.taxa.populations
    rows = []
    for stanza in np.flatnonzero(np.diff(populations.population) == 0):
        if stanza not in taxa.transfers.values():
            young, old = (taxa.names[taxon] for taxon in populations.taxon[stanza : stanza + 2])
            rows.append({"Flux": f"Ageing_{young}", "From": young, "To": old, "Trophic": 0})
    return model.with_tables(fluxes=pd.concat([model.table("fluxes"), pd.DataFrame(rows)])) if rows else model


def _with_parameters(specification: Specification, state: Equilibrium) -> pd.DataFrame:
    """The components, with blanks filled so that the balance is a steady state of the CaN dynamics too.

    That needs ``OtherLosses b = AssimilationE sum(Digestibility C) - PB EE b``. With the defaults
    ``AssimilationE = 1 - U`` and ``Digestibility = 1``, OtherLosses is ``(1 - U) QB - PB EE``: respiration
    plus the mortality that the web does not explain. A stanza's gain counts what ages in, less what ages out.
    An Ecopath balance is steady under its own catches, but for its accumulation.
    """
    model, taxa, web = specification.model, specification.taxa, Web(specification.model)
    values = {kind: own[0] for kind, own in state.values.items()}
    table = model.table("components")

    def filled(name: str, parameter: str, default: float) -> float:
        given = web.parameter(name, parameter)
        if not np.isnan(given).all():
            return float(np.nanmean(given))
        table[parameter] = table.get(parameter, pd.Series(np.nan, table.index)).astype(float)
        table.loc[model.components.index(name), parameter] = default
        return default

    for name, kind in zip(taxa.names, taxa.types, strict=True):
        if kind != "consumer" and np.isnan(web.parameter(name, "OtherLosses")).all():
            table.loc[model.components.index(name), "Inside"] = 0
    inside = table.loc[table["Inside"] == 1, "Component"].tolist()
    if not inside:
        raise bad_input(
            model.name, "it has no consumer inside, so there is nothing for the sampler to follow."
        )
    eaten = web.sources[np.isin(web.sinks, inside) & web.classes["Trophic"]]
    sources = dict(zip(model.fluxes, web.sources.tolist(), strict=True))
    digestibility = {name: filled(name, "Digestibility", 1.0) for name in dict.fromkeys(eaten.tolist())}
    for taxon, name in enumerate(taxa.names):
        if name in inside and taxa.consumers[taxon]:
            meals = np.flatnonzero(taxa.predator == taxon)
            food = sum(
                state.consumption[0, meal] * digestibility[sources[taxa.meals[meal]]] for meal in meals
            )
            gain = filled(name, "AssimilationE", 1 - values["unassimilated"][taxon]) * food
            for stanza in taxa.transfers.values():
                assert state.cells is not None
                young, old = taxa.populations.taxon[stanza : stanza + 2]
                gain += state.cells.ageing[0, stanza] * (int(taxon == old) - int(taxon == young))
            filled(
                name,
                "OtherLosses",
                gain / values["biomass"][taxon] - values["pb"][taxon] * values["ee"][taxon],
            )
    return table


def _catchabilities(specification: Specification, fitted: Fit | None) -> dict[str, float]:
    names, parameters = [one.name for one in specification.series], specification.parameters
    known = dict(zip(names, parameters.stated["catchability"].tolist(), strict=True))
    for row in (row for row in parameters.estimated if row.kind == "catchability"):
        if fitted is not None and row.label not in fitted.estimates["parameter"]:
            raise bad_input(fitted.model.name, f"its fit has no {row.label}. Give a fit of this model.")
        for slot in row.slots:
            del known[names[slot]]
            if fitted is not None:
                known[names[slot]] = fitted.estimates["estimate"].sel(parameter=row.label).item()
    return known
