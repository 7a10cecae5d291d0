"""The `event_id` rule. Changing it changes the schema version: see docs/bus-format.md."""

from collections.abc import Callable
from hashlib import sha256

_RULE = b"11:event_id.v1"


def sha_key(*parts: str) -> str:
    """32 hex digits of SHA-256 over the rule's name and the parts, each behind its length in UTF-8 bytes."""
    return sha256(_framed(_RULE, parts)).hexdigest()[:32]


def _framed(start: bytes, parts: tuple[str, ...]) -> bytes:
    for part in parts:
        data = part.encode(errors="surrogatepass")  # a file's name can hold such
        start += b"%d:%b" % (len(data), data)
    return start


def event_ids(source_system: str, *shared_ids: str) -> Callable[[str], str]:
    """`event_id` for many ids that differ only in their last part."""
    start = sha256(_framed(_RULE, (source_system, *shared_ids)))

    def finish(last: str) -> str:
        data, whole = last.encode(), start.copy()
        whole.update(b"%d:%b" % (len(data), data))
        return "evt_" + whole.hexdigest()[:32]

    return finish


def event_id(source_system: str, *upstream_ids: str) -> str:
    return "evt_" + sha_key(source_system, *upstream_ids)
