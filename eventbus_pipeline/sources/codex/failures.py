"""Whether a tool call failed. No output has a flag for it: the exit code stands in a header, or in another record."""

import json
import re
from contextlib import suppress
from typing import Any

from eventbus_pipeline.contract.json_input import as_object

_HEADER = re.compile(r"(?:Command: |Chunk ID: |Exit code: |Wall time|Process |Script )")
_HEADER_END = re.compile(r"^Output:", re.MULTILINE)
_EXIT_CODE = re.compile(r"^(?:Exit code:|Process exited with code) (-?\d{1,10})\s*$", re.MULTILINE)
_NEVER_RAN = re.compile(
    r"Script failed|failed in sandbox|failed to parse function arguments|execution error: "
    r"|unsupported (?:custom tool )?call|unable to (?:locate|read|process) image"
    r"|(?:exec_command|write_stdin|apply_patch)(?: verification)? failed|(?:exec command|patch) rejected"
    r"|collab [\w ]{1,20} failed: |resources/[\w/]{1,20} failed: "
)
_WRAP_THEIR_OUTPUT = ("shell", "apply_patch", "container.exec", "local_shell")
"""What one of these has run is in JSON or behind a header. So a bare `error: ` is Codex's own."""


def output_failed(name: str | None, output: object, text: str) -> bool:
    """What follows the header is the command's own text, and may quote anything."""
    if as_object(output).get("success") is False or _NEVER_RAN.match(text):
        return True
    if name in _WRAP_THEIR_OUTPUT and text.startswith("error: "):
        return True
    if text.startswith("{") and '"exit_code"' in text:
        with suppress(ValueError, RecursionError):
            return _is_bad(as_object(as_object(json.loads(text)).get("metadata")).get("exit_code"))
    if not _HEADER.match(text):
        return False
    # The header may repeat the command, whose own lines can look like anything. Its time comes after the command.
    end = _HEADER_END.search(text, max(text.find("\nWall time"), 0) if text.startswith("Command: ") else 0)
    codes = _EXIT_CODE.findall(text, 0, end.start() if end else 1000)
    return bool(codes) and int(codes[-1]) != 0


def outcome_failed(outcome: dict[str, Any]) -> bool:
    result = as_object(outcome.get("result"))
    flagged = "Err" in result or as_object(result.get("Ok", result)).get("isError") is True
    ended_badly = outcome.get("success") is False or outcome.get("status") in ("failed", "declined")
    return flagged or ended_badly or _is_bad(outcome.get("exit_code"))


def _is_bad(exit_code: object) -> bool:
    return type(exit_code) is int and exit_code != 0
