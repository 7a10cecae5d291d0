"""Who may use the door: no web page, and off loopback nobody without the token."""

import hmac
import ipaddress
from functools import partial

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from eventbus_pipeline.live import otlp_http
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
        refused = self._objection(scope) if scope["type"] == "http" else None
        await (refused or self._app)(scope, receive, send)

    def _objection(self, scope: Scope) -> Response | None:
        headers, is_otlp = Headers(scope=scope), scope["path"] in otlp_http.SIGNALS
        refuse = partial(otlp_http.refused, headers) if is_otlp else error_answer
        # A browser adds these to what a page asks for, and the page cannot take them off.
        if "origin" in headers or headers.get("sec-fetch-site", "none") != "none":
            return refuse(403, "FORBIDDEN", "The door does not answer web pages.")
        if self._token:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not hmac.compare_digest(given.encode("latin-1"), self._token.encode()):
                refused = refuse(401, "UNAUTHORIZED", "Send the token as `Authorization: Bearer TOKEN`.")
                refused.headers["WWW-Authenticate"] = "Bearer"
                return refused
        else:  # a page can point its own name at this machine, but then that name is the Host
            host = headers.get("host", "")
            if not is_loopback(host if host.endswith("]") else host.rsplit(":", 1)[0]):
                return refuse(403, "FORBIDDEN", "Without a token the door answers only as localhost.")
        taken = otlp_http.MEDIA_TYPES if is_otlp else (JSON,)  # none of which a page may post without asking first
        if scope["method"] == "POST" and media_type(headers) not in taken:
            return refuse(415, "INVALID_ARGUMENT", f"Send the header `Content-Type: {'` or `'.join(taken)}`.")
        return None
