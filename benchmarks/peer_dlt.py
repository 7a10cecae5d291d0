"""dlt, given the same job: `python peer_dlt.py EXPORT OUT` flattens the messages and merges them into DuckDB."""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

os.environ["RUNTIME__DLTHUB_TELEMETRY"] = "false"

import dlt


def messages(export: Path) -> Iterator[list[dict[str, Any]]]:
    for chat in json.loads(export.read_text(encoding="utf-8")):
        nodes = chat["mapping"].values()
        yield [node["message"] | {"conversation_id": chat["id"]} for node in nodes if node["message"]]


if __name__ == "__main__":
    out = Path(sys.argv[2])
    out.mkdir()
    target = dlt.destinations.duckdb(str(out / "peer.duckdb"))
    pipeline = dlt.pipeline("chats", pipelines_dir=str(out), destination=target, dataset_name="export")
    pipeline.run(messages(Path(sys.argv[1])), table_name="messages", write_disposition="merge", primary_key="id")
