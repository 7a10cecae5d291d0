"""Turns a source's own markup into what the person saw."""

import json
import re
from contextlib import suppress
from typing import Any

from eventbus_pipeline.contract.wire import Event

_MARKER = re.compile("\ue200([^\ue200\ue201]*)\ue201|【[^【】†]*†([^【】]*)】")
_LEFTOVER = re.compile("[\ue200-\ue206]")


def may_hold_markup(utf8: bytes) -> bool:
    """A quick look at many lines at once: ChatGPT's markers begin with one of these two bytes."""
    return 0xEE in utf8 or 0xE3 in utf8 or b'"shown":' in utf8


def readable(event: Event) -> str | None:
    """The text as the person saw it, or None if that is the content."""
    if event.facts and event.facts.shown is not None:
        return event.facts.shown
    return resolve_markers(event.content, event.citations)


def resolve_markers(text: str, citations: list[dict[str, Any]] | None) -> str | None:
    """The text with ChatGPT's markers resolved, or None if it has none."""
    if "†" not in text and "\ue200" not in text and "\ue203" not in text:
        return None
    sources: dict[str, dict[str, None]] = {}
    for citation in citations or []:
        label = ", ".join(str(citation[name]) for name in ("title", "url") if citation.get(name))
        sources.setdefault(str(citation.get("marker")), {})[label] = None

    def resolve(marker: re.Match[str]) -> str:
        kind, *arguments = (marker[1] or "").split("\ue202")
        if arguments and (words := _wrapped_words(kind, arguments)):
            return words
        if marker[0] in sources:
            return f"[{'; '.join(sources[marker[0]])}]"
        if marker[1] is None:
            return f"[{', '.join(filter(None, marker[2].split('†'))) or 'source'}]"
        return "[source]" if kind.endswith("cite") else f"[{kind}]"

    return _LEFTOVER.sub("", _MARKER.sub(resolve, text))


def _wrapped_words(kind: str, arguments: list[str]) -> str | None:
    """Some markers stand for words of the sentence itself."""
    if kind.endswith("entity"):
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            value = json.loads(arguments[0])
            return str(value["name"] if isinstance(value, dict) else value[min(1, len(value) - 1)])
    return arguments[0] if kind.endswith("entity") or kind in ("link_title", "url", "video", "navlist") else None
