"""One model being edited: its history, its log, and who changed it last."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from can_ecostate.editor.cautions import with_stamp
from can_ecostate.editor.consequences import with_consequences
from can_ecostate.editor.draft import LOG, Draft, grid_of
from can_ecostate.editor.log_lines import CONCEDED, CONCESSION_UNDONE, Conceded, Unlogged
from can_ecostate.editor.storage import Storage
from can_ecostate.editor.version_sheet import versions_in, with_versions
from can_ecostate.errors import InputError, bad_input

_MOST_UNDOS = 500


class Stale(Exception):
    """Another tab has changed the model since the page that asks was drawn."""


class WouldLose(Exception):
    """A save waits for the user's consent. The message says what it cannot keep."""


@dataclass(frozen=True)
class _Step:
    draft: Draft
    line: str


class Session:
    """``revision`` counts the changes. The log only grows: an undo is one more line of it.

    ``saved`` is the draft that is on disk, perhaps with more lines in its log of edits that were undone.
    """

    def __init__(self, path: Path) -> None:
        self.storage = Storage(path)
        self.draft = self.storage.load()
        self.saved: Draft | None = self.draft if self.storage.known else None
        self.authors: list[str] = []
        self.undos: list[_Step] = []
        self.redos: list[_Step] = []
        self.message, self._no_copy = "", ""
        unsaved = self.storage.recover()
        if unsaved is not None:
            on_disk, self.draft = self.draft, unsaved
            self._count_as_saved()
            if self.draft != self.saved:
                self.undos.append(_Step(on_disk, "the recovery of unsaved work"))
                self.message = "Unsaved work was recovered. Undo goes back to the saved model."

    @property
    def danger(self) -> str:
        """What the page keeps in view."""
        return "\n".join(filter(None, (self._no_copy, self.storage.doubts)))

    @property
    def revision(self) -> int:
        return len(self.authors)

    def require_current(self, tab: str, revision: int) -> None:
        if set(self.authors[max(revision, 0) :]) - {tab}:
            raise Stale

    def edit(self, tab: str, change: Callable[[Draft], tuple[Draft, str]]) -> None:
        draft, line = change(self.draft)
        if draft != self.draft:
            draft, line = with_consequences(self.draft, draft, line)
            draft = with_stamp(self.draft, draft)
            self.undos = [*self.undos[-_MOST_UNDOS:], _Step(self.draft, line)]
            self.redos = []
            self._become(tab, draft, line, _task_of(line))

    def step(self, tab: str, back: bool) -> None:
        source, target = (self.undos, self.redos) if back else (self.redos, self.undos)
        if source:
            step = source.pop()
            target.append(_Step(self.draft, step.line))
            line = f"{'Undid' if back else 'Redid'}: {step.line}"
            self._become(tab, step.draft, line, _task_of(step.line, is_undone=back))

    def note(self, tab: str, text: str) -> None:
        """It is saved at once, if that saves nothing else and loses nothing."""
        if not text.strip():
            raise bad_input("The note", "it is blank.")
        self._become(tab, self.draft, text.strip(), "Note")
        if self._has_the_saved_tables():
            with suppress(InputError, WouldLose):
                self.save(ask=True)
                self.message = f"Saved the note in {self.storage.path.name}."

    def reload(self, tab: str) -> None:
        """Take the version on disk. Undo brings this one back, and the two logs are merged.

        A sheet that only the disk has stays through any undo, or the next save would drop it unseen.
        """
        self.saved = draft = self.storage.load()
        added = {key: grid for key, grid in draft.items() if key not in self.draft}
        steps = [*self.undos, _Step(self.draft, "Loaded the model from disk")]
        self.undos = [_Step(step.draft | added, step.line) for step in steps]
        self.redos = []
        log, theirs = grid_of(self.draft, LOG), grid_of(draft, LOG)
        for row in (row for row in theirs.rows if row not in log.rows):
            log = log.with_row(dict(zip(theirs.columns, row, strict=True)))
        self.draft = self.draft | {LOG: log}
        self._become(tab, draft, "Loaded the model from disk")

    def save(self, name: str = "", ask: bool = False) -> None:
        """To ``ask`` is to raise ``WouldLose``, and not save, if part of a workbook cannot be kept."""
        if versions_in(self.saved or {}) and not versions_in(self.draft):
            self.draft = with_versions(self.draft, [])  # A sheet that an undo removed would stay on disk.
        save = self.storage.prepare(self.draft, name)
        if ask and save.losses:
            raise WouldLose(save.losses)
        self.storage.carry_out(save)
        self.saved, self._no_copy = self.draft, ""
        self.message = " ".join(filter(None, [f"Saved {save.path.name}.", save.losses, save.outdated]))

    def _become(self, tab: str, draft: Draft, line: str, task: str | None = "Edit") -> None:
        """With no ``task``, the line is shown but not logged."""
        log = grid_of(self.draft, LOG)
        if task:
            when = datetime.now().strftime("%Y-%m-%d %H:%M:%S")
            printable = "".join(letter if letter.isprintable() else " " for letter in line[:2000])
            log = log.with_row({"Date": when, "Task": task, "Annotation": printable})
        self.draft = draft | ({LOG: log} if log.rows else {})
        self.message = line
        self.authors.append(tab)
        self._count_as_saved()
        try:
            self.storage.keep(self.draft)
            self._no_copy = ""
        except InputError as error:
            self._no_copy = f"No copy of the unsaved work can be kept, so save soon. {error}"

    def _has_the_saved_tables(self) -> bool:
        return self.saved is not None and self.saved | {LOG: None} == self.draft | {LOG: None}

    def _count_as_saved(self) -> None:
        """Edits that were all undone leave nothing to save. A note does."""
        if self._has_the_saved_tables() and _notes(self.draft) <= _notes(self.saved or {}):
            self.saved = self.draft


def _task_of(line: str, is_undone: bool = False) -> str | None:
    """What the log's column Task says of an edit."""
    if isinstance(line, Conceded):
        return CONCESSION_UNDONE if is_undone else CONCEDED
    return None if isinstance(line, Unlogged) else "Edit"


def _notes(draft: Draft) -> set[tuple[str, str]]:
    lines = zip(*map(grid_of(draft, LOG).names, ("Date", "Task", "Annotation")), strict=True)
    return {(when, text) for when, task, text in lines if task == "Note"}
