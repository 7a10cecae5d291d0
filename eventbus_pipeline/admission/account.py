"""Puts the files that a run met into its record."""

from collections import defaultdict
from collections.abc import Sequence

from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.run_record import FileHash
from eventbus_pipeline.intake.found import Found
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.run import Run

_WARNINGS_LISTED = 3


def account(run: Run, found: Found, watched: Sequence[str]) -> None:
    """The `watched` entries of the inbox are read again and again, so what has not changed in them is only counted."""
    ledger, record, starts = Ledger.load(run.folder), run.record, tuple(f"{e}{end}" for e in watched for end in "/!")

    def is_watched(origin: str | None) -> bool:
        return f"{origin}/".startswith(starts)

    for item in found.inputs:
        admitted = ledger.snapshot(item.snapshot.sha256)
        if admitted and is_watched(item.origin) and not item.draft and ledger.admitted_by(admitted) != record.run_id:
            found.skipped["unchanged"] += 1
            continue
        uri, size = admitted.uri if admitted else None, item.snapshot.bytes
        sha256, holder = item.snapshot.sha256, item.snapshot.holder or None
        record.inputs.append(FileHash(path=item.origin, sha256=sha256, bytes=size, source_uri=uri, holder=holder))
        if admitted and not item.draft:  # the same bytes as before, so the same records
            record.counters.count(0, admitted.messages, 0, admitted.skipped)
    record.counters.files_skipped = dict(+found.skipped)
    repeated = defaultdict[Code, list[Fault]](list)
    for warning in found.warnings:
        (repeated[warning.code] if is_watched(warning.source_uri) else record.warnings).append(warning)
    for code, warnings in repeated.items():
        run.warn(warnings[:_WARNINGS_LISTED])
        if more := len(warnings[_WARNINGS_LISTED:]):
            where = " `eventbus status` lists them." if code is Code.FILE_NOT_READ else ""
            run.warn([Fault(code, f"The same holds for more files in the inbox.{where}", count=more)])
