"""The settings of the mass-balance engines."""

from dataclasses import dataclass
from math import ceil

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.cells import NUMBER, BadCell, folded, is_missing, to_name
from can_ecostate.model.model import Model, format_of, table_of
from can_ecostate.model.table import Table, is_near
from can_ecostate.support.messages import suggestion

MOST_STEPS = 1024
RPATH_STEPS = 48
# The first choice of each is its default.
_CHOICES = {
    "balance": ("ecostate", "ecopath"),
    "integrator": ("rk4", "abm-ecostate", "ab-rpath", "rk4-rpath"),
    "estimation": ("laplace", "gauss-newton", "penalized"),
    "fishing_rates": ("integrated", "profiled"),
    "default_priors": ("weak", "none"),
    "composition": ("multinomial", "dirichlet-multinomial", "dirichlet"),
    "process_error": ("rate", "state"),
}
_DEFAULTS_OF_FORMAT_1 = {"fishing_rates": "profiled", "default_priors": "none"}
_SYNONYMS = {"penalised": "penalized", "epsilon": "rate", "alpha": "state"}
_MOST = {"age_steps_per_year": 52, "steps_per_year": MOST_STEPS}
_NAMES = (*_CHOICES, *_MOST)


@dataclass(frozen=True)
class Settings:
    """``steps`` is None where the program chooses it.

    A ``monthly`` scheme of Rpath's serves runs without deviations; all else then has the ``integrator`` rk4.
    With ``ages_monthly``, cohorts set their stanzas' biomass after each step of age, and otherwise yearly.
    """

    ecopath: bool
    monthly: str | None
    integrator: str
    steps: int | None
    estimation: str
    process_error: str
    fishing_rates: str
    default_priors: bool
    composition: str
    age_steps: int
    ages_monthly: bool

    @property
    def steps_a_month(self) -> int:
        """Of the monthly scheme; 0 for Adams-Bashforth."""
        if self.monthly == "ab-rpath":
            return 0
        return ceil((self.steps or RPATH_STEPS) / 12)


def read_settings(model: Model) -> Settings:
    """The table of settings, with a default for each that it lacks."""
    table = table_of(model, "settings")
    given = _given_settings(table)
    defaults = {name: choices[0] for name, choices in _CHOICES.items()}
    if format_of(model) == 1:
        defaults |= _DEFAULTS_OF_FORMAT_1
    chosen = defaults | given
    steps = int(float(given["steps_per_year"])) if "steps_per_year" in given else None
    age_steps = int(float(given.get("age_steps_per_year", 12)))
    if chosen["integrator"] == "abm-ecostate" and steps is not None and steps < 5:
        raise_all([Problem(table.source, f"steps_per_year is {steps}, but abm-ecostate needs 5 or more.")])
    monthly = chosen["integrator"] if chosen["integrator"].endswith("rpath") else None
    if monthly and age_steps != 12:
        raise_all([Problem(table.source, f"{monthly} ages fish by the month. Remove age_steps_per_year.")])
    is_ecopath = chosen["balance"] == "ecopath"
    return Settings(
        ecopath=is_ecopath,
        monthly=monthly,
        integrator="rk4" if monthly else chosen["integrator"],
        steps=steps,
        estimation=chosen["estimation"],
        process_error=chosen["process_error"],
        fishing_rates=chosen["fishing_rates"],
        default_priors=chosen["default_priors"] == "weak",
        composition=chosen["composition"],
        age_steps=age_steps,
        ages_monthly=is_ecopath and format_of(model) > 1 and chosen["integrator"] != "abm-ecostate",
    )


def _given_settings(table: Table) -> dict[str, str]:
    """A name that is not like any of ours is left alone: the table holds other settings too."""
    given: dict[str, str] = {}
    problems = []
    for row, (text, cell) in enumerate(zip(table.texts("Setting"), table.column("Value"), strict=True)):
        name = next((name for name in _NAMES if folded(name) == folded(text)), None)
        if name is None:
            meant = _likely_meant(text)
            if meant:
                fault = f"'{text}' is not known. Did you mean '{meant}'?"
                problems.append(Problem(table.where(row, "Setting"), fault))
        elif name in given:
            problems.append(Problem(table.where(row, "Setting"), f"{name} is set twice. Keep one row."))
        elif not is_missing(cell):
            given[name] = to_name(cell)
            try:
                given[name] = _checked(name, given[name])
            except BadCell as error:
                problems.append(Problem(table.where(row, "Value"), str(error)))
    raise_all(problems)
    return given


def _likely_meant(text: str) -> str | None:
    if folded(text) in ("steps", "nsteps"):
        return "steps_per_year"
    return next((name for name in reversed(_NAMES) if is_near(text, name)), None)


def _checked(name: str, value: str) -> str:
    """The value in its standard spelling. Raises ``BadCell``."""
    if name in _MOST:
        if NUMBER.fullmatch(value) and float(value).is_integer() and 1 <= float(value) <= _MOST[name]:
            return value
        advice = f"Give a whole number from 1 to {_MOST[name]}, or remove the row."
        raise BadCell(f"'{value}' is not a number of steps. {advice}")
    for choice in _CHOICES[name]:
        if folded(choice) == _SYNONYMS.get(folded(value), folded(value)):
            return choice
    advice = suggestion(value, _CHOICES[name]) or f" Write {' or '.join(_CHOICES[name])}."
    raise BadCell(f"'{value}' is not a choice for {name}.{advice}")
