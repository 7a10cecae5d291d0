"""Serves the door."""

import logging
import os
from contextlib import suppress

import uvicorn

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.live.app import build_app
from eventbus_pipeline.live.guard import is_loopback
from eventbus_pipeline.live.ports import listen
from eventbus_pipeline.storage.folder import DataFolder

_log = logging.getLogger("eventbus")


def serve(folder: DataFolder, host: str, port: int) -> None:
    """Returns after Ctrl-C or SIGTERM, once the requests under way are answered."""
    token = os.environ.get("EVENTBUS_TOKEN", "").strip() or None
    if not is_loopback(host) and not token:
        remedy = "Set EVENTBUS_TOKEN to a long random secret, or leave out --host."
        raise EventBusError(Fault(Code.INVALID_ARGUMENT, f"Listening on {host!r} needs a token.", remedy))
    folder.prepare()
    config = uvicorn.Config(
        build_app(folder, token), log_level="warning", access_log=False, lifespan="off", ws="none", proxy_headers=False
    )
    with listen(host, port) as socket, suppress(KeyboardInterrupt):
        _log.info("The door is at http://%s:%d. Ctrl-C stops it.", host, port)
        uvicorn.Server(config).run([socket])
