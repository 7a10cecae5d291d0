from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventbus_pipeline.contract.times import iso, iso_to_us
from eventbus_pipeline_tests.support.inputs import action, realtime, trace_event


@given(
    st.datetimes(datetime(1971, 1, 1), datetime(9998, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.integers(-1439, 1439),
    st.sampled_from(["%Y%m%d", "%Y-%m-%d", "%Y%j", "%Y-%j", "%GW%V%u", "%G-W%V-%u"]),
)
def test_calendar_week_and_ordinal_dates_in_both_formats_name_the_same_instant(instant, minutes, date):
    clock = "%H:%M:%S.%f" if "-" in date else "%H%M%S,%f"
    text = instant.astimezone(timezone(timedelta(minutes=minutes))).strftime(f"{date}T{clock}%z")
    assert iso_to_us(text) == (instant - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1)


@pytest.mark.parametrize(
    ("text", "instant"),
    [
        ("20250303T10Z", "2025-03-03T10:00:00.000Z"),
        ("20250303t1030z", "2025-03-03T10:30:00.000Z"),
        ("2025-03-03T10:30.5Z", "2025-03-03T10:30:30.000Z"),
        ("2025-03-03T10,25\u221201", "2025-03-03T11:15:00.000Z"),
        ("2025-03-03T24:00:00Z", "2025-03-04T00:00:00.000Z"),
        ("2017-01-01T00:59:60+01:00", "2016-12-31T23:59:59.999Z"),
    ],
)
def test_short_clocks_fractions_and_the_ends_of_a_day(text, instant):
    assert iso(iso_to_us(text) // 1000) == instant


@pytest.mark.parametrize(
    "text",
    [
        *(
            "20250303T100000",
            "20250303Z",
            "20250230T10Z",
            "2025-0303T10Z",
            "2025366T10Z",
            "2025000T10Z",
            "2025W541T10Z",
        ),
        *("20250303T100Z", "20250303T1060Z", "20250303T103060Z", "20250303T240001Z", "20250303T10+24", "9999999T10Z"),
    ],
)
def test_what_names_no_instant_is_refused(text):
    with pytest.raises(ValueError, match="must be an ISO 8601 time"):
        iso_to_us(text)


def test_the_basic_format_reaches_the_bus_at_its_instant_by_every_way(send, bus):
    sound = [
        action(1, timestamp="20250303T100000Z"),
        action(2, timestamp="20250303T110000+0100"),
        realtime("r1", "call.connected", {"callId": "c", "connectedAt": "20250303T100000Z"}, ts="20250303T100000Z"),
        trace_event(occurred_at="20250303T050000-05"),
    ]
    without_zone = [action(3, timestamp="20250303T100000"), realtime("r2", ts="20250303T100000")]
    not_in_utc = realtime("r3", ts="20250303T110000+0100")
    assert send(*sound, *without_zone, not_in_utc) == [None] * 4 + ["SCHEMA_VIOLATION"] * 3
    assert [iso(event["timestamp_ms"]) for event in bus.events()] == ["2025-03-03T10:00:00.000Z"] * 4
