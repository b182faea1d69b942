"""How sure a constraint is: its Tolerance, in plain words."""

from math import exp, isfinite, log

from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import NUMBER, folded, to_text

_FACTOR = "factor of"
# From here on, a percentage no longer says how far down a tolerance reaches.
_WIDE = 0.6
_WIDEST = 3.0


def _number_in(text: str) -> float | None:
    number = text.removesuffix("%").strip().replace(",", ".")
    if not NUMBER.fullmatch(number) or not isfinite(float(number)) or float(number) < 0:
        return None
    return float(number) / (100 if text.endswith("%") else 1)


def tolerance_from(text: str) -> float:
    """What was typed, such as ``20%``, ``0.2`` or ``factor of 2``. Certain is 0."""
    text = text.strip().casefold()
    if not text:
        return 0.0
    tolerance = _number_in(text.rpartition(_FACTOR)[2].strip())
    if tolerance is not None and _FACTOR in text:
        tolerance = round(log(tolerance), 3) if tolerance >= 1 else None
    if tolerance is None:
        raise bad_input("How sure", f"'{text}' cannot be read. Write it as 20%, or as factor of 3.")
    if tolerance > _WIDEST:
        raise bad_input("How sure", f"'{text}' would allow nearly anything. Is a % missing?")
    return tolerance


def in_words(tolerance: float) -> str:
    """Such as "within about 10%". That is one standard deviation, in logs."""
    if not tolerance:
        return "certain"
    if tolerance < _WIDE or tolerance > _WIDEST:
        return f"within about {100 * tolerance:.3g}%"
    return f"within about a factor of {exp(tolerance):.3g}"


def sentence(tolerance: float) -> str:
    """What follows the reading of a constraint."""
    return f" Soft: it holds to {in_words(tolerance)}." if tolerance else ""


def heading_in(draft: Draft) -> str:
    columns = grid_of(draft, "constraints").columns
    return next((column for column in columns if folded(column) == "tolerance"), "Tolerance")


def ignores_tolerances(draft: Draft) -> bool:
    settings = grid_of(draft, "settings")
    pairs = zip(settings.names("Setting"), settings.names("Value"), strict=True)
    return any(folded(setting) == "format" and _number_in(value) == 1 for setting, value in pairs)


def must_stay_certain(draft: Draft) -> bool:
    """Whether it is of format 1, and format 2 would change its results: a fit, or rows with a Tolerance."""
    has_mass_balance = {"type", "pb"} <= set(map(folded, grid_of(draft, "components").columns))
    has_tolerances = any(grid_of(draft, "constraints").names(heading_in(draft)))
    return ignores_tolerances(draft) and (has_mass_balance or has_tolerances)


def with_tolerances_in_force(draft: Draft) -> Draft:
    """A model of format 1 becomes one of format 2."""
    if not ignores_tolerances(draft):
        return draft
    rows = [row for row, name in enumerate(draft["settings"].names("Setting")) if folded(name) == "format"]
    return draft | {"settings": draft["settings"].with_cells("Value", dict.fromkeys(rows, "2"))}


def tolerances(draft: Draft) -> list[float]:
    """For each row of the constraints, the tolerance that is in force; 0 for a hard one."""
    cells = grid_of(draft, "constraints").cells(heading_in(draft))
    if ignores_tolerances(draft):
        return [0.0] * len(cells)
    return [_number_in(to_text(cell).strip()) or 0.0 for cell in cells]
