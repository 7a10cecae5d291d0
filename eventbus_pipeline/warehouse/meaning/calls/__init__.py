"""Makes conversations of traced calls, each of which repeats the history before it, without ids.

It runs before the other decisions. It leaves each such event either an original, with one reading that names its
conversation and its parent, or a copy without readings. From there on they are decided like any others.
"""

from collections.abc import Iterable

from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.warehouse.meaning.calls.nesting import nest
from eventbus_pipeline.warehouse.meaning.calls.spans import gather
from eventbus_pipeline.warehouse.meaning.calls.tools import pair_tools
from eventbus_pipeline.warehouse.meaning.calls.twins import leave_to_logs, merge_twins
from eventbus_pipeline.warehouse.meaning.calls.weave import Weaver
from eventbus_pipeline.warehouse.meaning.rows import Decided


def join_calls(events: dict[str, Decided], notes: Iterable[Note]) -> None:
    calls = gather(events.values(), notes)
    nest(calls)
    merge_twins(calls)
    weaver = Weaver(events)
    for call in calls:
        if call.span.kind != "tool":
            weaver.add(call)
    for call in calls:
        call.place_rows(weaver.conversation_of(call))
    pair_tools([call for call in calls if call.span.kind == "tool"], weaver)
    leave_to_logs(calls, events)
