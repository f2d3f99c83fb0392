"""Tables of trips and vehicles that could be read in a wrong way without a word."""

import numpy as np
import pandas as pd
import pytest

from hopline import InputError
from hopline.formats.inspection import inspect_files
from hopline.formats.trips.demand import load_demand
from hopline.formats.trips.fleet import load_fleet
from hopline.formats.trips.points import load_points
from hopline.settings.inputs import InputOptions
from support import town
from support.town import TOWN, at, demand, trips

ENDS = "origin,destination"
DAY = 86_400


@pytest.fixture
def table(write):
    def table(header, *rows, name="trips.csv"):
        return write(name, "".join(f"{line}\n" for line in (header, *rows)))

    return table


@pytest.fixture
def timed(table):
    return lambda header, *rows: table(f"{header},{ENDS}", *(f"{row},10,11" for row in rows))


def seconds(path, **settings):
    return [trip[0] for trip in trips(path, **settings)]


def notes(path, **settings):
    return "\n".join(demand(path, **settings).notes)


def fleet(path, requests=None, **settings):
    return load_fleet(path, TOWN, InputOptions.checked(settings), requests and demand(requests))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Trip Date,Pickup Time", "2023-05-16,09:00:00", "2023-05-17,09:00:00"),
        ("Service Date,time", "5/16/2023 12:00:00 AM,9:00 AM", "5/16/2023 12:00:00 AM,33:00"),
        ("date,request_time", "2023-05-16,32400", "2023-05-17,32400"),
        ("day,time_min", "20230516,540", "20230517,540"),
        ("date,time", "45062,0900", "45063,0900"),
        ("day,time", "3,09:00", "4,09:00"),
        ("day,time", "Monday,09:00", "Tue,09:00"),
        ("year,month,day,hour", "2023,5,31,9", "2023,6,1,9"),
        ("date,year,month,time", "2023-05-31,2023,5,09:00", "2023-06-01,2023,6,09:00"),
        ("date,hour", "16.05.2023,9", "17.05.2023,9"),
        ("date,request_time", "2023-05-16,32400", "2023-05-17,118800"),
        ("day,request_time", "1,32400", "2,118800"),
    ],
)
def test_days_follow_one_another(timed, header, first, second):
    assert seconds(timed(header, second, first)) == [DAY + 32_400, 32_400]


def test_numbered_days_go_on_across_files(table):
    paths = [table(f"day,time,{ENDS}", f"{n},00:01,10,11", name=f"{n}.csv") for n in (6, 5)]
    assert seconds(paths) == [DAY + 60, 60]


def test_the_order_of_a_date_matters_only_among_several(timed):
    path = timed("Trip Date,time", "03/04/2023,60", "03/04/2023,9000")
    assert seconds(path) == [60, 9000]
    assert "took its one date, 03/04/2023, as month first" in notes(path)
    with pytest.raises(InputError, match="Trip Date '03/04/2023' may be day first"):
        trips(timed("Trip Date,time", "03/04/2023,60", "04/04/2023,9000"))


def test_a_deadline_is_on_the_day_of_its_request(timed):
    rows = "2023-05-16,23:50,00:20", "2023-05-17,09:00,09:30"
    for header, joint in (("date,time", ","), ("timestamp", " ")):
        path = timed(f"{header},latest_dropoff", *(row.replace(",", joint, 1) for row in rows))
        assert (demand(path).table["latest_dropoff_ms"] / 1000 - DAY).tolist() == [1200, 34_200]


def test_a_date_alone_is_no_time(timed):
    assert seconds(timed("Start Date", "2023-05-16 00:02")) == [120]
    with pytest.raises(InputError, match="no time of day, since date has only dates"):
        trips(timed("date,Uhrzeit", "2023-05-16,09:00"))


