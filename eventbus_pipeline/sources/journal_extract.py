"""Extracts of the journal: producers' records and spans that were accepted. Nothing in one can be rejected."""

from functools import partial

from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.contract.json_input import ANY
from eventbus_pipeline.contract.wire import Source
from eventbus_pipeline.sources import otel
from eventbus_pipeline.sources.base import Format, Sink
from eventbus_pipeline.sources.piece import EventMaker, Piece

_OWN_VERSION = 1
_VERSION = _OWN_VERSION + otel.FORMAT.version - 1
"""It rises with the reader of spans too, so that those from the door are read again as those from files are."""


def _read(sink: Sink, data: bytes) -> None:
    from eventbus_pipeline.contract.producers.registry import CONTRACTS, as_stored  # noqa: PLC0415

    stored = as_stored(ANY.decode(data))
    if stored.contract == otel.SYSTEM:
        otel.read_journalled(sink, stored.envelope)
        return
    contract = CONTRACTS[stored.contract]
    envelope = contract.envelope(stored)
    message = contract.message(envelope)
    source = Source(contract.name, stored.record_id, sink.source_uri)
    maker = EventMaker(source, message.conversation_id, stored.instant_us // 1000)
    piece = Piece(message.content_type or "", message.role, message.content)
    event = maker.event(piece, event_id(contract.name, stored.record_id))
    event.envelope = envelope
    sink.event(event)


# Never recognised in a user's file: that would be a way around the contracts' rules.
FORMAT = Format("journal", _VERSION, lambda _: False, lambda sink: partial(_read, sink), is_accepted=True)
