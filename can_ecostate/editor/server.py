"""The editor's routes. They are for its own page only, and may change."""

import asyncio
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route

from can_ecostate.editor import constraint_edits, renaming, series_edits, table_edits, views, web_edits
from can_ecostate.editor.cautions import Loss
from can_ecostate.editor.checking import check_formula
from can_ecostate.editor.draft import Draft, substance
from can_ecostate.editor.forms import formula_from
from can_ecostate.editor.live import Live
from can_ecostate.editor.runs import Runs
from can_ecostate.editor.session import Session, Stale, WouldLose
from can_ecostate.errors import InputError, bad_input

_STATIC = Path(__file__).parent / "static"
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_REPORT_POLICY = (
    "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'"
)
_WAIT_SECONDS = 1.0

Edit = Callable[..., tuple[Draft, str]]
# Additions cannot undo another tab's work. The rest need a page that has seen it.
_ADDITIONS: tuple[Edit, ...] = (
    constraint_edits.add_constraint,
    table_edits.add_column,
    table_edits.add_fit_tables,
    table_edits.add_row,
    web_edits.add_component,
    web_edits.link,
)
_CHANGES: tuple[Edit, ...] = (
    constraint_edits.add_derived,
    renaming.rename,
    series_edits.import_series,
    series_edits.set_years,
    table_edits.delete_column,
    table_edits.delete_row,
    table_edits.paste_cells,
    table_edits.rename_column,
    table_edits.set_cell,
    web_edits.delete,
    web_edits.move,
)
_EDITS = {edit.__name__: edit for edit in (*_ADDITIONS, *_CHANGES)}


