"""How many events a second the door acknowledges, with the clients on the same machine."""

import asyncio
import json
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

from eventbus_pipeline.live.ports import LOOPBACK, is_answering

CLIENTS, EVENTS = 16, 20_000
_REQUEST = b"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
_REQUEST += b"Content-Length: %d\r\n\r\n%b"


async def _client(port: int, number: int) -> None:
    reader, writer = await asyncio.open_connection(LOOPBACK, port)
    for step in range(EVENTS // CLIENTS):
        action = {
            "event_id": str(uuid.uuid4()),
            "timestamp": "2025-03-03T10:00:00Z",
            "agent_instance_id": f"agent-{number}",
            "trace_id": f"run-{number}-{step // 20}",
            "actor": "agent",
            "action_type": "http_request",
            "resource": f"https://example.org/items/{step}",
            "status": "success",
            "metadata": {"method": "GET", "status_code": 200},
        }
        body = json.dumps(action).encode()
        writer.write(_REQUEST % (len(body), body))
        await reader.readuntil(b"\r\n\r\n")
        if not json.loads(await reader.readline()).get("stored"):
            raise SystemExit("The door did not store an event.")
    writer.close()


async def _load(port: int) -> None:
    async with asyncio.timeout(300):
        await asyncio.gather(*(_client(port, number) for number in range(CLIENTS)))


def events_a_second(data: Path) -> float:
    with socket.create_server((LOOPBACK, 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "eventbus_pipeline", "serve", "--data", str(data), "--port", str(port)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None and not is_answering(port):
                time.sleep(0.05)
            time.sleep(0.5)
            start = time.perf_counter()
            asyncio.run(_load(port))
            return EVENTS / (time.perf_counter() - start)
        finally:
            server.terminate()
