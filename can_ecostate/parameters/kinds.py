"""The kinds of parameter: one record for each word that the column Parameter can hold.

A new kind needs a record here, a line in the manual, and its use, as ``values["its_name"]``. Reading,
checking, defaults, priors and estimation all follow from the record.
"""

from dataclasses import dataclass
from enum import Enum, Flag, auto

import numpy as np

from can_ecostate.parameters.priors import (
    ABOVE_ONE,
    CORRELATION,
    LOG,
    LOGIT,
    NATURAL,
    STEEPNESS,
    Prior,
    Scale,
)

# Ecosim's handling time, at which a predator is all but never full.
ECOSIM_HANDLING = 1000.0


class Target(Enum):
    """What the column Target may name. The values are the words of the messages."""

    TAXON = "a component with a Type"
    CONSUMER = "a consumer"
    LIVING = "a consumer or a producer"
    PRODUCER = "a producer"
    EATING = "a consumer or a flux with a Diet"
    MEAL = "a flux with a Diet"
    LINK = "a consumer, a producer or a flux with a Diet"
    CATCH = "a catch"
    FISHING = "a catch or a fishery"
    SERIES = "a series of the observations"
    INDEX = "an index of the observations"
    POPULATION = "a population"


class Role(Flag):
    """What sets a kind apart. Join several with ``|``."""

    NONE = 0
    DEVIATION_SD = auto()  # The size of yearly random deviations; 0 is none.
    OBSERVATION_SD = auto()  # The size of a series' errors.
    YEARLY = auto()  # Has a value for each year, and takes no place in a vector of estimates.
    OVERRIDE = auto()  # Follows from the balance, unless a row gives or estimates it.
    RESPONSE = auto()  # Shapes a link's functional response, and has terms NAME_prey and NAME_predator.
    OPT_IN = auto()  # A row switches something on, so it must give a value or ask for an estimate.
    NEEDS_VALUE = auto()  # A population's row must give a value, if only as a start.
    NEVER_ESTIMATED = auto()  # A fit cannot estimate it.


@dataclass(frozen=True)
class Range:
    """The values that a table may give. ``is_share`` is for what people tend to write as a percentage."""

    lowest: float
    highest: float = np.inf
    includes_lowest: bool = False
    includes_highest: bool = False
    is_share: bool = False


@dataclass(frozen=True)
class Kind:
    """One kind of parameter.

    It is estimated on its ``scale``, and its values lie inside that scale's range unless ``allowed`` says
    otherwise. The ``default`` holds where no table gives a value; NaN is none. A kind with ``needs_data``
    is estimated for each population that has those data at age, "counts" or "weights". A fit gives the
    ``default_prior``, which must be normal on its scale, to an estimate that has none of its own.
    """

    name: str
    meaning: str
    target: Target
    scale: Scale
    default: float = np.nan
    allowed: Range | None = None
    roles: Role = Role.NONE
    needs_data: str | None = None
    default_prior: Prior | None = None

    def range_fault(self, value: float) -> str:
        """Why the parameter cannot have this value; empty if it can."""
        allowed = self.allowed or Range(self.scale.lowest, self.scale.highest)
        lowest, highest = allowed.lowest, allowed.highest
        too_high = value > highest or (value == highest and not allowed.includes_highest)
        high_enough = value > lowest or (value == lowest and allowed.includes_lowest)
        if high_enough and not too_high:
            return ""
        if allowed.is_share:
            return f"the share {value:g} is not from {lowest:g} to under {highest:g}. Write 20% as 0.2."
        if too_high:
            return f"the {self.name} is {value:g}. Give a value between {lowest:g} and {highest:g}."
        return f"the {self.name} is {value:g}. Give a value above {lowest:g}."


_ZERO_OR_MORE = Range(0, includes_lowest=True)
_DEVIATION = Role.DEVIATION_SD | Role.OPT_IN
_WEAK_SD = Prior(logged=True, centre=0.3, sd=1.5, origin=0.0)
_WEAK_CORRELATION = Prior(logged=False, centre=0.0, sd=1.0, origin=0.0)
# The terms of a prey and a predator that have no row add up to Ecosim's defaults.
_HANDLING_TERM = np.log(ECOSIM_HANDLING - 1) / 2

