"""How the Markdown in a reply is read: HTML in it is text, an image is a link, and a link leads only to the web."""

import re

from markdown_it import MarkdownIt
from markdown_it.rules_core import StateCore
from markdown_it.token import Token

from eventbus_pipeline.analysis.inert import inert

SAFE_LINK = r"(?i:https?://|mailto:)"
LONGEST_PROSE = 200_000
"""A longer text is shown as it was written. Some shapes of text take the parser a time that grows with the square."""
LONGEST_HIGHLIGHT = 20_000


class ProseParser(MarkdownIt):
    def __init__(self) -> None:
        super().__init__("js-default", {"breaks": True})
        self.core.ruler.push("images_as_links", _images_as_links)

    def validateLink(self, url: str) -> bool:
        return re.match(SAFE_LINK, url) is not None


def printable(text: str) -> str:
    """Inert, with the line ends of Windows taken for what they are."""
    return inert(text.replace("\r\n", "\n"))


def _images_as_links(state: StateCore) -> None:
    for block in state.tokens:
        if block.children:
            block.children = [token for child in block.children for token in _as_link(child)]


def _as_link(token: Token) -> list[Token]:
    if token.type != "image":
        return [token]
    label = Token("text", "", 0, content=f"[image: {token.content}]" if token.content else "[image]")
    return [Token("link_open", "a", 1, attrs={"href": token.attrs["src"]}), label, Token("link_close", "a", -1)]
