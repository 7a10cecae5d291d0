"""Tokens. A reply has a line for each block, and each repeats the reply's counts so far."""

from typing import Any

import msgspec

from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.json_input import as_list, as_object, as_text
from eventbus_pipeline.sources.base import token_counts

Counts = dict[str, int]

_OF_THE_INPUT = ("input", "cache_read", "cache_write")


class _Reply(msgspec.Struct, array_like=True, gc=False):
    message_id: str
    request: str
    is_last_line: bool = True


class Usage(msgspec.Struct):
    counted: dict[str, Counts] = {}
    replies: dict[str, _Reply] = {}
    """The reply that each thread has open, for replies whose ids prove nothing."""

    def request_of(self, thread: str, message: dict[str, Any], request_id: str | None, line_id: str) -> str:
        """Names the call of the model, the same in every copy of the reply.

        A gateway may give all replies one id and no `requestId`. Lines of one reply then follow one another, or have
        only tool results between them and the same input.
        """
        message_id = as_text(message.get("id"))
        if message_id is None:
            return line_id
        if request_id:  # an aside repeats a reply under another `requestId`
            return message_id if message_id.startswith("msg_") else sha_key(message_id, request_id)
        reply, counts = self.replies.get(thread), counts_of(message.get("usage"))
        same_input = reply and all(counts.get(n) == self.counted.get(reply.request, {}).get(n) for n in _OF_THE_INPUT)
        if not (reply and reply.message_id == message_id and (reply.is_last_line or same_input)):
            reply = self.replies[thread] = _Reply(message_id, sha_key(message_id, line_id))
        reply.is_last_line = True
        return reply.request

    def interrupt(self, thread: str, *, by_tool_result: bool) -> None:
        if by_tool_result and thread in self.replies:
            self.replies[thread].is_last_line = False
        else:
            self.replies.pop(thread, None)

    def increase(self, request: str, counts: Counts) -> tuple[Counts, Counts]:
        """What is new in these counts, so that sums over the bus are right, and the counts so far."""
        counted = self.counted.setdefault(request, {})
        new = {name: count - counted.get(name, 0) for name, count in counts.items() if count > counted.get(name, 0)}
        counted.update({name: counts[name] for name in new})
        return new, dict(counted)


def counts_of(usage: object) -> Counts:
    """`cache_write_1h` is the part of `cache_write` that lives for an hour, and costs more."""
    fields = as_object(usage)
    return token_counts(
        input=fields.get("input_tokens"),
        output=fields.get("output_tokens"),
        cache_read=fields.get("cache_read_input_tokens"),
        cache_write=fields.get("cache_creation_input_tokens"),
        cache_write_1h=as_object(fields.get("cache_creation")).get("ephemeral_1h_input_tokens"),
    )


def advisors_of(usage: object) -> list[tuple[str | None, Counts]]:
    """The model and counts of each call of an advisor. Those are in no total; all other iterations are."""
    if not (iterations := as_list(as_object(usage).get("iterations"))):
        return []
    calls = map(as_object, iterations)
    return [(as_text(call.get("model")), counts_of(call)) for call in calls if call.get("type") == "advisor_message"]
