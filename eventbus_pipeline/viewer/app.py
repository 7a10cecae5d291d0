"""The viewer's addresses, and its server."""

import secrets
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from eventbus_pipeline.analysis.choices import wrong_usage
from eventbus_pipeline.analysis.filters import origins
from eventbus_pipeline.analysis.lookup import NotFoundError
from eventbus_pipeline.analysis.remembering import shadow_small_views
from eventbus_pipeline.analysis.templating import environment
from eventbus_pipeline.contract.errors import Code, EventBusError, storage_errors
from eventbus_pipeline.live.ports import LOOPBACK, listen
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.viewer import pages
from eventbus_pipeline.viewer.conversation_page import conversation_page
from eventbus_pipeline.viewer.guard import Guard
from eventbus_pipeline.viewer.sql_page import csv_download, sql_page
from eventbus_pipeline.viewer.visit import Visit
from eventbus_pipeline.warehouse.query import Standby, connected

_Page = Callable[[Visit], Response]


def _file(name: str, media_type: str) -> _Page:
    return lambda _: Response(environment(__package__).get_template(name).render(), media_type=media_type)


def _no_page(visit: Visit) -> Response:
    raise NotFoundError(*wrong_usage("There is no page at this address.", "Choose one above.").faults)


_PAGES: dict[str, _Page] = {
    "/": pages.conversations_page,
    "/search": pages.search_page,
    "/c/{id:path}": conversation_page,
    "/usage": pages.usage_page,
    "/usage/conversations": pages.dearest_page,
    "/files": pages.files_page,
    "/sql": sql_page,
    "/sql.csv": csv_download,
    "/health": pages.health_page,
    "/viewer.css": _file("viewer.css", "text/css"),
    "/viewer.js": _file("viewer.js", "text/javascript"),
    "/icon.svg": _file("icon.svg", "image/svg+xml"),
    "/{anything:path}": _no_page,
}


def build_app(folder: DataFolder, zone: str, guard: Guard, standby: Standby) -> Starlette:
    def route(path: str, page: _Page) -> Route:
        def answer(request: Request) -> Response:
            visit = Visit(request, folder, zone, standby)
            try:
                with storage_errors():
                    return page(visit)
            except EventBusError as error:
                status = (
                    404 if isinstance(error, NotFoundError) else 400 if error.code == Code.INVALID_ARGUMENT else 503
                )
                return visit.page("error", "This cannot be shown", status, faults=error.faults)

        return Route(path, answer)

    routes = [route(path, page) for path, page in _PAGES.items()]
    return Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)])


def browse(folder: DataFolder, port: int, zone: str, announce: Callable[[str], None]) -> None:
    """`announce` gets the address. Returns after Ctrl-C or SIGTERM. The port 0 stands for any free one."""
    with listen(LOOPBACK, port) as socket, closing(Standby()) as standby, suppress(KeyboardInterrupt):
        port, token = socket.getsockname()[1], secrets.token_urlsafe(24)
        announce(f"http://{LOOPBACK}:{port}/?token={token}")
        standby.prepare()
        _warm_up(folder)
        app = build_app(folder, zone, Guard(port, token), standby)
        quiet: dict[str, Any] = {
            "log_level": "warning",
            "access_log": False,
            "lifespan": "off",
            "ws": "none",
            "proxy_headers": False,
        }
        uvicorn.Server(uvicorn.Config(app, timeout_graceful_shutdown=2, **quiet)).run([socket])


def _warm_up(folder: DataFolder) -> None:
    """While the person turns to the browser. If there is a fault, the first page tells of it."""
    for name in environment(__package__).list_templates(["html"]):
        environment(__package__).get_template(name)
    with suppress(EventBusError), connected(folder) as connection:
        shadow_small_views(connection)
        origins(connection, None)
