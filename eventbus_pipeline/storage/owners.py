"""`owners.json`: whose the data folder is. The views read it, so a name can be changed at any time."""

from typing import Final

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, invalid_argument
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.contract.wire import encode_document
from eventbus_pipeline.storage.files import write_atomically
from eventbus_pipeline.storage.folder import OWNERS, DataFolder
from eventbus_pipeline.storage.locks import workspace

_VERSION: Final = "owners.v1"


class Owners(msgspec.Struct):
    schema_version: str = _VERSION
    owner: str | None = None
    machine: str | None = None


def read_owners(folder: DataFolder) -> Owners:
    try:
        data = (folder / OWNERS).read_bytes().removeprefix(b"\xef\xbb\xbf")
        require_version(data, _VERSION, OWNERS)
        return msgspec.json.decode(data, type=Owners)
    except FileNotFoundError:
        return Owners()
    except ValueError as error:
        remedy = "Correct it and save it as UTF-8. Or delete it, and give the names again with `eventbus init`."
        fault = Fault(Code.INVALID_ARGUMENT, f"The file is damaged: {error}.", remedy, source_uri=OWNERS)
        raise EventBusError(fault) from None


def own_names(folder: DataFolder) -> tuple[str | None, str | None]:
    owners = read_owners(folder)
    return owners.owner, owners.machine


def name_the_folder(folder: DataFolder, owner: str, machine: str) -> None:
    with workspace(folder, "owners") as scratch:
        owners = msgspec.structs.replace(read_owners(folder), owner=checked_name(owner), machine=checked_name(machine))
        write_atomically(folder / OWNERS, encode_document(owners), scratch)


def checked_name(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise invalid_argument(f"{name!r} is no name for an owner or a machine.")
    return name.strip()
