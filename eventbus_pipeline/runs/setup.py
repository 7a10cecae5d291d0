"""`eventbus init`: makes a data folder the person's own."""

import getpass
import os
import socket
from contextlib import suppress

from eventbus_pipeline.contract.errors import storage_errors
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.folder import DataFolder, StrPath
from eventbus_pipeline.storage.owners import Names, name_the_folder, names_now, read_owners
from eventbus_pipeline.storage.user_settings import note_data_folder, noted_data_folder, usual_data_folder


def make_own(data: StrPath | None, owner: str | None, machine: str | None) -> DataFolder:
    """A second call without a folder means the same one again, and keeps the names that it is not given."""
    folder = DataFolder.at(data or os.environ.get("EVENTBUS_DATA") or noted_data_folder() or usual_data_folder())
    with storage_errors():
        Ledger.load(folder)  # a folder of a newer release is refused before it is noted
        folder.prepare()
        host = socket.gethostname().partition(".")[0] or "localhost"
        name_the_folder(folder, names_now(owner, machine).over(read_owners(folder).own).over(Names(_login(), host)))
        note_data_folder(folder.root)
    return folder


def _login() -> str:
    with suppress(KeyError, OSError):  # a container's user may have no name
        return getpass.getuser()
    return str(os.getuid())
