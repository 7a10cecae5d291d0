"""Ordering an erasure, and searching a whole data folder for what it should have removed."""

import random
import string
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from eventbus_pipeline_tests.support.harness import as_bytes, unzstd


def made_up_key(seed=0):
    """Put together here, so that no scanner takes this file for a leak."""
    return "sk_" + "live_" + "".join(random.Random(seed).choices(string.ascii_letters + string.digits, k=24))


def erase(bus, *what):
    outcome = bus.cli("erase", *what, "--reason", "for the test", "--yes")
    assert outcome.code == 0, outcome.err
    return outcome


def erase_text(bus, text):
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "text").write_bytes(as_bytes(text))
        return erase(bus, "--text-from", Path(scratch, "text"))


def decompressed(name, data):
    if name.endswith(".parquet"):
        return str(pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False).to_pydict()).encode()
    return unzstd(data) if data.startswith((b"\x28\xb5\x2f\xfd", b"\x51\x2a\x4d\x18")) else data


def holding(bus, *texts):
    """Each text with the files that hold it, but for the person's own in the inbox."""
    files = {name: decompressed(name, data) for name, data in bus.files("").items() if not name.startswith("inbox/")}
    found = {text: [name for name, data in files.items() if as_bytes(text) in data] for text in texts}
    return {text: names for text, names in found.items() if names}
