"""What an edit takes along in the questions and the saved versions."""

from dataclasses import replace

from can_ecostate.editor.draft import Draft
from can_ecostate.editor.log_lines import Deletion, Loss, Renamed
from can_ecostate.editor.question_edits import without_questions_on
from can_ecostate.editor.version_sheet import versions_in, with_versions
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.errors import InputError


def with_consequences(before: Draft, after: Draft, line: str) -> tuple[Draft, str]:
    """The edit from ``before`` to ``after``, and its line for the log, carried through the model."""
    if isinstance(line, Deletion):
        return _without_idle_questions(before, after, line)
    if isinstance(line, Renamed):
        return _with_versions_renamed(after, line)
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


def _with_versions_renamed(draft: Draft, line: Renamed) -> tuple[Draft, str]:
    """Versions can be compared, and can share the questions, only while they share their names."""
    versions, left_behind = versions_in(draft), []
    for position, version in enumerate(versions):
        try:
            versions[position] = replace(version, tables=line.repeat(version.tables))
        except InputError:
            left_behind.append(version.name)
    if versions:
        draft = with_versions(draft, versions)
    if not left_behind:
        return draft, line
    return draft, Loss(
        f"{line}, but not in {', '.join(left_behind)}, where the new name means something else. Questions "
        "and comparisons will mix up the two. Undo this, and choose another name"
    )
