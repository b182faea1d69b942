"""A folder is saved whole or not at all: with a file that Excel holds, a full disk, or a killed program."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from can_ecostate import InputError, ModelWarning, read_model, write_model
from can_ecostate.editor.session import Session
from can_ecostate.editor.table_edits import set_cell
from can_ecostate.support import atomic_write
from webs import CAPS, pond

OLD = pond(*CAPS)
NEW = pond("Fish <= 5", years=4, OtherLosses=0.1).with_tables(notes=OLD.table("series"))
CHANGED = ["components.csv", "series.csv", "constraints.csv", "notes.csv"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic_write, "_PAUSES", (0, 0, 0))
    write_model(OLD, tmp_path / "pond")
    return tmp_path / "pond"


@pytest.fixture
def locks(monkeypatch):
    """For a file's name, how many more times Windows would refuse to replace it."""
    refusals, replace = {}, Path.replace

    def locked_replace(source, target):
        if refusals.get(target.name):
            refusals[target.name] -= 1
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked_replace)
    return refusals


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", CHANGED)
def test_one_file_that_is_held_open_stops_the_whole_save(folder, locks, name):
    before, locks[name] = contents(folder), 100
    with pytest.raises(InputError, match=rf"{name}: cannot be written .* Close it .* Nothing was saved"):
        write_model(NEW, folder, overwrite=True)
    assert contents(folder) == before


def test_a_brief_lock_is_waited_out(folder, locks):
    locks.update(dict.fromkeys(CHANGED, 2))
    write_model(NEW, folder, overwrite=True)
    assert read_model(folder) == NEW and set(contents(folder)) == {"fluxes.csv", "settings.csv", *CHANGED}


def test_a_file_that_does_not_change_is_left_as_the_user_saved_it(folder, locks):
    text = "Flux;From;To;Trophic\nFood;Algae;Fish;yes\n\nCatch;Fish;Boats;no\n"
    (folder / "fluxes.csv").write_text(text)
    locks["fluxes.csv"] = 100
    write_model(NEW, folder, overwrite=True)
    assert read_model(folder) == NEW and (folder / "fluxes.csv").read_text() == text


def test_the_editor_saves_again_once_the_file_is_closed(folder, locks):
    session = Session(folder)
    session.edit("tab", lambda draft: set_cell(draft, "series", 0, "Survey", "7"))
    session.edit("tab", lambda draft: set_cell(draft, "constraints", 0, "Constraint", "Fish <= 9"))
    locks["constraints.csv"] = 100
    with pytest.raises(InputError, match=r"constraints\.csv"):
        session.save()
    assert read_model(folder) == OLD
    locks.clear()
    session.save()
    assert read_model(folder).table("series").Survey[0] == 7


@pytest.mark.parametrize("out", ["pond", "new", "new.xlsx"])
def test_a_full_disk_is_a_plain_error(folder, monkeypatch, run, out):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(folder)
    monkeypatch.setattr(os, "fsync", full)
    status, _, error = run("switch", folder, folder.with_name(out), "--off", "C1", "--overwrite")
    assert status == 2 and "Make room on the disk" in error
    assert contents(folder) == before and list(folder.parent.iterdir()) == [folder]


def test_a_save_that_is_killed_halfway_counts_for_nothing(folder):
    write_model(NEW, folder.with_name("new"))
    program = """
import os, sys, can_ecostate, pathlib
replace = pathlib.Path.replace
pathlib.Path.replace = lambda old, new: os._exit(9) if new.name == "constraints.csv" else replace(old, new)
can_ecostate.write_model(can_ecostate.read_model("new"), "pond", overwrite=True)
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=folder.parent, check=False).returncode == 9
    assert "2003" in (folder / "series.csv").read_text()
    with pytest.warns(ModelWarning, match="cut short"):
        assert read_model(folder) == OLD
    write_model(OLD, folder, overwrite=True)
    assert "2003" not in (folder / "series.csv").read_text()
    assert read_model(folder) == OLD and all(path.suffix == ".csv" for path in folder.iterdir())
