"""Conversations as trees: the order to read their nodes in, and what each node inherits."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import msgspec

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.wire import Event
from eventbus_pipeline.sources.base import Sink
from eventbus_pipeline.sources.piece import EventMaker


def parents_first(parents: Mapping[str, str | None]) -> Iterator[str]:
    """Every node once, after its parent, whatever order the file has. Dangling parents and cycles lose nothing."""
    children: dict[str | None, list[str]] = {}
    for node, parent in parents.items():
        children.setdefault(parent if parent in parents else None, []).append(node)
    for siblings in children.values():
        siblings.sort(reverse=True)
    seen: set[str] = set()
    stack = children.pop(None, [])
    while stack or children:
        if not stack:  # what is left hangs on a cycle
            stack = children.pop(next(iter(children)))
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            yield node
            stack.extend(children.pop(node, ()))


class Lineage(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What a node passes to its children."""

    event_id: str | None = None
    """The nearest event."""
    dated_ms: int | None = None
    """The nearest time that the source gave."""
    latest_ms: int = 0
    steps: int = 0
    """How many events have followed the one at `latest_ms` while being dated before it."""

    def attach(self, event: Event, dated_ms: int | None = None) -> "Lineage":
        """Make the event a child of this lineage, and return the lineage that its own children get."""
        event.parent_event_id = self.event_id
        time = event.timestamp_ms
        if time > self.latest_ms or (time == self.latest_ms and not self.steps):
            return Lineage(event.event_id, dated_ms or self.dated_ms, time)
        event.thread_order = {"after_ms": self.latest_ms, "steps": self.steps + 1}
        return Lineage(event.event_id, dated_ms or self.dated_ms, self.latest_ms, self.steps + 1)

    def extend(self, events: Iterable[Event], offer: Callable[[Event], bool], dated_ms: int | None = None) -> "Lineage":
        """Offer the events, each as the child of the last that was taken, and return the lineage that follows."""
        lineage = self
        for event in events:
            following = lineage.attach(event, dated_ms)
            if offer(event):
                lineage = following
        return lineage


ROOT = Lineage()


def date_by_lineage(sink: Sink, maker: EventMaker, lineage: Lineage, start_ms: int | None) -> bool:
    """Gives a message without a time that of its nearest dated ancestor, else its conversation's, or rejects it."""
    maker.time_ms = lineage.dated_ms or start_ms or 0
    maker.timestamp_source = "ancestor" if lineage.dated_ms else "conversation"
    if not maker.time_ms:
        cause = "The message has no time, nor has any ancestor or the conversation."
        sink.reject(Code.TIMESTAMP_OUT_OF_RANGE, cause, maker.source.source_record_id, maker.conversation_id)
    return bool(maker.time_ms)
