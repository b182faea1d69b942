"""What an edit of one table takes along in the others."""

from can_ecostate.editor.cautions import Loss
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.editor.question_edits import without_questions_on
from can_ecostate.editor.renaming import rename_class, rename_population
from can_ecostate.editor.version_sheet import versions_in
from can_ecostate.editor.vocabulary import Vocabulary


def with_consequences(before: Draft, after: Draft, line: str) -> tuple[Draft, str]:
    """The edit from ``before`` to ``after``, and its line for the log, carried through the model."""
    changed = [key for key in after if after[key] != before.get(key)]
    if line.startswith("Deleted"):
        return _without_idle_questions(before, after, line)
    if changed == ["stanzas"] and line.startswith("Changed"):
        return _with_population_renamed(before, after) or (after, line)
    if changed == ["fluxes"] and line.startswith("Renamed"):
        return _with_class_renamed(before, after) or (after, line)
    return after, line


def _without_idle_questions(before: Draft, after: Draft, line: str) -> tuple[Draft, str]:
    """All versions share the questions, so one stays as long as a saved version has what it names."""
    vocabulary = Vocabulary(before)
    gone = vocabulary.user_names.keys() - Vocabulary(after).user_names.keys()
    for version in versions_in(after):
        gone -= Vocabulary(version.tables).user_names.keys()
    after, rows = without_questions_on(after, gone, vocabulary)
    if not rows:
        return after, line
    listed = ", ".join(f"{row.id} ({row.formula})" for row in rows)
    return after, Loss(f"{line}, and with it the question{'s' if len(rows) > 1 else ''} {listed}")


def _with_population_renamed(before: Draft, after: Draft) -> tuple[Draft, str] | None:
    """A new name in one stanza's cell is a rename. The name of another population moves that stanza there."""
    old_names, new_names = (grid_of(draft, "stanzas").names("Population") for draft in (before, after))
    for old, new in zip(old_names, new_names, strict=False):
        if old and new and new not in old_names:
            return rename_population(after, old, new)
    return None


def _with_class_renamed(before: Draft, after: Draft) -> tuple[Draft, str] | None:
    old_names, new_names = (grid_of(draft, "fluxes").columns for draft in (before, after))
    classes = Vocabulary(before).words
    for old, new in zip(old_names, new_names, strict=False):
        # Every model needs Trophic, so the formulas keep that word while its heading is wrong.
        if old not in (new, "", "Trophic") and f"{old}Allflows" in classes:
            return rename_class(before, after, old, new)
    return None
