"""The names that a draft's formulas can use, and what each means. It needs no valid model."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple
from unicodedata import normalize

from can_constraints.scope import TIME_PREFIXES
from can_constraints.tokens import name_tokens, quoted
from can_ecostate.editor.draft import Draft, Grid, grid_of
from can_ecostate.model.cells import is_missing, to_name
from can_ecostate.model.schema import CAN_PARAMETERS

_TIMES = {
    "": "{}",
    "Before": "last year's value of {}",
    "After": "next year's value of {}",
    "Delta": "the change to next year in {}",
    "BeforeDelta": "the change from last year in {}",
    "Ratio": "next year's over this year's value of {}",
    "BeforeRatio": "this year's over last year's value of {}",
}


class Word(NamedTuple):
    """A name is ``before + subject + after``, where the subject is a name of the user's own."""

    kind: str
    subject: str
    meaning: str
    before: str = ""
    after: str = ""


class Vocabulary:
    """It resolves names in the order of ``Web.definitions`` and ``Scope.split``."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft

    @cached_property
    def user_names(self) -> dict[str, Word]:
        """Components, fluxes, series and aliases."""
        components, fluxes, series, aliases = (
            grid_of(self._draft, key) for key in ("components", "fluxes", "series", "aliases")
        )
        words = [Word("series", name, f"the series {name}") for name in series.columns if name != "Year"]
        for name, inside in zip(components.names("Component"), components.flags("Inside"), strict=True):
            words.append(Word("component" if inside else "outside", name, f"the biomass of {name}"))
        for name, source, sink, trophic in zip(
            *map(fluxes.names, ("Flux", "From", "To")), fluxes.flags("Trophic"), strict=True
        ):
            words.append(
                Word(
                    "flux",
                    name,
                    f"the {source} eaten by {sink}" if trophic else f"the flow from {source} to {sink}",
                )
            )
        words += [Word("alias", name, name) for name in aliases.names("Alias")]
        return {word.subject: word for word in words if word.subject}

    @cached_property
    def words(self) -> dict[str, Word]:
        derived = {word.before + word.subject + word.after: word for word in self._derived()}
        return derived | {"Year": Word("derived", "", "the year", "Year")} | self.user_names

    def _derived(self) -> Iterator[Word]:
        components, fluxes = grid_of(self._draft, "components"), grid_of(self._draft, "fluxes")
        names = list(filter(None, components.names("Component")))
        classes = [column for column in fluxes.columns if _is_flux_class(fluxes, column)]
        numeric = [
            column
            for column in components.columns
            if any(isinstance(cell, float) for cell in components.cells(column))
        ]
        for name in names:
            yield Word("derived", name, f"the biomass of {name} at the end of the year", after="End")
        for kind in ("", *classes):
            adjective = f"{kind.lower()} " if kind else ""
            yield Word("derived", "", f"the sum of all {adjective}flows", f"{kind}Allflows")
            for name in names:
                inflows, outflows = (
                    f"the sum of the {adjective}flows {way} {name}" for way in ("into", "out of")
                )
                if kind == "Trophic":
                    inflows, outflows = f"all the food of {name}", f"all the predation on {name}"
                yield Word("derived", name, inflows, f"{kind}Inflows")
                yield Word("derived", name, outflows, f"{kind}Outflows")
        for name in names:
            for parameter in dict.fromkeys([*CAN_PARAMETERS, *numeric]):
                yield Word("parameter", name, f"the {parameter} of {name}", after=parameter)

    @cached_property
    def _series_in_any_case(self) -> dict[str, Word]:
        return {name.casefold(): word for name, word in self.user_names.items() if word.kind == "series"}

    def resolve(self, name: str) -> tuple[str, Word] | None:
        """A name's time prefix, and its word."""
        ways: tuple[tuple[Mapping[str, Word], Callable[[str], str]], ...] = (
            (self.words, str),
            (self._series_in_any_case, str.casefold),
        )
        for words, spelt in ways:
            for prefix in ("", *TIME_PREFIXES):
                word = words.get(spelt(name[len(prefix) :]))
                if word and name.startswith(prefix):
                    return prefix, word
        return None

    def meaning(self, name: str) -> str:
        resolved = self.resolve(name)
        if not resolved:
            return name
        prefix, word = resolved
        return _TIMES[prefix].format(word.meaning)

    def subjects(self, formula: str) -> list[str]:
        """The user's own names that a formula touches."""
        resolved = (self.resolve(token.name) for token in name_tokens(normalize("NFC", formula)))
        return list(dict.fromkeys(word.subject for _, word in filter(None, resolved) if word.subject))

    def alias_subjects(self) -> dict[str, list[str]]:
        """The subjects of each alias's formula."""
        aliases = grid_of(self._draft, "aliases")
        return dict(zip(aliases.names("Alias"), map(self.subjects, aliases.names("Formula")), strict=True))

    def renamed(self, formula: str, changes: Mapping[str, str]) -> str:
        """The formula with new names for these subjects, within derived and prefixed names too."""
        text = normalize("NFC", formula)
        for token in reversed(list(name_tokens(text))):
            resolved = self.resolve(token.name)
            if not resolved:
                continue
            prefix, word = resolved
            if word.subject in changes:
                name = quoted(prefix + word.before + changes[word.subject] + word.after)
                text = text[: token.span.start] + name + text[token.span.end :]
        return text


def _is_flux_class(fluxes: Grid, column: str) -> bool:
    """Trophic is one, and so is any further column that holds flags and nothing else."""
    if column == "Trophic":
        return True
    if column in ("", "Flux", "From", "To", "Diet"):
        return False
    texts = {to_name(cell).casefold() for cell in fluxes.cells(column) if not is_missing(cell)}
    return bool(texts) and texts <= {"0", "1", "true", "false"}
