"""What one would write instead of using the product: `python baseline.py EXPORT OUT`.

Day files and manifests with the standard library. No raw copy, no append, no checks, no fsync, no database.
"""

import collections
import datetime
import hashlib
import json
import sys
from pathlib import Path
from typing import Any


def events_by_day(export: Path) -> dict[int, list[dict[str, Any]]]:
    days, uri = collections.defaultdict(list), str(export.resolve())
    for chat in json.loads(export.read_text(encoding="utf-8")):
        dated = [n["message"] for n in chat["mapping"].values() if n["message"] and n["message"]["create_time"]]
        for message in dated:
            body, time_ms = message["content"], int(message["create_time"] * 1000)
            event = dict(  # noqa: C408
                schema_version="event.v1",
                event_id="evt_" + hashlib.sha256((chat["id"] + message["id"]).encode()).hexdigest()[:32],
                timestamp_ms=time_ms,
                role=message["author"]["role"],
                content="\n".join(body["parts"]) if "parts" in body else body["text"],
                source={"source_system": "chatgpt_export", "source_record_id": message["id"], "source_uri": uri},
                conversation_id=chat["id"],
                title=chat["title"],
            )
            days[time_ms // 86_400_000].append(event)
    return days


def write_days(days: dict[int, list[dict[str, Any]]], out: Path) -> None:
    out.mkdir(parents=True)
    for number in range(min(days), max(days) + 1):
        day = str(datetime.date(1970, 1, 1) + datetime.timedelta(number))
        events = sorted(days.get(number, []), key=lambda event: event["timestamp_ms"])
        lines = "".join(f"{json.dumps(event)}\n" for event in events).encode()
        roles = collections.Counter(event["role"] for event in events)
        seal = {"day": day, "roles": roles, "bytes": len(lines), "sha256": hashlib.sha256(lines).hexdigest()}
        (out / f"{day}.jsonl").write_bytes(lines)
        (out / f"{day}.manifest.json").write_text(json.dumps(seal))


if __name__ == "__main__":
    write_days(events_by_day(Path(sys.argv[1])), Path(sys.argv[2]))
