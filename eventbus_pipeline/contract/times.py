"""Instants and days. A day is a UTC date written `YYYY-MM-DD`, so days sort as text."""

import re
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from eventbus_pipeline.contract.errors import invalid_argument

DAY_MS = 86_400_000
LAST_MS = 253_402_300_799_999
"""The end of the year 9999."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_SMALLEST_MS = 1e11  # as seconds this is the year 5138, as milliseconds 1973
_DAY = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_USUAL_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d([.,]\d+)?)?(Z|[+-]\d\d(:?\d\d)?)", re.ASCII)
_ANY_ISO = re.compile(
    r"""(?P<year>\d{4}) (?P<dash>-?)
    (?: (?P<month>\d\d) (?P=dash) (?P<day>\d\d) | W(?P<week>\d\d) (?P=dash) (?P<weekday>\d) | (?P<ordinal>\d{3}) )
    T (?P<clock> \d\d(?::\d\d){0,2} | (?:\d\d){2,3} ) (?:[.,] (?P<fraction>\d+))?
    (?: Z | (?P<sign>[-+\u2212]) (?P<hours>[01]\d|2[0-3]) (?: :? (?P<minutes>[0-5]\d))? )""",
    re.ASCII | re.VERBOSE,
)
_IN_UTC = re.compile(r"(Z|[-+\u2212]00(:?00)?)$", re.IGNORECASE)
_DAY_US = DAY_MS * 1000
_CLOCK_UNITS_US = (3_600_000_000, 60_000_000, 1_000_000)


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
        if _USUAL_ISO.fullmatch(text := text.upper()):
            return (datetime.fromisoformat(text) - _EPOCH) // _MICROSECOND
    except ValueError:
        pass
    with suppress(ValueError, OverflowError):
        if found := _ANY_ISO.fullmatch(text):
            return _instant_us(found)
    raise ValueError("must be an ISO 8601 time with a time zone, such as 2026-01-25T10:30:00Z")


def _instant_us(found: re.Match[str]) -> int:
    """The standard's other forms. `fromisoformat` lacks some, and takes a fraction of a minute for one of a second."""
    digits, fraction = found["clock"].replace(":", ""), (found["fraction"] or "0")[:20]
    clock = [int(digits[at : at + 2]) for at in range(0, len(digits), 2)]
    is_leap_second = clock[2:] == [60]
    if is_leap_second:  # the epoch counts none, so it becomes the last instant of its day
        clock[2], fraction = 59, "999999"
    time_us = sum(count * unit for count, unit in zip(clock, _CLOCK_UNITS_US, strict=False))
    time_us += int(fraction) * _CLOCK_UNITS_US[len(clock) - 1] // int(10 ** len(fraction))
    offset_us = (int(found["hours"] or 0) * 60 + int(found["minutes"] or 0)) * 60_000_000
    instant = (
        (_date(found) - _EPOCH.date()).days * _DAY_US + time_us + (-offset_us if found["sign"] == "+" else offset_us)
    )
    if time_us > _DAY_US or max(clock[1:], default=0) > 59 or (is_leap_second and (instant + 1) % _DAY_US):
        raise ValueError
    return instant


def _date(found: re.Match[str]) -> date:
    year = int(found["year"])
    if found["week"]:
        return date.fromisocalendar(year, int(found["week"]), int(found["weekday"]))
    if found["month"]:
        return date(year, int(found["month"]), int(found["day"]))
    day = date(year, 1, 1) + timedelta(days=int(found["ordinal"]) - 1)
    if day.year != year:
        raise ValueError
    return day


def is_in_utc(text: str) -> bool:
    """Whether an ISO 8601 time is written in UTC."""
    return bool(_IN_UTC.search(text))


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


@lru_cache(maxsize=1 << 14)  # a run asks it of every file of the bus, several times
def is_day(text: str) -> bool:
    try:
        return bool(_DAY.fullmatch(text) and date.fromisoformat(text))
    except ValueError:
        return False


def as_day(value: date | str) -> str:
    """The value as `YYYY-MM-DD`. Raises ValueError."""
    if not is_day(text := str(value)):
        raise ValueError(f"{text!r} is not a day written as YYYY-MM-DD")
    return text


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
