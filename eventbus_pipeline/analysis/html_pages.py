"""A conversation, and the index of an export, as HTML that holds no script and loads nothing."""

import re
from functools import cache
from itertools import groupby

import pygments
from markupsafe import Markup, escape
from pygments.formatters.html import HtmlFormatter
from pygments.lexer import Lexer
from pygments.lexers import get_lexer_by_name
from pygments.util import ClassNotFound

from eventbus_pipeline.analysis.conversation import Conversation, Header
from eventbus_pipeline.analysis.outline import facts_of, sections_of
from eventbus_pipeline.analysis.prose import LONGEST_HIGHLIGHT, LONGEST_PROSE, ProseParser, printable
from eventbus_pipeline.analysis.templating import rendered

SUFFIX = ".html"

_FORMATTER = HtmlFormatter(nowrap=True)


def page(conversation: Conversation) -> str:
    header = conversation.header
    outline = {"facts": facts_of(header), "relatives": conversation.relatives, "sections": sections_of(conversation)}
    return rendered("conversation.html", **outline, title=header.name, prose=prose)


def index(pages: list[tuple[Header, str]]) -> str:
    """From each conversation and the name of its file, newest first."""
    months = [(month, list(group)) for month, group in groupby(pages, key=lambda item: f"{item[0].started_at:%B %Y}")]
    return rendered("index.html", title="Conversations", months=months, count=len(pages))


@cache
def _lexer(language: str) -> Lexer | None:
    try:
        return get_lexer_by_name(language, stripnl=False)
    except ClassNotFound:
        return None


def _highlighted(code: str, language: str, _: str) -> str:
    """Nothing, for the parser to escape the code as it is."""
    lexer = _lexer(language) if language and len(code) <= LONGEST_HIGHLIGHT else None
    return str(pygments.highlight(code, lexer, _FORMATTER)) if lexer else ""


_PARSER = ProseParser()
_PARSER.options["highlight"] = _highlighted


def prose(text: str) -> Markup:
    if len(text) > LONGEST_PROSE:
        return Markup('<div class="typed">{}</div>').format(escape(text))
    # The viewer's content security policy allows no style in an attribute.
    return Markup(re.sub('<(t[dh]) style="text-align:', r'<\1 class="align-', _PARSER.render(printable(text))))
