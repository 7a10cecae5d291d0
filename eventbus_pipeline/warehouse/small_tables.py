"""The tables that are one small file each, and the last step of every refresh.

The user's own files go into them, so whatever reads the views takes up an edit of those at once.
"""

from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
from xxhash import xxh3_64_hexdigest

from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import names_in, sync
from eventbus_pipeline.storage.folder import OWN_PRICES, OWNERS, DataFolder
from eventbus_pipeline.storage.owners import Names, read_owners
from eventbus_pipeline.warehouse.prices.refresh import package_hash, write_prices
from eventbus_pipeline.warehouse.publishing import publish_state
from eventbus_pipeline.warehouse.state import OWN_PROJECTS, Checkout, Files, State, place_files

_OWN_FILES = (OWN_PRICES, OWN_PROJECTS, OWNERS)


def own_files(folder: DataFolder) -> dict[str, bytes]:
    """Their names may have any letter case. One that is absent is empty."""
    found = {name.lower(): name for name in names_in(folder.root)}
    return {name: (folder / found[name]).read_bytes() if name in found else b"" for name in _OWN_FILES}


def hash_of(*values: object) -> str:
    return xxh3_64_hexdigest(msgspec.json.encode(values))


def complete_and_publish(
    folder: DataFolder, old: State, sound: Files, files: Files, days: list[str] | None, scratch: Path
) -> EventBusError | None:
    """Returns the error of a faulty file of the user's. Its table then stays as it was, and all else is published."""
    own, fault, ledger = own_files(folder), None, Ledger.load(folder)
    models = sorted({model for file in files.values() for model in file.models})
    checkouts = sorted({checkout for file in files.values() for checkout in file.checkouts})
    tables: dict[str, tuple[str, Callable[[Path, bytes], None], bytes]] = {
        "prices/all": (hash_of(package_hash(), models), partial(write_prices, folder, models), own[OWN_PRICES]),
        "projects/all": (hash_of(checkouts), partial(_write_projects, checkouts), own[OWN_PROJECTS]),
        "holders/all": (str(ledger.hash_at(ledger.claimed_at)), partial(_write_holders, ledger), own[OWNERS]),
    }
    if days is not None:
        tables["days/all"] = (hash_of(days), partial(_write_days, days), b"")
    drafts, sources = {}, {}
    for slot, (basis, write, text) in tables.items():
        draft, source = scratch / slot.replace("/", "-"), hash_of(basis, text)
        if slot in files and files[slot].source == source:
            continue
        try:
            write(draft, text)
        except EventBusError as error:
            fault = fault or error
            if slot in files:
                continue
            write(draft, b"")
            source = hash_of(basis, b"")
        drafts[slot], sources[slot] = draft, source
    sync(*drafts.values())
    publish_state(
        folder, old, sound, files | place_files(folder, drafts, sources), "" if fault else hash_of(own), scratch
    )
    return fault


def _write_projects(checkouts: list[Checkout], path: Path, own: bytes) -> None:
    from eventbus_pipeline.warehouse.projects import write_projects  # noqa: PLC0415

    write_projects(checkouts, path, own)


def _write_holders(ledger: Ledger, path: Path, own: bytes) -> None:
    """The first row is the folder's own holder. Of several, a conversation counts under the first by name."""
    owners = read_owners(ledger.folder) if own else None
    names = ledger.holders() | (owners.others if owners else {}) | {"": owners.own if owners else Names()}
    rows: dict[int | None, Names] = {None: names[""]}
    for holder in sorted(["", *ledger.holders()], key=lambda holder: _by_name(names[holder])):
        for conversation in ledger.claims_of(holder):
            rows.setdefault(conversation, names[holder])
    owner, machine = ([getattr(each, column) for each in rows.values()] for column in ("owner", "machine"))
    _write("holders", path, conversation=list(rows), owner=owner, machine=machine)


def _by_name(names: Names) -> tuple[object, ...]:
    return not names.owner, names.owner or "", not names.machine, names.machine or ""


def _write_days(days: list[str], path: Path, _: bytes) -> None:
    _write("days", path, day=list(map(date.fromisoformat, days)))


def _write(table: str, path: Path, **columns: list[Any]) -> None:
    from eventbus_pipeline.warehouse.parquet import table_of, write_table  # noqa: PLC0415

    write_table(table, path, table_of(table, columns))
