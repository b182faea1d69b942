"""Let only the editor's own page in."""

from secrets import compare_digest

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_MOST_BYTES = 30_000_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data: blob:; frame-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """A request must name this host, come from no other site, and carry the token.

    The page has the token in its query, and all else lies under ``/TOKEN/``. No cookie is used, as a browser
    sends those to every port. The editor has no websockets, so it refuses them all.
    """

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = {f"{host}:{port}".removesuffix(":80") for host in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await send({"type": "websocket.close", "code": 1008})
            return
        refusal = self._refusal(scope)
        if refusal:
            await PlainTextResponse(*refusal, headers=_HEADERS)(scope, receive, send)
        else:

            async def with_headers(message: Message) -> None:
                if message["type"] == "http.response.start":
                    for name, value in _HEADERS.items():
                        MutableHeaders(scope=message).setdefault(name, value)
                await send(message)

            await self._app(scope, receive, with_headers)

    def _refusal(self, scope: Scope) -> tuple[str, int] | None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return "This request comes from another site.", 403
        if "websocket" in headers.get("upgrade", "").lower():
            return "The editor has no websockets.", 403
        given = (
            scope["path"].split("/")[1]
            if scope["path"].count("/") > 1
            else QueryParams(scope["query_string"]).get("token", "")
        )
        if not compare_digest(given.encode(errors="replace"), self._token):
            return "Open the whole address that 'can-ecostate edit' printed, with its token.", 403
        length = headers.get("content-length", "")
        if scope["method"] == "POST" and not (length.isdecimal() and int(length) <= _MOST_BYTES):
            return f"The editor takes at most {_MOST_BYTES // 10**6} MB at once.", 413
        return None
