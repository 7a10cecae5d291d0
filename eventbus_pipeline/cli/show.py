"""Prints a conversation in the form that was asked for."""

import json
import sys

from eventbus_pipeline.analysis.conversation import Conversation
from eventbus_pipeline.analysis.plain_text import text_lines
from eventbus_pipeline.cli.pager import page
from eventbus_pipeline.cli.terminal import say


def print_conversation(conversation: Conversation, form: str, focus: str | None) -> None:
    if form == "json":
        say(json.dumps(conversation.as_json(), ensure_ascii=False, indent=2))
    elif form == "markdown":
        from eventbus_pipeline.analysis import markdown_pages  # noqa: PLC0415

        sys.stdout.write(markdown_pages.page(conversation))
    elif sys.stdout.isatty():
        from eventbus_pipeline.cli.styled import styled_pieces  # noqa: PLC0415

        page(styled_pieces(conversation, focus), focus)
    else:
        for line in text_lines(conversation):
            say(line.replace("\r\n", "\n"))