# fmt: off
_RECORDS = (
    # The mass balance. The tables of components and fluxes give these too.
    Kind("biomass", "Biomass at equilibrium",
         Target.TAXON, LOG),
    Kind("pb", "Production over biomass, a year",
         Target.TAXON, LOG),
    Kind("qb", "Consumption over biomass, a year",
         Target.CONSUMER, LOG),
    Kind("ee", "Ecotrophic efficiency: the share of production that the model accounts for",
         Target.TAXON, NATURAL, allowed=_ZERO_OR_MORE),
    Kind("unassimilated", "The share of food that is not assimilated",
         Target.CONSUMER, LOGIT, default=0.2, allowed=Range(0, 1, includes_lowest=True, is_share=True)),
    Kind("diet", "A prey's share of its predator's food, before rescaling",
         Target.MEAL, LOG),

    # The dynamics.
    Kind("initial_ratio", "The first year's biomass over that at equilibrium",
         Target.TAXON, LOG, default=1.0, default_prior=Prior(logged=True, centre=1.0, sd=1.0, origin=0.0)),
    Kind("vulnerability", "Near 1, prey limit what is eaten; when large, predators do",
         Target.LINK, ABOVE_ONE, default=2.0, allowed=Range(1, includes_lowest=True), roles=Role.RESPONSE,
         default_prior=Prior(logged=True, centre=1.0, sd=2.0, origin=1.0)),
    Kind("handling", "The most that a predator can eat, over what it eats at equilibrium",
         Target.LINK, ABOVE_ONE, default=np.inf, roles=Role.RESPONSE),
    Kind("switching", "The power of the prey's relative biomass in the functional response",
         Target.LINK, LOG, default=1.0, allowed=_ZERO_OR_MORE, roles=Role.RESPONSE),
    Kind("vulnerability_prey", "The prey's term in log(vulnerability - 1)",
         Target.TAXON, NATURAL, default=0.0),
    Kind("handling_prey", "The prey's term in log(handling - 1)",
         Target.TAXON, NATURAL, default=_HANDLING_TERM),
    Kind("vulnerability_predator", "The predator's term in log(vulnerability - 1)",
         Target.LIVING, NATURAL, default=0.0),
    Kind("handling_predator", "The predator's term in log(handling - 1)",
         Target.LIVING, NATURAL, default=_HANDLING_TERM),
    Kind("switching_prey", "The prey's term in switching",
         Target.TAXON, LOG, default=0.5, allowed=_ZERO_OR_MORE),
    Kind("switching_predator", "The predator's term in switching",
         Target.LIVING, LOG, default=0.5, allowed=_ZERO_OR_MORE),
    Kind("foraging_adjustment", "How fast a group changes its time spent feeding, to keep its ration",
         Target.LIVING, LOGIT, default=0.0, allowed=Range(0, 1, includes_lowest=True, includes_highest=True),
         roles=Role.OPT_IN | Role.NEVER_ESTIMATED),
    Kind("forcing", "A yearly factor on a predator's search, or on a producer's growth",
         Target.LINK, LOG, roles=Role.YEARLY | Role.NEVER_ESTIMATED),
    Kind("growth_efficiency", "Production over consumption",
         Target.CONSUMER, LOG, roles=Role.OVERRIDE),
    Kind("residual_mortality", "Deaths a year that neither predators nor fleets cause",
         Target.LIVING, NATURAL, roles=Role.OVERRIDE),

    # Observations, and random deviations.
    Kind("catchability", "A series over what it measures",
         Target.SERIES, LOG, default=1.0),
    Kind("observation_sd", "The SD of a series' errors; the table of observations gives it too",
         Target.SERIES, LOG, roles=Role.OBSERVATION_SD, default_prior=_WEAK_SD),
    Kind("process_sd", "The SD of yearly process errors",
         Target.TAXON, LOG, default=0.0, allowed=_ZERO_OR_MORE, roles=_DEVIATION,
         default_prior=_WEAK_SD),
    Kind("consumption_sd", "The SD of yearly deviations in the log of what a consumer eats, or of a meal",
         Target.EATING, LOG, default=0.0, allowed=_ZERO_OR_MORE, roles=_DEVIATION,
         default_prior=_WEAK_SD),
    Kind("autocorrelation", "The correlation of one year's process error with the next",
         Target.TAXON, CORRELATION, default=0.0, roles=Role.OPT_IN, default_prior=_WEAK_CORRELATION),
    Kind("consumption_autocorrelation", "The same for deviations in consumption",
         Target.EATING, CORRELATION, default=0.0, roles=Role.OPT_IN, default_prior=_WEAK_CORRELATION),

    # Fishing.
    Kind("selectivity", "A catch's fishing rate over that of its fleet",
         Target.CATCH, LOG, default=1.0, allowed=_ZERO_OR_MORE, roles=Role.OPT_IN),
    Kind("fishing_rate", "Catch over biomass, a year",
         Target.FISHING, LOG, roles=Role.YEARLY),
    Kind("effort", "A multiple of the base year's fishing rate",
         Target.FISHING, LOG, roles=Role.YEARLY),

    # Populations with ages. A weight or a slope of 0 stands for none.
    Kind("stanza_mortality", "A stanza's total mortality a year, in place of its PB",
         Target.CONSUMER, LOG, roles=Role.OVERRIDE),
    Kind("population_growth", "The population's rate of increase in the base year",
         Target.POPULATION, NATURAL, default=0.0),
    Kind("recruitment_power", "The power of relative egg production in Rpath's recruitment",
         Target.POPULATION, LOG, default=1.0, allowed=_ZERO_OR_MORE),
    Kind("growth_d", "Intake goes as weight to this power",
         Target.POPULATION, LOGIT, default=2 / 3),
    Kind("steepness", "Of the Beverton-Holt curve",
         Target.POPULATION, STEEPNESS, default=1 / 3, allowed=Range(0.2, 1, includes_highest=True)),
    Kind("selectivity_a50", "The age that the samples select by half",
         Target.POPULATION, NATURAL, default=1.0, needs_data="counts"),
    Kind("selectivity_scale", "The width of the samples' logistic selectivity, in years",
         Target.POPULATION, NATURAL, default=1.0, allowed=Range(0), needs_data="counts"),
    Kind("growth_k", "The von Bertalanffy rate for length",
         Target.POPULATION, LOG, roles=Role.NEEDS_VALUE),
    Kind("maturity_age", "The age at maturity, in years",
         Target.POPULATION, LOG, default=0.0, roles=Role.NEEDS_VALUE),
    Kind("maturity_weight", "The weight at maturity, as a share of the asymptotic weight",
         Target.POPULATION, LOG, default=0.0, roles=Role.NEEDS_VALUE),
    Kind("maturity_slope", "Makes maturity logistic in weight",
         Target.POPULATION, LOG, default=0.0, roles=Role.NEEDS_VALUE),
    Kind("recruitment_sd", "The SD of yearly deviations in log recruitment",
         Target.POPULATION, LOG, default=0.0, allowed=_ZERO_OR_MORE, roles=_DEVIATION,
         default_prior=_WEAK_SD),
    Kind("recruitment_autocorrelation", "The correlation of one year's such deviation with the next",
         Target.POPULATION, CORRELATION, default=0.0, roles=Role.OPT_IN, default_prior=_WEAK_CORRELATION),
    Kind("concentration", "How closely samples of ages follow the population",
         Target.POPULATION, LOG, default=1.0, needs_data="counts"),
    Kind("asymptotic_weight", "The weight that old fish approach, in the unit of the column Weight",
         Target.POPULATION, LOG, default=1.0, needs_data="weights"),
    Kind("weight_sd", "The SD of the log of the observed weights",
         Target.POPULATION, LOG, default=0.2, needs_data="weights"),
)
# fmt: on
KINDS = {kind.name: kind for kind in _RECORDS}


def with_role(role: Role) -> tuple[str, ...]:
    """The names of the kinds that have this role, in the order of the records."""
    return tuple(kind.name for kind in _RECORDS if role in kind.roles)


DEVIATIONS = with_role(Role.DEVIATION_SD)
AUTOCORRELATIONS = {
    "process_sd": "autocorrelation",
    "consumption_sd": "consumption_autocorrelation",
    "recruitment_sd": "recruitment_autocorrelation",
}
# The kind of the rows of the table of effects, each of which has a slot of its own.
EFFECT = "effect"
SPREADS = DEVIATIONS + with_role(Role.OBSERVATION_SD)
YEARLY = with_role(Role.YEARLY)
NEVER_ESTIMATED = with_role(Role.NEVER_ESTIMATED)
OVERRIDES = with_role(Role.OVERRIDE)
RESPONSES = with_role(Role.RESPONSE)
BY_POPULATION = tuple(kind.name for kind in _RECORDS if kind.target is Target.POPULATION)
NEEDS_DATA = {kind.name: kind.needs_data for kind in _RECORDS if kind.needs_data}
