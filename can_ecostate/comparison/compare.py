"""Compare the draws of a food web with its fit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from scipy.special import exprel

from can_constraints.years import format_years
from can_ecostate.analysis.data_and_limits import DataAndLimits, all_data_and_limits
from can_ecostate.can.derivation.derived_model import is_independent
from can_ecostate.can.derivation.slack import slack_fluxes
from can_ecostate.can.variables import Web
from can_ecostate.comparison.agreement import components_table, values_table
from can_ecostate.comparison.alignment import Pair
from can_ecostate.comparison.assumptions import tested_assumptions
from can_ecostate.comparison.conclusions import (
    conclusions_table,
    control_table,
    diets_table,
    moved_conclusions,
)
from can_ecostate.comparison.feasibility import Possibility, possibility, records
from can_ecostate.comparison.findings import findings
from can_ecostate.comparison.two_samples import SampleComparison, compare_samples
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.jobs.executors import Progress, silent
from can_ecostate.model.model import Model, table_of
from can_ecostate.parameters.settings import read_settings
from can_ecostate.parameters.specification import specify
from can_ecostate.parameters.taxa import has_mass_balance
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result
from can_ecostate.support.showing import Viewable, presenter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BALANCE_INPUTS = {"components": ("Biomass", "PB", "QB", "EE"), "fluxes": ("Diet",), "observations": ("SD",)}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Viewable):
    """A fit held against the draws of the same food web. ``compare`` returns one.

    Printing it gives the ``findings`` in words, and ``write_report`` takes it. docs/methods/comparison.md
    explains each column.

    Attributes
    ----------
    model : Model
        The model of the draws.
    components : pandas.DataFrame
        A row for each component: how the two agree in shape and in scale, which constraint sets the scale,
        and any drift between them.
    conclusions : pandas.DataFrame
        Each clear trend and top-down correlation of the fit, with its verdict: "holds", "open" or
        "contradicted". Beside neutral draws it has a grade too: "necessary", "typical" or "fit".
        ``fit_lower`` and ``fit_upper`` are the fit's own 95% interval.
    values : pandas.DataFrame
        Each biomass and flux in each year, with both 95% intervals: as it is, and over its mean.
    diets : pandas.DataFrame
        Each prey's mean share of a predator's food, in both.
    trophic_control : pandas.DataFrame
        Each component's bottom-up and top-down correlations, in both.
    possibility : Possibility
        Whether the fit's biomasses and fluxes satisfy the constraints.
    biomass_possibility : Possibility
        Whether its biomasses do, with any fluxes.
    independent : bool
        False if the constraints were derived with the fit's catchabilities.
    warnings : tuple of str
        Reasons for doubt, those of the two results among them.
    measure : str
        That of the draws: "neutral" or "uniform".
    assumptions : pandas.DataFrame
        Each value that the fit held fixed and that was tested: its estimate once freed, and whether the data
        reject it.
    moved : pandas.DataFrame
        The conclusions that move when an assumption is freed.
    """

    model: Model
    components: pd.DataFrame
    conclusions: pd.DataFrame
    values: pd.DataFrame
    diets: pd.DataFrame
    trophic_control: pd.DataFrame
    possibility: Possibility
    biomass_possibility: Possibility
    independent: bool
    warnings: tuple[str, ...]
    _spans: tuple[list[int], list[int]]
    measure: str
    assumptions: pd.DataFrame
    moved: pd.DataFrame
    _untested: tuple[str, ...]
    _fitted: Fit

    @property
    def fit_is_possible(self) -> bool:
        """Whether the fit's biomasses and fluxes satisfy every constraint."""
        return self.possibility.possible

    @cached_property
    def findings(self) -> dict[str, list[str]]:
        """The comparison in sentences, by heading."""
        return findings(self)

    @cached_property
    def _data_and_limits(self) -> dict[str, DataAndLimits]:
        return all_data_and_limits(self.model)

    def plot(self, *names: str | Iterable[str]) -> "Figure":
        """Draw the fit's conclusions, and how well each holds.

        Parameters
        ----------
        *names : str or iterable of str
            Components, or fluxes, to draw over the years instead.

        Returns
        -------
        matplotlib.figure.Figure
            A row for each conclusion, up to the first 40; or a panel for each name. If the fit has no clear
            conclusion, a panel for each biomass.
        """
        return presenter("plots.overview").of_comparison(self, names)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the ``compare`` command writes, by file name without ``.csv``.

        Returns
        -------
        dict of str to pandas.DataFrame
            ``findings``, ``conclusions``, ``shape_and_scale`` (which is ``components``), ``values``,
            ``diets``, ``trophic_control``, the tables of ``possibility``, and ``biomass_nearest`` and
            ``biomass_pressed`` from ``biomass_possibility``. With neutral draws or any tested assumption,
            also ``assumptions`` and ``moved``.
        """
        sentences = [(heading, line) for heading, lines in self.findings.items() for line in lines]
        has_tests = self.measure == "neutral" or len(self.assumptions)
        return {
            "findings": pd.DataFrame(
                [("Warning", line) for line in self.warnings] + sentences, columns=["topic", "finding"]
            ),
            "conclusions": self.conclusions,
            "shape_and_scale": self.components,
            "values": self.values,
            "diets": self.diets,
            "trophic_control": self.trophic_control,
            **self.possibility.tables(),
            "biomass_nearest": self.biomass_possibility.nearest,
            "biomass_pressed": self.biomass_possibility.pressed,
        } | ({"assumptions": self.assumptions, "moved": self.moved} if has_tests else {})

    def as_dict(self) -> dict[str, Any]:
        """What ``compare --json`` prints.

        Returns
        -------
        dict
            ``fit_is_possible``, ``biomass_is_possible``, ``findings``, and each attribute but the model, with
            tables as records. A missing number is None.
        """
        return {
            "fit_is_possible": self.fit_is_possible,
            "biomass_is_possible": self.biomass_possibility.possible,
            "independent": self.independent,
            "measure": self.measure,
            "findings": self.findings,
            **{
                name: records(getattr(self, name))
                for name in (
                    "components",
                    "conclusions",
                    "diets",
                    "trophic_control",
                    "values",
                    "assumptions",
                    "moved",
                )
            },
            "possibility": self.possibility.as_dict() | {"imbalance": records(self.possibility.imbalance)},
            "biomass_possibility": self.biomass_possibility.as_dict(),
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        return "\n".join("\n  ".join([heading, *lines]) for heading, lines in self.findings.items())

    __repr__ = __str__


@overload
def compare(  # type: ignore[overload-overlap]
    draws: Result, fitted: Fit, *, assumptions: int | None = None, progress: Progress | None = None
) -> Comparison: ...
@overload
def compare(draws: Result, fitted: Result, *, progress: Progress | None = None) -> SampleComparison: ...
def compare(
    draws: Result, fitted: Result, *, assumptions: int | None = None, progress: Progress | None = None
) -> Comparison | SampleComparison:
    """Find which conclusions of a fit hold without its functional responses, or how two samples differ.

    A fit assumes how predators respond to their prey. The draws of ``sample`` assume only bookkeeping and
    bounds. Where the two agree, a conclusion does not rest on those responses. They are compared over the
    names and years that both have.

    With neutral draws, a conclusion is *necessary* if no trajectory that fits the data lacks it, *typical* if
    it is a change in a surveyed biomass that 95% of the draws share, and otherwise rests on the *fit*. With
    uniform draws it holds if 95% of them share it, which is often wrong for a flux.

    Given a second sample in place of the fit, it finds what differs by more than Monte Carlo error.

    Parameters
    ----------
    draws : Result
        From ``sample``. For a mass-balance model, that is best
        ``sample(derive(model, Widths.wide(), soft=True), measure="neutral")``.
    fitted : Fit or Result
        From ``fit``, with 100 draws or more; or a second result of ``sample``.
    assumptions : int, optional
        The most values to test of those that the fit held fixed, vulnerabilities first. Each takes a refit.
        By default 4; but none with uniform draws, nor for a model with ages, whose refits take minutes.
    progress : callable, optional
        Called now and then with a description of the work and the share of it that is done.

    Returns
    -------
    Comparison or SampleComparison
        Print it for the findings in words.

    Raises
    ------
    InputError
        If the two share no component or under two years, their units differ, or ``assumptions`` is negative.
    TypeError
        If the arguments are not a sample and then a fit or a sample.

    Warns
    -----
    ModelWarning
        If the two were made from different years, names or data, or the fit has few draws or did not
        converge.

    Examples
    --------
    >>> from can_ecostate import Widths, compare, cut_years, derive, fit, get_case, read_model, sample
    >>> _ = get_case("six_taxa", "web")
    >>> model = cut_years(read_model("web"), 1980, 1995)
    >>> derived = derive(model, Widths.wide(), soft=True)
    >>> draws = sample(derived, draws=100, measure="neutral", seed=1, workers=1)
    >>> comparison = compare(draws, fit(model, draws=100, seed=1))
    >>> comparison.components["component"].tolist()
    ['PelagicConsumer', 'BenthicConsumer', 'PelagicPredator', 'BenthicPredator']
    >>> print(comparison)
    In short
    ...
    """
    if all(isinstance(result, Result) and result.engine == "can" for result in (draws, fitted)):
        if assumptions:
            raise bad_input("assumptions", "only a fit has any to test, and these are two samples.")
        return compare_samples(draws, fitted)
    if not (isinstance(draws, Result) and draws.engine == "can" and isinstance(fitted, Fit)):
        types = f"{type(draws).__name__} and {type(fitted).__name__}"
        raise TypeError(f"Expected the Result of sample and then a Fit or another sample, but found {types}.")
    if assumptions is not None and assumptions < 0:
        raise bad_input("assumptions", f"it is {assumptions}. Give 0 or more.")
    pair, report = Pair(draws, fitted), progress or silent
    report("Comparing", 0.0)
    system = pair.system
    knowledge = pair.knowledge if system.soft else None
    flux_columns = slice(len(draws.model.inside), None)

    typical = np.nan_to_num(pair.as_unknowns(draws.posterior.mean(["chain", "draw"])))
    typical[-1, flux_columns] = typical[-2, flux_columns]
    estimated = pair.as_unknowns(fitted.estimates)
    with_fluxes = possibility(system, estimated, knowledge)
    biomass_only = estimated.copy()
    biomass_only[:, flux_columns] = np.nan

    values = values_table(pair)
    notes = _differences(pair) + _doubts(pair)
    warn_all(notes)
    conclusions = conclusions_table(pair, report)
    tests = tested_assumptions(fitted, assumptions if pair.is_neutral else assumptions or 0, report)
    return Comparison(
        model=draws.model,
        components=components_table(pair, system, typical, values),
        conclusions=conclusions,
        values=values,
        diets=diets_table(pair),
        trophic_control=control_table(pair),
        possibility=replace(
            with_fluxes, imbalance=_with_process_errors(with_fluxes.imbalance, pair, system.web)
        ),
        # If the whole is possible, its own fluxes show that its biomasses are.
        biomass_possibility=possibility(system, biomass_only, None if with_fluxes.possible else knowledge),
        independent=is_independent(draws.model),
        warnings=(
            *notes,
            *(f"The fit: {warning}" for warning in fitted.warnings),
            *(f"The draws: {warning}" for warning in draws.warnings),
        ),
        _spans=pair.spans,
        measure="neutral" if pair.is_neutral else "uniform",
        assumptions=tests.table,
        moved=moved_conclusions(pair, conclusions, tests.freed),
        _untested=tests.untested,
        _fitted=fitted,
    )


def _differences(pair: Pair) -> list[str]:
    """How the models behind the two results differ."""
    sampled, fitted = pair.draws.model, pair.fitted.model
    notes = []
    if sampled.years != fitted.years:
        notes.append(f"The two results cover different years. Only {format_years(pair.years)} are compared.")
    shared = {*pair.names["biomass"], *pair.names["flux"], *slack_fluxes(sampled), *slack_fluxes(fitted)}
    names = dict.fromkeys((*sampled.inside, *sampled.fluxes, *fitted.fluxes))
    unshared = [name for name in names if name not in shared]
    if unshared:
        notes.append(
            f"Only one of the results has {', '.join(unshared)}. Rates and diets may differ for that reason."
        )
    for changed in _changed_inputs(sampled, fitted, pair.years):
        if changed:
            notes.append(f"The two results were made from different values of {', '.join(changed)}.")
    return notes


def _changed_inputs(sampled: Model, fitted: Model, years: list[int]) -> Iterator[list[str]]:
    """Table by table, the columns whose values differ."""
    first, second = (model.table("series").set_index("Year").loc[years] for model in (sampled, fitted))
    yield [name for name in first if name and name in second and not first[name].equals(second[name])]
    if has_mass_balance(sampled) and has_mass_balance(fitted):
        for key, columns in _BALANCE_INPUTS.items():
            yield [name for name in columns if _filled(sampled, key, name) != _filled(fitted, key, name)]


def _filled(model: Model, key: str, column: str) -> tuple[object, ...]:
    """A column without its blanks, as a derived model may have gained fluxes of ageing."""
    return tuple(filter(None, table_of(model, key).column(column)))


def _doubts(pair: Pair) -> list[str]:
    notes = pair.knowledge.doubts() if pair.system.soft else []
    if pair.draws.parameter_sets is not None:
        notes.append("The draws pool sets of parameters. Scale and possibility go by the model's own values.")
    notes += [
        f"The fit has an {effect.row.label}, and the draws do not. That alone can make a drift, contradict a "
        "conclusion, or make the fit impossible."
        for effect in specify(pair.fitted.model).effects
        if effect.on == "catchability"
    ]
    if not pair.fitted.converged:
        notes.append(
            "The fit did not converge, so its conclusions have no uncertainty, and are not to be trusted."
        )
    elif pair.fitted.posterior.sizes["draw"] < 100:
        notes.append("The fit has under 100 draws, so its conclusions and shapes are rough. Fit with more.")
    return notes


def _with_process_errors(imbalance: pd.DataFrame, pair: Pair, web: Web) -> pd.DataFrame:
    """Roughly the part that process errors make: ``error * mean biomass * (1 - exp(-mu)) / mu``.

    The last factor is what survives the other losses mu to the year's end. A jump survives whole.
    """
    estimates = pair.fitted.estimates
    first_year = pair.draws.model.years[0]
    masses = []
    jumps = read_settings(pair.fitted.model).process_error == "state"
    for name, rows in imbalance.groupby("component", sort=False):
        years = rows["year"].to_numpy()
        error = estimates["process_error"].sel(component=name, year=years + 1).fillna(0).values
        before, after = (
            estimates["biomass"].sel(component=name, year=years + step).values for step in (0, 1)
        )
        survives = exprel(-web.parameter(str(name), "OtherLosses")[years - first_year])
        masses.append(-after * np.expm1(-error) if jumps else error * (before + after) / 2 * survives)
    return imbalance.assign(from_process_error=np.concatenate([np.zeros(0), *masses]))
