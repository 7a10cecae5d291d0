"""Seals: what each day was when it last passed every check."""

import msgspec

from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import Signature
from eventbus_pipeline.storage.versioned import StateFile


class Part(msgspec.Struct, array_like=True, gc=False):
    """Whole lines of a day file. Appending to the file changes no part but the last."""

    offset: int
    bytes: int
    first_line: int
    checksum: int
    """It was made as the part passed the checks, and spares the warehouse another SHA-256."""


class Seal(msgspec.Struct, omit_defaults=True):
    """A day as it was when it last passed every check. Its size is a floor: a day file never shrinks."""

    sha256: str
    bytes: int
    roles: dict[str, int]
    signatures: tuple[Signature | None, Signature | None] | None
    """Of the day file and the manifest. None once a check has failed, so that every run looks again."""
    ledger_entries: int = 0
    parts: list[Part] = []

    @property
    def lacks_parts(self) -> bool:
        """An earlier release sealed it. Examining the day again gives them."""
        return bool(self.bytes) and not self.parts


SEALS = StateFile[Seal]("state/seals.json", "seals.v1", Seal)


def binding_seals(ledger: Ledger, seals: dict[str, Seal]) -> dict[str, Seal]:
    """Without those of days whose lines the ledger has given up since."""
    return {day: seal for day, seal in seals.items() if seal.ledger_entries >= ledger.given_up_at(day)}


def events_in(seals: dict[str, Seal]) -> int:
    return sum(sum(seal.roles.values()) for seal in seals.values())
