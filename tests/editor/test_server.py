"""The editor's guard, its history and its files."""

import json
import socket
from queue import Queue

import pytest

from can_ecostate import InputError, read_model, write_model
from can_ecostate.editor.draft import LOG
from can_ecostate.editor.session import Session
from can_ecostate.editor.table_edits import set_cell
from can_ecostate.editor.workers import Worker
from editors import RunningEditor
from jobs_for_workers import answer, die, hang
from webs import CAPS, pond


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    path = tmp_path_factory.mktemp("editor") / "pond"
    write_model(pond(*CAPS), path)
    with RunningEditor(path) as running:
        yield running


def test_only_its_own_page_gets_in(editor):
    page, state = f"/?token={editor.token}", f"/{editor.token}/state"
    origin = f"http://127.0.0.1:{editor.port}"
    assert editor.address == origin + page
    assert editor.request(page)[0] == editor.request(state, Origin=origin)[0] == 200
    for path in ("/", "/?token=guess", "/state", "/guess/state", "/guess/static/main.js", "/%C3%A5/state"):
        assert editor.request(path)[0] == 403
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }
    for headers in (
        {"Host": "other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        upgrade,
    ):
        assert editor.request(page, **headers)[0] == editor.request(state, **headers)[0] == 403
    note = {"action": "note", "tab": "one", "revision": 0, "arguments": {"text": "from elsewhere"}}
    assert editor.request(f"/{editor.token}/act", note, Origin="http://other.example")[0] == 403
    assert "from elsewhere" not in json.dumps(editor.ask("state"))


def test_it_reaches_no_other_file(editor):
    for path in ("static/../server.py", "static/..%2Fserver.py", "runs/1/..%2F..", "runs/1/report.html"):
        assert editor.request(f"/{editor.token}/{path}")[0] == 404
    for name in ("../outside.xlsx", "a\\b", "..", "pond"):
        assert "error" in editor.act("save", name=name)
    assert "error" in editor.act("close") and "error" in editor.act("set_cell", table="components")


def test_a_page_that_has_not_seen_another_tabs_change_cannot_undo_it(editor):
    cell, seen = {"table": "components", "row": 1, "column": "OtherLosses"}, editor.ask("state")["revision"]
    assert "error" not in editor.act("set_cell", "one", seen, **cell, text="0.1")
    assert "Another tab" in editor.act("set_cell", "two", seen, **cell, text="0.2")["error"]
    assert "Another tab" in editor.act("undo", "two", seen)["error"]
    assert "error" not in editor.act("undo", "one", seen)


@pytest.mark.parametrize("view", ["amount", "diet", "outflows", "fishing_mortality"])
def test_envelopes(editor, view):
    def envelopes():
        return editor.ask("envelopes", names=["Catch", "Fish", "Algae"], view=view, summed=False)

    editor.until(lambda _: envelopes()["ready"] and not envelopes()["quick"]["after"])
    catch, fish = envelopes()["charts"]
    assert (
        fish["title"].startswith("Fish: ")
        and 0 < min(catch["after"]["low"]) < 0.3 < 2.7 < max(catch["after"]["high"]) < 3
    )


def test_a_port_that_is_taken(run, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, out, err = run("edit", tmp_path / "new", "--port", taken.getsockname()[1], "--no-browser")
    assert (status, out) == (2, "") and "cannot be used" in err and not list(tmp_path.iterdir())


def change(session, text):
    session.edit("tab", lambda draft: set_cell(draft, "components", 1, "OtherLosses", text))


@pytest.mark.parametrize("name", ["pond", "pond [1].xlsx"])
def test_unsaved_work_outlives_the_session_and_overwrites_nothing(name, tmp_path):
    path = tmp_path / name
    write_model(pond(*CAPS), path)
    change(Session(path), "0.3")
    write_model(pond(*CAPS[:2]), path, overwrite=True)
    session = Session(path)
    assert session.draft["components"].cells("OtherLosses")[1] == 0.3 and session.storage.changed_on_disk
    with pytest.raises(InputError, match="not overwritten"):
        session.save()
    session.reload("tab")
    assert len(session.draft["constraints"].rows) == 2
    session.step("tab", back=True)
    session.save()
    assert read_model(path).table("components").OtherLosses[1] == 0.3 and not list(tmp_path.rglob(".*"))
    assert [line[:7] for line in session.draft[LOG].cells("Annotation")] == ["Changed", "Loaded ", "Undid: "]


def test_a_save_that_fails_leaves_the_model_and_the_copy(tmp_path):
    write_model(pond(*CAPS), tmp_path / "pond.xlsx")
    session = Session(tmp_path / "pond.xlsx")
    change(session, "a \x07 b")
    with pytest.raises(InputError, match="control character"):
        session.save()
    assert (
        read_model(tmp_path / "pond.xlsx") == pond(*CAPS)
        and Session(tmp_path / "pond.xlsx").draft == session.draft
    )


def test_a_workbook_of_rcan_is_saved_whole(shared, tmp_path):
    original = shared / "cases" / "barents_sea.xlsx"
    (tmp_path / "b.xlsx").write_bytes(original.read_bytes())
    session = Session(tmp_path / "b.xlsx")
    session.save()
    assert read_model(tmp_path / "b.xlsx") == read_model(original)


def test_a_worker_that_hangs_or_dies_is_replaced():
    worker, heard = Worker(0.2), Queue()

    def submit(job):
        worker.submit(job, (), lambda *message: heard.put(message))
        assert heard.get(timeout=60)[0] == "begun"

    try:
        submit(hang)
        submit(die)
        assert "stopped unexpectedly" in heard.get(timeout=60)[1]
        submit(answer)
        assert heard.get(timeout=60) == ("answer", 42)
    finally:
        worker.close()
