"""Claude.ai's split export. The mail's link gives only a manifest, which names the zips to download.

The manifest holds the download links, and is never retained.
"""

from pathlib import Path

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.utf8 import as_utf8

_LARGEST_BYTES = 1 << 20


class _Part(msgspec.Struct):
    category: str
    filename: str


class _Manifest(msgspec.Struct):
    data_files: list[_Part]


def zips_named_in(path: Path) -> list[str] | None:
    """The names of the zips that hold conversations, or None if this is no such manifest."""
    is_named_so = path.suffix.lower() == ".json" and "manifest" in path.name.lower()
    if not (is_named_so and path.is_file() and path.stat().st_size <= _LARGEST_BYTES):
        return None
    try:
        parts = msgspec.json.decode(b"".join(as_utf8([path.read_bytes()])), type=_Manifest).data_files
    except (ValueError, RecursionError, EventBusError):
        return None
    return [part.filename for part in parts if part.category.lower() == "conversations"]


def missing_parts(origin: str, missing: list[str], *, alone: bool) -> Fault:
    remedy = f"Download {', '.join(missing) or 'its zips'} with the links in the manifest, and give the zips."
    if alone:
        return Fault(Code.UNRECOGNIZED_INPUT, "This is only the manifest of a Claude.ai export.", remedy, None, origin)
    return Fault(
        Code.FILE_NOT_READ, f"The export also has {', '.join(missing)}, which was not given.", remedy, None, origin
    )
