import numpy as np
import pytest

from hopline import InputError
from hopline.formats.trips.durations import ride_durations
from hopline.formats.trips.streaming import read_trips
from hopline.settings.inputs import InputOptions


def read(folder, header, *rows, timed=True, **settings):
    path = folder / "trips.csv"
    path.write_text("\n".join([f"{header},origin,destination", *(f"{row},1,2" for row in rows)]))
    return read_trips(path, InputOptions.checked(settings), timed=timed)


@pytest.mark.parametrize(
    ("header", "row", "settings"),
    [
        ("pickup_datetime,dropoff_datetime", "2024-01-08 23:58:00,2024-01-09 00:05:30", {}),
        (
            "Trip_Pickup_DateTime,Trip_Dropoff_DateTime",
            "13/01/2024 08:00:00,13/01/2024 08:07:30",
            {},
        ),
        ("date,pickup_time,dropoff_time", "2024-01-08,23:58:00,00:05:30", {}),
        ("pickup_time,dropoff_time", "23:58:00,00:05:30", {}),
        ("start_time,end_time", "100,550", {}),
        ("start_time,end_time", "10,17.5", {"units": "request_time=min"}),
        ("timestamp,end_time", "1704700800,1704701250", {}),
        ("pickup_datetime,trip_time_in_secs", "2024-01-08 08:00:00,450", {}),
        ("pickup_datetime,Duration (min)", "2024-01-08 08:00:00,7.5", {}),
        ("pickup_datetime,duration", "2024-01-08 08:00:00,00:07:30", {}),
        (
            "pickup_datetime,off",
            "2024-01-08 08:00,2024-01-08 08:07:30",
            {"columns": "dropoff_time=off"},
        ),
        # The wait is no part of the ride.
        ("request_time,pickup_time,dropoff_time", "0,100,550", {}),
        ("requested_at,started_at,ended_at", "0,100,550", {}),
        ("request_time,on,dropoff_time", "0,100,550", {"columns": "pickup_time=on"}),
        # A duration of unknown unit gives way to exact times, and rounded times to a duration.
        ("start_time,end_time,duration", "100,550,7.5", {}),
        (
            "Trip Start Timestamp,Trip End Timestamp,Trip Seconds",
            "04/18/2015 12:00:00 AM,04/18/2015 12:15:00 AM,450",
            {},
        ),
        # The clocks go forward during the ride.
        (
            "pickup_datetime,dropoff_datetime",
            "2024-03-10 01:58:00,2024-03-10 03:05:30",
            {"timezone": "America/New_York"},
        ),
    ],
)
def test_every_way_to_state_a_ride_of_450_seconds(tmp_path, header, row, settings):
    assert ride_durations(read(tmp_path, header, row, **settings)).tolist() == [450_000]


def test_a_replay_still_counts_from_the_request(tmp_path):
    file = ("request_time,pickup_time,dropoff_time", "5,100,550")
    assert read(tmp_path, *file, timed=False).times.wall_ms.tolist() == [5000]
    assert "dropoff_time" not in read(tmp_path, *file, timed=False).files[0][1]
    assert read(tmp_path, *file).times.wall_ms.tolist() == [100_000]


def test_a_request_time_that_stands_for_the_pickup_is_noted(tmp_path):
    trips = read(tmp_path, "request_time,dropoff_time", "5,550", "9,soon")
    np.testing.assert_equal(ride_durations(trips), [545_000, np.nan])
    assert "any wait counts as driving" in trips.files[0][0].table.notes[0]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("pickup_time", "100", "no drop-off times.*dropoff_datetime.*found pickup_time"),
        ("pickup_time,dropoff_time", "100,", "dropoff_time is empty or unreadable in every row"),
        ("pickup_time,dropoff_time", "100,2024-01-08 08:00", "has dates but pickup_time has none"),
    ],
)
def test_rides_without_an_end_are_refused(tmp_path, header, row, message):
    with pytest.raises(InputError, match=message):
        ride_durations(read(tmp_path, header, row))
