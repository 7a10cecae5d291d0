"""What goes on around the daemon: logs that grow, exports, bad files and a laptop's backups. All are synthetic."""

import json
import threading
import time
from datetime import UTC, datetime

from eventbus_pipeline_tests.support.harness import Bus, lines, zipped
from eventbus_pipeline_tests.support.inputs import DAY, chat, claude_line

_OLD_SESSIONS = 300
_SECONDS_A_SESSION, _SECONDS_AN_EXPORT, _SECONDS_A_BAD_FILE, _SECONDS_A_BACKUP = 120, 170, 130, 110
PASSWORD = "marmalade-otter-77"
"""One prompt in seven has it, before its erasure and after."""


class World(threading.Thread):
    def __init__(self, bus, logs, rng):
        super().__init__(daemon=True)
        self.bus, self.logs, self.rng = bus, logs, rng
        self.stop = threading.Event()
        self.junk, self.torn, self.conversations = [], [], []
        self.turns = self.exports = self.log_bytes = self.backups = 0
        self.laptop, self.team = Bus(logs.with_name("laptop")), logs.with_name("team")
        for folder in (logs, self.team, self.laptop.root / "inbox"):
            folder.mkdir(parents=True)
        for number in range(_OLD_SESSIONS):
            (logs / f"old-{number}.jsonl").write_text(self._turn(f"old-{number}", time.time() - DAY))

    def run(self):
        began = time.monotonic()
        while not self.stop.wait(1):
            age = time.monotonic() - began
            self._append(f"live-{int(age // _SECONDS_A_SESSION)}")
            if age > 20 + self.exports * _SECONDS_AN_EXPORT:
                self._drop_export()
            if age > 40 + (len(self.junk) + len(self.torn)) * _SECONDS_A_BAD_FILE:
                self._drop_bad_file()
            if age > 10 + self.backups * _SECONDS_A_BACKUP:
                self._back_up_the_laptop()

    def _turn(self, session, when):
        self.turns += 1
        shared = {"sessionId": session, "timestamp": datetime.fromtimestamp(when, UTC).isoformat(), "cwd": "/project"}
        reply = {"id": f"msg-{self.turns}", "model": "synthetic", "usage": {"input_tokens": 9, "output_tokens": 5}}
        text = [{"type": "text", "text": self.rng.randbytes(60).hex()}]
        prompt = f"question {self.turns}" + f" with {PASSWORD}" * (self.turns % 7 == 0)
        return lines(
            claude_line(f"u{self.turns}", f"a{self.turns - 1}", "user", prompt, **shared),
            claude_line(f"a{self.turns}", f"u{self.turns}", "assistant", text, message=reply, **shared),
        )

    def _append(self, session):
        """In two writes, so that a run often finds half a line."""
        text = self._turn(session, time.time())
        cut = self.rng.randrange(len(text))
        self.log_bytes += len(text)
        with (self.logs / f"{session}.jsonl").open("a") as file:
            print(text[:cut], end="", file=file, flush=True)
            time.sleep(1)
            file.write(text[cut:])

    def _drop_export(self):
        """Each export holds the one before, reaches a day further back, and is copied slowly."""
        self.exports += 1
        start = int(time.time()) - (1 + self.exports) * DAY
        self.conversations += [chat(f"c{self.exports}-{n}", "ask", "answer", start=start + n) for n in range(20)]
        data = zipped({"conversations.json": self.conversations})
        self.bus.drop(data[: len(data) // 2], f"export-{self.exports}.zip")
        time.sleep(8)
        self.bus.drop(data, f"export-{self.exports}.zip")

    def _back_up_the_laptop(self):
        self.backups += 1
        with (self.laptop.root / "inbox/laptop.jsonl").open("a") as file:
            file.writelines(self._turn("laptop", time.time()) for _ in range(7))
        self.laptop.spawn("run", "--direct").wait()
        self.laptop.spawn("backup", self.team / "laptop").wait()

    def _drop_bad_file(self):
        number = len(self.junk) + len(self.torn)
        if number % 3 == 0:
            path = self.logs / f"torn-{number}.jsonl"
            path.write_text(self._turn(path.stem, time.time()) + '{"type": "us\n' + self._turn(path.stem, time.time()))
            self.torn.append(f"inbox/{self.logs.name}/{path.name}")
        else:
            content = "<html>expired</html>" if number % 3 == 1 else json.dumps([chat("never", "x", start=-1)])
            name = f"bad-{number}.{'zip' if number % 3 == 1 else 'json'}"
            self.bus.drop(content, name)
            self.junk.append(f"inbox/{name}")
