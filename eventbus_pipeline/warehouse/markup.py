"""Turns a source's own markup into what the person saw."""

import json
import re
from contextlib import suppress
from typing import Any

from eventbus_pipeline.contract.json_input import as_object, mend_surrogates
from eventbus_pipeline.contract.wire import Event
from eventbus_pipeline.warehouse.claude_markup import without_artifact_tags

_MARKER = re.compile("\ue200([^\ue200\ue201]*)\ue201|【[^【】†]*†([^【】]*)】|{{file:[^{}]*}}")
_LEFTOVER = re.compile("[\ue200-\ue206]")
_OPENING = re.compile(r'(?<!`):::(?:writing\{(?:"[^"\n]*"|[^"}\n])*\}|(?:writing|contextList)[ \t\r]*$)')
_SUBJECT = re.compile(r'\bsubject="([^"]+)"')


def readable(event: Event) -> str | None:
    """The text as the person saw it, or None if that is the content."""
    content, shown = event.content, event.facts.shown if event.facts else None
    reply_of = event.source.source_system if event.role == "assistant" else None
    if reply_of == "claude_export" and "<ant" in content:
        shown = without_artifact_tags(content if shown is None else shown)
    if shown is not None and reply_of != "chatgpt_export":
        return shown
    text = content if shown is None else shown
    # One character is found many times as fast as several, so it is looked for first.
    if "†" in text or "\ue200" in text or "\ue203" in text or ("{" in text and "{{file:" in text):
        text = resolve_markers(text, event.citations)
    if reply_of == "chatgpt_export" and ":" in text and ":::" in text:
        text = without_fences(text)
    return None if text == content else text


def without_fences(text: str) -> str:
    """ChatGPT shows what lies between such fences as a card. A mail's subject was on the card, and stays."""
    lines, in_card, in_code = [], False, False
    for line in text.splitlines(keepends=True):
        in_code ^= not in_card and line.lstrip().startswith("```")
        if in_card and line.strip() == ":::":
            in_card = False
        elif not in_code and (opening := _OPENING.search(line)):
            subject, in_card = _SUBJECT.search(opening[0]), True
            parts = (
                line[: opening.start()].rstrip(),
                subject and f"Subject: {subject[1]}\n",
                line[opening.end() :].strip(),
            )
            lines += [f"{part}\n" for part in parts if part]
        else:
            lines.append(line)
    shown = "".join(lines)
    return shown if text.endswith("\n") else shown.removesuffix("\n")


def resolve_markers(text: str, citations: list[dict[str, Any]] | None) -> str:
    """The text with ChatGPT's markers resolved."""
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
        if marker[0].startswith("{{"):  # no file of that name is known, so it may be anyone's template
            return marker[0]
        if marker[1] is None:
            return f"[{', '.join(filter(None, marker[2].split('†'))) or 'source'}]"
        return "[source]" if kind.endswith("cite") else f"[{kind}]"

    return _LEFTOVER.sub("", _MARKER.sub(resolve, text))


def _wrapped_words(kind: str, arguments: list[str]) -> str | None:
    """Some markers stand for words of the sentence itself."""
    if kind == "genui":
        with suppress(ValueError, RecursionError):
            widgets = as_object(json.loads("\ue202".join(arguments)))
            formulas = [as_object(value).get("content") for name, value in widgets.items() if "math" in name]
            return mend_surrogates("\n".join(formula for formula in formulas if isinstance(formula, str)))[0]
    if kind.endswith("entity"):
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            value = json.loads(arguments[0])
            return mend_surrogates(str(value["name"] if isinstance(value, dict) else value[min(1, len(value) - 1)]))[0]
    return arguments[0] if kind.endswith("entity") or kind in ("link_title", "url", "video", "navlist") else None
