import pandas as pd
import pytest

from hopline import InputError
from hopline.formats.trips.fleet import load_fleet
from hopline.formats.trips.points import load_points
from hopline.settings.inputs import InputOptions
from support import town
from support.town import TOWN, at


def fleet(source, network=TOWN, demand=None, **settings):
    table = load_fleet(source, network, InputOptions.checked(settings), demand).table
    return table.assign(node=network.node_id[table["node"]])


def test_a_number_of_vehicles_is_seeded_and_nested():
    small, large = fleet(5, capacity=6), fleet(200, capacity=6)
    assert small.equals(large[:5])
    assert set(large["node"]) == set(town.NODES)
    assert set(large["capacity"]) == {6}
    assert not large.equals(fleet(200, capacity=6, seed=1))
    with pytest.raises(InputError, match="over the limit of 1,000,000"):
        fleet(10**12)


def test_vehicles_by_node_or_by_coordinates(write):
    by_node = fleet(write("a.csv", "vehicle_id,node,capacity\n007,12,2\nvan,16,8\n"))
    assert by_node.iloc[:, :3].to_numpy().tolist() == [["007", 12, 2], ["van", 16, 8]]
    rows = f"vehicle_id,lon,lat,capacity\n007,{at(12)},2\nvan,{at(16)},8\n"
    assert fleet(write("b.csv", rows)).equals(by_node)


def test_shifts_are_on_the_requests_clock(write):
    requests = pd.DataFrame({"request_time": ["2024-01-31 08:00"], "origin": 10, "destination": 11})
    rows = "node,shift_start,shift_end\n10,2024-01-30 22:00,26:00\n11,2024-01-31 06:00,\n"
    table = fleet(write("fleet.csv", rows), demand=town.demand(requests))
    assert table["shift_start_ms"].tolist() == [0, 6 * 3_600_000]
    assert table["shift_end_ms"].tolist() == [26 * 3_600_000, pd.NA]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("node,capacity\n10,4\n77,4\n", "line 3: node '77' is not a node"),
        ("node,capacity\n10,0\n", "line 2: capacity '0' is not a whole number from 1"),
        ("vehicle_id,capacity\n1,4\n", "no column 'node'"),
        ("lon,lat\n40.75,-73.99\n", "seem swapped"),
        (f"lon,lat\n{at(10)}\n{at(11)}\n0,0\n", "line 4: .*far outside the network"),
        ("node,shift_start,shift_end\n10,79200,21600\n", "line 2: .*before the shift's start"),
        ("node,shift_start\n10,5\n10,late\n", "line 3: shift_start 'late' is not a time"),
    ],
)
def test_a_bad_fleet_is_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        fleet(write("fleet.csv", content))


def test_a_vehicle_on_a_dropped_node_moves_to_the_nearest():
    nodes, edges = town.tables()
    nodes.loc[9] = [99, -73.969, 40.77]
    network = town.network((nodes, edges))
    read = load_fleet(pd.DataFrame({"node": [99], "capacity": 4}), network, InputOptions())
    assert network.node_id[read.table["node"]].tolist() == [18]
    assert "moved 1 vehicles" in read.notes[0]


def test_cropping_leaves_out_the_vehicles_outside():
    crop = "-74,40.74,-73.975,40.78"
    table = fleet(pd.DataFrame({"node": [10, 12, 17]}), town.network(crop=crop), crop=crop)
    assert table["node"].tolist() == [10, 17]


def test_points_keep_their_order_without_repeats(write):
    for source in (
        write("a.csv", "node\n16\n10\n\n16\n12\n"),
        write("b.txt", "16\n10\n12\n"),
        write("c.csv", f"lon,lat\n{at(16)}\n{at(10)}\n{at(12)}\n{at(10)}\n"),
        [16, 10, 12],
    ):
        assert TOWN.node_id[load_points(source, TOWN, InputOptions())].tolist() == [16, 10, 12]
