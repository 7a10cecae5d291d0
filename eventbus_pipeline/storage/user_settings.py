"""What is noted for the person, outside any data folder: which one `eventbus init` made theirs."""

import os
import tempfile
from pathlib import Path
from typing import Final

import msgspec
import platformdirs

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, storage_errors
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.contract.wire import encode_document
from eventbus_pipeline.storage.files import make_folder, write_atomically

_VERSION: Final = "user_settings.v1"


class _Settings(msgspec.Struct):
    schema_version: str
    data: str


def usual_data_folder() -> Path:
    return platformdirs.user_data_path("eventbus")


def _path() -> Path:
    return platformdirs.user_config_path("eventbus") / "settings.json"


def noted_data_folder() -> Path | None:
    if not os.path.exists(path := _path()):  # noqa: PTH110  (a service's home may be closed to it)
        return None
    with storage_errors():
        data = path.read_bytes()
    try:
        require_version(data, _VERSION, str(path))
        return Path(msgspec.json.decode(data, type=_Settings).data)
    except ValueError:
        remedy = "Run `eventbus init DIR` with your data folder."
        raise EventBusError(Fault(Code.INVALID_ARGUMENT, "The file is damaged.", remedy, None, str(path))) from None


def note_data_folder(root: Path) -> None:
    with tempfile.TemporaryDirectory(dir=make_folder(_path().parent)) as scratch:
        write_atomically(_path(), encode_document(_Settings(_VERSION, str(root))), Path(scratch))
