"""The fishing that a run or a forecast assumes, in words. Its findings mean nothing without that."""

from collections.abc import Iterator, Sequence

from can_constraints.years import format_years
from can_ecostate.results.result import Result

_CONTROLS = {
    "efforts": "the effort of {target} times {amounts}",
    "rates": "a fishing rate of {amounts} a year for {target}",
    "catches": "a catch of {amounts} a year for {target}",
}
# A plan with more values than this is told by its range.
_MOST_VALUES = 3


def plan_in_words(result: Result) -> str:
    """Empty if the result fishes as its model does."""
    if result.engine == "forecast":
        stated = result.diagnostics.attrs
        covariates = f" Covariates: {stated['covariates']}." if "covariates" in stated else ""
        return f"Fishing after {stated['last_fitted_year']}: {stated['plan']}.{covariates}"
    changes = []
    for control, wording in _CONTROLS.items():
        for name, plan in result.options.get(control, {}).items():
            target = "every fleet" if name == "*" else name
            for amounts, years in _stages(plan, result.model.years[1:]):
                changes.append(f"{wording.format(target=target, amounts=amounts)} in {format_years(years)}")
    return f"Scenario: {'; '.join(changes)}." if changes else ""


def _stages(plan: float | list[float | None] | None, years: Sequence[int]) -> Iterator[tuple[str, list[int]]]:
    """Each amount with its years. A plan is one value, or one for each year, with None for no change."""
    values = plan if isinstance(plan, list) else [plan]
    if len(values) == 1:
        values = values * len(years)
    years_of: dict[float, list[int]] = {}
    for year, value in zip(years, values, strict=False):
        if value is not None:
            years_of.setdefault(value, []).append(year)
    if len(years_of) > _MOST_VALUES:
        all_years = sorted(year for stage in years_of.values() for year in stage)
        yield f"{min(years_of):g} to {max(years_of):g}", all_years
    else:
        yield from ((f"{value:g}", stage) for value, stage in years_of.items())
