"""Start the editor on loopback."""

import secrets
import signal
import socket
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import uvicorn

from can_ecostate.editor.guard import Guard
from can_ecostate.editor.server import Editor
from can_ecostate.editor.session import Session
from can_ecostate.errors import bad_input


def serve(path: Path, port: int, announce: Callable[[str], None]) -> None:
    """Until it is interrupted. ``announce`` gets the page's address once that can be opened."""
    if path.suffix.lower() == ".nc":
        raise bad_input(path, "this is a result. Take its model out with 'convert', and edit that.")
    session, token = Session(path), secrets.token_urlsafe(24)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise bad_input(
            f"--port {port}", f"it cannot be used ({error.strerror}). Leave the option out."
        ) from None
    port = listener.getsockname()[1]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that it tidies up, as after Ctrl+C.
    with listener, closing(Editor(session, token)) as editor, suppress(KeyboardInterrupt):
        config = uvicorn.Config(
            Guard(editor.app(), port, token),
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=3,
        )
        announce(f"http://127.0.0.1:{port}/?token={token}")
        uvicorn.Server(config).run([listener])
