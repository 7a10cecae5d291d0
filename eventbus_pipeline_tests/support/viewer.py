import subprocess
from contextlib import contextmanager


@contextmanager
def browsing(bus):
    """The address that `eventbus browse` prints."""
    with bus.spawn("browse", stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()
        assert server.wait() == 0
