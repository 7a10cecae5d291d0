"""Every stored JSON document has a `schema_version`, so that a newer one is refused and never misread."""

import msgspec

from eventbus_pipeline.contract.errors import UnknownVersionError, unknown_version


class _Versioned(msgspec.Struct):
    schema_version: str


def require_version(data: bytes, known: str, place: str, *, or_older: bool = False) -> str:
    """The version found. Raises `UnknownVersionError`, or ValueError if the bytes name no version."""
    found = msgspec.json.decode(data, type=_Versioned).schema_version
    name, _, number = known.rpartition(".v")
    if found != known and not (or_older and found in (f"{name}.v{older}" for older in range(1, int(number)))):
        raise UnknownVersionError(unknown_version(found, known, place))
    return found
