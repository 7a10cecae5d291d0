"""Settings, each read from the environment variable `EVENTBUS_` and its name in capitals."""

import os
from dataclasses import dataclass, fields
from typing import Any

from eventbus_pipeline.contract.errors import invalid_argument
from eventbus_pipeline.contract.times import as_day, today

MB = 1_000_000
_DEEPEST_JSON = 700  # Python's own recursion limit is 1,000


@dataclass(frozen=True)
class Settings:
    """docs/reference.md describes each."""

    first_day: str = "2022-11-01"
    workers: int = min(os.cpu_count() or 1, 4)
    max_record_mb: int = 256
    max_json_depth: int = 500
    max_zip_depth: int = 4
    max_zip_ratio: int = 200
    max_body_mb: int = 1
    inbox_settle_seconds: int = 10
    read_every_seconds: int = 600
    history_runs: int = 1000
    mask_credentials: bool = True
    mask_secrets: bool = False

    @classmethod
    def from_env(cls) -> "Settings":
        values: dict[str, Any] = {}
        for field in fields(cls):
            name = f"EVENTBUS_{field.name.upper()}"
            if text := os.environ.get(name, "").strip():
                try:
                    values[field.name] = _parse(field.name, text, field.default)
                except ValueError as error:
                    raise invalid_argument(f"{name}: {error}.") from None
        return cls(**values)


def _parse(name: str, text: str, default: object) -> object:
    if isinstance(default, str):
        if not "1970-01-01" <= as_day(text) <= today():
            raise ValueError("the day must lie between 1970 and today")
        return text
    if isinstance(default, bool):
        if text.lower() not in ("1", "true", "0", "false"):
            raise ValueError(f"{text!r} is neither true nor false")
        return text.lower() in ("1", "true")
    least = 0 if name in ("inbox_settle_seconds", "read_every_seconds") else 1
    if not text.isdecimal() or int(text) < least:
        raise ValueError(f"{text!r} is not a whole number of {least} or more")
    if name == "max_json_depth" and int(text) > _DEEPEST_JSON:
        raise ValueError(f"the most is {_DEEPEST_JSON}")
    return int(text)
