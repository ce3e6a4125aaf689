"""Lets in only the person who started the server, and only from the page itself."""

from __future__ import annotations

import secrets
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

HOST = "127.0.0.1"
HEADERS = {
    # The report's own templates align some cells with a style attribute.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Serves `app` below /TOKEN/.

    The token is in the path and not in a cookie, which a browser would also send to every other port of this machine.
    """

    def __init__(self, app: WSGIApplication, port: int) -> None:
        self._app, self._token = app, secrets.token_urlsafe(24)
        self._host = HOST if port == 80 else f"{HOST}:{port}"
        self.address = f"http://{HOST}:{port}/{self._token}/"

    def __call__(self, environ: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        token, slash, rest = environ.get("PATH_INFO", "").removeprefix("/").partition("/")
        origin = f"http://{self._host}"
        if environ.get("HTTP_HOST") != self._host:
            return _plain(respond, "403 Forbidden", f"This page answers only at {HOST}.")
        if environ.get("HTTP_ORIGIN", origin) != origin:
            return _plain(respond, "403 Forbidden", "This request comes from another page.")
        if not secrets.compare_digest(token.encode(), self._token.encode()):
            return _plain(respond, "403 Forbidden", "The address lacks its key, or has that of an earlier start.")
        if not slash:
            return _plain(respond, "307 Temporary Redirect", "The address ends in a slash.", ("Location", f"/{token}/"))
        return self._app(environ | {"SCRIPT_NAME": f"/{token}", "PATH_INFO": f"/{rest}"}, respond)


def _plain(respond: StartResponse, status: str, cause: str, *headers: tuple[str, str]) -> list[bytes]:
    respond(status, [("Content-Type", "text/plain; charset=utf-8"), *HEADERS.items(), *headers])
    return [f"{cause} Open the whole address that `blendplan serve` printed.\n".encode()]
