"""`owners.json`: the names of those whose conversations the data folder has.

A *holder* is one person on one machine. The ledger knows a holder only by a token, and the folder's own by none, so a
name can be changed at any time.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Final

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, invalid_argument
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.times import now_ms
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.contract.wire import encode_document
from eventbus_pipeline.storage.files import write_atomically
from eventbus_pipeline.storage.folder import OWNERS, DataFolder
from eventbus_pipeline.storage.locks import workspace

_VERSION: Final = "owners.v1"


class Names(msgspec.Struct, frozen=True):
    owner: str | None = None
    machine: str | None = None
    named_ms: int = 0
    """Names travel with the records from folder to folder, and the latest wins."""

    def over(self, others: "Names") -> "Names":
        return Names(self.owner or others.owner, self.machine or others.machine, self.named_ms)


class Given(msgspec.Struct):
    """What `--owner` and `--machine` said of a path."""

    holder: str
    names: Names


class Owners(msgspec.Struct, omit_defaults=True):
    schema_version: str
    owner: str | None = None
    machine: str | None = None
    named_ms: int = 0
    others: dict[str, Names] = {}
    """By their tokens."""
    paths: dict[str, Given] = {}

    @property
    def own(self) -> Names:
        return Names(self.owner, self.machine, self.named_ms)

    def given(self, folder: DataFolder, path: Path) -> Given | None:
        """A folder that is linked keeps its link's names when it is named to a run."""
        linked = (given for name, given in self.paths.items() if os.path.realpath(folder / name) == str(path))
        return self.paths.get(folder.relative(path)) or next(linked, None)

    def learn(self, holder: str, names: Names) -> None:
        if holder not in self.others or names.named_ms > self.others[holder].named_ms:
            self.others[holder] = names


def read_owners(folder: DataFolder) -> Owners:
    try:
        data = (folder / OWNERS).read_bytes().removeprefix(b"\xef\xbb\xbf")
        require_version(data, _VERSION, OWNERS)
        return msgspec.json.decode(data, type=Owners)
    except FileNotFoundError:
        return Owners(_VERSION)
    except ValueError as error:
        remedy = "Correct it and save it as UTF-8. Or delete it, and give the names again with `eventbus init`."
        fault = Fault(Code.INVALID_ARGUMENT, f"The file is damaged: {error}.", remedy, source_uri=OWNERS)
        raise EventBusError(fault) from None


@contextmanager
def changing_owners(folder: DataFolder) -> Iterator[Owners]:
    with workspace(folder, "owners") as scratch:
        before = encode_document(owners := read_owners(folder))
        yield owners
        if (now := encode_document(owners)) != before:
            write_atomically(folder / OWNERS, now, scratch)


def names_now(owner: str | None, machine: str | None) -> Names:
    for name in (owner, machine):
        if name is not None and not (name.strip() and name.isprintable()):
            raise invalid_argument(f"{name!r} is no name for an owner or a machine.")
    return Names(owner and owner.strip(), machine and machine.strip(), now_ms())


def name_the_folder(folder: DataFolder, names: Names) -> None:
    with changing_owners(folder) as owners:
        if (owners.owner, owners.machine) != (names.owner, names.machine):
            owners.owner, owners.machine, owners.named_ms = names.owner, names.machine, names.named_ms


def name_paths(folder: DataFolder, paths: Iterable[Path], names: Names, *, are_links: bool = False) -> None:
    """Without names, the paths are the folder's own. Naming a link again corrects all that came through it."""
    if not (names.owner or names.machine or (folder / OWNERS).exists()):
        return
    with changing_owners(folder) as owners:
        owners.paths = {path: given for path, given in owners.paths.items() if os.path.lexists(folder / path)}
        for path in map(folder.relative, paths):
            before = owners.paths.pop(path, None)
            if names.owner or names.machine:
                given = names.over(before.names) if before and are_links else names
                holder = before.holder if before and before.holder and are_links else _holder(owners, given, are_links)
                owners.paths[path] = Given(holder, given)
                owners.others |= {holder: given.over(owners.own)} if holder else {}


def _holder(owners: Owners, names: Names, is_link: bool) -> str:
    """Each link has a holder of its own, so that correcting one corrects no other."""
    whole = names.over(owners.own)
    known = {(each.owner, each.machine): holder for holder, each in ({} if is_link else owners.others).items()}
    known[owners.owner, owners.machine] = ""
    return known.get((whole.owner, whole.machine), sha_key(os.urandom(16).hex())[:16])


def rename(folder: DataFolder, old: str, new: str) -> None:
    """Wherever an owner or a machine has the old name."""
    checked = names_now(new, None)

    def renamed(names: Names) -> Names:
        owner, machine = (checked.owner if name == old else name for name in (names.owner, names.machine))
        return Names(owner, machine, checked.named_ms) if old in (names.owner, names.machine) else names

    with changing_owners(folder) as owners:
        if not any(old in (names.owner, names.machine) for names in (owners.own, *owners.others.values())):
            raise invalid_argument(f"No owner and no machine is called {old!r}.")
        owners.owner, owners.machine, owners.named_ms = msgspec.structs.astuple(renamed(owners.own))
        owners.others = {holder: renamed(names) for holder, names in owners.others.items()}
        for given in owners.paths.values():
            given.names = renamed(given.names)


def for_holder(digits: str, holder: str) -> str:
    """Makes a hash one holder's own, so that what one has brought hides nothing of another's. Twice gives it back."""
    if not holder or not digits:
        return digits
    return f"{int(digits, 16) ^ int((sha_key(holder) * 2)[: len(digits)], 16):0{len(digits)}x}"
