"""The settings of the mass-balance engines."""

from dataclasses import dataclass

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.cells import NUMBER, folded, is_missing, to_name
from can_ecostate.model.model import Model, table_of
from can_ecostate.model.table import is_near
from can_ecostate.support.messages import suggestion

MOST_STEPS = 1024
_CHOICES = {
    "balance": ("ecostate", "ecopath"),
    "integrator": ("rk4", "abm-ecostate", "ab-rpath", "rk4-rpath"),
    "estimation": ("laplace", "gauss-newton", "penalized"),
    "fishing_rates": ("profiled", "integrated"),
    "composition": ("multinomial", "dirichlet-multinomial", "dirichlet"),
    "process_error": ("rate", "state"),
}
_OTHER_WORDS = {"penalised": "penalized", "epsilon": "rate", "alpha": "state"}
_MOST = {"age_steps_per_year": 52, "steps_per_year": MOST_STEPS}
_NAMES = (*_CHOICES, *_MOST)


@dataclass(frozen=True)
class Settings:
    """``steps`` is None where the program chooses it.

    A ``monthly`` scheme of Rpath's serves runs without deviations; all else then has the ``integrator`` rk4.
    """

    ecopath: bool
    monthly: str | None
    integrator: str
    steps: int | None
    estimation: str
    process_error: str
    fishing_rates: str
    composition: str
    age_steps: int

    @property
    def steps_a_month(self) -> int:
        """Of the monthly scheme; 0 for Adams-Bashforth."""
        return 0 if self.monthly == "ab-rpath" else -(-(self.steps or 48) // 12)


def read_settings(model: Model) -> Settings:
    table, found, problems = table_of(model, "settings"), dict[str, str](), []
    for row, (text, cell) in enumerate(zip(table.texts("Setting"), table.column("Value"), strict=True)):
        name = next((name for name in _NAMES if folded(name) == folded(text)), None)
        value = to_name(cell)
        if name is None:
            alike = [n for n in _NAMES if is_near(text, n) or folded(text) in ("steps", "nsteps")]
            if alike:
                problems.append(
                    Problem(
                        table.where(row, "Setting"), f"'{text}' is not known. Did you mean '{alike[-1]}'?"
                    )
                )
        elif name in found:
            problems.append(Problem(table.where(row, "Setting"), f"{name} is set twice. Keep one row."))
        elif not is_missing(cell):
            found[name], fault = _choice(name, value)
            if fault:
                problems.append(Problem(table.where(row, "Value"), fault))
    raise_all(problems)
    chosen = {name: found.get(name, choices[0]) for name, choices in _CHOICES.items()}
    steps = int(float(found["steps_per_year"])) if "steps_per_year" in found else None
    if chosen["integrator"] == "abm-ecostate" and steps is not None and steps < 5:
        raise_all([Problem(table.source, f"steps_per_year is {steps}, but abm-ecostate needs 5 or more.")])
    monthly = chosen["integrator"] if chosen["integrator"].endswith("rpath") else None
    if monthly and float(found.get("age_steps_per_year", 12)) != 12:
        raise_all([Problem(table.source, f"{monthly} ages fish by the month. Remove age_steps_per_year.")])
    return Settings(
        chosen["balance"] == "ecopath",
        monthly,
        "rk4" if monthly else chosen["integrator"],
        steps,
        chosen["estimation"],
        chosen["process_error"],
        chosen["fishing_rates"],
        chosen["composition"],
        int(float(found.get("age_steps_per_year", 12))),
    )


def _choice(name: str, value: str) -> tuple[str, str]:
    if name in _MOST:
        fits = NUMBER.fullmatch(value) and float(value).is_integer() and 1 <= float(value) <= _MOST[name]
        advice = f"Give a whole number from 1 to {_MOST[name]}, or remove the row."
        return value, "" if fits else f"'{value}' is not a number of steps. {advice}"
    for choice in _CHOICES[name]:
        if folded(choice) == _OTHER_WORDS.get(folded(value), folded(value)):
            return choice, ""
    advice = suggestion(value, _CHOICES[name]) or f" Write {' or '.join(_CHOICES[name])}."
    return value, f"'{value}' is not a choice for {name}.{advice}"
