"""Reads retained snapshots again with today's readers, and records what comes out differently.

Every snapshot of a format is read in one entry, because only then is it known which old readings no file gives any
more. Those are withdrawn, readings that differ are added, and events that were missed are appended to the bus.
"""

import logging
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import msgspec

from eventbus_pipeline.admission.chunks import Parsing
from eventbus_pipeline.admission.dedupe import Rereading
from eventbus_pipeline.admission.pending_entry import PendingEntry, describe, report
from eventbus_pipeline.intake.snapshot import Input, name_of, raw_parts_of, recognise_again
from eventbus_pipeline.ledger.entry import Rules, Snapshot
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.key_rows import source_key
from eventbus_pipeline.ledger.raw import copy_sound
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.progress import with_progress
from eventbus_pipeline.storage.records import input_paths
from eventbus_pipeline.storage.run import Run

_NOT_REJECTED = "Nothing to do. The record stays in `raw`, and what an earlier reader made of it stays in the views."
_log = logging.getLogger("eventbus")


def read_again(run: Run, ledger: Ledger, formats: set[str], rules: Rules, waivers: Waivers, scratch: Path) -> None:
    chosen, rules = _snapshots_of(ledger, formats), ledger.widest(rules)
    inputs = _restore(run, ledger, chosen, rules, scratch)
    stale = {snapshot.uri for snapshot, is_stale in chosen.values() if is_stale}
    stale |= {snapshot.uri for snapshot in ledger.waived_under_narrower(rules)}
    if not any(part.uri in stale for item in inputs for part in item.raw_parts):
        return  # all that is stale is damaged, and has been warned of
    _log.info("Reading %s retained files again (%s)", f"{len(inputs):,}", ", ".join(sorted(formats)))
    entry = PendingEntry(run, ledger, rules, scratch)
    parsings = entry.read(inputs, "Reading again")
    whole = []
    for parsing in parsings:
        # An input that was admitted once must not stop the line years later, when nobody can mend it.
        allowed = waivers.keys.union(parsing.input.snapshot.waived or ())  # perhaps by another data folder
        rejects = [fault for fault in parsing.rejects() if fault.waiver_key not in allowed]
        run.warn(replace(fault, remediation=_NOT_REJECTED, waiver_key=None) for fault in rejects)
        whole += [] if rejects else [parsing]
        waived = {str(fault.waiver_key) for fault in parsing.rejects()} & allowed
        parsing.input.snapshot.waived = sorted(waived) if parsing.rejects() else parsing.input.snapshot.waived
    verdict = entry.judge(Rereading(_sources(parsings), _sources(whole)))
    snapshots = {state.sha256: state for parsing in parsings for state in _as_read(ledger, entry, parsing)}
    entry.commit(verdict, list(snapshots.values()), ledger.journal_through, rereading=True)
    counters = run.record.counters
    counters.count(len(verdict.admitted), 0, 0, {})
    counters.files_read_again += len(inputs)
    counters.events_recovered += len(verdict.admitted)
    counters.events_corrected += verdict.corrected
    counters.events_withdrawn += verdict.no_longer_events
    report(run, parsings)


def _snapshots_of(ledger: Ledger, formats: set[str]) -> dict[str, tuple[Snapshot, bool]]:
    """In the order of their admission, each with whether it is stale."""
    is_stale = {
        snapshot.sha256: any(version < FORMATS[name].version for name, version in readers.items())
        for readers in ledger.reader_sets()
        if not formats.isdisjoint(readers)
        for snapshot in ledger.read_by(readers)
    }
    return {s.sha256: (s, is_stale[s.sha256]) for s in ledger.retained() if s.sha256 in is_stale}


def _restore(
    run: Run, ledger: Ledger, chosen: dict[str, tuple[Snapshot, bool]], rules: Rules, scratch: Path
) -> list[Input]:
    """Each file in its last state, as far as `raw` is sound. A log stands where its first snapshot does."""
    continued, order = {snapshot.continues for snapshot, _ in chosen.values()}, {sha: n for n, sha in enumerate(chosen)}
    chains = [ledger.chain(snapshot) for snapshot, _ in chosen.values() if snapshot.sha256 not in continued]
    chains.sort(key=lambda chain: order.get(chain[0].sha256, 0))
    inputs, paths_of = [], cache(partial(input_paths, run.folder))
    for number, chain in enumerate(with_progress("Unpacking retained inputs", chains)):
        with (path := scratch / f"retained-{number}").open("wb") as file:
            sound, fault = copy_sound(run.folder, chain, file)
        run.warn(filter(None, [fault]))
        if sound:
            snapshot = msgspec.structs.replace(sound[-1])
            snapshot.name = snapshot.name or name_of(paths_of(ledger.admitted_by(snapshot)).get(snapshot.sha256, ""))
            recognise_again(snapshot, path, rules)
            inputs.append(Input(snapshot.uri or "", snapshot, path, raw_parts_of(sound), is_retained=True))
    return inputs


def _sources(parsings: list[Parsing]) -> set[int]:
    return {source_key(part.uri) for parsing in parsings for part in parsing.input.raw_parts}


def _as_read(ledger: Ledger, entry: PendingEntry, parsing: Parsing) -> list[Snapshot]:
    """The snapshot and those that it continues, as the new entry lists them."""
    describe(parsing)
    snapshot = parsing.input.snapshot
    whole_size = snapshot.bytes if FORMATS[snapshot.format].holds_conversations else snapshot.size_in_raw
    if parsing.input.size == whole_size:  # else `raw` has only a part of the file, which gives no counts for all
        snapshot.messages, skipped = parsing.tally(entry.counts)
        snapshot.skipped = dict(skipped + Counter(waived=len(parsing.rejects())))
    earlier = ledger.chain(snapshot)[:-1]
    return [*(msgspec.structs.replace(s, format=snapshot.format, readers=snapshot.readers) for s in earlier), snapshot]
