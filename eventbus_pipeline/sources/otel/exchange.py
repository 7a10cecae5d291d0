"""Names each piece of a call by what it says and by what came before, so that a later call's history can be matched."""

from collections.abc import Iterator

import msgspec

from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.json_input import parsed
from eventbus_pipeline.contract.wire import Exchanged, Stage, json_text
from eventbus_pipeline.sources.otel.messages import Message
from eventbus_pipeline.sources.piece import Piece

_TELLING_LENGTH = 80
"""A reply this long is taken to be the same reply wherever it comes again in a history."""


def exchange(
    service: str, sent: list[Message], received: list[Message], *, choices: bool
) -> Iterator[tuple[Piece, Exchanged]]:
    """What comes after the model's last message is new. All before that is history."""
    turns = [number for number, message in enumerate(sent) if any(piece.role == "assistant" for piece in message)]
    trail, last_turn = _Trail(service), max(turns, default=-1)
    for number, message in enumerate(sent):
        yield from trail.follow(message, "history" if number <= last_turn else "input")
    asked = trail.path, trail.last
    for number, message in enumerate(received):
        if choices:
            (trail.path, trail.last), trail.choice = asked, number
        yield from trail.follow(message, "output")


class _Trail:
    def __init__(self, service: str) -> None:
        self._service, self._number = service, 0
        self.path, self.last, self.choice = _hash(service), "", 0

    def follow(self, message: Message, stage: Stage) -> Iterator[tuple[Piece, Exchanged]]:
        """Instructions may change from call to call, and thinking is seldom sent back, so neither is part of a path."""
        for piece in message:
            if not (piece.text or piece.tool or piece.attachments):
                continue
            gist, self._number = _gist(piece), self._number + 1
            own = _hash(self._service, piece.role, piece.content_type, gist)
            path = _hash(self.path, own)
            at: Stage = "instruction" if piece.role == "system" and stage != "output" else stage
            is_reply = piece.role == "assistant" and piece.content_type != "thinking"
            near = (own if len(gist) >= _TELLING_LENGTH else _hash(self.last, own)) if is_reply else None
            yield piece, Exchanged(at, self._number, own, path, near, self.choice)
            if at != "instruction" and piece.content_type != "thinking":
                self.path, self.last = path, own


def continued(sent: list[Exchanged], reply: list[Exchanged], thinking: list[bool]) -> Iterator[Exchanged]:
    """The pieces of a reply that was logged by itself, named as if they had followed what was `sent`."""
    path, last = next(((said.path, said.own) for said in reversed(sent)), ("", ""))
    for said, is_thinking in zip(reply, thinking, strict=True):
        near = said.near if said.near in (None, said.own) else _hash(last, said.own)
        yield msgspec.structs.replace(said, path=_hash(path, said.own), near=near)
        if not is_thinking:
            path, last = _hash(path, said.own), said.own


def _gist(piece: Piece) -> str:
    """What stays the same when an application stores a reply and sends it back."""
    if piece.content_type == "tool_use":
        arguments = msgspec.json.encode(parsed(piece.text) or {}, order="sorted").decode()
        return f"{(piece.tool or {}).get('name')} {arguments}"
    if piece.role == "assistant":
        return "".join(piece.text.split())
    return piece.text + (json_text(piece.attachments) if piece.attachments else "")


def _hash(*parts: str) -> str:
    return sha_key(*parts)[:16]
