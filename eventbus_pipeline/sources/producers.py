"""Files of producers' records. They go to the journal, as at the door, and reach the bus from there."""

from functools import partial
from typing import Any

from eventbus_pipeline.contract.json_input import ANY, as_object
from eventbus_pipeline.sources.base import Format, OtherFormatError, Sink

# The contracts load pydantic, which a worker that reads a chat export should not wait for.


def _recognises(record: dict[str, Any]) -> bool:
    from eventbus_pipeline.contract.producers.registry import contract_of

    return contract_of(record) is not None


def _read(sink: Sink, data: bytes) -> None:
    from eventbus_pipeline.contract.producers.base import Circumstances
    from eventbus_pipeline.contract.producers.registry import contract_of

    record = as_object(sink.decode(data, ANY))
    contract = contract_of(record)
    if contract is None or str(record.get("schema_version")).startswith("event."):
        raise OtherFormatError
    sink.submit(contract.validate(record, Circumstances(sink.mask_credentials, sink.place)))


FORMAT = Format("producers", _recognises, lambda sink: partial(_read, sink))
