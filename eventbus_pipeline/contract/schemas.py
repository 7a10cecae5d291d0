"""JSON Schemas for outside consumers. `make schemas` writes them to docs/schemas."""

import json
import sys
from pathlib import Path

from pydantic import BaseModel

from eventbus_pipeline.contract.models import Event, Manifest
from eventbus_pipeline.contract.run_record import RUN_RECORD_VERSION, RunRecord
from eventbus_pipeline.contract.wire import EVENT_VERSION, MANIFEST_VERSION

_MODELS: dict[str, type[BaseModel]] = {EVENT_VERSION: Event, MANIFEST_VERSION: Manifest, RUN_RECORD_VERSION: RunRecord}
_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def schema_files() -> dict[str, str]:
    """The text of each schema, by file name."""
    return {
        f"{version}.schema.json": json.dumps(_DIALECT | model.model_json_schema(), indent=2) + "\n"
        for version, model in _MODELS.items()
    }


if __name__ == "__main__":
    for name, text in schema_files().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
