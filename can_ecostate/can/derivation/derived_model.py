"""From a mass-balance model to one that the sampler can run too."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from can_constraints import FormulaError, Scope, parse_years
from can_constraints.syntax import parse
from can_constraints.years import format_years, years_for_r
from can_ecostate.can.derivation.parameters import derived_parameters
from can_ecostate.can.derivation.rows import Derived, Deriver
from can_ecostate.can.derivation.slack import with_slack
from can_ecostate.can.derivation.widths import Widths
from can_ecostate.can.dynamics import Dynamics
from can_ecostate.can.polytope import scope_of
from can_ecostate.can.soft_observations import has_soft_observations, is_weighed, observation_id
from can_ecostate.can.variables import Web
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.cells import is_missing
from can_ecostate.model.model import Model, required, table_of, with_rows, with_setting
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.results.fitted import Fit

_FITTED = "; catchabilities from a fit"


def derive(
    model: Model, widths: Widths | None = None, *, catchabilities_from: Fit | None = None, soft: bool = False
) -> Model:
    """Give a mass-balance model the CaN parameters and constraints that follow from its own inputs.

    The derived model can be sampled. Biomasses, intakes and diets stay near the balance, and each observed
    series bounds what it observes. No functional response is assumed. `check`, `bounds` and `sample`
    derive a mass-balance model by themselves: call this to see the rows, edit them, or set their widths.

    Parameters
    ----------
    model : Model
        A model with a mass balance. The CaN parameters and constraints that it has are kept.
    widths : Widths, optional
        How much room the constraints leave. The default is ``Widths()``; a comparison takes
        ``Widths.wide()``.
    catchabilities_from : Fit, optional
        A fit of this model, whose estimated catchabilities are taken as known. A comparison with that fit
        is then no longer independent. By default nothing comes from a fit, and a series whose catchability
        is estimated bounds only a trend.
    soft : bool, default False
        Count the observations by their likelihood, with any estimated catchability free, in place of a band
        around each. The model gets the setting ``observations`` = ``soft``.

    Returns
    -------
    Model
        With AssimilationE, Digestibility and OtherLosses filled in, a flux of ageing between stanzas, and
        further constraints, whose comments begin with "Derived". Producers and detritus that have no
        OtherLosses are put outside. With slack, each consumer gains an inflow of the class ``Slack``. It has
        the setting ``derived``, and a model with that setting comes back as it is.

    Raises
    ------
    InputError
        If the mass balance is faulty, no consumer is inside, or the fit lacks a catchability; or if the
        model is derived already, and other widths or a fit are given.

    Warns
    -----
    ModelWarning
        If the model's own constraints use an observed series, so that none is derived from it in some years.

    Notes
    -----
    The blank parameters are chosen so that the mass balance is a steady state of CaN's dynamics
    (Planque et al. 2022) too. By default AssimilationE is ``1 - Unassimilated`` and Digestibility is 1, so
    that OtherLosses is ``(1 - Unassimilated) QB - PB EE``.

    Examples
    --------
    >>> from can_ecostate import Widths, derive, get_case, read_model
    >>> _ = get_case("six_taxa", "web")
    >>> derived = derive(read_model("web"), Widths(biomass_factor=4))
    >>> derived.inside
    ('PelagicConsumer', 'BenthicConsumer', 'PelagicPredator', 'BenthicPredator')
    >>> derived.table("constraints").set_index("Id").loc["band_PelagicPredator", "Constraint"]
    '1 / 4 <= PelagicPredator <= 1 * 4'
    """
    is_soft_already = has_soft_observations(required(model))
    if model._setting("derived"):
        if (
            widths not in (None, Widths())
            or catchabilities_from is not None
            or (soft and not is_soft_already)
        ):
            raise bad_input(
                f"{model.name}, setting derived",
                "this model's constraints are derived already, so these options would do nothing. Edit its "
                "constraints, or give the options with the model that it came from.",
            )
        return model
    widths, soft = widths or Widths(), soft or is_soft_already
    if soft and (widths.index_sds, widths.catch_sds) != (Widths.index_sds, Widths.catch_sds):
        raise bad_input("soft", "soft observations have no bands. Leave out their numbers of SDs.")
    model = _with_ageing(specify(model))
    specification = specify(model)
    state = stated_equilibrium(specification)
    components, slack_rates = derived_parameters(specification, state, widths)
    web = Web(model.with_tables(components=components))
    constrained_years = _constrained_years(model, scope_of(web, Dynamics(web)))
    _warn_of_constrained_series(specification, constrained_years)
    _warn_of_effects_on_catchability(specification)
    _warn_of_immigration(specification, web.model.inside)
    catchabilities = _known_catchabilities(specification, catchabilities_from)
    bands = replace(widths, index_sds=np.inf, catch_sds=np.inf) if soft else widths
    deriver = Deriver(specification, state, web, bands, constrained_years, catchabilities)
    widened, slack_rows = with_slack(web.model, slack_rates)
    _warn_of_slack_in_sums(slack_rates, constrained_years)
    constraints = _constraints_with(model, [*deriver.rows(), *slack_rows])

    setting = str(widths)
    if catchabilities_from and any(row.kind == "catchability" for row in specification.parameters.estimated):
        setting += _FITTED
        if soft:
            widened = _with_catchabilities_fixed(widened, specification, catchabilities)
    derived = with_setting(widened.with_tables(constraints=constraints), "derived", setting)
    return _with_soft_observations(derived, specification, constrained_years) if soft else derived


def _with_catchabilities_fixed(model: Model, specification: Specification, known: dict[str, float]) -> Model:
    """Soft observations read theirs from the table of parameters."""
    table = model.table("parameters").astype(object)
    for row in specification.parameters.estimated:
        if row.kind == "catchability":
            table.loc[row.number, ["Value", "Estimate"]] = known[specification.series[row.slots[0]].name], 0
    return model.with_tables(parameters=table)


def _warn_of_effects_on_catchability(specification: Specification) -> None:
    warn_all(
        [
            f"The constraints take each index as it stands, and leave out the {effect.row.label}."
            for effect in specification.effects
            if effect.on == "catchability"
        ]
    )


def _warn_of_immigration(specification: Specification, inside: tuple[str, ...]) -> None:
    taxa = specification.taxa
    names = [name for name in np.array(taxa.names)[taxa.budget.immigration > 0] if name in inside]
    if names:
        warn_all(
            [
                f"The immigration of {', '.join(names)} is taken off the derived OtherLosses, so here it "
                "rises and falls with the biomass. For a steady inflow, add a flux and a constraint."
            ]
        )


def _warn_of_slack_in_sums(groups: Iterable[str], constrained_years: dict[str, set[int]]) -> None:
    names = [name for group in groups for name in (f"Inflows{group}", f"{group}OtherLosses")]
    used = [name for name in [*names, *(["Allflows"] if names else [])] if name in constrained_years]
    if used:
        warn_all(
            [
                f"Your own constraints use {', '.join(used)}, which the slack adds to. For a group's food "
                "alone, write TrophicInflows before its name."
            ]
        )


def _with_soft_observations(
    model: Model, specification: Specification, constrained_years: dict[str, set[int]]
) -> Model:
    """They are switched off in the years in which the user's constraints use their series."""
    model = with_setting(model, "observations", "soft")
    off = [
        (observation_id(series), years_for_r(sorted(constrained_years[series.name])))
        for series in specification.series
        if constrained_years.get(series.name) and is_weighed(specification, series)
    ]
    return with_rows(model, switched_off=pd.DataFrame(off, columns=["Id", "Time-range"])) if off else model


