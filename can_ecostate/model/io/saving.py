"""Save a model's sheets as a workbook or a folder, and know beforehand what that would lose."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from can_ecostate.model.addresses import listed
from can_ecostate.model.format_version import stating_format
from can_ecostate.model.io.archives import file_bytes
from can_ecostate.model.io.folder import write_folder
from can_ecostate.model.sheet import Sheet
from can_ecostate.support.atomic_write import replacing

if TYPE_CHECKING:
    from can_ecostate.model.io.workbook_writing.revision import Revision

SAVED_WORKBOOKS = (".xlsx", ".xlsm")


@dataclass(frozen=True)
class Save:
    """A save that is ready, but has not touched the disk. A folder has no ``workbook``.

    ``former`` is the workbook that it replaces, where that must be kept as a ``backup``.
    """

    sheets: Sequence[Sheet]
    path: Path
    workbook: "Revision | None" = None
    former: bytes = b""
    backup: Path | None = None

    @property
    def losses(self) -> str:
        """What to tell the user before it is carried out; empty if nothing is lost."""
        if not self.workbook or not self.workbook.losses:
            return ""
        lost = _listed(self.workbook.losses)
        kept = f" The workbook as it was is kept as {self.backup.name}." if self.backup else ""
        return f"{self.path.name} cannot keep {lost}.{kept}"

    @property
    def outdated(self) -> str:
        """What to tell the user afterwards; empty if no formula of the model's tables is affected."""
        if not self.workbook or not self.workbook.outdated:
            return ""
        return (
            f"In {self.path.name}, spreadsheet formulas depend on cells that changed: "
            f"{_listed(self.workbook.outdated)}. Their former results are "
            "used until you open the workbook in a spreadsheet program, and save it there."
        )

    def carry_out(self) -> None:
        """Raises ``InputError``, and then the model on disk is as it was."""
        if self.workbook is None:
            write_folder(self.sheets, self.path)
        elif self.workbook.content != self.former:
            if self.backup:
                _write(self.backup, self.former)
            _write(self.path, self.workbook.content)


def prepare_save(sheets: Sequence[Sheet], path: Path, source: Path | None = None) -> Save:
    """A workbook that is at ``path`` already keeps all that is not the model's, and so does a new one that
    is made from the workbook ``source``."""
    sheets = stating_format(sheets)
    if path.suffix.lower() not in SAVED_WORKBOOKS:
        return Save(sheets, path)
    from can_ecostate.model.io.workbook_writing.revision import NotRevisable, new_workbook, revised_workbook

    former = file_bytes(path) if path.is_file() else b""
    basis = path if former else source
    if basis is None or not basis.is_file() or basis.suffix.lower() != path.suffix.lower():
        return Save(sheets, path, new_workbook(sheets))
    try:
        workbook = revised_workbook(sheets, former or file_bytes(basis), basis)
    except NotRevisable as reason:
        workbook = new_workbook(sheets)
        workbook.losses.append(f"anything of {basis.name} but the model's values, as {reason}")
    return Save(sheets, path, workbook, former, _backup_path(path) if former and workbook.losses else None)


def _listed(phrases: list[str]) -> str:
    return listed(list(dict.fromkeys(phrases)), separator="; ")


def _backup_path(path: Path) -> Path:
    stem = f"{path.stem}.backup-{datetime.now():%Y-%m-%d}"
    paths = (path.with_name(f"{stem}-{number}{path.suffix}") for number in count(1))
    return next(candidate for candidate in paths if not candidate.exists())


def _write(path: Path, content: bytes) -> None:
    """A link to a workbook stays a link."""
    with replacing(path.resolve() if path.is_symlink() else path) as temporary:
        temporary.write_bytes(content)
