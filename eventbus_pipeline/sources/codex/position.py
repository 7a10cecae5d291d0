"""Where a Codex log stands, and so what the event of its next piece gets: thread, parent, model and facts."""

import msgspec

from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Event, Facts, Source
from eventbus_pipeline.sources.base import Sink
from eventbus_pipeline.sources.codex.app_markup import as_seen
from eventbus_pipeline.sources.codex.content import gist
from eventbus_pipeline.sources.codex.ids import Chain, Said
from eventbus_pipeline.sources.codex.records import SYSTEM
from eventbus_pipeline.sources.codex.thread import Thread
from eventbus_pipeline.sources.logs import LogClock
from eventbus_pipeline.sources.piece import EventMaker, Piece, add_facts
from eventbus_pipeline.sources.tree import ROOT, Lineage


class Position(msgspec.Struct):
    clock: LogClock = msgspec.field(default_factory=LogClock)
    chain: Chain = msgspec.field(default_factory=Chain)
    thread: Thread = msgspec.field(default_factory=Thread)
    lineage: Lineage = ROOT
    before_prompts: list[Lineage] = []
    """Where the thread stood before each prompt that has not been rolled back."""
    model: str | None = None
    title: str | None = None
    ordinal: int | None = None
    provider: str | None = None
    imported_turn: str | None = None
    imported_ms: int | None = None
    """These two are of a turn that was imported from another tool: its id, and when it was first written."""
    is_inherited: bool = False
    is_bare: bool = False
    """The log is of the time before lines had a time of their own."""

    def event(self, sink: Sink, piece: Piece, event_id: str, record_id: str | None = None, *what: object) -> Event:
        """`what` tells it from others of its kind, if that is neither its text nor its call."""
        thread, call_id = self.thread, (piece.tool or {}).get("call_id")
        origin = thread.origin_of(
            piece.content_type, piece.role, *(what or [call_id or gist(piece.shown or piece.text)])
        )
        copied, is_copy = thread.may_copy or self.is_inherited, thread.is_copying or self.is_inherited
        if origin and not copied:
            event_id = sink.settled_id(event_id, origin)
        source = Source(SYSTEM, record_id or event_id.removeprefix("evt_"), sink.source_uri)
        agent = (thread.id or "agent") if thread.is_agent and not is_copy else None
        facts = Facts(agent=agent, ordinal=self.ordinal, copied=copied, origin=origin, imported_turn=self.imported_turn)
        dated_by = "conversation" if self.is_bare and not self.clock.is_own else None
        time_ms = self.imported_ms or self.clock.now_ms or 0
        event = EventMaker(source, thread.id, time_ms, facts, self.model, self.title, dated_by).event(piece, event_id)
        if piece.content_type == "text":
            self.show(event, piece.text if piece.shown is None else piece.shown)
        return event

    def show(self, event: Event, text: str) -> None:
        seen = as_seen(event.role, text, is_imported=self.imported_turn is not None)
        add_facts(event, shown=None if seen == event.content else seen)
        event.hidden |= event.role == "assistant" and seen != text and not seen

    def enter_turn(self, turn: str | None, started_at: object = None) -> None:
        self.thread.enter_turn(turn)
        if turn != self.imported_turn:
            self.imported_turn = turn if turn and turn.startswith("external-import-turn-") else None
            self.imported_ms = time_or_none(started_at) if self.imported_turn else None

    def event_beside(self, sink: Sink, piece: Piece, mark: str = "") -> Event:
        said = Said(f"beside {piece.content_type}", piece.role, piece.text, mark)
        return self.event(sink, piece, self.chain.id_beside(said), None, *filter(None, [mark]))

    def append(self, sink: Sink, event: Event) -> None:
        self.lineage = self.clock.offer(sink, [event], self.lineage)

    def attach(self, sink: Sink, event: Event) -> None:
        """It hangs on the thread, and nothing follows it."""
        self.clock.offer(sink, [event], self.lineage)
