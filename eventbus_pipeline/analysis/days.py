"""Days and times in a person's own time zone. The views hold UTC."""

import re
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from eventbus_pipeline.analysis.choices import wrong_usage

DAY_FORMS = "YYYY-MM-DD, today, yesterday, or so many days or weeks ago, as 7d or 2w"
_DAYS_AGO = {"today": "0d", "yesterday": "1d"}


def zone_named(name: str | None) -> str:
    """In its right spelling. Without a name, this computer's zone."""
    if name is None:
        from tzlocal import get_localzone_name  # noqa: PLC0415

        try:
            name = (get_localzone_name() or "UTC").replace("Etc/UTC", "UTC")
        except (LookupError, ValueError):
            remedy = "Set TZ to a name such as Europe/Berlin."
            raise wrong_usage("This computer's time zone has no known name.", remedy) from None
    try:
        return ZoneInfo(name).key
    except (LookupError, ValueError, OSError):
        if found := _zones().get(name.lower()):
            return found
        raise wrong_usage(f"{name!r} is no time zone.", "Give a name such as Europe/Berlin.") from None


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def day_named(text: str, zone: str) -> date:
    word = text.strip().lower()
    if ago := re.fullmatch(r"([0-9]{1,4})([dw])", _DAYS_AGO.get(word, word)):
        return datetime.now(ZoneInfo(zone)).date() - timedelta(int(ago[1]) * (7 if ago[2] == "w" else 1))
    try:
        return date.fromisoformat(word)
    except ValueError:
        raise wrong_usage(f"{text!r} is not a day.", f"Write it as {DAY_FORMS}.") from None


def midnight(day: date, zone: str, days_later: int = 0) -> datetime:
    """When the day begins there, in UTC."""
    bounded = min(max(day, date(1900, 1, 1)), date(9000, 1, 1)) + timedelta(days_later)
    return datetime.combine(bounded, time(), ZoneInfo(zone)).astimezone(UTC).replace(tzinfo=None)


def minute(moment: datetime, zone: str = "UTC") -> str:
    """A time of the views, as a clock there showed it."""
    return f"{moment.replace(tzinfo=UTC).astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}"
