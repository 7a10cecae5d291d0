"""What a format implements, and what it reports to.

A reader sees one file, and states what that file says. It never asks what another file holds.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar, get_type_hints

import msgspec

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.json_input import as_count
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import Event, Required

if TYPE_CHECKING:
    from eventbus_pipeline.contract.producers.base import Submission

T = TypeVar("T")

STRUCTURE = "structural_node"
"""The reason for skipping a node that has neither a time nor content."""


class Sink(Protocol):
    """Takes what a reader finds. Every record must end in a call of `event`, `skip`, `reject` or `submit`."""

    source_uri: str
    """The retained snapshot that holds the record being read."""
    name: str
    """The end of the path at which the file was first seen. Use it only for what the content does not say."""
    place: str
    """Tells this record from its neighbours, and stays the same when the file grows."""
    mask_credentials: bool

    def decode(self, data: bytes, decoder: msgspec.json.Decoder[T]) -> T:
        """Decode JSON, mending and counting broken surrogates."""

    def event(self, event: Event) -> bool:
        """Offer an event. False if its time is implausible, and it was rejected."""

    def settled_id(self, event_id: str, origin: str) -> str:
        """The id for an event with this `facts.origin`: the one proposed, unless the ledger knows better."""

    def document(self, required: Required, document: dict[str, Any]) -> None:
        """Offer a finished event.v1 object. Another one under the same id is a conflict, not a later reading."""

    def note(self, note: Note) -> None:
        """Say something about a conversation."""

    def submit(self, submission: "Submission") -> None:
        """Offer a producer's record to the journal."""

    def repeat(self, events: int) -> None:
        """Count events that this file has already given, word for word."""

    def skip(self, reason: str) -> None: ...

    def unknown(self, kind: str, *, skipped: bool, record_id: str | None = None, warning: str = "") -> None:
        """Count a type that is in no table. Either the record is `skipped`, or its content is kept as it came.

        A `warning` is given in place of the one that says so.
        """

    def reject(self, code: Code, message: str, record_id: str | None = None, scope: str | None = None) -> None:
        """With a `scope`, a waiver follows the record's id into later exports; without, the record's bytes."""

    def warn(self, code: Code, message: str, record_id: str | None = None) -> None: ...


Reader = Callable[[bytes], None]
"""Reads one record: an array's entry or a line. Raises `OtherFormatError` before it reports anything, or not at all."""


class LogReader:
    """Reads the lines of a log, in order.

    What it reports for a line must not depend on later lines, so that a log reads the same however often it is read
    while it grows. All that it remembers of earlier lines is in `memory`, which is saved, so that a large log is
    read on from where it ended.
    """

    memory: msgspec.Struct
    """Each reader declares its own type for it."""

    def __init__(self, sink: Sink) -> None:
        self._sink, self.memory = sink, get_type_hints(type(self))["memory"]()

    def __call__(self, data: bytes) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """The log ends here for now. The memory is already saved, so later lines may replace what this reports."""


class OtherFormatError(Exception):
    """The record is not of this reader's format."""


@dataclass(frozen=True)
class Home:
    """A tool's own folder. It holds much that is no input, some of it secret."""

    name: str
    """What `eventbus link` calls it in the inbox."""
    places: tuple[str, ...]
    """Every place that it may have. `$NAME` stands for an environment variable, at the start only."""
    inputs: tuple[str, ...]
    """Patterns of its inputs. Only the entries that these begin with are looked at."""
    marks: tuple[str, ...]
    """Other entries. One of them beside an input shows that a folder is this one, whatever it is called."""
    credentials: tuple[str, ...] = ()
    """Names of files that are never opened, wherever they lie."""
    only_inputs: bool = False
    """Other files lie among its inputs, so a path must match a pattern to its end."""
    also: tuple[str, ...] = ()
    """Patterns of further inputs, which are too common to show whose folder it is."""
    inner: tuple[str, ...] = ()
    """Folders within it that are known by their names, so that naming one opens no more than naming the whole."""

    def places_here(self) -> Iterator[Path]:
        """With the variables of this process, and without the places whose variable is not set."""
        for start, _, rest in (place.partition("/") for place in self.places):
            if root := os.environ.get(start[1:], "").strip() if start.startswith("$") else start:
                yield Path(root, rest)


class Extract(NamedTuple):
    """A log that was made from a store. It is read and retained in the store's place."""

    name: str
    stamp: str
    """Costs less to find than the lines, and changes whenever they do."""
    lines: Iterable[bytes]
    """Valid until the next extract is asked for."""


@dataclass(frozen=True)
class Store:
    """A file that cannot be copied to `raw` as it is, such as a database in use that also holds credentials."""

    claims: Callable[[str], bool]
    """It is known by the end of its path."""
    extracts: Callable[[Path], Iterator[Extract]]
    """Raises `EventBusError` if the store cannot be read."""
    recognises: Callable[[Path, bytes], bool] | None = None
    """Under any other name it is known by its content, of which this gets the first bytes."""


@dataclass(frozen=True)
class Format:
    name: str
    version: int
    """Raise it whenever the reader reports anything else for the same bytes. The next run then reads `raw` again."""
    recognises: Callable[[dict[str, Any]], bool]
    reader: Callable[[Sink], Reader]
    is_log: bool = False
    """One reader gets all its lines. The last may be half written, and a crash may have left debris among them."""
    holds_conversations: bool = False
    """Each record stands alone. One that no format recognises is skipped with a warning, not rejected."""
    is_accepted: bool = False
    """Its records were acknowledged to their producers, so no window or limit applies to them any more."""
    claims: Callable[[str], bool] | None = None
    """It is known by the end of a file's path, and not by content. The whole file is then one record."""
    home: Home | None = None
    store: Store | None = None


def present(**fields: object) -> dict[str, Any]:
    """The fields that have a value."""
    return {name: value for name, value in fields.items() if value is not None and value != ""}


def token_counts(**counts: object) -> dict[str, int]:
    return {name: whole for name, count in counts.items() if 0 < (whole := as_count(count)) < 1 << 53}
