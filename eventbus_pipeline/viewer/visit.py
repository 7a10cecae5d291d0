"""One request for a page: what its address asks for, and the addresses that lead on from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from urllib.parse import quote, urlencode

from duckdb import DuckDBPyConnection
from starlette.requests import Request
from starlette.responses import HTMLResponse

from eventbus_pipeline.analysis.choices import unknown_choice, wrong_usage
from eventbus_pipeline.analysis.filters import Filters, Origin, origins
from eventbus_pipeline.analysis.remembering import shadow_small_views
from eventbus_pipeline.analysis.templating import rendered
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import Standby, connected

_NAMES = ("source", "project", "owner", "machine", "branch", "model")
_FILTERS = (*_NAMES, "from", "to", "timezone")


@dataclass
class Visit:
    request: Request
    folder: DataFolder
    zone: str
    standby: Standby
    origins: list[Origin] = field(default_factory=list)
    """What the filters' menus offer."""

    def text(self, name: str) -> str:
        return self.request.query_params.get(name, "")

    def choice(self, name: str, *valid: str) -> str:
        """The first is the default."""
        if (given := self.text(name) or valid[0]) not in valid:
            raise unknown_choice(name, given, valid)
        return given

    def page_number(self) -> int:
        given = self.text("page") or "1"
        if not (given.isascii() and given.isdecimal() and 0 < len(given.lstrip("0")) < 7):
            raise wrong_usage(f"There is no page {given!r}.", "Go back to the first one.")
        return int(given)

    @cached_property
    def chosen(self) -> dict[str, str]:
        """The filters, as the address has them."""
        return {name: self.text(name) for name in _FILTERS if self.text(name)}

    @cached_property
    def filters(self) -> Filters:
        source, project, owner, machine, branch, model = map(self.chosen.get, _NAMES)
        days = self.text("from"), self.text("to"), self.text("timezone") or self.zone
        return Filters(source, project, owner, machine, branch, model).with_days(*days)

    @contextmanager
    def connected(self, *, with_menus: bool = True) -> Iterator[DuckDBPyConnection]:
        with connected(self.folder) as connection:
            shadow_small_views(connection)
            self.origins = origins(connection, None) if with_menus else []
            yield connection

    def to(self, path: str, **changes: object) -> str:
        """Another page, with the same filters."""
        return _address(path, self.chosen | changes)

    def here(self, **changes: object) -> str:
        """This page, asked a little differently. None takes a parameter away."""
        kept = {name: value for name, value in self.request.query_params.items() if name not in ("token", "page")}
        return _address(self.request.url.path, kept | changes)

    def conversation(self, source: str, conversation_id: str | None, at: str | None = None, /, **more: object) -> str:
        """With the event `at` in view. An event that is of no conversation stands for itself."""
        name = conversation_id or at or ""
        asked = {"source": conversation_id and source, "at": at, "timezone": self.text("timezone")} | more
        if not (name.strip(".") and name.isprintable()):  # it cannot be part of a path
            name, asked["id"] = "-", name
        return _address(f"/c/{quote(name, safe='')}", asked) + (f"#{quote(at, safe='')}" if at else "")

    def page(self, name: str, title: str, status: int = 200, /, **values: Any) -> HTMLResponse:
        return HTMLResponse(rendered(f"{name}.html", __package__, **values, title=title, visit=self), status)


def _address(path: str, parameters: dict[str, Any]) -> str:
    query = urlencode({name: value for name, value in parameters.items() if value not in (None, "")})
    return f"{path}?{query}" if query else path
