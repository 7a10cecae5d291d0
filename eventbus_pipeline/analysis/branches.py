"""The ways through a conversation that forks, and the stretch around one of its events."""

from dataclasses import replace

import msgspec

from eventbus_pipeline.analysis.choices import wrong_usage
from eventbus_pipeline.analysis.conversation import Conversation, ShownEvent


def branch_ends(conversation: Conversation) -> list[ShownEvent]:
    """The last message of each branch but the latest."""
    followed: set[str | None] = set()
    ends = []
    for event in reversed(conversation.events):
        if event.is_message and not event.on_latest_branch and event.event_id not in followed:
            ends.append(event)
        if event.is_message or event.event_id in followed:
            followed.add(event.parent_event_id)
    return ends[::-1]


def ancestors(conversation: Conversation, event_id: str) -> dict[str, ShownEvent]:
    """From the event itself back to where it leaves the latest branch, by their ids."""
    by_id, found = {event.event_id: event for event in conversation.events}, dict[str, ShownEvent]()
    event = by_id.get(event_id)
    while event and event.event_id not in found:
        found[event.event_id] = event
        event = None if event.on_latest_branch else by_id.get(event.parent_event_id or "")
    return found


def end_of_branch(conversation: Conversation, event_id: str | None) -> ShownEvent | None:
    """Of the last branch that the event is on. None if that is the latest branch, or a branch without a message."""
    way = ancestors(conversation, event_id or "").values()
    aside = next((event for event in way if event.is_message and not event.on_latest_branch), None)
    ends = reversed(branch_ends(conversation)) if aside else ()
    return next((end for end in ends if aside and aside.event_id in ancestors(conversation, end.event_id)), None)


def along(conversation: Conversation, end: ShownEvent | None) -> Conversation:
    """As it stood when `end` was its last message, or as it stands. What is no message stays with what it hangs on."""
    way = ancestors(conversation, end.event_id) if end else {}
    parting = next((event.event_id for event in way.values() if event.on_latest_branch), None)
    is_shared, left_out, events = end is None or parting is not None, set[str | None](), []
    for event in conversation.events:
        if event.agent_id or event.event_id in way or (event.on_latest_branch and is_shared):
            events.append(_on_latest(event) if end else event)
        elif event.is_message or event.on_latest_branch or event.parent_event_id in left_out:
            left_out.add(event.event_id)
        else:
            events.append(_on_latest(event) if end and event.parent_event_id in way else event)
        is_shared = is_shared and event.event_id != parting
    return replace(conversation, events=events)


def _on_latest(event: ShownEvent) -> ShownEvent:
    return msgspec.structs.replace(event, on_latest_branch=True)


def around(conversation: Conversation, event_id: str, messages: int, *, with_all: bool) -> Conversation:
    """The event, and so many messages on each side of it, on its own branch or among its own sub-agent's turns."""
    focus = next((event for event in conversation.events if event.event_id == event_id), None)
    if focus is None:
        raise wrong_usage("That event is a copy, and has no neighbours here.", "Take an id from `eventbus search`.")
    events = [
        event
        for event in along(conversation, end_of_branch(conversation, event_id)).events
        if event.event_id == event_id or (event.agent_id == focus.agent_id and event.on_latest_branch)
    ]
    has_messages = any(event.is_message for event in events)
    counted = [
        at
        for at, event in enumerate(events)
        if event.event_id == event_id or event.is_message or (not has_messages and event.kind == "context")
    ]
    middle = next((n for n, at in enumerate(counted) if events[at].event_id == event_id), None)
    if middle is None:
        return replace(conversation, events=[focus])
    kept = counted[max(middle - messages, 0) : middle + messages + 1]
    return replace(conversation, events=events[kept[0] : kept[-1] + 1] if with_all else [events[at] for at in kept])


def chosen_part(
    conversation: Conversation, event_id: str | None, messages: int | None, *, with_all: bool
) -> Conversation:
    """What `show` prints."""
    if messages is None:
        return conversation if with_all else conversation.as_seen(also=event_id)
    if event_id is None:
        raise wrong_usage("--around needs the id of an event.", "Take one from `eventbus search` or `eventbus files`.")
    return around(conversation, event_id, messages, with_all=with_all)
