"""Puts a conversation's events in order, and finds the branch that the person would see on opening it.

A conversation's thread is made of its own readings, copies among them, so that a fork has its history and a parent
knows nothing of its forks. Where readings name different parents, all of them are ancestors.
"""

from eventbus_pipeline.warehouse.meaning.rows import Decided, Row

_Key = tuple[int, int]
"""The latest time on the way from the root to here, and the number of steps. A parent's is less than its child's."""


def order_conversation(rows: list[Row], events: dict[str, Decided], head: str | None) -> str | None:
    """Sets `place`, `position` and `on_latest_branch` of the events that count under this conversation.

    Returns the last event of the branch on screen, if all others on it lead to that one.
    """
    threads: dict[str | None, list[Row]] = {}
    for row in rows:
        threads.setdefault(row.facts.agent if row.facts else None, []).append(row)
    conversation_id, ranked, last = rows[0].conversation_id, [], None
    for agent, mine in threads.items():
        nodes, parents = _graph(mine, events)
        keys, is_tree = _keys(nodes, parents), any(parents.values())
        leaf = events[head].original if head in events else None
        branch = _branch(nodes, parents, keys, leaf) if is_tree else nodes.keys()
        if agent is None and is_tree:
            last = max(branch, key=keys.__getitem__)
            last = last if _ancestry(last, parents) == branch else None
        for node in nodes:
            event = events[node]
            best, said = event.best, event.best.said
            if best.conversation_id == conversation_id and said.agent == agent:
                event.on_latest_branch = node in branch or said.stand_in is not None
                if said.resumes_at is not None and not event.parent_event_id:
                    event.parent_event_id = min(parents[node], default=None)
                ranked.append((keys[node], best.record_id if is_tree else "", _choice(best), event.key, event))
    ranked.sort()  # no two have the same `key`, so the events themselves are never compared
    position = 0
    for place, (*_, event) in enumerate(ranked, 1):
        event.place = place
        if event.best.is_speech:
            event.position = position = position + 1
    return last


def _choice(row: Row) -> int:
    """Of several replies to one traced call."""
    return row.facts.exchanged.choice if row.facts and row.facts.exchanged else 0


def _graph(rows: list[Row], events: dict[str, Decided]) -> tuple[dict[str, Row], dict[str, list[str]]]:
    """The thread's events, with copies merged, and the parents of each."""
    nodes: dict[str, Row] = {}
    parents: dict[str, list[str]] = {}
    unmet: list[tuple[str, str]] = []
    for row in rows:
        event, facts = events[row.event_id], row.facts
        if facts and (facts.stand_in or facts.provisional) and (event.standing == "copy" or row is not event.best):
            continue
        node, parent = event.original, (facts and facts.follows) or row.parent_event_id
        if (
            node not in nodes
            or row is events[node].best
            or (nodes[node] is not events[node].best and row.timestamp_ms < nodes[node].timestamp_ms)
        ):
            nodes[node] = row
        found = parents.setdefault(node, [])
        if parent in events and (parent := events[parent].original) != node:
            found.append(parent)
            if parent not in nodes:
                unmet.append((node, parent))
    for node, parent in unmet:
        if parent not in nodes:
            parents[node].remove(parent)
    for node, row in nodes.items():
        if row.facts and row.facts.resumes_at is not None and not parents[node]:
            parents[node] = _resumed(row, row.facts.resumes_at, nodes)
    return nodes, parents


def _resumed(first: Row, ordinal: int, nodes: dict[str, Row]) -> list[str]:
    """The event that a later file of the thread goes on from."""
    earlier = [
        (row.timestamp_ms, row.said.ordinal or 0, node)
        for node, row in nodes.items()
        if row.timestamp_ms < first.timestamp_ms and not row.said.stand_in
        if row.said.ordinal is None or row.said.ordinal < ordinal
    ]
    return [max(earlier)[2]] if earlier else []


def _keys(nodes: dict[str, Row], parents: dict[str, list[str]]) -> dict[str, _Key]:
    """Parents come before their children in the result. A cycle is cut at its least id."""
    keys: dict[str, _Key] = {}
    waiting: dict[str, list[str]] = {}

    def settle(start: str, *, forced: bool) -> None:
        ready = [start]
        while ready:
            node = ready.pop()
            time, steps = nodes[node].timestamp_ms, 0
            for parent in parents[node]:
                if key := keys.get(parent):
                    time, steps = max(time, key[0]), max(steps, key[1] + 1)
                elif not (forced and node == start):
                    waiting.setdefault(parent, []).append(node)
                    break
            else:
                if node not in keys:
                    keys[node] = (time, steps)
                    ready += waiting.pop(node, ())

    for node in nodes:
        settle(node, forced=False)
    for node in sorted(nodes.keys() - keys.keys()) if len(keys) < len(nodes) else ():
        settle(node, forced=True)
    return keys


def _branch(nodes: dict[str, Row], parents: dict[str, list[str]], keys: dict[str, _Key], head: str | None) -> set[str]:
    """The head, else the latest message, with all before it and whatever follows it that is no message."""
    if head not in nodes:
        ends = [node for node, row in nodes.items() if (row.is_speech or row.said.moves_head) and not row.said.stand_in]
        head = max(ends or nodes, key=lambda node: (keys[node], nodes[node].record_id, -_choice(nodes[node])))
    branch, tail = _ancestry(head, parents), {head}
    for node in keys if len(branch) < len(nodes) else ():
        if node not in branch and not nodes[node].is_speech and not tail.isdisjoint(parents[node]):
            tail.add(node)
    return branch | tail


def _ancestry(head: str, parents: dict[str, list[str]]) -> set[str]:
    found, ahead = {head}, [head]
    while ahead:
        for parent in parents[ahead.pop()]:
            if parent not in found:
                found.add(parent)
                ahead.append(parent)
    return found