def test_the_digits_of_a_clock(timed):
    assert seconds(timed("departure_time", "0659", "0702", "1845")) == [25_140, 25_320, 67_500]
    assert seconds(timed("time", "065901", "184500")) == [25_141, 67_500]
    assert seconds(timed("time", "0075", "0100")) == [75, 100]
    minutes = range(400, 1000, 7)
    path = timed("time", *(100 * (m // 60) + m % 60 for m in minutes))
    with pytest.raises(InputError, match="request_time=hhmm or request_time=s"):
        trips(path)
    assert seconds(path, units="request_time=hhmm") == [60 * m for m in minutes]
    assert seconds(path, units="request_time=s")[0] == 640


def test_times_that_may_be_minutes_or_hours(timed):
    path = timed("Starttime,latest_dropoff", "390.5,420", "1200.25,1230")
    assert "took Starttime as seconds, from 390.5 to 1200.25" in notes(path)
    assert "request_time=min" in notes(path)
    read = demand(path, units="request_time=min").table
    assert read["request_ms"].tolist() == [23_430_000, 72_015_000]
    assert read["latest_dropoff_ms"].tolist() == [25_200_000, 73_800_000]
    assert "request_time=ms" in notes(timed("time", 25_000_000, 70_000_000))
    assert seconds(timed("hour,minute", "8,17")) == [29_820]
    assert "request_time=h" in notes(timed("time", 6.5, 18.25))
    assert notes(timed("request_time", *range(0, 900, 7))) == notes(timed("time", 5, 9000)) == ""


@pytest.mark.parametrize(
    ("column", "value", "expected"),
    [
        ("Fahrgaeste", 2, "'Fahrgaeste' is not read, but may hold a number of riders"),
        ("Booking Day", "2023-05-16", "request_date=Booking Day"),
        ("arrival_deadline", 900, "latest_dropoff=arrival_deadline"),
        ("weight", 4, "count=weight"),
        ("total", 14.5, "count=total"),
        ("leg_mode", "bus", "trip_mode=leg_mode"),
        ("max_wait", 5, "max_wait=min"),
        ("detour", 40, "allows 4000% more"),
        ("latest_pickup", 300, "is mostly before the request's time"),
    ],
)
def test_a_column_that_could_matter_is_named(timed, column, value, expected):
    path = timed(f"request_time,{column}", f"4000,{value}")
    assert expected in notes(path)
    assert any(expected in text for _, text in inspect_files([path], None, InputOptions()))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("rq_time,request_id,number_passenger,latest_decision_time", "37,0,1,97"),
        ("request_time,dropoff_time,trip_distance,fare_amount,driver_name", "0,60,1,7,A"),
        (
            "hvfhs_license_num,request_datetime,on_scene_datetime,trip_time,trip_miles",
            "HV1,2024-03-01 08:00,2024-03-01 08:05,60,1",
        ),
    ],
)
def test_ordinary_files_are_quiet(timed, header, row):
    assert notes(timed(header, row)) == ""


@pytest.mark.parametrize("name", ["Number of Passengers", "n_passengers", "Group Size"])
def test_names_of_a_party(timed, name):
    assert demand(timed(f"request_time,{name}", "0,3")).table["passengers"].tolist() == [3]


def test_only_usable_rows_are_counted_as_one(timed):
    assert notes(timed("request_time,passengers", "0,1", "0,-2")) == ""
    assert "as one in 1 rows" in notes(timed("request_time,passengers", "0,0", "0,-2"))


def test_modes_are_named_or_selected(timed):
    path = timed("dep_time,main_mode", "00:01,car", "00:02,walk", "00:03,Car")
    assert "walk (1)" in notes(path)
    assert seconds(path, modes="car") == [60, 180]
    with pytest.raises(InputError, match="set 'modes' to some of: Car, car, walk"):
        trips(path, modes="drt")


def test_modes_are_said_to_have_no_effect_only_where_there_are_none(timed):
    assert "no effect" not in notes(timed("time,mode", "00:01,car", "00:02,walk"), modes="car")
    assert notes(timed("time", "00:01"), modes="car").count("'modes'") == 1


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("dep_time,start_x,start_y,end_x,end_y", "09:00:00"),
        (
            "starttime,start station longitude,start station latitude,"
            "end station longitude,end station latitude",
            "2016-02-03 09:00:00",
        ),
        (
            "started_on,start_location_long,start_location_lat,end_location_long,end_location_lat",
            "2016-02-03 09:00:00",
        ),
        ("treq,orig_lon,orig_lat,dest_lon,dest_lat", 32_400),
    ],
)
def test_names_of_other_tools(table, header, time):
    assert trips(table(header, f"{time},{at(12)},{at(16)}")) == [(32_400, 12, 16)]


