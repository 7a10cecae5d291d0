"""What the last scan for secrets found, and which findings a person has called harmless. `status` reads only these."""

import msgspec

from eventbus_pipeline.contract.times import iso, now_ms
from eventbus_pipeline.filters.texts import TextRule
from eventbus_pipeline.storage.folder import HARMLESS, DataFolder
from eventbus_pipeline.storage.versioned import StateFile


class Secret(msgspec.Struct):
    secret_id: str
    kind: str
    hint: str
    rule: TextRule
    events: list[str] = []
    conversations: list[str] = []


class Scan(msgspec.Struct):
    rules: str = ""
    """The version of the scanner."""
    scanned_at: str | None = None
    through: int = 0
    its_hash: str = ""
    """The last entry of the ledger that was read, and its hash."""
    admitted: list[Secret] = []
    waiting: list[Secret] = []
    """In what is not in the ledger yet. That is read anew each time."""


FOUND = StateFile[Scan]("health/secrets.json", "secrets.v1", Scan)
_HARMLESS = StateFile[str](HARMLESS, "harmless_secrets.v1", str)


def harmless(folder: DataFolder) -> dict[str, str]:
    """When each was marked so, by its id."""
    return _HARMLESS.load(folder)


def mark_harmless(folder: DataFolder, secret: Secret) -> None:
    _HARMLESS.update(folder, {secret.secret_id: iso(now_ms())})


def last_count(folder: DataFolder) -> tuple[int | None, str | None]:
    """How many secrets are open, and when they were last looked for. None if they never were."""
    if not (scan := FOUND.load(folder).get("last")):
        return None, None
    found = {secret.secret_id for secret in (*scan.admitted, *scan.waiting)}
    return len(found - harmless(folder).keys()), scan.scanned_at
