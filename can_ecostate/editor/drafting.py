"""Help with a constraint while it is being written: the check of its formula, and the forms."""

from collections.abc import Callable
from typing import Any

from can_ecostate.editor.checking import check_formula
from can_ecostate.editor.draft import Draft
from can_ecostate.editor.forms import formula_from
from can_ecostate.editor.part import Part, Scene
from can_ecostate.editor.sureness import in_words, sentence, tolerances
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.errors import InputError


class Drafting(Part):
    def __init__(self) -> None:
        self._draft: Draft = {}
        self._state: dict[str, Any] = {}

    def follow(self, scene: Scene) -> None:
        if scene.draft is self._draft:
            return
        self._draft = scene.draft
        soft = {
            row: {"tolerance": tolerance, "words": in_words(tolerance), "sentence": sentence(tolerance)}
            for row, tolerance in enumerate(tolerances(scene.draft))
            if tolerance
        }
        self._state = {"soft_rows": soft, "alias_subjects": Vocabulary(scene.draft).alias_subjects()}

    def state(self) -> dict[str, Any]:
        return self._state

    def answers(self) -> dict[str, Callable[..., dict[str, Any]]]:
        return {"formula": self._formula, "form": self._form}

    def _formula(self, formula: str, years: str, alias: bool, sure: str = "") -> dict[str, Any]:
        return check_formula(self._draft, formula, years, alias, sure)

    def _form(self, form: str, answers: dict[str, str]) -> dict[str, Any]:
        """A form that is not filled in yet is no error: it gets a hint."""
        try:
            return {"formula": formula_from(self._draft, form, answers), "hint": ""}
        except InputError as error:
            hint = error.problems[0].message
            return {"formula": "", "hint": hint[:1].upper() + hint[1:]}
