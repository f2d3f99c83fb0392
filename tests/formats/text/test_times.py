from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hopline import InputError
from hopline.formats.text import dates
from support.town import demand, trips


@pytest.fixture
def file_of(write):
    def file_of(*times, column="pickup_datetime"):
        rows = "".join(f'"{time}",10,11\n' for time in times)
        return write("trips.csv", f"{column},origin,destination\n{rows}")

    return file_of


def seconds(source, **settings):
    return [row if isinstance(row, str) else row[0] for row in trips(source, **settings)]


@pytest.mark.parametrize(
    "time",
    [
        "2024-01-31 13:05:00",
        "2024-01-31T13:05",
        "2024-01-31T13:05:00.000Z",
        "2024-01-31 13:05:00 -0500",
        "2024-01-31 13:05:00 UTC",
        "2024/1/31 13:05",
        "31/01/2024 13:05",
        "01/31/2024 01:05:00 PM",
        "1/31/24 1:05 pm",
        "31.01.2024 13:05",
        "31-Jan-24 13:05",
        "January 31, 2024, 1:05 p.m.",
        "Wed Jan 31 13:05:00 2024",
        "2024年1月31日 13:05",
        "20240131T13:05:00",
        "45322.5451388889",  # a spreadsheet's day number
        "1706706300",
        "1706706300000",
    ],
)
def test_spellings_of_one_moment(file_of, time):
    read = demand(file_of(time))
    assert read.table["request_ms"].tolist() == [(13 * 3600 + 300) * 1000]
    assert read.epoch.tz_localize(None) == pd.Timestamp("2024-01-31")


@given(
    st.lists(st.datetimes(datetime(1971, 1, 1), datetime(2069, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%d/%m/%Y %H:%M:%S", "%d %b %y %I:%M:%S %p", "%Y.%m.%d %H:%M:%S"]),
)
def test_the_parser_inverts_strftime(moments, spelling):
    wall_ms, _, _ = dates.parse(pd.Series([m.strftime(spelling) for m in moments]), lambda _: True)
    since = [m.replace(microsecond=0) - datetime(1970, 1, 1) for m in moments]
    assert wall_ms.tolist() == [1000 * time.total_seconds() for time in since]


def test_day_and_month_are_settled_by_any_row_or_by_the_setting(file_of):
    both = "01/02/2024 00:00", "02/02/2024 00:00"
    with pytest.raises(InputError, match=r"'01/02/2024' may be day first.*set 'date_order'"):
        demand(file_of(*both))
    assert seconds(file_of(*both), date_order="day-first") == [0, 86_400]
    assert seconds(file_of(*both), date_order="month-first") == [0, 31 * 86_400]
    assert seconds(file_of(*both, "13/02/2024 00:00")) == [0, 86_400, 12 * 86_400]
    with pytest.raises(InputError, match="has both '13/02/2024' and '02/13/2024'"):
        demand(file_of("13/02/2024 00:00", "02/13/2024 00:00"))


def test_numbers_are_seconds_as_given_rounded_to_milliseconds(file_of):
    path = file_of(0.0006, 3e6, "soon", -1, column="request_time")
    assert seconds(path) == [0.001, 3e6, "unreadable time", "negative time"]
    assert seconds(file_of(1706706300, column="request_time")) == [1706706300]
    assert seconds(file_of(1.5, column="Request time (min)")) == [90]
    assert seconds(file_of("08:00", "25:00:30", column="request_time")) == [28_800, 90_030]


def test_a_date_may_have_its_own_column(write):
    rows = "date,time,origin,destination\n31/01/2024,23:00,10,11\n01/02/2024,01:00,10,11\n"
    assert seconds(write("trips.csv", rows)) == [23 * 3600, 25 * 3600]


def test_offsets_give_the_time_that_passed_over_a_clock_change(file_of):
    path = file_of("2024-11-03T01:50:00-04:00", "2024-11-03T01:10:00-05:00")
    assert seconds(path) == [6600, 7800]


def test_a_time_zone_gives_every_way_of_writing_an_instant_one_clock(file_of):
    path = file_of("2024-01-31T13:00Z", "2024-01-31T18:30+05:30", "2024-01-31 08:00")
    assert seconds(path, timezone="America/New_York") == [8 * 3600] * 3
    with pytest.raises(InputError, match=r"some have none; set 'timezone'"):
        demand(path)


def test_mixed_offsets_never_fall_before_the_first_midnight(file_of):
    path = file_of("2024-02-01T00:30+09:00", "2024-02-01T00:30Z", "2024-02-01T01:00Z")
    assert seconds(path) == [15.5 * 3600, 24.5 * 3600, 25 * 3600]


def test_local_times_over_clock_changes(file_of):
    zone = {"timezone": "America/New_York"}
    spring = "2024-03-10 01:59", "2024-03-10 03:01"
    assert seconds(file_of(*spring)) == [7140, 10_860]
    assert seconds(file_of(*spring), **zone) == [7140, 7260]
    autumn = [f"2024-11-03 {time}" for time in ("01:50", "01:10", "02:00")]
    assert seconds(file_of(*autumn), **zone) == [6600, 7800, 10_800]
    assert "clock change repeats" in demand(file_of(*sorted(autumn)), **zone).notes[0]


def test_typed_times():
    stamps = pd.Series(pd.to_datetime(["2024-01-31 08:00:00.0006", None]))
    ends = {"origin": 10, "destination": 11}
    for column in (
        stamps,
        stamps.dt.tz_localize("Asia/Tokyo"),
        stamps.astype(object),
        stamps.astype("timestamp[us][pyarrow]"),
        stamps - pd.Timestamp("2024-01-31"),
    ):
        frame = pd.DataFrame({"request_time": column, **ends})
        assert seconds(frame) == [28_800.001, "unreadable time"]


def test_a_stray_date_does_not_move_the_first_day(file_of):
    path = file_of("2008-12-31 23:00", *["2024-01-31 08:00"] * 3, "2088-01-01 00:00", "2024-02-30")
    assert seconds(path) == ["stray date", *[28_800] * 3, "stray date", "unreadable time"]


def test_a_lone_request_a_month_later_is_not_stray(file_of):
    path = file_of(*["2024-01-01 00:00"] * 5, "2024-02-05 00:00")
    assert seconds(path)[-1] == 35 * 86_400  # past 2^31 ms


def test_a_column_without_any_time_is_refused(file_of):
    with pytest.raises(InputError, match="line 2: pickup_datetime 'morning' is not a time"):
        demand(file_of("morning", "noon"))
