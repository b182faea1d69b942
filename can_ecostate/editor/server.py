"""The editor's routes. They are for its own page only, and may change."""

import asyncio
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route

from can_ecostate.editor import constraint_edits, renaming, series_edits, table_edits, views, web_edits
from can_ecostate.editor.balancing import Balancing
from can_ecostate.editor.drafting import Drafting
from can_ecostate.editor.draws import Draws
from can_ecostate.editor.log_lines import Loss
from can_ecostate.editor.minutes import Minutes
from can_ecostate.editor.part import Edit, Part, Scene
from can_ecostate.editor.questions import Questions
from can_ecostate.editor.runs import Runs
from can_ecostate.editor.session import Session, Stale, WouldLose
from can_ecostate.editor.verdict import Verdict
from can_ecostate.editor.versions import Versions
from can_ecostate.errors import InputError

_STATIC = Path(__file__).parent / "static"
_TEMPLATES = Environment(loader=FileSystemLoader(_STATIC), autoescape=True)
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_WAIT_SECONDS = 1.0

_EDITORS = (constraint_edits, renaming, series_edits, table_edits, web_edits)
# Additions cannot undo another tab's work. The other edits need a page that has seen it.
_ADDITIONS = {edit.__name__: edit for module in _EDITORS for edit in module.ADDITIONS}
_CHANGES = {edit.__name__: edit for module in _EDITORS for edit in module.CHANGES}


class Editor:
    """One session with its calculations. Anything slow runs in a thread or a worker."""

    def __init__(self, session: Session, token: str) -> None:
        self._session, self._token, self._lock = session, token, threading.Lock()
        self._versions, verdict = Versions(), Verdict()
        draws = Draws(verdict)
        # The verdict comes last, so that its listeners have followed an edit before it speaks.
        self._parts: tuple[Part, ...] = (
            self._versions,
            Balancing(draws),
            Drafting(),
            draws,
            Questions(verdict, draws),
            Minutes(partial(self._snapshot, None), draws),
            Runs(),
            verdict,
        )
        self._actions = 0
        self._follow()

    def close(self) -> None:
        for part in self._parts:
            part.close()

    def app(self) -> Starlette:
        routes = [
            Route("/state", self._state),
            Route("/static/{name}", self._static),
            Route("/act", _posted(self._act), methods=["POST"]),
        ]
        for part in self._parts:
            routes += part.routes()
            for name, answer in part.answers().items():
                routes.append(Route(f"/{name}", _posted(answer), methods=["POST"]))
        return Starlette(routes=[Route("/", self._page), Mount(f"/{self._token}", routes=routes)])

    def _follow(self) -> None:
        draft = self._session.draft
        scene = Scene(draft, self._session.storage.path.stem, self._versions.pinned(draft))
        for part in self._parts:
            part.follow(scene)

    def _page(self, request: Request) -> Response:
        return HTMLResponse(_TEMPLATES.get_template("index.html").render(token=self._token))

    def _static(self, request: Request) -> Response:
        file = next((path for path in _STATIC.iterdir() if path.name == request.path_params["name"]), None)
        return (
            FileResponse(file, media_type=_TYPES[file.suffix])
            if file and file.suffix in _TYPES
            else Response(status_code=404)
        )

    def _stamp(self) -> str:
        return ".".join(map(str, (self._actions, *(part.version for part in self._parts))))

    async def _state(self, request: Request) -> Response:
        """Answers as soon as something has changed, and in any case within a second."""
        until = time.monotonic() + _WAIT_SECONDS
        while request.query_params.get("stamp") == self._stamp() and time.monotonic() < until:
            await asyncio.sleep(0.02)
        return JSONResponse(await run_in_threadpool(self._snapshot, request.query_params.get("revision")))

    def _snapshot(self, revision: str | None) -> dict[str, Any]:
        with self._lock:
            session = self._session
            state = {
                "stamp": self._stamp(),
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
            }
            for part in self._parts:
                state |= part.state()
            return state

    def _act(self, action: str, tab: str, revision: int, arguments: dict[str, Any]) -> dict[str, Any]:
        session, changes = self._session, dict[str, Edit](_CHANGES)
        others: dict[str, Callable[..., None]] = {
            "undo": partial(session.step, tab, back=True),
            "redo": partial(session.step, tab, back=False),
            "reload": partial(session.reload, tab),
            "note": partial(session.note, tab),
            "save": session.save,
        }
        for part in self._parts:
            changes |= part.edits()
            others |= part.actions()
        edit = changes.get(action) or _ADDITIONS.get(action)
        with self._lock:
            if action in changes or action in ("undo", "redo", "reload"):
                session.require_current(tab, revision)
            if edit:
                session.edit(tab, lambda draft: edit(draft, **arguments))
            else:
                others[action](**arguments)
            self._follow()
            self._actions += 1
        return self._snapshot(None)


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
