"""The files of an export: their names, and which of them may be written again.

Each ends in a seal, with a fingerprint of what it was made from and a hash of all that stands above the seal. So the
folder needs no list of its files that could fall out of step, and a file without a true seal is never replaced.
"""

import hashlib
import re
import unicodedata
from dataclasses import replace
from pathlib import Path

from eventbus_pipeline.analysis.conversation import Header
from eventbus_pipeline.contract.errors import Code, Fault, unknown_version
from eventbus_pipeline.storage.files import names_in

_VERSION = "eventbus_export.v1"
_SEAL = re.compile(rb"<!-- (eventbus_export\.v\d+) (\w+) (\w+) -->\n?")
_TAIL_BYTES = 200
_SLUG_BYTES = 60


def page_files(out: Path, suffix: str) -> dict[str, str]:
    """The names in the folder that are shaped like a page's, by the hash in them."""
    pattern = re.compile(rf"[\d-]{{10}}-(?:[^\x00-\x2c./:-@\[-`{{-\x9f]+-)?([0-9a-f]{{16}}){re.escape(suffix)}")
    return {found[1]: found[0] for found in map(pattern.fullmatch, names_in(out)) if found}


def file_names(out: Path, headers: list[Header], suffix: str) -> list[str]:
    """A file keeps its name when the title changes."""
    existing = page_files(out, suffix)
    return [existing.get(_tag(header)) or _new_name(header, suffix) for header in headers]


def follow_erasure(out: Path, headers: list[Header], suffix: str) -> list[Fault]:
    """Delete the pages of conversations that are gone, and give the others the names that they would get now."""
    names, faults = {_tag(header): _new_name(header, suffix) for header in headers}, []
    for tag, name in page_files(out, suffix).items():
        if names.get(tag) == name:
            continue
        if fault := objection_to_replacing(out / name):
            faults.append(replace(fault, message=f"{fault.message} It, or its name, may hold what was erased."))
        elif tag in names:
            (out / name).rename(out / names[tag])
        else:
            (out / name).unlink()
    return faults


def _tag(header: Header) -> str:
    return hashlib.sha256("\0".join(map(str, header.key)).encode()).hexdigest()[:16]


def _new_name(header: Header, suffix: str) -> str:
    """A day, some words of the title, and a hash of the id."""
    return "-".join(filter(None, [f"{header.started_at:%Y-%m-%d}", _slug(header.name), _tag(header)])) + suffix


def _slug(title: str) -> str:
    words = "".join(c if unicodedata.category(c)[0] in "LNM" else " " for c in unicodedata.normalize("NFC", title))
    return "-".join(words.lower().split()).encode()[:_SLUG_BYTES].decode(errors="ignore").strip("-")


def sealed(text: str, fingerprint: str) -> bytes:
    data = text.encode() + b"\n"
    return data + f"<!-- {_VERSION} {fingerprint} {_digest(data)} -->\n".encode()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def fingerprint_of(path: Path) -> str:
    """Of what the file was written from, be it edited since or not. Empty if it has no seal."""
    if path.is_symlink() or not path.is_file():
        return ""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        seals = _SEAL.findall(file.read()) or _SEAL.findall(path.read_bytes())
    return seals[-1][1].decode() if seals and seals[-1][0] == _VERSION.encode() else ""


def objection_to_replacing(path: Path) -> Fault | None:
    if not path.is_symlink() and not path.exists():
        return None
    data = path.read_bytes() if path.is_file() and not path.is_symlink() else b""
    start = data.rfind(b"<!-- eventbus_export.")
    seal = _SEAL.match(data, start) if start >= 0 else None
    if seal and seal[1].decode() != _VERSION:
        return unknown_version(seal[1].decode(), _VERSION, str(path))
    if seal and seal.end() == len(data) and seal[3].decode() == _digest(data[:start]):
        return None
    why = "was edited after it was exported" if seal else "is not from an export"
    remedy = "Move the file out of the folder and export again, or choose another --out. All else was exported."
    return Fault(Code.INVALID_ARGUMENT, f"This file {why}, so it was left as it is.", remedy, source_uri=str(path))
