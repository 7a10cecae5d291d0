"""The `eventbus` command: argument parsing and printing."""

import sys
from importlib.util import find_spec

if sys.platform == "win32" or not find_spec("fcntl"):  # here, because the next import would fail for want of it
    sys.exit("eventbus does not run on Windows itself, which lacks `flock`. Install and run it in WSL.")
