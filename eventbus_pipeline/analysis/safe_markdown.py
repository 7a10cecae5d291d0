"""Puts users' text into a Markdown file so that it stays text, whichever program shows the file."""

import re
from functools import cache

from markdown_it import MarkdownIt
from pygments.lexers import get_all_lexers

from eventbus_pipeline.analysis.prose import LONGEST_PROSE, SAFE_LINK, printable

# A tag, an image or embed, a link to anything but the web, a link's definition, and Obsidian's comment.
_HAZARD = rf"<(?=\S)|(?<=!)\[|(?<=\])\((?!{SAFE_LINK})|(?<=\]):|(?<=%)%"
_CODE_SPAN = r"(?<![\\`])(`+)(?!`).*?(?<!`)\1(?!`)"
_HAZARDS, _HAZARDS_OUTSIDE_CODE = re.compile(_HAZARD), re.compile(f"{_CODE_SPAN}|{_HAZARD}")
_BLOCKS = MarkdownIt("js-default").disable(["inline", "reference"])
_PERMISSIVE = MarkdownIt("js-default", {"html": True})
_END = "\n\n# end"


def literally(text: str) -> str:
    """One line in which nothing is markup."""
    return re.sub(r"[\\`*_\[\]#|~$%&^<>]|==", _escaped, printable(" ".join(text.split())))


def fenced(text: str) -> str:
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}text\n{printable(text).rstrip()}\n{fence}"


def harmless(text: str) -> str:
    """Markdown that keeps its formatting and its code, loads nothing, and has no effect on what follows it."""
    text = printable(text).rstrip()
    if not (_HAZARDS.search(text) or "```" in text or "~~~" in text):
        return text
    if len(text) <= LONGEST_PROSE:
        for hazards in (_HAZARDS_OUTSIDE_CODE, _HAZARDS):  # the first can mistake where a span of code ends
            if _is_harmless(defused := _defused(text, hazards)):
                return defused
    return fenced(text)


def _escaped(found: re.Match[str]) -> str:
    """HTML's own marks become entities, since not every reader of Markdown takes a backslash before them."""
    mark = found[0]
    return {"<": "&lt;", ">": "&gt;", "&": "&amp;"}.get(mark) or f"\\{mark}"


def _defuse(found: re.Match[str]) -> str:
    return found[0] if found[0].startswith("`") else _escaped(found)


@cache
def _languages() -> set[str]:
    return {"", *(alias for _, aliases, _, _ in get_all_lexers(plugins=False) for alias in aliases)}


def _defused(text: str, hazards: re.Pattern[str]) -> str:
    lines, code, closing = text.split("\n"), set[int](), ""
    for token in _BLOCKS.parse(text + _END):
        if token.map and token.type in ("fence", "code_block"):
            first, after = token.map
            code.update(range(first, after))
            if token.type == "fence":
                language = next(iter(token.info.lower().split()), "")
                # Obsidian and its plugins run or draw blocks with names such as mermaid and dataviewjs.
                opening = lines[first][: lines[first].index(token.markup)] + token.markup
                lines[first] = opening + (language if language in _languages() else "text")
                closing = f"\n{token.markup}" if after > len(lines) + 1 else ""
    return "\n".join(line if at in code else hazards.sub(_defuse, line) for at, line in enumerate(lines)) + closing


def _is_harmless(text: str) -> bool:
    """As a reader that allows HTML sees it."""
    blocks = _PERMISSIVE.parse(text + _END)
    tokens = [token for block in blocks for token in (block, *(block.children or ()))]
    return blocks[-1].type == "heading_close" and not any(
        token.type in ("html_block", "html_inline", "image")
        or (token.type == "link_open" and not re.match(SAFE_LINK, str(token.attrs["href"])))
        for token in tokens
    )
