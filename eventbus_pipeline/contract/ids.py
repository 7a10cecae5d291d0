"""The `event_id` rule. Changing it changes the schema version: see docs/bus-format.md."""

from hashlib import sha256

_RULE = b"11:event_id.v1"


def digest(*parts: str) -> str:
    """32 hex digits of SHA-256 over the rule's name and the parts, each behind its length in UTF-8 bytes."""
    framed = _RULE
    for part in parts:
        data = part.encode()
        framed += b"%d:%b" % (len(data), data)
    return sha256(framed).hexdigest()[:32]


def event_id(source_system: str, *upstream_ids: str) -> str:
    return "evt_" + digest(source_system, *upstream_ids)
