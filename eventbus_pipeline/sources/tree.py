"""Conversations as trees: the order to read their nodes in, and what each node inherits."""

from collections.abc import Iterator, Mapping

import msgspec

from eventbus_pipeline.contract.wire import Event


def parents_first(parents: Mapping[str, str | None]) -> Iterator[str]:
    """Every node once, after its parent, whatever order the file has. Dangling parents and cycles lose nothing."""
    nodes = list(parents)
    if list(parents.values()) == [None, *nodes[:-1]]:  # no branch, and already in order
        return iter(nodes)
    return _depth_first(parents)


def _depth_first(parents: Mapping[str, str | None]) -> Iterator[str]:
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

    def attach(self, event: Event, dated_ms: int | None) -> "Lineage":
        """Make the event a child of this lineage, and return the lineage that its own children get."""
        event.parent_event_id = self.event_id
        time = event.timestamp_ms
        if time > self.latest_ms or (time == self.latest_ms and not self.steps):
            return Lineage(event.event_id, dated_ms or self.dated_ms, time)
        event.thread_order = {"after_ms": self.latest_ms, "steps": self.steps + 1}
        return Lineage(event.event_id, dated_ms or self.dated_ms, self.latest_ms, self.steps + 1)


ROOT = Lineage()
