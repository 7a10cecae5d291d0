"""Files of producers' records. They go to the journal, as at the door, and reach the bus from there."""

from functools import partial
from typing import Any

from eventbus_pipeline.contract.json_input import ANY, as_object
from eventbus_pipeline.sources.base import Format, OtherFormatError, Sink


def _recognises(record: dict[str, Any]) -> bool:
    from eventbus_pipeline.contract.producers.registry import contract_of  # noqa: PLC0415

    return contract_of(record) is not None


def _read(sink: Sink, data: bytes) -> None:
    from eventbus_pipeline.contract.producers.registry import submission_in_file  # noqa: PLC0415

    record = as_object(sink.decode(data, ANY))
    is_event = str(record.get("schema_version")).startswith("event.")
    submission = None if is_event else submission_in_file(record, sink.mask_credentials, sink.place)
    if submission is None:
        raise OtherFormatError
    sink.submit(submission)


FORMAT = Format("producers", 1, _recognises, lambda sink: partial(_read, sink))
