"""The lasting Dagster instance in the data folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from sqlalchemy.exc import SQLAlchemyError
from yaml import YAMLError

from eventbus_pipeline.contract.errors import Code, Fault, StorageError
from eventbus_pipeline.defs.instance_settings import SETTINGS, upgraded
from eventbus_pipeline.defs.internals import create_tables
from eventbus_pipeline.storage.files import make_folder, write_atomically
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace


def prepare_home(folder: DataFolder) -> Path:
    """A new instance is set up in a scratch folder: Dagster cannot recover from a kill in the middle of that."""
    home = folder / "dagster"
    with workspace(folder, "instance") as scratch:
        if not home.exists():
            draft = make_folder(scratch / "dagster")
            (draft / "dagster.yaml").write_text(SETTINGS, encoding="utf-8")
            with dg.DagsterInstance.local_temp(str(draft)) as new:
                create_tables(new)
            draft.replace(home)
        else:
            _upgrade(home, scratch)
    return home


def _upgrade(home: Path, scratch: Path) -> None:
    settings = home / "dagster.yaml"
    if settings.is_symlink():  # the user keeps it elsewhere, perhaps for other instances too
        return
    before = settings.read_text(encoding="utf-8") if settings.exists() else None
    if (after := SETTINGS if before is None else upgraded(before)) == before:
        return
    if before is not None:
        write_atomically(home / "dagster.v1.yaml", before.encode(), scratch)
    write_atomically(settings, after.encode(), scratch)


def open_instance(folder: DataFolder) -> dg.DagsterInstance:
    with workspace(folder, "instance"):
        return dg.DagsterInstance.local_temp(str(prepare_home(folder)))  # despite its name, it lasts if given a folder


@contextmanager
def instance_errors() -> Iterator[None]:
    """Give a code and a remedy to the failures of Dagster's own files."""
    try:
        yield
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except (SQLAlchemyError, sqlite3.Error, YAMLError, UnicodeDecodeError, dg.DagsterError) as error:
        message = f"Dagster's own storage or settings failed: {str(error).strip().splitlines()[0]}"
        remedy = "Free some space, or mend or delete the folder `dagster`. `eventbus run --direct` does without it."
        raise StorageError(Fault(Code.STORAGE_UNAVAILABLE, message, remedy, source_uri="dagster")) from error