def test_a_track_gives_its_first_and_last_point(table, tmp_path):
    a, b, c = (town.place(node) for node in (10, 13, 17))
    as_json, as_text = str([list(a), list(b), list(c)]), "LINESTRING ({} {}, {} {})".format(*a, *c)
    tracks = as_json, as_json.replace(" ", ""), as_text, "[]", as_json[:-6]
    rows = (f'{n},A,1404194400,"{track}"' for n, track in enumerate(tracks))
    path = table("TRIP_ID,CALL_TYPE,TIMESTAMP,POLYLINE", *rows)
    # 06:00 UTC is 07:00 in Porto's summer.
    assert trips(path) == [(25_200, 10, 17)] * 3 + ["missing place"] * 2
    pd.DataFrame({"time": [5], "polyline": [[a, b, c]]}).to_parquet(path := tmp_path / "t.parquet")
    assert trips(path) == [(5, 10, 17)]


def test_a_list_that_holds_no_points_is_a_missing_place():
    a, b = town.place(10), town.place(17)
    tracks = pd.DataFrame({"time": 5, "polyline": [[a, b], [a, (None, None)], a, [("x", "y")]]})
    assert trips(tracks) == [(5, 10, 17)] + ["missing place"] * 3
    with pytest.raises(InputError, match="polyline holds no place"):
        trips(tracks[1:])


def test_repeated_names_are_told_apart_by_number(table):
    path = table("time,node,lon,lat,node,lon,lat", f"0:00:07,10,{at(10)},14,{at(14)}")
    with pytest.raises(InputError, match="as in origin=2,destination=5"):
        trips(path)
    assert trips(path, columns="origin=2,destination=5") == [(7, 10, 14)]


def test_a_refusal_suggests_a_column(timed):
    with pytest.raises(InputError, match="as in request_time=Abfahrtszeit"):
        trips(timed("Abfahrtszeit", "09:00"))


BOTH = f"request_time,{ENDS},origin_lon,origin_lat,destination_lon,destination_lat"


@pytest.mark.parametrize("ids", ["11,12", "901,902"])
def test_ids_that_are_not_the_nodes_at_the_coordinates(table, ids):
    path = table(BOTH, f"0,{ids},{at(10)},{at(18)}")
    assert trips(path) == [(0, 10, 18)]
    assert "took the coordinates" in notes(path)


def test_ids_beside_coordinates_are_kept_if_they_agree_or_are_chosen(table):
    agreeing = f"0,10,18,{at(10)},{at(18)}"
    assert notes(table(BOTH, agreeing)) == ""
    path = table(BOTH, agreeing, agreeing, f"0,11,18,{at(10)},{at(18)}")
    assert trips(path)[2] == (0, 11, 18)
    assert "line 4: origin or destination is far from the coordinates" in notes(path)
    path = table(BOTH, f"0,11,12,{at(10)},{at(18)}")
    assert trips(path, columns="origin=origin") == [(0, 11, 12)]


def test_many_ids_are_judged_against_chance(table):
    rng = np.random.default_rng(0)
    pairs = [rng.choice(town.NODES, 2, replace=False) for _ in range(40)]
    codes = (f"0,{rng.choice(town.NODES)},{rng.choice(town.NODES)}" for _ in pairs)
    path = table(BOTH, *(f"{c},{at(a)},{at(b)}" for c, (a, b) in zip(codes, pairs, strict=True)))
    assert trips(path) == [(0, a, b) for a, b in pairs]
    assert notes(table(BOTH, *(f"0,{a},{b},{at(a)},{at(b)}" for a, b in pairs))) == ""


