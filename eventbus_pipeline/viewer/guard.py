"""Lets only the person who started the viewer read it, and tells the browser to trust nothing in a page."""

import hmac
from collections.abc import Awaitable, Callable

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, port: int, token: str) -> None:
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
        self._token, self._cookie = token, f"eventbus_{port}"

    async def __call__(self, request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        has_token = self._is_token(request.query_params.get("token"))
        # A browser sends the cookie also for a page on another port of this machine.
        is_own = request.headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        if request.headers.get("host", "").lower() not in self._hosts:
            response: Response = PlainTextResponse("This viewer answers only at 127.0.0.1 and localhost.", 403)
        elif not has_token and not (is_own and self._is_token(request.cookies.get(self._cookie))):
            response = PlainTextResponse("Open the address that `eventbus browse` printed, with its token.", 403)
        else:
            response = await answer(request)
            if has_token:
                response.set_cookie(self._cookie, self._token, httponly=True, samesite="strict")
        response.headers.update(_HEADERS)
        return response

    def _is_token(self, given: str | None) -> bool:
        return hmac.compare_digest((given or "").encode(errors="replace"), self._token.encode())
