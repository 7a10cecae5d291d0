"""Finds credentials with Kingfisher's rules. Only its scanner is used: its other classes send keys to providers."""

import re
from typing import Any, NamedTuple

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.filters.texts import TextRule, Texts, rule_for, spelled_out
from eventbus_pipeline.storage.folder import DataFolder

PACKAGE = "kingfisher-secret-scanner"

_ESCAPES = ((b"\\n", b"\n"), (b"\\t", b"\t"), (b"\\r", b"\r"), (b'\\"', b'"'), (b"\\/", b"/"))
_SECRET_HALF = re.compile(r"secret(?!s/)|token$|passphrase")
"""Some rules only find the other half of a pair. Most such halves are names or addresses, but these are secret."""
_PAIR_BYTES = 2000


class Finding(NamedTuple):
    kind: str
    hint: str
    rule: TextRule


class ScannerMissingError(EventBusError):
    pass


def scan(folder: DataFolder, data: bytes, *, is_json: bool = True) -> list[Finding]:
    """Each is there to be erased: one that reaches from one JSON value into another is none."""
    text = _decoded(data) if is_json else data
    matches, found = load_scanner(folder).scan(text), dict[TextRule, Finding]()
    starts = [match.location["start_offset"] for match in matches if match.visible]
    for match in matches:
        start, end = match.location["start_offset"], match.location["end_offset"]
        is_half = _SECRET_HALF.search(match.rule_id) and any(abs(start - other) < _PAIR_BYTES for other in starts)
        secret = text[start:end] if match.is_base64_encoded else match.secret.encode()
        if (match.visible or is_half) and (rule := rule_for(secret)) and rule not in found:
            hint = f"{secret[: min(len(secret) // 5, 7)].decode(errors='ignore')}… ({len(secret)} characters)"
            found[rule] = Finding(_kind(match.rule_id), hint, rule)
    return [finding for rule, finding in found.items() if Texts([rule]).places(data, is_json=is_json)]


def _decoded(data: bytes) -> bytes:
    """As good as decoded, at any depth. The keys stay, because some rules go by the name before a value."""
    for _ in range(2):
        data = data.replace(b"\\\\", b"\\")
    for escape, character in _ESCAPES:
        data = data.replace(escape, character)
    return spelled_out(data)


def _kind(rule_id: str) -> str:
    return re.sub(r"^(betterleaks\.|veles\.secrets/|kingfisher\.)|\.\d+$", "", rule_id)


_scanners: list[Any] = []


def load_scanner(folder: DataFolder) -> Any:
    """Compiling the rules takes seconds, so the first data folder that a process scans keeps them in `state`."""
    if not _scanners:
        try:
            from kingfisher_sdk import Rules, Scanner  # noqa: PLC0415
        except ImportError:
            message = f"The package {PACKAGE} is missing, so secrets can be neither found nor masked."
            remedy = f"Install it with `pip install {PACKAGE}`. `eventbus erase --text-from` works without it."
            raise ScannerMissingError(Fault(Code.INVALID_ARGUMENT, message, remedy)) from None
        _scanners.append(Scanner(Rules(cache_dir=folder / "state/secret_rules")))
    return _scanners[0]
