"""The markup that the Codex app puts into prompts and replies.

It comes off last, when an event is made. A record's `origin` is made from the text before, and must stay what it is.
"""

import json
import re
from contextlib import suppress

from eventbus_pipeline.contract.json_input import as_list, as_object, as_string, mend_surrogates
from eventbus_pipeline.contract.wire import Role

_CONTEXT = re.compile(
    r"\s*(?:# (?:Context from my IDE setup|Files mentioned by the user|Response annotations):"
    r"|<in-app-browser-context\b).*?\n## My request(?: for Codex)?:\s*",
    re.DOTALL,
)
_ANSWERS = re.compile(r"\s*<send_user_message_question_reply>(.*)</send_user_message_question_reply>\s*", re.DOTALL)
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_DIRECTIVE = re.compile(
    rf"^```.*?(?:^```|\Z)|`[^`\n]*`|::(?P<name>git-[\w-]+|code-comment)\{{(?P<fields>(?:{_QUOTED}|[^\"{{}}])*+)\}}",
    re.DOTALL | re.MULTILINE,
)
_FIELD = re.compile(rf"([\w-]+)=({_QUOTED}|[^\s,]+)", re.DOTALL)
_OF_THE_OTHER_TOOL = re.compile(
    r"\[(external_agent_tool_(?:call|result))(?::[^\]\n]*)?\].*?(?:\[/\1\]|\Z)\s*|^<EXTERNAL SESSION IMPORTED>$",
    re.DOTALL | re.MULTILINE,
)


def as_seen(role: Role, text: str, *, is_imported: bool) -> str:
    if role == "user":
        context = _CONTEXT.match(text)
        return _answers(text[context.end() :] if context else text)
    if role == "assistant" and is_imported:
        bare = _OF_THE_OTHER_TOOL.sub("", text)
    else:
        has_directive = role == "assistant" and ("::git-" in text or "::code-comment{" in text)
        bare = _DIRECTIVE.sub(_directive, text) if has_directive else text
    return text if bare == text else bare.strip()


def _answers(text: str) -> str:
    if found := _ANSWERS.fullmatch(text):
        with suppress(ValueError, RecursionError):
            answers = [as_string(as_object(entry).get("answer")) for entry in as_list(json.loads(found[1]))]
            return mend_surrogates("\n".join(filter(None, answers)))[0] if answers else text
    return text


def _directive(found: re.Match[str]) -> str:
    """One within code is only quoted. A comment becomes an item of a list."""
    if found["name"] != "code-comment":
        return "" if found["name"] else found[0]
    fields = {name: re.sub(r'^"|"$|\\(["\\])', r"\1", value) for name, value in _FIELD.findall(found["fields"])}
    lines = "-".join(dict.fromkeys(fields[name] for name in ("start", "end") if name in fields))
    place = ":".join(filter(None, [fields.get("file"), lines]))
    heading = " ".join(filter(None, [fields.get("title"), place and f"({place})"]))
    return "- " + ": ".join(filter(None, [heading, fields.get("body")]))
