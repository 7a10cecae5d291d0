"""Extracts of the journal: producers' records that have been accepted. Nothing in one can be rejected."""

from functools import partial

from eventbus_pipeline import lazy
from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.contract.json_input import ANY
from eventbus_pipeline.contract.wire import EVENT_VERSION, Event, Source
from eventbus_pipeline.sources.base import Format, Sink


def _read(sink: Sink, data: bytes) -> None:
    stored = lazy.registry.as_stored(ANY.decode(data))
    contract = lazy.registry.CONTRACTS[stored.contract]
    envelope = contract.envelope(stored)
    message = contract.message(envelope)
    event = Event(
        EVENT_VERSION,
        event_id(contract.name, stored.record_id),
        stored.instant_us // 1000,
        message.role,
        message.content,
        Source(contract.name, stored.record_id, sink.source_uri),
        conversation_id=message.conversation_id,
        content_type=message.content_type,
        envelope=envelope,
    )
    sink.event(event)


# Never recognised in a user's file: that would be a way around the contracts' rules.
FORMAT = Format("journal", 1, recognises=lambda _: False, reader=lambda sink: partial(_read, sink), is_accepted=True)
