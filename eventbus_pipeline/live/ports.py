"""Listening sockets."""

import socket

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault

LOOPBACK = "127.0.0.1"


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        message = f"Cannot listen on {host}:{port}: {error.strerror}."
        raise EventBusError(Fault(Code.INVALID_ARGUMENT, message, "Choose another with --port.")) from None


def is_answering(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