def test_origins_that_may_be_zones(table, write):
    def zones(first, second):
        return write("z.geojson", town.geojson({first: town.box(10, 10), second: town.box(18, 18)}))

    assert trips(table(f"time,{ENDS}", "0,1,2"), zones=zones(1, 2)) == [(0, 10, 18)]
    assert trips(table(f"time,{ENDS}", "0,10,18"), zones=zones(10, 18)) == [(0, 10, 18)]
    path, clashing = table(f"time,{ENDS}", "0,11,12"), zones(11, 12)
    with pytest.raises(InputError, match=r"may be nodes of .* or zones of"):
        trips(path, zones=clashing)
    assert trips(path, zones=clashing, columns="origin=origin") == [(0, 11, 12)]
    as_zones = "pickup_zone=origin,dropoff_zone=destination"
    assert trips(path, zones=clashing, columns=as_zones) == [(0, 10, 18)]


def test_zones_beside_coordinates(table, write):
    path = table(BOTH.replace(ENDS, "pickup_zone,dropoff_zone"), f"0,1,2,{at(18)},{at(10)}")
    zones = write("z.geojson", town.geojson({1: town.box(10, 10), 2: town.box(18, 18)}))
    assert "most coordinates lie outside the zones" in notes(path, zones=zones)


def test_an_excerpt_is_not_judged_as_a_whole():
    digits = [100 * (m // 60) + m % 60 for m in range(400, 1000, 7)]
    frame = pd.DataFrame({"time": digits, "origin": 10, "destination": 11, "trips": 2})
    read = load_demand(frame, TOWN, InputOptions(), rows_before=5)
    assert (read.table["request_ms"] / 1000).tolist() == digits


def test_a_trip_belongs_to_the_month_of_its_pickup(table):
    path = table(
        f"hvfhs_license_num,request_datetime,pickup_datetime,{ENDS}",
        "HV1,2023-05-31 23:58:00,2023-06-01 00:03:00,10,11",
        "HV1,2023-05-31 23:40:00,2023-05-31 23:45:00,10,11",
        *["HV1,2023-06-01 00:10:00,2023-06-01 00:15:00,10,11"] * 3,
        name="fhvhv_tripdata_2023-06.csv",
    )
    assert trips(path)[:3] == [(DAY - 120, 10, 11), "stray date", (DAY + 600, 10, 11)]
    assert seconds(path, start="00:00", end="01:00") == [600] * 3


def test_the_zone_that_the_tlc_does_not_know(table, write):
    path = table("pickup_datetime,PULocationID,DOLocationID", "2019-06-01 00:10:00,264,265")
    with pytest.raises(InputError, match="264 or 265, which the TLC writes for unknown") as error:
        trips(path, zones=write("z.geojson", town.geojson({1: town.box(10, 10)})))
    assert "zone_field" not in str(error.value)


def test_names_of_seats_and_shifts(table):
    read = fleet(table("id,node,passenger_capacity,start_time,end_time", "1,10,7,21600,30000"))
    assert read.table.iloc[0, 2:].tolist() == [7, 21_600_000, 30_000_000]
    assert read.notes == ()


def test_what_a_fleet_leaves_unread(table, timed):
    read = fleet(table("node,Sitze,duty_hours,count,max_speed", "10,7,8,2,50", name="f.csv"))
    for expected in ("capacity=Sitze", "shift_end=duty_hours", "vehicle_count=count", "max_speed"):
        assert expected in "\n".join(read.notes)
    path = table("node,seats,shift_start,shift_end,count", "10,4,6,14,3", name="f.csv")
    assert "as hours of the day" in fleet(path, timed("request_time", 30_000)).notes[-1]
    assert fleet(path, columns="vehicle_count=count").table["vehicle_id"].tolist() == [0, 1, 2]


def test_a_vehicle_or_a_stop_is_where_its_coordinates_say(table):
    path = table("node,lon,lat", f"11,{at(16)}")
    assert TOWN.node_id[fleet(path).table["node"]].tolist() == [16]
    assert TOWN.node_id[load_points(path, TOWN, InputOptions())].tolist() == [16]
    assert TOWN.node_id[fleet(path, columns="node=node").table["node"]].tolist() == [11]
