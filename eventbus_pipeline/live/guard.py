"""Who may use the door: no web page, and off loopback nobody without the token."""

import hmac
import ipaddress

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from eventbus_pipeline.live.answers import JSON, error_answer, media_type


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refused = self._objection(scope["method"], Headers(scope=scope)) if scope["type"] == "http" else None
        await (refused or self._app)(scope, receive, send)

    def _objection(self, method: str, headers: Headers) -> Response | None:
        # A browser adds these to what a page asks for, and the page cannot take them off.
        if "origin" in headers or headers.get("sec-fetch-site", "none") != "none":
            return error_answer(403, "FORBIDDEN", "The door does not answer web pages.")
        if self._token:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not hmac.compare_digest(given.encode("latin-1"), self._token.encode()):
                refused = error_answer(401, "UNAUTHORIZED", "Send the token as `Authorization: Bearer TOKEN`.")
                refused.headers["WWW-Authenticate"] = "Bearer"
                return refused
        else:  # a page can point its own name at this machine, but then that name is the Host
            host = headers.get("host", "")
            if not is_loopback(host if host.endswith("]") else host.rsplit(":", 1)[0]):
                return error_answer(403, "FORBIDDEN", "Without a token the door answers only as localhost.")
        if method == "POST" and media_type(headers) != JSON:
            return error_answer(415, "INVALID_ARGUMENT", "Send the header `Content-Type: application/json`.")
        return None