class Editor:
    """One session with its calculations. Anything slow runs in a thread or a worker."""

    def __init__(self, session: Session, token: str) -> None:
        self._session, self._token, self._lock = session, token, threading.Lock()
        self._live, self._runs = Live(), Runs()
        self._actions = 0
        self._follow()

    def close(self) -> None:
        self._live.close()
        self._runs.close()

    def app(self) -> Starlette:
        answers: dict[str, Callable[..., dict[str, Any]]] = {
            "act": self._act,
            "formula": self._formula,
            "form": self._form,
            "envelopes": self._envelopes,
        }
        routes = [
            Route("/state", self._state),
            Route("/static/{name}", self._static),
            Route("/runs/{number:int}/{name}", self._run_file),
            *(Route(f"/{name}", _posted(answer), methods=["POST"]) for name, answer in answers.items()),
        ]
        return Starlette(routes=[Route("/", self._page), Mount(f"/{self._token}", routes=routes)])

    def _follow(self) -> None:
        self._live.follow(self._session.draft, self._session.storage.path.stem)

    def _page(self, request: Request) -> Response:
        return HTMLResponse((_STATIC / "index.html").read_text("utf-8").replace("TOKEN", self._token))

    def _static(self, request: Request) -> Response:
        file = next((path for path in _STATIC.iterdir() if path.name == request.path_params["name"]), None)
        return (
            FileResponse(file, media_type=_TYPES[file.suffix])
            if file and file.suffix in _TYPES
            else Response(status_code=404)
        )

    def _run_file(self, request: Request) -> Response:
        name, folder = request.path_params["name"], self._runs.folder(request.path_params["number"])
        if name not in ("report.html", "results.zip") or not (folder / name).is_file():
            return Response(status_code=404)
        return FileResponse(folder / name, headers={"Content-Security-Policy": _REPORT_POLICY})

    def _stamp(self) -> str:
        return f"{self._actions}.{self._live.version}.{self._runs.version}"

    async def _state(self, request: Request) -> Response:
        """Answers as soon as something has changed, and in any case within a second."""
        until = time.monotonic() + _WAIT_SECONDS
        while request.query_params.get("stamp") == self._stamp() and time.monotonic() < until:
            await asyncio.sleep(0.02)
        return JSONResponse(await run_in_threadpool(self._snapshot, request.query_params.get("revision")))

    def _snapshot(self, revision: str | None) -> dict[str, Any]:
        with self._lock:
            session, runs, stamp = self._session, self._runs, self._stamp()
            return {
                "stamp": stamp,
                "actions": self._actions,
                "revision": session.revision,
                "document": None if revision == str(session.revision) else views.document(session.draft),
                "file": session.storage.path.name,
                "unsaved": session.draft != session.saved,
                "changed_on_disk": session.storage.changed_on_disk,
                "undo": session.undos[-1].line if session.undos else None,
                "redo": session.redos[-1].line if session.redos else None,
                "message": session.message,
                "danger": session.danger,
                "loss": session.message if isinstance(session.message, Loss) else "",
                "drawing": self._live.drawing,
                "verdict": self._live.verdict,
                "run": runs.state,
                "report": runs.finished
                and runs.finished | {"outdated": runs.substance != substance(session.draft)},
            }

    def _act(self, action: str, tab: str, revision: int, arguments: dict[str, Any]) -> dict[str, Any]:
        session = self._session
        others: dict[str, Callable[..., None]] = {
            "undo": partial(session.step, tab, back=True),
            "redo": partial(session.step, tab, back=False),
            "relax": partial(session.edit, tab, self._relaxed),
            "reload": partial(session.reload, tab),
            "note": partial(session.note, tab),
            "save": session.save,
            "run": self._run,
            "cancel": self._runs.cancel,
        }
        with self._lock:
            if _EDITS.get(action) in _CHANGES or action in ("undo", "redo", "relax", "reload"):
                session.require_current(tab, revision)
            if action in _EDITS:
                session.edit(tab, lambda draft: _EDITS[action](draft, **arguments))
            else:
                others[action](**arguments)
            self._follow()
            self._actions += 1
        return self._snapshot(None)

    def _relaxed(self, draft: Draft) -> tuple[Draft, str]:
        changes, derived = self._live.relaxation, self._live.verdict.get("derived")
        if not changes:
            raise bad_input("The relaxation", "there is none for the model as it is now.")
        return constraint_edits.relax(constraint_edits.add_derived(draft)[0] if derived else draft, changes)

    def _run(self, kind: str) -> None:
        if kind not in ("sample", "fit", "compare"):
            raise ValueError(kind)
        self._runs.start(kind, self._session.draft, self._session.storage.path.stem)

    def _formula(self, formula: str, years: str, alias: bool) -> dict[str, Any]:
        return check_formula(self._session.draft, formula, years, alias)

    def _form(self, form: str, answers: dict[str, str]) -> dict[str, Any]:
        """A form that is not filled in yet is no error: it gets a hint."""
        try:
            return {"formula": formula_from(self._session.draft, form, answers), "hint": ""}
        except InputError as error:
            hint = error.problems[0].message
            return {"formula": "", "hint": hint[:1].upper() + hint[1:]}

    def _envelopes(self, names: list[str], view: str, summed: bool) -> dict[str, Any]:
        found = views.envelopes(self._live.before, self._live.after, names, view, summed)
        return found | {"levels": [note for name in names if (note := self._live.levels.get(name))]}


def _posted(answer: Callable[..., dict[str, Any]]) -> Callable[[Request], Any]:
    async def endpoint(request: Request) -> Response:
        try:
            return JSONResponse(await run_in_threadpool(answer, **await request.json()))
        except InputError as error:
            return JSONResponse({"error": str(error)}, 400)
        except WouldLose as losses:
            return JSONResponse({"error": "Not saved yet.", "losses": str(losses)}, 409)
        except Stale:
            message = "Another tab changed the model first, so this was not applied. Look, and try again."
            return JSONResponse({"error": message}, 409)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            return JSONResponse(
                {"error": f"The editor could not do this ({error!r}). Nothing was changed."}, 400
            )

    return endpoint
