"""The HTTP door, on Starlette."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

from eventbus_pipeline.contract.errors import Code, ConflictError, EventBusError, UnknownVersionError, invalid_argument
from eventbus_pipeline.contract.producers.base import Submission
from eventbus_pipeline.contract.producers.registry import CONTRACTS
from eventbus_pipeline.ledger.journal import transaction
from eventbus_pipeline.live import otlp_http
from eventbus_pipeline.live.answers import JSON, answer, error_answer, media_type
from eventbus_pipeline.live.door import Door, Receipt
from eventbus_pipeline.live.guard import Guard
from eventbus_pipeline.live.openapi import describe
from eventbus_pipeline.live.replay import Replay
from eventbus_pipeline.live.routes import DEFAULT_LIMIT, GETS, LARGEST_LIMIT, POSTS, Get, Post
from eventbus_pipeline.live.spans import ENCODINGS, SpanDoor
from eventbus_pipeline.storage.folder import DataFolder

_TURNS_TO_GATHER = 8
"""Turns of the event loop before a transaction, in which the clients that were just answered can join it."""
_BEFORE_OFFSET = re.compile(r" (?=\d\d(:?\d\d)?$)")
_STATUS = {Code.INPUT_TOO_LARGE: 413, Code.STORAGE_UNAVAILABLE: 503}


class _GroupCommit:
    """Records that arrive while one transaction is being written share the next, and its fsync."""

    def __init__(self, door: Door) -> None:
        self._door = door
        self._waiting: list[tuple[Submission, asyncio.Future[Receipt]]] = []
        self._writer: asyncio.Task[None] | None = None

    async def store(self, submission: Submission) -> Receipt:
        receipt: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()
        self._waiting.append((submission, receipt))
        if self._writer is None or self._writer.done():
            self._writer = asyncio.create_task(self._write())
        return await asyncio.shield(receipt)

    async def _write(self) -> None:
        while self._waiting:
            for _ in range(_TURNS_TO_GATHER):
                await asyncio.sleep(0)
            group, self._waiting = self._waiting, []
            try:
                outcomes: list[Any] = await asyncio.to_thread(self._door.store, [submission for submission, _ in group])
            except Exception as error:  # no request may be left waiting
                outcomes = [error] * len(group)
            for (_, receipt), outcome in zip(group, outcomes, strict=True):
                (receipt.set_exception if isinstance(outcome, Exception) else receipt.set_result)(outcome)


def build_app(folder: DataFolder, token: str | None = None) -> ASGIApp:
    door, replay, description = Door(folder), Replay(folder.root), describe()
    commits, spans = _GroupCommit(door), SpanDoor(door)

    def poster(route: Post) -> Callable[[Request], Awaitable[Response]]:
        async def post(request: Request) -> Response:
            body = await _body(request, door.max_body_bytes)
            receipt = await commits.store(door.check(route.contract, body, request.path_params.get("id")))
            facts = {"stored": receipt.stored, "duplicate": receipt.duplicate, "bus_event_id": receipt.bus_event_id}
            return answer(201, receipt.record | facts)

        return post

    async def export(request: Request) -> Response:
        headers, signal = request.headers, otlp_http.SIGNALS[request.scope["path"]]
        if (encoding := headers.get("content-encoding", "").strip().lower() or "identity") not in ENCODINGS:
            return otlp_http.refused(headers, 415, Code.INVALID_ARGUMENT, "Compress with gzip, or not at all.")
        body = await _body(request, spans.max_body_bytes)
        outcome = await asyncio.to_thread(spans.export, signal, body, encoding, is_json=media_type(headers) == JSON)
        return otlp_http.exported(headers, signal, outcome)

    def health(_: Request) -> Response:
        with transaction(folder) as journal:
            return answer(200, {"status": "ok", "journal_records": journal.last_position} | door.counters())

    async def metrics(_: Request) -> Response:
        by_contract = {name: door.counters(name) for name in CONTRACTS}
        return answer(200, door.counters() | {"by_contract": by_contract, "spans": spans.counters()})

    routes = [
        *(Route(_pattern(route.path), poster(route), methods=["POST"]) for route in POSTS),
        *(Route(_pattern(route.path), _getter(route, replay)) for route in GETS),
        *(Route(path, export, methods=["POST"]) for path in otlp_http.SIGNALS),
        Route("/health", health),
        Route("/metrics", metrics),
        Route("/openapi.json", lambda _: answer(200, description)),
    ]
    handlers = dict.fromkeys((EventBusError, HTTPException, ClientDisconnect), _refusal)
    return Guard(Starlette(routes=routes, exception_handlers=handlers), token)


def _pattern(path: str) -> str:
    return path.replace("{id}", "{id:path}")  # ids are opaque, and may hold a slash


async def _body(request: Request, limit: int) -> bytes:
    """The body, or enough of it to be refused as too large."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            break
    return bytes(body)


def _getter(route: Get, replay: Replay) -> Callable[[Request], Response]:
    def get(request: Request) -> Response:
        given = request.query_params
        # In a query string an unescaped + reads as a space.
        arguments: dict[str, Any] = {argument: given[name] for name, argument in route.texts.items() if name in given}
        if "after_ts" in arguments:
            arguments["after_ts"] = _BEFORE_OFFSET.sub("+", arguments["after_ts"])
        arguments |= {argument: _number(name, given[name]) for name, argument in route.numbers.items() if name in given}
        limit = arguments.get("limit", DEFAULT_LIMIT) if "limit" in route.numbers else None
        if limit is not None:
            if not 1 <= limit <= LARGEST_LIMIT:
                raise invalid_argument(f"limit: must be from 1 to {LARGEST_LIMIT}.")
            arguments["limit"] = limit + 1
        records = route.read(replay, request.path_params["id"], **arguments)
        return answer(200, {route.key: records[:limit], "has_more": limit is not None and len(records) > limit})

    return get


def _number(name: str, text: str) -> int:
    if not text.isdecimal() or len(text) > 16:
        raise invalid_argument(f"{name}: must be a whole number of 0 or more.")
    return int(text)


async def _refusal(request: Request, error: Exception) -> Response:
    refuse = partial(otlp_http.refused, request.headers) if request.scope["path"] in otlp_http.SIGNALS else error_answer
    if isinstance(error, HTTPException):
        return refuse(error.status_code, Code.INVALID_ARGUMENT, f"{error.detail}. /openapi.json lists the routes.")
    if not isinstance(error, EventBusError):
        return refuse(400, Code.MALFORMED_INPUT, "The request ended before its body did.")
    status = 409 if isinstance(error, ConflictError) else 503 if isinstance(error, UnknownVersionError) else None
    return refuse(status or _STATUS.get(error.code, 400), error.code, error.faults[0].message)
