"""The usual kinds of question: their formulas from a few choices, and their words from those formulas.

Only the formula is stored. A question is known to be of a form if that form would write it again, so its
words cannot drift from what is asked.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from can_constraints import FormulaError, parse_years
from can_constraints.syntax import Node, parse
from can_constraints.tokens import quoted
from can_constraints.years import format_years, years_for_r
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.editor.reading import reading
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.cells import BadCell, to_number

Years = tuple[int, ...]


class Phrased(NamedTuple):
    """``form`` is empty for a formula of no form."""

    form: str
    words: str


class _Flux(NamedTuple):
    name: str
    source: str
    sink: str
    is_trophic: bool
    is_fishing: bool


@dataclass(frozen=True)
class _Choices:
    """``earlier`` is the period that a change is measured from, and ``other`` what is compared with."""

    fluxes: list[_Flux]
    vocabulary: Vocabulary
    subject: str
    years: Years
    earlier: Years = ()
    other: str = ""
    level: float | None = None

    @property
    def when(self) -> str:
        return format_years(self.years)

    @property
    def on_average(self) -> str:
        return f"on average in {self.when}" if len(self.years) > 1 else f"in {self.when}"

    @property
    def meaning(self) -> str:
        return self.vocabulary.meaning(self.subject)


def _mean(term: str, years: Years) -> str:
    picked = f"{term}[{years_for_r(years)}]"
    return f"mean({picked})" if len(years) > 1 else picked


def _quotient(above: str, below: str, years: Years) -> str:
    return f"{_mean(above, years)} / {_mean(below, years)}"


def _total(fluxes: list[_Flux], lack: str) -> str:
    if not fluxes:
        raise bad_input("The form", lack)
    terms = " + ".join(quoted(flux.name) for flux in fluxes)
    return f"({terms})" if len(fluxes) > 1 else terms


def _catch(choices: _Choices) -> str:
    catches = [flux for flux in choices.fluxes if flux.source == choices.subject and flux.is_fishing]
    return _total(catches, f"nothing fishes {choices.subject} in this model.")


def _size(choices: _Choices) -> tuple[str, str]:
    words = f"How large was {choices.meaning}, {choices.on_average}?"
    return _mean(quoted(choices.subject), choices.years), words


def _course(choices: _Choices) -> tuple[str, str]:
    words = f"How large was {choices.meaning}, in each year of {choices.when}?"
    return f"{quoted(choices.subject)}[{years_for_r(choices.years)}]", words


def _change(choices: _Choices) -> tuple[str, str]:
    if not choices.earlier or choices.earlier == choices.years or min(choices.earlier) > min(choices.years):
        raise bad_input("The form", "give two different periods, the earlier one first.")
    later, earlier = (_mean(quoted(choices.subject), years) for years in (choices.years, choices.earlier))
    periods = f"from {format_years(choices.earlier)} to {choices.when}"
    return f"{later} / {earlier}", f"Did {choices.meaning} rise or fall {periods}, and by how much?"


def _diet(choices: _Choices) -> tuple[str, str]:
    meal = next((flux for flux in choices.fluxes if flux.name == choices.subject and flux.is_trophic), None)
    if meal is None:
        raise bad_input("The form", "choose a prey and its predator.")
    formula = _quotient(quoted(meal.name), quoted(f"TrophicInflows{meal.sink}"), choices.years)
    return formula, f"What share of the diet of {meal.sink} was {meal.source}, in {choices.when}?"


def _larger(choices: _Choices) -> tuple[str, str]:
    if choices.other in ("", choices.subject):
        raise bad_input("The form", "choose two different things to compare.")
    first, second = (_mean(quoted(name), choices.years) for name in (choices.subject, choices.other))
    other = choices.vocabulary.meaning(choices.other)
    return f"{first} > {second}", f"Was {choices.meaning} larger than {other}, {choices.on_average}?"


def _above(choices: _Choices) -> tuple[str, str]:
    if choices.level is None:
        raise bad_input("The form", "give the level.")
    formula = f"{quoted(choices.subject)}[{years_for_r(choices.years)}] > {choices.level:.10g}"
    when = f"every year of {choices.when}" if len(choices.years) > 1 else choices.when
    return formula, f"Was {choices.meaning} above {choices.level:,.10g} in {when}?"


def _takers(choices: _Choices) -> tuple[str, str]:
    eaten = [flux for flux in choices.fluxes if flux.source == choices.subject and flux.is_trophic]
    by_predators = [flux for flux in eaten if not flux.is_fishing]
    predation = _total(by_predators, f"nothing eats {choices.subject} in this model.")
    if by_predators == eaten:  # This name takes in any predator that is added later.
        predation = quoted(f"TrophicOutflows{choices.subject}")
    words = f"What took more of {choices.subject} in {choices.when}, fishing or predators?"
    return _quotient(_catch(choices), predation, choices.years), words


def _harvest(choices: _Choices) -> tuple[str, str]:
    words = f"What share of the biomass of {choices.subject} was caught in a year, {choices.on_average}?"
    return _quotient(_catch(choices), quoted(choices.subject), choices.years), words


def _appetite(choices: _Choices) -> tuple[str, str]:
    if not any(flux.sink == choices.subject and flux.is_trophic for flux in choices.fluxes):
        raise bad_input("The form", f"{choices.subject} eats nothing in this model.")
    formula = _quotient(quoted(f"TrophicInflows{choices.subject}"), quoted(choices.subject), choices.years)
    return formula, f"How many times its weight did {choices.subject} eat in a year, {choices.on_average}?"


# Each gives a formula and its words.
_FORMS: dict[str, Callable[[_Choices], tuple[str, str]]] = {
    "size": _size,
    "course": _course,
    "change": _change,
    "diet": _diet,
    "larger": _larger,
    "above": _above,
    "takers": _takers,
    "harvest": _harvest,
    "appetite": _appetite,
}


def _fluxes(draft: Draft) -> list[_Flux]:
    """Fishing is as in an analysis: the class Fishing, or else what leaves the web without being eaten."""
    grid, components = grid_of(draft, "fluxes"), grid_of(draft, "components")
    is_inside = dict(zip(components.names("Component"), components.flags("Inside"), strict=True))
    sinks, trophic = grid.names("To"), grid.flags("Trophic")
    if any(cell is not None for cell in grid.cells("Fishing")):
        fishing = grid.flags("Fishing")
    else:
        fishing = [
            not (is_eaten or is_inside.get(sink)) for sink, is_eaten in zip(sinks, trophic, strict=True)
        ]
    return list(map(_Flux, grid.names("Flux"), grid.names("From"), sinks, trophic, fishing))


def question_from(draft: Draft, form: str, answers: Mapping[str, str]) -> str:
    """The formula. Raises ``InputError`` with what the form still lacks."""
    if not answers.get("subject"):
        raise bad_input("The form", "choose what the question is about.")
    try:
        level = to_number(answers.get("level", "").strip() or None)
    except BadCell as error:
        raise bad_input("The form", str(error)) from None
    years, earlier = (_period(draft, answers.get(name, "")) for name in ("years", "earlier"))
    choices = _Choices(
        _fluxes(draft), Vocabulary(draft), answers["subject"], years, earlier, answers.get("other", ""), level
    )
    return _FORMS[form](choices)[0]


def _period(draft: Draft, text: str) -> Years:
    """A blank is all the years of the model."""
    known = sorted(int(year) for year in grid_of(draft, "series").cells("Year") if isinstance(year, float))
    if not known:
        raise bad_input("The form", "the model has no years yet.")
    try:
        years = sorted(set(parse_years(text))) if text.strip() else known
    except FormulaError as error:
        raise bad_input("The form", f"in the years: {error.faults[0].message}") from None
    if not years or not set(years) <= set(known):
        raise bad_input("The form", f"give years that the model has: {format_years(known)}.")
    return tuple(years)


def phrased(draft: Draft, vocabulary: Vocabulary, formula: str) -> Phrased:
    """The question in words; none if it cannot be read."""
    try:
        tree = parse(formula)
    except FormulaError:
        return Phrased("", "")
    for choices in _choices_behind(tree, _fluxes(draft), vocabulary, vocabulary.subjects(formula)):
        for form, write in _FORMS.items():
            with suppress(InputError, FormulaError):
                written, words = write(choices)
                if parse(written) == tree:
                    return Phrased(form, words)
    return Phrased("", _freely(tree, reading(formula, "", vocabulary)))


def _choices_behind(
    tree: Node, fluxes: list[_Flux], vocabulary: Vocabulary, names: list[str]
) -> Iterator[_Choices]:
    """Those from which a form might have written this formula."""
    periods = [node.years for node in tree.walk() if node.kind == "pick"]
    level = next((node.number for node in tree.walk() if node.kind == "number"), None)
    if names and periods and all(periods):
        for subject in (names[0], *(flux.source for flux in fluxes if flux.name == names[0])):
            yield _Choices(fluxes, vocabulary, subject, periods[0], periods[-1], names[-1], level)


def _freely(tree: Node, sentence: str) -> str:
    """A constraint's reading as a question. There a limit is always included; here < and > are strict."""
    words = sentence[:1].lower() + sentence[1:-1] if sentence.startswith(("The ", "Each ")) else sentence[:-1]
    is_yearly, words = words.startswith("each year, "), words.removeprefix("each year, ")
    if tree.kind != "comparison":
        return f"What is {words}{', in each year' if is_yearly else ''}?"
    if all(tree.strict):
        words = words.replace(" is at least ", " is above ").replace(" is at most ", " is below ")
    return f"Is it true{', in every year,' if is_yearly else ''} that {words}?"
