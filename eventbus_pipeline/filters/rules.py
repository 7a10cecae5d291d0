"""The filter: all that the erasures of a data folder keep out. Each erasure leaves one file of hashes in the ledger."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache
from typing import Final

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.contract.wire import Event
from eventbus_pipeline.filters.conversations import Sieve
from eventbus_pipeline.filters.scanner import scan
from eventbus_pipeline.filters.texts import TextRule, Texts
from eventbus_pipeline.storage.files import Signature, names_in, signature
from eventbus_pipeline.storage.folder import DataFolder

FILTERS = "ledger/filters"
_VERSION: Final = "erasure_filter.v1"


class Erased(msgspec.Struct):
    """What one erasure keeps out."""

    schema_version: str = _VERSION
    texts: list[TextRule] = []
    conversations: list[int] = []
    marks: list[int] = []


class Filter:
    def __init__(self, erasures: Iterable[Erased]) -> None:
        erasures = list(erasures)
        self.texts = Texts(rule for each in erasures for rule in each.texts)
        self._conversations = {key for each in erasures for key in each.conversations}
        self.marks = {key for each in erasures for key in each.marks}

    def __bool__(self) -> bool:
        return bool(self.texts or self._conversations)

    def takes(self, said: Event | Note) -> bool:
        """As far as that can be told without the rest of its file."""
        sieve = self.sieve()
        return sieve is not None and (sieve.takes_note(said) if isinstance(said, Note) else sieve.takes_event(said))

    def sieve(self) -> Sieve | None:
        """None if no conversation was erased."""
        return Sieve(self._conversations, self.marks) if self._conversations else None


def filter_path(erasure_id: str) -> str:
    return f"{FILTERS}/{erasure_id}.json"


def read_erased(folder: DataFolder, relative: str, sha256: str | None = None) -> Erased:
    try:
        data = (folder / relative).read_bytes()
        if sha256 and hashlib.sha256(data).hexdigest() != sha256:
            raise ValueError
        require_version(data, _VERSION, relative)
        return msgspec.json.decode(data, type=Erased)
    except (FileNotFoundError, ValueError):
        raise EventBusError(filter_lost(relative)) from None


def filter_lost(relative: str) -> Fault:
    message = "The file that keeps erased text out is missing or damaged, so nothing can be taken in."
    return Fault(Code.MANIFEST_MISMATCH, message, "Restore it from a backup.", source_uri=relative)


def filter_of(folder: DataFolder) -> Filter:
    paths = [f"{FILTERS}/{name}" for name in names_in(folder / FILTERS) if name.endswith(".json") and name[0] != "."]
    return _filter_of(folder, tuple((path, signature(folder / path)) for path in paths))


@lru_cache(maxsize=2)
def _filter_of(folder: DataFolder, files: tuple[tuple[str, Signature | None], ...]) -> Filter:
    return Filter(read_erased(folder, path) for path, _ in files)


def texts_to_keep_out(folder: DataFolder, blocks: Iterable[bytes], *, mask: bool, is_json: bool = True) -> Texts:
    """The erased texts. With `mask`, also the credentials that these blocks hold."""
    texts = filter_of(folder).texts
    found = [finding.rule for block in blocks for finding in scan(folder, block, is_json=is_json)] if mask else []
    return Texts([*texts.rules, *found]) if found else texts
