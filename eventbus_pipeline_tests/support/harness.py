"""A data folder, with short ways to feed it and to look at it."""

import contextlib
import hashlib
import io
import json
import socket
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from typing import NamedTuple

import duckdb
import pytest
import zstandard

import eventbus_pipeline
from eventbus_pipeline.cli.main import main

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "data/sample/conversations.json"
EVENTBUS = [sys.executable, "-m", "eventbus_pipeline"]


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def as_bytes(content):
    return (
        content
        if isinstance(content, bytes)
        else (content if isinstance(content, str) else json.dumps(content)).encode()
    )


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, as_bytes(content))
    return buffer.getvalue()


def unzstd(data):
    return zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True).read()


def cli(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
    return Outcome(code, out.getvalue(), err.getvalue())


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


class Bus:
    def __init__(self, root):
        self.root = root

    def drop(self, content, name="conversations.json"):
        path = self.root / "inbox" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(as_bytes(content))
        return path

    def run(self, *paths, **options):
        return eventbus_pipeline.run(paths, data=self.root, **{"direct": True} | options)

    def take(self, content, name="conversations.json"):
        self.drop(content, name)
        return self.run()

    def refuse(self, content, name="conversations.json"):
        """The faults of a run that must fail, and must publish nothing."""
        before = self.files()
        with pytest.raises(eventbus_pipeline.EventBusError) as caught:
            self.take(content, name)
        assert self.files() == before
        return caught.value

    def cli(self, command, *arguments):
        return cli(command, "--data", self.root, *arguments)

    def spawn(self, command, *arguments, **options):
        arguments = [*EVENTBUS, command, "--data", self.root, *map(str, arguments)]
        return subprocess.Popen(arguments, **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options)

    def day_file(self, day):
        return self.root / f"eventbus/daily/{day}.jsonl"

    def manifest(self, day):
        return self.root / f"eventbus/manifest/{day}.manifest.json"

    def files(self, folder="eventbus"):
        paths = sorted(path for path in (self.root / folder).rglob("*") if path.is_file())
        return {str(path.relative_to(self.root)): path.read_bytes() for path in paths}

    def raw(self):
        """What each retained file holds."""
        return {name: unzstd(data) if name.endswith(".zst") else data for name, data in self.files("raw").items()}

    def days(self):
        return [path.stem for path in sorted(self.root.glob("eventbus/daily/*"))]

    def events(self):
        return [json.loads(line) for day in self.days() for line in self.day_file(day).read_text("utf-8").splitlines()]

    def said(self):
        return [(event["role"], event["content"]) for event in self.events()]

    def sql(self, query):
        with duckdb.connect(self.root / "events.duckdb", read_only=True) as connection:
            return connection.execute(query).fetchall()

    def records(self):
        paths = sorted(self.root.glob("run_records/*"), key=lambda path: path.stat().st_mtime_ns)
        return [json.loads(path.read_bytes()) for path in paths]

    def reseal(self, day):
        """Forge the manifest to fit the day file."""
        data, manifest = self.day_file(day).read_bytes(), json.loads(self.manifest(day).read_bytes())
        roles = [json.loads(line)["role"] for line in data.splitlines()]
        manifest["counts"] = {"events_total": len(roles), "events_by_role": {role: roles.count(role) for role in roles}}
        manifest["integrity"] = {"sha256": hashlib.sha256(data).hexdigest(), "bytes": len(data)}
        self.manifest(day).write_text(json.dumps(manifest))