def is_independent(model: Model) -> bool:
    """Whether its constraints owe nothing to a fit."""
    return _FITTED not in model._setting("derived")


def names_in(formula: str, scope: Scope, seen: frozenset[str] = frozenset()) -> Iterator[str]:
    """Yield the names that a formula uses, through its aliases too, without their time prefixes."""
    with suppress(FormulaError):  # The sampler reports a faulty formula, with its cell.
        for node in parse(formula).walk():
            prefix_and_name = scope.split(node.name) if node.kind == "name" else None
            if not prefix_and_name:
                continue
            _, name = prefix_and_name
            if name not in seen:
                yield name
                definition = scope.names[name]
                if isinstance(definition, str):  # An alias.
                    yield from names_in(definition, scope, seen | {name})


def _constrained_years(model: Model, scope: Scope) -> dict[str, set[int]]:
    """For each name, the years in which an active constraint of the user's uses it."""
    written = table_of(model, "constraints")
    columns = map(written.texts, ("Constraint", "Time-range", "Active"))
    years_by_name: dict[str, set[int]] = {}
    for formula, time_range, active in zip(*columns, strict=True):
        if active == "FALSE":
            continue
        for name in names_in(formula, scope):
            years = years_by_name.setdefault(name, set())
            with suppress(FormulaError):
                years.update(model.years if is_missing(time_range) else parse_years(time_range))
    return years_by_name


def _warn_of_constrained_series(specification: Specification, constrained_years: dict[str, set[int]]) -> None:
    messages = []
    for series in specification.series:
        years = constrained_years.get(series.name, set()) & set(specification.model.years)
        if years:
            messages.append(
                f"Your own constraints use {series.name} in {format_years(years)}, so none is derived from "
                "it there. They must bound it from both sides."
            )
    warn_all(messages)


def _constraints_with(model: Model, rows: Iterable[Derived]) -> pd.DataFrame:
    """The user's constraints, and then the derived rows whose ids are still free."""
    taken_ids = table_of(model, "constraints").texts("Id")
    added = pd.DataFrame(
        [
            (row.id, row.formula, row.years, 1, f"Derived. {row.comment}.")
            for row in rows
            if row.id not in taken_ids
        ],
        columns=["Id", "Constraint", "Time-range", "Active", "Comment"],
    )
    written = model.table("constraints").loc[:, lambda table: table.columns != ""]
    return pd.concat([written.astype(object), added], ignore_index=True) if len(written) else added


def _with_ageing(specification: Specification) -> Model:
    """The model with a non-trophic flux from each stanza to the next."""
    model, taxa, populations = specification.model, specification.taxa, specification.taxa.populations
    rows = []
    for stanza in np.flatnonzero(np.diff(populations.population) == 0):
        if stanza not in taxa.transfers.values():
            young, old = (taxa.names[taxon] for taxon in populations.taxon[stanza : stanza + 2])
            rows.append({"Flux": f"Ageing_{young}", "From": young, "To": old, "Trophic": 0})
    return model.with_tables(fluxes=pd.concat([model.table("fluxes"), pd.DataFrame(rows)])) if rows else model


def _known_catchabilities(specification: Specification, fitted: Fit | None) -> dict[str, float]:
    """By series: those that are fixed, and with a fit, those that it estimated."""
    names = [series.name for series in specification.series]
    parameters = specification.parameters
    known = dict(zip(names, parameters.stated["catchability"].tolist(), strict=True))
    for row in (row for row in parameters.estimated if row.kind == "catchability"):
        if fitted is not None and row.label not in fitted.estimates["parameter"]:
            raise bad_input(fitted.model.name, f"its fit has no {row.label}. Give a fit of this model.")
        for slot in row.slots:
            del known[names[slot]]
            if fitted is not None:
                known[names[slot]] = fitted.estimates["estimate"].sel(parameter=row.label).item()
    return known
