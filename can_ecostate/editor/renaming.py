"""Give something a new name, wherever the old one stands."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from unicodedata import normalize

from can_constraints.tokens import name_tokens, quoted
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.editor.log_lines import Renamed
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import BadCell, folded, to_name, to_text
from can_ecostate.model.schema import CAN_PARAMETERS
from can_ecostate.parameters.kinds import BY_POPULATION
from can_ecostate.parameters.targets import targets_in

# The columns that give a name, those that hold one, those that hold a list, and those that hold a formula.
NAMING = (("components", "Component"), ("fluxes", "Flux"), ("aliases", "Alias"))
_HOLDING = (
    *NAMING,
    ("fluxes", "From"),
    ("fluxes", "To"),
    ("observations", "Series"),
    ("effects", "Series"),
    ("stanzas", "Component"),
    ("fates", "Component"),
    ("fates", "Pool"),
    ("pedigree", "Component"),
    ("Observation MetaInfo", "Observation"),
)
_LISTING = (
    ("observations", "Target"),
    ("parameters", "Target"),
    ("parameters", "Value"),
    ("effects", "Target"),
)
FORMULAS = (("constraints", "Constraint"), ("aliases", "Formula"), ("questions", "Question"))
# By table: the column that says what a row is about, and its words for a row whose Target is a population.
_OF_POPULATIONS = {"parameters": ("Parameter", BY_POPULATION), "effects": ("On", ("recruitment",))}
_BUILT_IN = ("refuge_", "satiation_", "inertia_decline_", "inertia_growth_")


def new_name(draft: Draft, text: str) -> str:
    """The name, tidied. Raises ``InputError`` if it cannot be given to anything new."""
    name = to_name(text)
    if not name or "`" in name or name == "Year":
        raise bad_input("The name", "give one that is not blank or Year, and has no backtick.")
    word = Vocabulary(draft).user_names.get(name)
    if word:
        raise bad_input("The name", f"'{name}' is taken: it is {word.meaning}. Choose another.")
    return name


def rename(draft: Draft, old: str, new: str) -> tuple[Draft, str]:
    """A component takes along the series that give its parameters by year, such as ``CodSatiation``, and the
    fluxes that are named after their ends, such as ``Krill_Cod``.
    """
    vocabulary, new = Vocabulary(draft), new_name(draft, new)
    if old not in vocabulary.user_names:
        raise bad_input("The name", f"'{old}' is no longer in the model.")
    changes = {old: new}
    if vocabulary.user_names[old].kind in ("component", "outside"):
        endings = {*CAN_PARAMETERS, *grid_of(draft, "components").columns} - {"", "Component"}
        for name in (name for name, word in vocabulary.user_names.items() if word.kind == "series"):
            if _gives_parameter(name, old, endings):
                changes[name] = new_name(draft, new + name[len(old) :])
            elif _gives_parameter(name, new, endings):
                raise bad_input(
                    "The name",
                    f"the series {name} would become a parameter of {new}. Rename that series first.",
                )
        changes |= _fluxes_named_after(draft, old, new, {*vocabulary.user_names, *changes.values()})
    before, series = draft, grid_of(draft, "series")
    draft = draft | {
        "series": replace(series, header=tuple(changes.get(to_name(cell), cell) for cell in series.header))
    }
    for columns, change in (
        (_HOLDING, lambda text: changes.get(to_name(text)) or text),
        (_LISTING, lambda text: _listed(text, vocabulary.user_names, changes)),
        (FORMULAS, lambda text: vocabulary.renamed(text, changes)),
        (
            (("switched_off", "Id"),),
            lambda text: next((prefix + new for prefix in _BUILT_IN if text == prefix + old), text),
        ),
    ):
        for key, column in columns:
            # A population may have the name of a component, and keeps it.
            spared = _rows_of_populations(draft, key) if column == "Target" else ()
            draft = _mapped(draft, key, column, change, spared)
    _require_same_meaning(before, draft, changes)

    def repeat(tables: Draft) -> Draft:
        return rename(tables, old, new)[0] if old in Vocabulary(tables).user_names else tables

    return draft, Renamed(f"Renamed {old} to {new}", repeat)


def _fluxes_named_after(draft: Draft, old: str, new: str, taken: set[str]) -> dict[str, str]:
    """The new name of each, unless that is ``taken``."""
    changes = {}
    for flux, *ends in zip(*map(grid_of(draft, "fluxes").names, ("Flux", "From", "To")), strict=True):
        renamed = "_".join(new if end == old else end for end in ends)
        if flux == "_".join(ends) and renamed not in taken:
            changes[flux] = renamed
    return changes


def _gives_parameter(series: str, component: str, endings: set[str]) -> bool:
    exact = series.startswith(component) and series[len(component) :] in endings
    return exact or series.casefold() in {(component + parameter).casefold() for parameter in CAN_PARAMETERS}


def rename_constraint(draft: Draft, row: int, text: str) -> tuple[Draft, str]:
    ids, new = draft["constraints"].names("Id"), to_name(text)
    if not new or new in ids:
        raise bad_input("The id", "give one that is not blank, and that no other constraint has.")
    draft = draft | {"constraints": draft["constraints"].with_cells("Id", {row: new})}
    if ids.count(ids[row]) == 1:
        draft = _mapped(draft, "switched_off", "Id", lambda name: new if name == ids[row] else name)
    return draft, f"Renamed the constraint {ids[row]} to {new}"


def rename_population(draft: Draft, old: str, new: str) -> tuple[Draft, str]:
    """In its stanzas, its ages, and the parameters and effects that have it as their target."""
    known = set(grid_of(draft, "stanzas").names("Population"))
    line = Renamed(
        f"Renamed the population {old} to {new}", lambda tables: rename_population(tables, old, new)[0]
    )
    if old not in known:
        return draft, line
    if new in known:
        raise bad_input("The name", f"'{new}' is another population. Choose another.")
    for key in ("stanzas", "ages"):
        draft = _mapped(draft, key, "Population", lambda text: new if to_name(text) == old else text)
    for key in _OF_POPULATIONS:
        others = set(range(len(grid_of(draft, key).rows))) - _rows_of_populations(draft, key)
        draft = _mapped(draft, key, "Target", lambda text: _listed(text, known, {old: new}), others)
    return draft, line


def _rows_of_populations(draft: Draft, key: str) -> set[int]:
    if key not in _OF_POPULATIONS:
        return set()
    column, words = _OF_POPULATIONS[key]
    wanted = set(map(folded, words))
    return {row for row, cell in enumerate(grid_of(draft, key).cells(column)) if folded(cell) in wanted}


def rename_class(before: Draft, old: str, new: str) -> tuple[Draft, str]:
    """In its heading among the fluxes, and in the formulas."""
    text = f"Renamed the class of fluxes {old} to {new}"
    if old in ("End", "Fishing"):
        text += f". The name {old} had a meaning of its own, which these fluxes no longer have"
    line = Renamed(text, lambda tables: rename_class(tables, old, new)[0])
    fluxes = grid_of(before, "fluxes")
    if old not in fluxes.columns:
        return before, line
    if new in fluxes.columns:
        raise bad_input("The column", "give it a name that this table does not have yet.")
    if "`" in new:
        raise bad_input("The name", "give one that has no backtick.")
    header = tuple(new if to_name(cell) == old else cell for cell in fluxes.header)
    after = before | {"fluxes": replace(fluxes, header=header)}
    was, now = Vocabulary(before), Vocabulary(after)

    def in_a_formula(name: str) -> str:
        prefix, word = was.resolve(name) or ("", None)
        if word is None or word.before not in (f"{old}Inflows", f"{old}Outflows", f"{old}Allflows"):
            return name
        renamed = new + word.before.removeprefix(old) + word.subject
        if renamed in now.user_names:
            raise bad_input(
                "The name", f"it would turn {name} into {renamed}, which is taken. Choose another."
            )
        return prefix + renamed

    for key, column in FORMULAS:
        after = _mapped(after, key, column, lambda text: _respelt(text, in_a_formula))
    after = _mapped(
        after, "dynamics", "Equation", lambda text: _respelt(text, lambda name: new if name == old else name)
    )
    return after, line


def _respelt(formula: str, change: Callable[[str], str]) -> str:
    text = normalize("NFC", formula)
    for token in reversed(list(name_tokens(text))):
        if change(token.name) != token.name:
            text = text[: token.span.start] + quoted(change(token.name)) + text[token.span.end :]
    return text


def _mapped(
    draft: Draft, key: str, column: str, change: Callable[[str], str], spared: Collection[int] = ()
) -> Draft:
    texts = list(map(to_text, grid_of(draft, key).cells(column)))
    new_texts = {row: change(text) for row, text in enumerate(texts) if text and row not in spared}
    changed = {row: new for row, new in new_texts.items() if new != texts[row]}
    return draft | {key: draft[key].with_cells(column, changed)} if changed else draft


def _listed(text: str, known: Collection[str], changes: Mapping[str, str]) -> str:
    with suppress(BadCell):
        names = targets_in(to_name(text), known, "")
        if changes.keys() & set(names):
            return "; ".join(changes.get(name, name) for name in names)
    return text


def _require_same_meaning(before: Draft, after: Draft, changes: Mapping[str, str]) -> None:
    """A new name can hide a derived one, as a series called ``InflowsCod`` would."""
    old, new = Vocabulary(before), Vocabulary(after)
    for key, column in FORMULAS:
        for was, now in zip(
            grid_of(before, key).cells(column), grid_of(after, key).cells(column), strict=True
        ):
            meant = [changes.get(name, name) for name in old.subjects(to_text(was))]
            if not set(meant) <= set(new.subjects(to_text(now))):
                raise bad_input(
                    "The name", f"it would change the meaning of '{to_text(was)}'. Choose another."
                )


# What a page may ask for.
ADDITIONS = ()
CHANGES = (rename,)
