"""The model on disk, and a copy of the unsaved work beside it."""

import hashlib
import json
import secrets
import warnings
from contextlib import suppress
from dataclasses import astuple
from glob import escape
from pathlib import Path

from can_ecostate.editor.draft import Draft, Grid, blank_draft, draft_of, sheets_in
from can_ecostate.errors import InputError, ModelWarning, bad_input, warn_all
from can_ecostate.formats.opening import is_foreign, read_model
from can_ecostate.model.io.folder import table_files
from can_ecostate.model.io.model_files import read_sheets, refuse_foreign, require_new, respelt_by_r
from can_ecostate.model.io.saving import Save, prepare_save
from can_ecostate.model.model import assemble, sheets_of, table_of
from can_ecostate.model.schema import LAYOUTS
from can_ecostate.model.sheet import Sheet
from can_ecostate.support.atomic_write import patiently, replacing

_UNREADABLE = "unreadable"


def _warn_as_commands_would(sheets: list[Sheet]) -> None:
    """Some tables are read only on demand, and a draft no longer knows their flawed cells by then."""
    try:
        model = assemble(sheets, "", "")
    except InputError:  # The verdict tells of faults.
        return
    warn_all(respelt_by_r(model))
    for key in LAYOUTS:
        with suppress(InputError):
            table_of(model, key)


class Storage:
    """``known`` is the fingerprint of the model on disk that the draft grew from; empty if there was none.

    ``doubts`` are the warnings that reading it gave. A save keeps those that still hold.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.known, self.doubts = path.resolve(), "", ""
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
        try:
            return self._digest()
        except OSError:  # Another program is writing it.
            return _UNREADABLE

    def _digest(self) -> str:
        files = table_files(self.path) if self.path.is_dir() else list(filter(Path.is_file, [self.path]))
        digest = hashlib.sha256()
        for file in sorted(files, key=lambda file: file.name):
            digest.update(file.name.encode(errors="replace") + file.read_bytes())
        return digest.hexdigest() if files else ""

    @property
    def changed_on_disk(self) -> bool:
        """A model that has only been removed can be saved again: that overwrites nothing."""
        return self.fingerprint() not in (self.known, "", _UNREADABLE)

    def load(self) -> Draft:
        fingerprint = self._settled_fingerprint()
        if not fingerprint:
            require_new(self.path, None)
        draft, self.doubts = self._read() if fingerprint else (blank_draft(), "")
        self.known = fingerprint
        return draft

    def _read(self) -> tuple[Draft, str]:
        """With its warnings, one on each line. They name a file without the folders above the model."""
        with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
            sheets = sheets_of(read_model(self.path)) if is_foreign(self.path) else read_sheets(self.path)
            draft = draft_of(sheets)
            _warn_as_commands_would(sheets)
        doubts = dict.fromkeys(str(each.message) for each in caught if each.category is ModelWarning)
        return draft, "\n".join(doubts).replace(str(self.path), self.path.name)

    def prepare(self, draft: Draft, name: str = "") -> Save:
        """A save here, or under a new ``name`` beside the model, which is then the one that is edited."""
        path = self.path
        if name:
            if not name.strip(". ") or set(name) & set('/\\:*?"<>|\0') or len(name) > 100:
                raise bad_input(
                    "The name", "give a plain name, which is saved beside the model: web.xlsx, or a folder's."
                )
            path = self.path.parent / name.strip()
            if path.exists():
                raise bad_input(path.name, "this exists already. Choose another name.")
        else:
            refuse_foreign(path, "Use Save as, with a name such as web.xlsx.")
            self._require_unchanged()
        require_new(path, None, self.path)
        return prepare_save(sheets_in(draft), path, self.path)

    def carry_out(self, save: Save) -> None:
        save.carry_out()
        self.forget()
        self.path = save.path
        self.known = self._settled_fingerprint()
        if self.doubts:
            with suppress(InputError):
                self.doubts = self._read()[1]

    def _require_unchanged(self) -> None:
        fingerprint = self._settled_fingerprint()
        if fingerprint == _UNREADABLE:
            raise bad_input(
                self.path.name,
                "it cannot be read just now. If another program has it open, close it there and save again.",
            )
        if fingerprint not in (self.known, ""):
            raise bad_input(
                self.path.name, "it has changed on disk, so it was not overwritten. Load it, or use Save as."
            )

    def _settled_fingerprint(self) -> str:
        """This waits out a brief lock, such as an antivirus program puts on a file that was just saved."""
        try:
            return patiently(self._digest)
        except OSError:
            return _UNREADABLE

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
        for copy in sorted(copies, key=lambda path: -path.stat().st_mtime):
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
