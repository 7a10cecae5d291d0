"""Instants and days. A day is a UTC date written `YYYY-MM-DD`, so days sort as text."""

import re
import time
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from eventbus_pipeline.contract.errors import invalid_argument

DAY_MS = 86_400_000
LAST_MS = 253_402_300_799_999
"""The end of the year 9999."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SMALLEST_MS = 1e11  # as seconds this is the year 5138, as milliseconds 1973
_DAY = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d([.,]\d+)?)?(Z|[+-]\d\d(:?\d\d)?)", re.ASCII)


class Window(NamedTuple):
    """The plausible times of an event, both ends included."""

    earliest_ms: int
    latest_ms: int

    @classmethod
    def since(cls, first_day: str) -> "Window":
        return cls(start_ms(first_day), now_ms() + DAY_MS)

    def objection(self, timestamp_ms: int) -> str | None:
        """Why the time is implausible, or None."""
        if timestamp_ms < self.earliest_ms:
            return f"The time {_show(timestamp_ms)} is before the first day, {day_of(self.earliest_ms)}."
        if timestamp_ms > self.latest_ms:
            return f"The time {_show(timestamp_ms)} is more than 24 hours ahead."
        return None


def _show(timestamp_ms: int) -> str:
    return iso(timestamp_ms) if 0 <= timestamp_ms <= LAST_MS else f"{timestamp_ms} ms"


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def today() -> str:
    return day_of(now_ms())


def iso(timestamp_ms: int) -> str:
    return (_EPOCH + timedelta(milliseconds=timestamp_ms)).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def iso_to_us(text: str) -> int:
    """Microseconds since the epoch of an ISO 8601 time that names its zone. Raises ValueError."""
    try:
        if _ISO.fullmatch(text := text.upper()):
            return (datetime.fromisoformat(text) - _EPOCH) // timedelta(microseconds=1)
    except ValueError:
        pass
    raise ValueError("must be an ISO 8601 time with a time zone, such as 2026-01-25T10:30:00Z")


def to_ms(value: object) -> int | None:
    """An upstream time in milliseconds, or None for null, 0 and "". Raises ValueError if it is no time."""
    if type(value) is float and 1 <= value < _SMALLEST_MS:  # nearly every time
        return round(value * 1_000_000) // 1000
    if isinstance(value, str):
        text = value.strip()
        if text and not _NUMBER.fullmatch(text):
            return iso_to_us(text) // 1000
        value = float(text or 0)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e30:
        raise ValueError("must be a number of seconds or an ISO 8601 time")
    if not value:
        return None
    return int(value) if value >= _SMALLEST_MS else round(value * 1_000_000) // 1000


def time_or_none(value: object) -> int | None:
    try:
        return to_ms(value)
    except ValueError:
        return None


def day_of(timestamp_ms: int) -> str:
    return (_EPOCH.date() + timedelta(days=timestamp_ms // DAY_MS)).isoformat()


def start_ms(day: str) -> int:
    return (date.fromisoformat(day) - _EPOCH.date()).days * DAY_MS


def shift(day: str, days: int) -> str:
    return day_of(start_ms(day) + days * DAY_MS)


def as_day(value: date | str) -> str:
    """The value as `YYYY-MM-DD`. Raises ValueError."""
    text = str(value)
    try:
        if _DAY.fullmatch(text):
            return date.fromisoformat(text).isoformat()
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a day written as YYYY-MM-DD")


def checked_day(value: date | str) -> str:
    """`as_day` for a caller's argument."""
    try:
        return as_day(value)
    except ValueError as error:
        raise invalid_argument(f"{error}.") from None


def days_between(first: str, last: str) -> list[str]:
    start, end = date.fromisoformat(first).toordinal(), date.fromisoformat(last).toordinal()
    return [date.fromordinal(number).isoformat() for number in range(start, end + 1)]


def stretches(days: Iterable[str]) -> list[tuple[str, str]]:
    """The first and last day of each unbroken run of days."""
    found: list[tuple[str, str]] = []
    for day in sorted(days):
        if found and shift(found[-1][1], 1) == day:
            found[-1] = (found[-1][0], day)
        else:
            found.append((day, day))
    return found
