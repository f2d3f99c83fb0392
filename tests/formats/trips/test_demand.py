import pandas as pd
import pytest

from hopline import InputError
from support import town
from support.town import at, demand, trips

PLAIN = "request_time,origin,destination"
DEGREES = "request_time,pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude"


def test_every_row_is_kept_in_file_order_with_its_reason(write):
    nodes, edges = town.tables()
    nodes.loc[9] = [99, -73.9, 40.7]  # no street leads here
    rows = "\n9,10,11\n3,011,12.0\n5,10,10\n5,10,77\n5,99,10\n5,,10\n5,10,11,12\n5,10"
    path, network = write("trips.csv", PLAIN + rows), town.network((nodes, edges))
    assert trips(path, network) == [
        (9, 10, 11),
        (3, 11, 12),
        "origin and destination share a node",
        "unknown node",
        "outside the network",
        "missing place",
        "more fields than the header",
        "row is cut off",
    ]
    assert demand(path, network).table["request_id"].tolist() == list(range(8))


def test_passengers(write):
    rows = "".join(f"\n0,10,11,{riders}" for riders in (3, 0, "", "NA", -1, 1.5, "two"))
    path = write("trips.csv", f"{PLAIN},passenger_count{rows}\n")
    table = demand(path).table
    assert table["passengers"].tolist()[:4] == [3, 1, 1, 1]
    assert table["skip_reason"].tolist() == [""] * 4 + ["unusable passengers"] * 3
    assert trips(path, party_size=2) == [(0, 10, 11)] * 7
    assert set(demand(path, party_size=2).table["passengers"]) == {2}


def test_a_request_may_bring_its_own_limits_and_a_booking(write):
    rows = (
        ",max_wait_min,detour,earliest_pickup,latest_pickup_s,latest_dropoff,can_walk\n"
        "2024-01-31 08:00,10,11,2,0.25,2024-02-01 09:00,120000,34:00,no\n"
        "2024-01-31 08:00,10,11,,,,,,\n"
        "2024-01-31 08:00,10,11,-1,,,,,\n"
        "2024-01-31 08:00,10,11,,,,,,perhaps\n"
    )
    table = demand(write("trips.csv", PLAIN + rows)).table
    assert table.iloc[0, 6:].to_dict() == {
        "max_wait_ms": 120_000,
        "detour": 0.25,
        "earliest_pickup_ms": 33 * 3_600_000,
        "latest_pickup_ms": 120_000_000,
        "latest_dropoff_ms": 34 * 3_600_000,
        "can_walk": False,
    }
    assert table.iloc[1, 6:].isna().all()
    assert table["skip_reason"].tolist() == ["", "", "unusable max_wait", "unusable can_walk"]


def test_a_dated_booking_needs_dated_requests(write):
    with pytest.raises(InputError, match="earliest_pickup has dates but"):
        demand(write("trips.csv", f"{PLAIN},earliest_pickup\n0,10,11,2024-01-31 08:00\n"))


def test_request_ids(write):
    def ids(*contents):
        paths = [write(f"{n}.csv", f"{PLAIN},request_id\n{c}") for n, c in enumerate(contents)]
        return demand(paths).table["request_id"].tolist()

    assert ids("0,10,11,007\n1,10,11,7\n") == ["007", "7"]
    assert ids(f"0,10,11,{2**53 + 1}\n1,10") == [2**53 + 1, pd.NA]
    assert ids("0,10,11,5\n", "1,10,11,x\n") == ["5", "x"]
    assert ids("0,10,11,5\n", "1,10,11,5\n") == [0, 1]
    with pytest.raises(InputError, match="line 3: request_id '5' appears twice"):
        ids("0,10,11,5\n1,10,11,5\n")


def test_node_ids_match_although_a_spreadsheet_dropped_their_zeros(write):
    nodes, edges = town.tables()
    nodes["node_id"] = [f"00{node}" for node in nodes["node_id"]]
    path = write("trips.csv", f"{PLAIN}\n0,0010,11\n")
    assert trips(path, town.network((nodes, edges))) == [(0, "0010", "0011")]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("40.75,-73.99,40.77,-73.97", "longitude and latitude seem swapped"),
        (f"{at(10)},40.77,-73.97", "seem swapped.*the drop-offs fit"),
        ("-87.6,41.9,-87.7,41.8", r"outside the network.*\(-87.6, 41.9\).*another city"),
        ("-73.995,40.75,-73.995,40.76", "nearest is 422 m from a node; setting 'max_snap'"),
        ("0,0,0,0", r"no row can be used.*\(0, 0\) \(2\)"),
    ],
)
def test_misplaced_trips_are_diagnosed(write, row, message):
    with pytest.raises(InputError, match=message):
        demand(write("trips.csv", f"{DEGREES}\n0,{row}\n1,{row}\n"))


def test_requests_for_another_network_are_diagnosed(write):
    with pytest.raises(InputError, match=r"line 2: origin '1' is not a node.*another network"):
        demand(write("trips.csv", f"{PLAIN}\n0,1,2\n"))


def test_max_snap(write):
    path = write("trips.csv", f"{DEGREES}\n0,-73.994,40.75,{at(11)}\n1,{at(12)},{at(11)}\n")
    assert trips(path)[0] == "outside the network"  # 338 m from node 10
    assert trips(path, max_snap=350)[0] == (0, 10, 11)


def test_files_of_different_kinds_are_read_together(write):
    paths = [
        write("a.csv", f"{DEGREES}\n5,{at(10)},{at(11)}\n"),
        write("b.csv", f"{PLAIN}\n6,12,13"),
    ]
    assert trips(paths) == [(5, 10, 11), (6, 12, 13)]
