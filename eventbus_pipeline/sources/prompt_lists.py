"""The lists of typed prompts that tools keep beside their logs, and for longer."""

from typing import NamedTuple

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import DAY_MS, time_or_none
from eventbus_pipeline.contract.wire import Facts, Source
from eventbus_pipeline.sources.base import Sink
from eventbus_pipeline.sources.piece import EventMaker, Piece


class Listed(NamedTuple):
    text: str | None
    time: object
    conversation_id: str | None
    project: str | None = None
    is_abridged: bool = False
    """The log has more text than this, such as what was pasted."""


def offer_listed(sink: Sink, source_system: str, prompt: Listed, began_ms: dict[str, int] | None = None) -> None:
    """The warehouse shows it as a message only if no log has it.

    Older lists name no conversation. Their prompts of one day in one folder then make one. Two people may have the
    same folder, so it is named by the time of its first prompt, which `began_ms` keeps.
    """
    time_ms = time_or_none(prompt.time)
    if not prompt.text:
        sink.skip("empty_prompt")
        return
    if time_ms is None:
        sink.reject(Code.TIMESTAMP_OUT_OF_RANGE, "The listed prompt has no readable time.")
        return
    conversation_id = prompt.conversation_id or "history-" + sha_key(prompt.project or "", str(time_ms // DAY_MS))[:16]
    record_id = sha_key(conversation_id, str(time_ms), prompt.text)
    if not prompt.conversation_id and began_ms is not None:
        first_ms = began_ms.setdefault(conversation_id, time_ms)
        conversation_id = "history-" + sha_key(conversation_id, str(first_ms))[:16]
    facts = Facts(stand_in="abridged" if prompt.is_abridged else "whole", copied=not prompt.conversation_id)
    maker = EventMaker(Source(source_system, record_id, sink.source_uri), conversation_id, time_ms, facts)
    event = maker.event(Piece("text", "user", prompt.text), event_id(source_system, "history", record_id))
    if sink.event(event) and prompt.project:
        sink.note(Note(source_system, conversation_id, project=prompt.project))
