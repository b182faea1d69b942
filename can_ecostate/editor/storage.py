"""The model on disk, and a copy of the unsaved work beside it."""

import hashlib
import json
import secrets
from contextlib import suppress
from dataclasses import astuple
from glob import escape
from pathlib import Path

from can_ecostate.atomic import replacing
from can_ecostate.editor.draft import Draft, Grid, blank_draft, draft_of, sheets_in
from can_ecostate.errors import bad_input
from can_ecostate.model.files import read_sheets, require_new
from can_ecostate.model.folder import write_folder
from can_ecostate.model.new_workbook import write_workbook


class Storage:
    """``known`` is the fingerprint of the model on disk that the draft grew from; empty if there was none."""

    def __init__(self, path: Path) -> None:
        self.path, self.known = path.resolve(), ""
        self._mark = secrets.token_hex(4)  # Two editors of one model must not share a copy.

    @property
    def _is_folder(self) -> bool:
        return self.path.is_dir() or (not self.path.exists() and self.path.suffix.lower() != ".xlsx")

    def _copy(self, mark: str) -> Path:
        return (
            self.path / f".unsaved-{mark}.json"
            if self._is_folder
            else self.path.with_name(f".{self.path.name}.unsaved-{mark}.json")
        )

    def fingerprint(self) -> str:
        files = [self.path] if self.path.is_file() else sorted(self.path.glob("[!.~]*.[cC][sS][vV]"))
        digest = hashlib.sha256()
        for file in files:
            try:
                digest.update(file.name.encode(errors="replace") + file.read_bytes())
            except OSError:  # Another program is writing it.
                return "unreadable"
        return digest.hexdigest() if files else ""

    @property
    def changed_on_disk(self) -> bool:
        """A model that has only been removed can be saved again: that overwrites nothing."""
        return self.fingerprint() not in (self.known, "")

    def load(self) -> Draft:
        fingerprint = self.fingerprint()
        if not fingerprint:
            require_new(self.path, None)
        draft = draft_of(read_sheets(self.path)) if fingerprint else blank_draft()
        self.known = fingerprint
        return draft

    def save(self, draft: Draft, name: str = "") -> None:
        """Here, or under a new ``name`` beside the model, which is then the one that is edited."""
        path = self.path
        if name:
            if not name.strip(". ") or set(name) & set('/\\:*?"<>|\0') or len(name) > 100:
                raise bad_input(
                    "The name", "give a plain name, which is saved beside the model: web.xlsx, or a folder's."
                )
            if (path := self.path.parent / name.strip()).exists():
                raise bad_input(path.name, "this exists already. Choose another name.")
        elif self.changed_on_disk:
            raise bad_input(
                path.name, "it has changed on disk, so it was not overwritten. Load it, or use Save as."
            )
        require_new(path, None)
        (write_workbook if path.suffix.lower() == ".xlsx" else write_folder)(sheets_in(draft), path)
        self.forget()
        self.path = path
        self.known = self.fingerprint()

    def keep(self, draft: Draft) -> None:
        """Raises ``InputError`` if the copy cannot be written."""
        content = {
            "format": 1,
            "known": self.known,
            "tables": {key: astuple(grid) for key, grid in draft.items()},
        }
        with replacing(self._copy(self._mark)) as temporary:
            temporary.write_text(json.dumps(content), "ascii")

    def forget(self) -> None:
        with suppress(OSError):
            self._copy(self._mark).unlink()

    def recover(self) -> Draft | None:
        """The newest copy that can be read, which becomes this editor's own."""
        start, _, end = self._copy("\n").name.partition("\n")
        copies = self._copy("").parent.glob(f"{escape(start)}*{end}")
        for copy in sorted(copies, key=lambda own: -own.stat().st_mtime):
            with suppress(OSError, ValueError, KeyError, TypeError):
                content = json.loads(copy.read_text("ascii"))
                draft = {
                    key: Grid(tuple(header), tuple(map(tuple, rows)), tuple(map(tuple, title)))
                    for key, (header, rows, title) in content["tables"].items()
                }
                copy.replace(self._copy(self._mark))
                self.known = content["known"]
                return draft
        return None
