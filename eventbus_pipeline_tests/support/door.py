"""A real `eventbus serve` on loopback."""

from contextlib import contextmanager

import httpx

from eventbus_pipeline.live.ports import is_answering
from eventbus_pipeline_tests.support.harness import eventually, free_port


@contextmanager
def serving(bus, port=None, **options):
    port = port or free_port()
    with bus.spawn("serve", "--port", port, **options) as server:
        try:
            eventually(lambda: server.poll() is not None or is_answering(port))
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client:
                client.server = server
                yield client
        finally:
            server.terminate()
