import numpy as np
import pandas as pd
import pytest

from hopline import InputError
from hopline.formats.trips import gcj02
from support import town
from support.town import at, demand, trips

WHEN = "2015-01-15 08:00:00"


@pytest.mark.parametrize(
    "header",
    [
        "vendor_name,Trip_Pickup_DateTime,Start_Lon,Start_Lat,End_Lon,End_Lat",
        "vendor_id, pickup_datetime, pickup_longitude, pickup_latitude, dropoff_longitude, "
        "dropoff_latitude",
        "VendorID,tpep_pickup_datetime,pickup_longitude,pickup_latitude,dropoff_longitude,"
        "dropoff_latitude",
        "VendorID,lpep_pickup_datetime,Pickup_longitude,Pickup_latitude,Dropoff_longitude,"
        "Dropoff_latitude ",
    ],
)
def test_tlc_with_coordinates(write, header):
    rows = (
        f"\n\n2,{WHEN},{at(10)},{at(18)},,\n2,{WHEN},0,0,{at(18)},,\n2,{WHEN},{at(10)},-70,40,,\n"
    )
    expected = [(28_800, 10, 18), "coordinates are (0, 0)", "outside the network"]
    assert trips(write("trips.csv", header + rows)) == expected


def test_a_monthly_tlc_file_starts_on_its_first_day(write):
    times = ["2014-12-31 23:58:00", "2015-01-01 00:01:00", WHEN, WHEN, "2015-02-01 00:00:00"]
    rows = "VendorID,pickup_datetime,origin,destination\n" + "".join(
        f"1,{t},10,11\n" for t in times
    )
    path = write("yellow_tripdata_2015-01.csv", rows)
    read = trips(path)
    assert (read[0], read[1], read[4]) == ("stray date", (60, 10, 11), "stray date")
    assert trips(path, start="2014-12-31", end="2015-01-01") == [(86_280, 10, 11)]


def test_for_hire_trips_count_from_the_request_where_there_is_one(tmp_path, write):
    pd.DataFrame(
        {
            "hvfhs_license_num": "HV0003",
            "request_datetime": pd.to_datetime(["2024-01-05 07:55", None]),
            "pickup_datetime": pd.Timestamp("2024-01-05 08:00"),
            "PULocationID": [1.0, 2.0],
            "DOLocationID": [2, 1],
        }
    ).to_parquet(path := tmp_path / "fhvhv.parquet")
    zones = write("zones.geojson", town.geojson({1: town.box(10, 10), 2: town.box(18, 18)}))
    assert trips(path, zones=zones) == [(28_500, 10, 18), (28_800, 18, 10)]
    with pytest.raises(InputError, match=r"zone ids \(PULocationID\).*pass --zones"):
        trips(path)


@pytest.fixture
def chicago(write):
    header = (
        "Trip ID,Taxi ID,Trip Start Timestamp,Pickup Community Area,Dropoff Community Area,"
        "Pickup Centroid Latitude,Pickup Centroid Longitude,"
        "Dropoff Centroid Latitude,Dropoff Centroid Longitude\n"
    )
    ends = "8,32,40.75,-73.99,40.77,-73.97"
    rows = "".join(f"a{n},t,02/03/2023 12:15:00 AM,{ends}\n" for n in range(100))
    return write("Taxi_Trips.csv", header + rows + "b,t,02/03/2023 12:15:00 PM,,,,,,\n")


def test_chicago_puts_the_month_first(chicago):
    read = demand(chicago)
    assert read.epoch == pd.Timestamp("2023-02-03")
    assert trips(chicago)[99:] == [(900, 10, 18), "missing place"]
    assert "--spread 15min" in read.notes[0]


def test_rounded_times_spread_over_their_quarter(chicago):
    times = demand(chicago, spread="15min").table["request_ms"][:100]
    assert 900_000 <= times.min() < 1_000_000
    assert 1_700_000 < times.max() < 1_800_000
    assert times.equals(demand(chicago, spread="15min").table["request_ms"][:100])


def test_chicago_by_community_area(chicago, write):
    areas = town.geojson({"8": town.box(11, 11), "32": town.box(12, 12)}, "area_numbe")
    assert trips(chicago, zones=write("areas.geojson", areas))[0] == (900, 11, 12)


def test_didi_orders_have_no_header_and_shifted_coordinates(write):
    corner = {"west": 104.06, "south": 30.66}
    chengdu = town.network(town.tables(**corner))
    lon, lat = gcj02.from_wgs84(*np.transpose([town.place(n, **corner) for n in (10, 14)]))
    # 2016-11-01 08:00 in China.
    row = f"0a1b,1477958400,1477959000,{lon[0]},{lat[0]},{lon[1]},{lat[1]}\n"
    path = write("order_20161101", row * 2)
    assert trips(path, chengdu, gcj02=True) == [(28_800, 10, 14), "repeats an earlier row"]
    assert demand(path, chengdu, gcj02=True).epoch.isoformat() == "2016-11-01T00:00:00+08:00"
    with pytest.raises(InputError, match=r"outside the network.*'gcj02'"):
        trips(path, chengdu)


def test_gcj02_against_a_published_pair():
    # Shanghai, from the test cases of the eviltransform library.
    lon, lat = gcj02.to_wgs84(np.array([121.531541859215, 2.35]), np.array([31.175303983646, 48.8]))
    assert lon == pytest.approx([121.5272106, 2.35], abs=1e-6)
    assert lat == pytest.approx([31.1774276, 48.8], abs=1e-6)


def test_fleetpy_demand(write):
    path = write("demand.csv", "rq_time,start,end,request_id,number_passenger\n37,12,16,5,3\n")
    assert trips(path) == [(37, 12, 16)]
    assert demand(path).table.loc[0, ["request_id", "passengers"]].tolist() == [5, 3]


def test_ends_as_well_known_text(write):
    rows = "time,pickup_point,dropoff_point\n5,POINT (-73.99 40.75),POINT(-73.98 40.75)\n"
    assert trips(write("trips.csv", rows)) == [(5, 10, 11)]
