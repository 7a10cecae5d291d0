"""The credentials that the record holds. A scan reads only what is new since the last one, and keeps no credential."""

from collections.abc import Iterable, Iterator
from importlib.metadata import PackageNotFoundError, version
from itertools import chain
from typing import Final, NamedTuple

from eventbus_pipeline.admission.kept_copies import all_copies
from eventbus_pipeline.admission.recover import mending
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.readings import Noted
from eventbus_pipeline.contract.times import iso, now_ms
from eventbus_pipeline.contract.utf8 import as_utf8
from eventbus_pipeline.erasure.found_secrets import FOUND, Scan, Secret, harmless
from eventbus_pipeline.erasure.frames import FrameAt, frames_in_tasks, said_in
from eventbus_pipeline.filters.scanner import PACKAGE, load_scanner, scan
from eventbus_pipeline.filters.texts import Texts, between_values
from eventbus_pipeline.intake.split import WHOLE
from eventbus_pipeline.ledger.batches import BatchReader
from eventbus_pipeline.ledger.entry import Snapshot, read_entry
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.journal import extract_line, rows_of, transaction
from eventbus_pipeline.ledger.raw import kept_blocks
from eventbus_pipeline.storage.files import BLOCK_BYTES, blocks
from eventbus_pipeline.storage.folder import JOURNAL, DataFolder
from eventbus_pipeline.storage.locks import locked
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.workers import TASK_BYTES, by_size

_ID_DIGITS: Final = 12


class _Task(NamedTuple):
    folder: DataFolder
    frames: list[FrameAt]
    retained: list[Snapshot]


def find_secrets(run: Run) -> list[Secret]:
    """Also those that are marked as harmless, in the order in which they were found."""
    with locked(run.folder, "erasure", announce=True):
        return mending(run, lambda: _scan(run))


def _scan(run: Run) -> list[Secret]:
    folder, ledger = run.folder, Ledger.load(run.folder)
    load_scanner(folder)  # here first, so that the workers find the rules compiled
    last = FOUND.load(folder).get("last", Scan())
    if last.rules != _rules() or (last.through and ledger.hash_at(last.through) != last.its_hash):
        last = Scan()
    tasks, found = list(_tasks(ledger, last.through)), {secret.secret_id: secret for secret in last.admitted}
    for secrets in run.workers.each("Looking for secrets", _scan_task, tasks, len(tasks) * TASK_BYTES // 2):
        _join(found, secrets)
    waiting = dict[str, Secret]()
    _join(waiting, (secret for secret in _not_admitted(ledger) if secret.secret_id not in found))
    now = Scan(_rules(), iso(now_ms()), ledger.size, ledger.last_hash, list(found.values()), list(waiting.values()))
    FOUND.update(folder, {"last": now})
    return [*now.admitted, *now.waiting]


def _rules() -> str:
    try:
        return version(PACKAGE)
    except PackageNotFoundError:
        return ""


def _tasks(ledger: Ledger, after: int) -> Iterator[_Task]:
    yield from (_Task(ledger.folder, frames, []) for frames in frames_in_tasks(ledger, after))
    entries = (read_entry(ledger.folder, number)[0] for number in range(after + 1, ledger.size + 1))
    retained = {s.uri: s for entry in entries for s in entry.snapshots if s.uri and s.uri not in ledger.lost_uris}
    yield from (_Task(ledger.folder, [], group) for group in by_size(retained.values(), lambda s: s.bytes))


def _join(found: dict[str, Secret], more: Iterable[Secret]) -> None:
    for secret in more:
        known = found.setdefault(secret.secret_id, secret)
        known.events = list(dict.fromkeys(known.events + secret.events))
        known.conversations = list(dict.fromkeys(known.conversations + secret.conversations))


def _secrets_in(folder: DataFolder, data: bytes, *, is_json: bool = True) -> list[Secret]:
    findings = scan(folder, data, is_json=is_json)
    return [Secret(found.rule.sha256[:_ID_DIGITS], found.kind, found.hint, found.rule) for found in findings]


def _scan_task(task: _Task) -> list[Secret]:
    reader, found = BatchReader(task.folder), list[Secret]()
    frames = [(frame, reader.frame(frame.entry, frame.sha256)) for frame in task.frames]
    for secret in _secrets_in(task.folder, b"".join(data for _, data in frames)) if frames else ():
        found.append(secret)
        texts = Texts([secret.rule])
        for frame, data in frames:
            for start, _ in texts.places(data):
                said = said_in(data[data.rfind(b"\n", 0, start) + 1 : data.index(b"\n", start)], frame)
                subject = said.note if isinstance(said, Noted) else said
                secret.events += [said.event_id] if said and not isinstance(said, Noted) else []
                secret.conversations += [subject.conversation_id] if subject and subject.conversation_id else []
    for snapshot in (snapshot for snapshot in task.retained if snapshot.framing == WHOLE):
        whole = b"".join(_kept(task.folder, snapshot))
        found += _secrets_in(task.folder, whole, is_json=".json" in snapshot.name.lower())
    others = (chain(_kept(task.folder, s), [b"\n"]) for s in task.retained if s.framing != WHOLE)
    return found + _scan_blocks(task.folder, chain.from_iterable(others))


def _kept(folder: DataFolder, snapshot: Snapshot) -> Iterator[bytes]:
    try:
        yield from as_utf8(kept_blocks(folder, str(snapshot.uri)), may_be_cut=True)
    except ValueError:
        message, remedy = "The retained input is damaged, and cannot be searched.", "Restore it, or delete it."
        raise EventBusError(Fault(Code.MANIFEST_MISMATCH, message, remedy, source_uri=snapshot.uri)) from None


def _scan_blocks(folder: DataFolder, content: Iterable[bytes]) -> list[Secret]:
    """The scanner is several times faster on large blocks."""
    joined = map(b"".join, by_size(between_values(content), len, BLOCK_BYTES))
    return [secret for block in joined for secret in _secrets_in(folder, block)]


def _not_admitted(ledger: Ledger) -> Iterator[Secret]:
    """In the copies of faulty logs, and in what waits at the door."""
    folder = ledger.folder
    for path in all_copies(folder):
        with path.open("rb") as file:
            yield from _scan_blocks(folder, as_utf8(blocks(file), may_be_cut=True))
    if (folder / JOURNAL).exists():
        with transaction(folder, ledger.journal_through) as journal:
            end = journal.last_position
        yield from _scan_blocks(folder, map(extract_line, rows_of(folder, ledger.journal_through, end)))


def open_secrets(run: Run) -> list[Secret]:
    marked = harmless(run.folder)
    return [secret for secret in find_secrets(run) if secret.secret_id not in marked]


def secret_named(secrets: list[Secret], given: str) -> Secret:
    match [secret for secret in secrets if len(given.strip()) >= 4 and secret.secret_id.startswith(given.strip())]:
        case [secret]:
            return secret
    message = "No secret, or more than one, has an id that begins so."  # what was given may be the secret itself
    raise EventBusError(Fault(Code.INVALID_ARGUMENT, message, "`eventbus secrets` lists their ids."))
