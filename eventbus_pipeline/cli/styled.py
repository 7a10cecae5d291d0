"""A conversation for a terminal, with its Markdown and code rendered."""

from collections.abc import Iterator

from rich.console import Console, RenderableType
from rich.markdown import Markdown
from rich.padding import Padding
from rich.segment import Segment, Segments
from rich.text import Text

from eventbus_pipeline.analysis.conversation import Conversation
from eventbus_pipeline.analysis.inert import inert
from eventbus_pipeline.analysis.outline import Step, sections_of
from eventbus_pipeline.analysis.plain_text import fact_lines, step_heading, step_notes
from eventbus_pipeline.analysis.prose import LONGEST_HIGHLIGHT, ProseParser, printable

_WIDEST = 110
_PARSER = ProseParser()
_DEEPEST = 12
"""Rich drops the words of a list or a quotation that is indented past the width of the screen."""


def styled_pieces(conversation: Conversation, focus: str | None) -> Iterator[str]:
    """A piece for each step, so that the first screen does not wait for the last. The event `focus` shows its id."""
    console = Console(highlight=False, markup=False, emoji=False)
    console.width = min(console.width, _WIDEST)
    title, facts = _text(conversation.header.name, "bold"), _text("\n".join(fact_lines(conversation)), "dim")
    yield _drawn(console, [title, facts])
    for section in sections_of(conversation):
        if section.heading:
            yield _drawn(console, [Text(), _text(f" {section.heading} ", "bold reverse")])
        for step in section.steps:
            yield _drawn(console, [Text(), _heading(step, focus), *_body(step)])


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _heading(step: Step, focus: str | None) -> Text:
    colour = "yellow" if not step.is_speech else "cyan" if step.event.role == "user" else "green"
    heading = Text.assemble(
        _text(step_heading(step), f"bold {'red' if step.has_failed else colour}"), "  ", _text(step.stamp, "dim")
    )
    is_focus = focus in [event.event_id for event in (step.event, *step.results)]
    return Text.assemble(heading, "  ", _text(focus, "reverse")) if focus and is_focus else heading


def _body(step: Step) -> Iterator[RenderableType]:
    if step.is_speech:
        yield _text(step.text) if step.event.role == "user" else _markdown(step.text)
    else:
        yield Padding(_text(step.text), (0, 0, 0, 2), expand=False)
    yield from (Padding(_text(result.content, "dim"), (0, 0, 0, 4), expand=False) for result in step.results)
    yield from (_text(note, "dim") for note in step_notes(step))


def _markdown(text: str) -> RenderableType:
    """Rich's own parser would drop whatever looks like a tag, and its links would hide where they lead."""
    tokens = _PARSER.parse(printable(text)) if len(text) <= 2 * LONGEST_HIGHLIGHT else []
    if not tokens or max(token.level for token in tokens) > _DEEPEST:
        return _text(text)
    markdown = Markdown("", code_theme="ansi_dark", hyperlinks=False)
    markdown.parsed = tokens
    return markdown


def _drawn(console: Console, parts: list[RenderableType]) -> str:
    """Made inert once more, since an entity such as `&#13;` becomes a character only in the parser."""
    segments = [Segment(inert(segment.text), segment.style) for part in parts for segment in console.render(part)]
    with console.capture() as capture:
        console.print(Segments(segments), crop=False, end="")
    return capture.get()
