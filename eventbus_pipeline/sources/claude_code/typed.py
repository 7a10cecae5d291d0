"""Tells what a person typed from what Claude Code wrote under the role `user`."""

import re

from eventbus_pipeline.contract.json_input import as_list, as_object

_BY_THE_TOOL = {"task-notification", "peer", "coordinator", "auto-continuation"}
"""Values of `origin.kind` and of a queued command's `commandMode`."""


def _blocks(*tags: str) -> str:
    return rf"\s*<(?P<tag>{'|'.join(tags)})(?:\s[^<>]*)?>(?s:.*?)</(?P=tag)>"


_REMINDER = re.compile(_blocks("system-reminder", r"ide_[a-z_]+", "user-prompt-submit-hook", "session-start-hook"))
_OUTPUT = re.compile(
    _blocks(r"local-command-[a-z]+", "bash-stdout", "bash-stderr", "teammate-message", "task-notification")
)
_TASK = re.compile(r"\s*<task-notification>\s*<task-id>(?s:.*)</task-notification>\s*[^\n]*\s*")
_INTERRUPTED = re.compile(r"\s*\[Request interrupted by user( for tool use)?\]\s*")
_SAID, _NOTE = re.compile(r"the user said:\r?\n"), re.compile(r"^Note: The user's next message", re.MULTILINE)
_STOCK = re.compile(
    rf"{_INTERRUPTED.pattern}"
    r"|This session is being continued from a previous conversation that ran out of context(?s:.*)"
)
_WRAPPED = re.compile(_blocks("command-name", "command-message", "command-args", "command-contents", "bash-input"))
_PASTED = re.compile(r'\n{0,2}<pasted_content (id="[^"\n]*")>\n(?s:(.*?))\n?</pasted_content \1>\n{0,2}')
_INSIDE = re.compile(r"\s*<[^>]*>(?s:(.*))</[^>]*>")


def is_flagged(kind: object) -> bool:
    return isinstance(kind, str) and kind in _BY_THE_TOOL


def is_local_command(text: str) -> bool:
    """It runs without the model. A command that makes a prompt has its `command-message` first."""
    return text.lstrip().startswith(("<command-name>", "<bash-input>"))


def is_interruption(text: str) -> bool:
    return _INTERRUPTED.fullmatch(text) is not None


def words_in_refusal(result: str) -> str | None:
    """What the person typed on refusing a call, which stands only in the call's result."""
    if not result.startswith("The user doesn't want to proceed"):
        return None
    found = _SAID.search(result)
    words = _NOTE.split(result[found.end() :])[0].strip() if found else ""
    return None if words.startswith("The user wants to clarify these questions") else words or None


def typed_text(content: object, *, by_a_human: bool) -> str | None:
    """What the person typed of a message's text blocks, or None if the tool wrote them all.

    If the record says that a human wrote it, its text is never taken for the tool's.
    """
    blocks = [content] if isinstance(content, str) else [as_object(b).get("text", b) for b in as_list(content)]
    texts = [text for text in blocks if isinstance(text, str) and text]
    typed = [found for text in texts if (found := _typed(text)) is not None]
    return "\n".join(typed or texts) if typed or by_a_human or not texts else None


def _typed(text: str) -> str | None:
    rest = _behind(_REMINDER, text)
    if rest is not text:
        rest = rest.lstrip()
        if not rest:
            return None
    if _STOCK.fullmatch(rest) or _TASK.fullmatch(rest):
        return None
    if (behind := _behind(_OUTPUT, rest)) is not rest and not behind.strip():
        return None
    return _unpasted(_command(rest) or rest)


def _unpasted(text: str) -> str:
    """What was pasted stands on lines of its own, without the tags that Claude Code puts around it."""
    bare, count = _PASTED.subn(r"\n\2\n", text)
    return bare.strip("\n") if count else text


def _behind(block: re.Pattern[str], text: str) -> str:
    """What follows the blocks that the text begins with. The text itself if there are none."""
    at = 0
    while found := block.match(text, at):
        at = found.end()
    return text[at:] if at else text


def _command(text: str) -> str | None:
    """A slash command or a shell line, as it was typed."""
    parts, at = {}, 0
    while found := _WRAPPED.match(text, at):
        parts[found["tag"]], at = _INSIDE.sub(r"\1", found[0]).strip(), found.end()
    if text[at:].strip() or not parts.keys() & {"command-name", "bash-input"}:
        return None
    if "bash-input" in parts:
        return f"!{parts['bash-input']}"
    return f"/{parts['command-name'].removeprefix('/')} {parts.get('command-args', '')}".rstrip()
