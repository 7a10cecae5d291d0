"""The page of one conversation. It shows one branch, and of a long one a part."""

from starlette.responses import RedirectResponse, Response

from eventbus_pipeline.analysis.branches import along, ancestors, branch_ends, end_of_branch
from eventbus_pipeline.analysis.conversation import Conversation, ShownEvent, shortened
from eventbus_pipeline.analysis.filters import Filters
from eventbus_pipeline.analysis.html_pages import prose
from eventbus_pipeline.analysis.lookup import find_conversation
from eventbus_pipeline.analysis.outline import Section, Step, facts_of, sections_of
from eventbus_pipeline.analysis.turns import dearest, turn_figures
from eventbus_pipeline.viewer.visit import Visit

_PART_STEPS = 150
_PART_CHARACTERS = 1_000_000

_Part = list[tuple[Section, Step]]


def conversation_page(visit: Visit) -> Response:
    """`at` names the event to show, and `end` the last message of the branch to show it on."""
    given, source = visit.text("id") or visit.request.path_params["id"], visit.filters.source
    with visit.connected(with_menus=False) as connection:
        conversation, named = find_conversation(connection, given, Filters(source) if source else None)
        figures = turn_figures(connection, conversation, visit.filters if visit.text("dearest") else Filters())
    header, focus = conversation.header, visit.text("at") or named
    if visit.text("dearest"):
        return RedirectResponse(visit.conversation(*header.key, dearest(figures)), 303)
    ends = branch_ends(conversation)
    end = next((end for end in ends if end.event_id == visit.text("end")), None) or end_of_branch(conversation, focus)
    sections = sections_of(along(conversation, end))
    parts = _parts(sections)
    number = _part_with(focus, parts) or min(visit.page_number(), len(parts))

    def address(at: str | None = None, **more: object) -> str:
        return visit.conversation(*header.key, at, **{"end": end and end.event_id} | more)

    return visit.page(
        "one_conversation",
        header.name,
        conversation=conversation,
        facts=facts_of(header, visit.filters.zone),
        sections=sections,
        part=parts[number - 1],
        number=number,
        count=len(parts),
        focus=focus,
        figures=figures,
        dearest=dearest(figures) if len(figures) > 1 else None,
        branches=[_branch(conversation, other) for other in ends],
        end=end,
        address=address,
        prose=prose,
    )


def _parts(sections: list[Section]) -> list[_Part]:
    parts: list[_Part] = [[]]
    size = 0
    for section in sections:
        for step in section.steps:
            if len(parts[-1]) >= _PART_STEPS or size >= _PART_CHARACTERS:
                parts.append([])
                size = 0
            parts[-1].append((section, step))
            size += sum(len(event.content) for event in (step.event, *step.results))
    return parts


def _part_with(event_id: str | None, parts: list[_Part]) -> int | None:
    for number, part in enumerate(parts, 1):
        if any(event.event_id == event_id for _, step in part for event in (step.event, *step.results)):
            return number
    return None


def _branch(conversation: Conversation, end: ShownEvent) -> tuple[str, str, str]:
    """The ids of its last message and of the first that the latest branch lacks, and some words of the last."""
    way = ancestors(conversation, end.event_id).values()
    own = [event for event in way if event.is_message and not event.on_latest_branch]
    return end.event_id, own[-1].event_id, shortened(end.content, 60)
