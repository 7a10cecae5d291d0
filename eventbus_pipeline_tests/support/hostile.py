"""Conversations full of text that tries to run a script, or to reach a server that the test starts."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import chat, claude_line

ATTACKS = """"'></title></pre></style></a><script>window.ran = 1</script><img src="URL/img" onerror="window.ran = 1">

<svg onload="window.ran = 1"></svg><iframe src="URL/frame"></iframe><link rel="stylesheet" href="URL/css">

![picture](URL/markdown) [link](javascript:window.ran=1) [link](data:text/html,x) <style>@import "URL/import";</style>

```"><script>window.ran = 1</script>
</code></pre><img src="URL/code">
```

```html
<img src="URL/highlighted">
```"""


@contextmanager
def listener():
    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            listening.asked.append(self.path)
            self.send_error(404)

    with ThreadingHTTPServer(("127.0.0.1", 0), Recorder) as listening:
        listening.asked, listening.attacks = [], ATTACKS.replace("URL", f"http://127.0.0.1:{listening.server_port}")
        threading.Thread(target=listening.serve_forever, daemon=True).start()
        yield listening
        listening.shutdown()


def fill_hostile(bus, text):
    call = [{"type": "tool_use", "id": text, "name": text, "input": {text: text}}]
    edit = {"file_path": text, "old_string": text, "new_string": text[::-1]}
    call.append({"type": "tool_use", "id": "edit", "name": "Edit", "input": edit})
    result = [{"type": "tool_result", "tool_use_id": text, "content": f"[b 1a2b3c4] {text}"}]
    reply = {"id": "m", "model": text, "usage": {"input_tokens": 5}}
    log = [
        claude_line("u1", None, "user", text),
        claude_line("a1", "u1", "assistant", call, 1, reply),
        claude_line("u2", "a1", "user", result, 2),
        claude_line("a2", "u2", "assistant", [{"type": "thinking", "thinking": text}], 3),
    ]
    bus.drop(lines(*(line | {"cwd": text, "gitBranch": text} for line in log)), "s1.jsonl")
    bus.take([chat(text, text, text, title=text)])
