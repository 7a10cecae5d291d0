"""A program for `EVENTBUS_ON_FAILURE` that keeps what it is told."""

import json
import shlex


class Listener:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        script = 'f=$(mktemp "$0/XXXXXXXX") && cat > "$f" && mv "$f" "$f.json"'
        self.setting = shlex.join(["sh", "-c", script, str(folder)])

    def records(self):
        paths = sorted(self.folder.glob("*.json"), key=lambda path: path.stat().st_mtime_ns)
        return [json.loads(path.read_bytes()) for path in paths]

    def codes(self):
        return [[fault["code"] for fault in record["errors"]] for record in self.records()]
