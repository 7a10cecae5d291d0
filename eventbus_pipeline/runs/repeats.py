"""Keeps the records of routine runs short. A linked folder has thousands of files, and few change between two runs."""

from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.versioned import StateFile

_LISTED = StateFile[str]("state/listed.json", "listed.v1", str)


def leave_out_repeats(run: Run) -> None:
    """Drop the inputs and warnings that an earlier routine run's record lists already. The counters keep them."""
    record, before, news = run.record, _LISTED.load(run.folder), dict[str, str]()

    def is_new(subject: str, *state: str) -> bool:
        key, value = sha_key(subject)[:16], sha_key(*state)[:8]
        if before.get(key) != value:
            news[key] = value
        return key in news

    record.inputs = [item for item in record.inputs if is_new(item.path, item.sha256, item.source_uri or "")]
    record.warnings = [
        warning
        for warning in record.warnings
        if not warning.source_uri or is_new(f"{warning.code} {warning.source_uri}", warning.headline)
    ]
    _LISTED.update(run.folder, news)
