"""Synthetic Claude Code logs. The same arguments give the same bytes."""

import json
import random
import uuid
from pathlib import Path
from typing import Any

from benchmarks.generator import prose
from eventbus_pipeline.contract.times import DAY_MS, iso, start_ms

_START_MS, _DAYS = start_ms("2025-09-01"), 300


class Log:
    """One conversation, which grows a turn at a time."""

    def __init__(self, rng: random.Random, home: Path, day: int = 0, haste: int = 1) -> None:
        self._rng, self._haste = rng, haste
        self._last: str | None = None
        self._now_ms = _START_MS + day * DAY_MS + rng.randrange(DAY_MS // 2)
        self._shared = {"sessionId": self._new_id(), "cwd": f"/work/p{rng.randrange(20)}", "gitBranch": "main"}
        self.path = home / "projects" / self._shared["cwd"].replace("/", "-") / f"{self._shared['sessionId']}.jsonl"
        self.path.parent.mkdir(parents=True, exist_ok=True)

    def add_turn(self) -> int:
        """A prompt, some tool calls and a reply. Returns their bytes."""
        rng, text = self._rng, prose().text
        lines = [self._line("user", {"content": text(rng, 250)})]
        for _ in range(min(int(rng.expovariate(1 / 6)), 40)):
            call, printed = f"toolu_{self._new_id()}", text(rng, 2500)
            thought = {"type": "thinking", "thinking": text(rng, 400), "signature": "A" * 400}
            use = {"type": "tool_use", "id": call, "name": "Bash", "input": {"command": text(rng, 200)}}
            result = {"type": "tool_result", "tool_use_id": call, "content": printed}
            lines += self._answer([thought, use])
            lines.append(self._line("user", {"content": [result]}, toolUseResult={"stdout": printed}))
        lines += self._answer([{"type": "text", "text": text(rng, 900)}])
        with self.path.open("ab") as file:
            return file.write("".join(lines).encode())

    def next_day(self) -> None:
        self._now_ms += DAY_MS - self._now_ms % DAY_MS

    def _answer(self, blocks: list[dict[str, Any]]) -> list[str]:
        names = ("input_tokens", "output_tokens", "cache_creation_input_tokens", "cache_read_input_tokens")
        usage = {name: self._rng.randrange(1, 5000) for name in names}
        reply, request = {"id": f"msg_{self._new_id()}", "model": "claude-sonnet-4-5", "usage": usage}, self._new_id()
        return [self._line("assistant", reply | {"content": [block]}, requestId=request) for block in blocks]

    def _line(self, role: str, message: dict[str, Any], **more: object) -> str:
        self._now_ms += self._rng.randrange(500, 4000) // self._haste
        own: dict[str, Any] = {"type": role, "uuid": self._new_id(), "parentUuid": self._last, "version": "2.1.30"}
        self._last = own["uuid"]
        line = self._shared | own | {"timestamp": iso(self._now_ms), "message": {"role": role} | message} | more
        return json.dumps(line, ensure_ascii=False, separators=(",", ":")) + "\n"

    def _new_id(self) -> str:
        return str(uuid.UUID(int=self._rng.getrandbits(128), version=4))


def write_logs(home: Path, megabytes: float) -> None:
    """A folder like `~/.claude`, with conversations of about seven turns."""
    rng, size = random.Random(1), 0
    while size < megabytes * 1e6:
        log = Log(rng, home, rng.randrange(_DAYS))
        size += sum(log.add_turn() for _ in range(1 + int(rng.expovariate(1 / 6))))


def long_log(home: Path, megabytes: float, day: int = 0, haste: int = 1) -> Log:
    log, size = Log(random.Random(day), home, day, haste), 0
    while size < megabytes * 1e6:
        size += log.add_turn()
    return log
