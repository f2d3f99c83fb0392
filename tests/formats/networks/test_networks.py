import gzip

import pytest
from pyproj import Transformer

from hopline import InputError
from support import town
from support.town import TOWN, arcs, network


@pytest.fixture
def folder(tmp_path):
    def folder(nodes, edges):
        nodes.to_csv(tmp_path / "nodes.csv", index=False)
        edges.to_csv(tmp_path / "edges.csv", index=False)
        return tmp_path

    return folder


@pytest.mark.parametrize(
    ("node_names", "edge_names"),
    [
        (["id", "lng", "latitude"], ["u", "v", "length", "travel_time"]),
        (["Node", "Longitude", "Lat"], ["from", "to", "Distance (m)", "Time (s)"]),
        (["osmid", "x", "y"], ["from_node_id", "to_node_id", "length", "duration"]),
    ],
)
def test_the_usual_other_names(folder, node_names, edge_names):
    nodes, edges = town.tables()
    path = folder(nodes.set_axis(node_names, axis=1), edges.set_axis(edge_names, axis=1))
    assert network(path).fingerprint == TOWN.fingerprint


def test_parquet_compressed_files_and_a_file_for_its_folder(tmp_path):
    nodes, edges = town.tables()
    nodes.to_parquet(tmp_path / "Nodes.parquet")
    edges.to_csv(tmp_path / "links.csv.gz")
    for source in (tmp_path, tmp_path / "links.csv.gz", (tmp_path / "Nodes.parquet", edges)):
        assert network(source).fingerprint == TOWN.fingerprint


def test_a_column_map_and_units():
    nodes, edges = town.tables()
    edges = edges.assign(length_m=1.2, travel_time_s=27).set_axis(["A", "B", "L", "V85"], axis=1)
    settings = {"columns": "source=A,target=B,length=L,speed=V85"}
    read = network((nodes, edges), units={"length": "km", "speed": "mph"}, **settings)
    assert set(read.time_ms) == {99_419}  # 1200 m at 12.07 m/s
    with pytest.raises(InputError, match=r"L is about 0.001.* per metre.*set 'units'"):
        network((nodes, edges), **settings)


def test_units_in_names_and_implausible_times():
    nodes, edges = town.tables()
    edges = edges[["source", "target"]].assign(length_km=1.2)
    assert set(network((nodes, edges.assign(time_min=1.5))).time_ms) == {90_000}
    assert set(network((nodes, edges.assign(maxspeed="30 mph"))).time_ms) == {89_477}
    with pytest.raises(InputError, match=r"as seconds, time means .*travel_time=min"):
        network((nodes, edges.assign(time=1.5)))


def test_two_way_roads_listed_once():
    nodes, edges = town.tables()
    once = edges[:12].assign(oneway=["yes"] + ["no"] * 11)
    assert arcs(TOWN).keys() - arcs(network((nodes, once))).keys() == {(11, 10)}


def test_a_fleetpy_folder(write):
    nodes, edges = town.tables()
    x, y = Transformer.from_crs(4326, 32618, always_xy=True).transform(nodes["lon"], nodes["lat"])
    nodes = nodes[["node_id"]].assign(is_stop_only=False, pos_x=x, pos_y=y)
    edges.columns = ["from_node", "to_node", "distance", "travel_time"]
    write(
        "city/base/nodes.csv", nodes.rename(columns={"node_id": "node_index"}).to_csv(index=False)
    )
    write("city/base/edges.csv", edges.to_csv(index=False))
    read = network(write("city/base/crs.info", "epsg:32618\n").parents[1])
    assert (read.fingerprint, read.crs.upper()) == (TOWN.fingerprint, "EPSG:32618")


def test_bad_tables_are_refused(folder, tmp_path, write):
    nodes, edges = town.tables()
    with pytest.raises(InputError, match=r"edges.csv, line 7: target '18' is not a node of"):
        network(folder(nodes[:8], edges[:12]))
    with pytest.raises(InputError, match=r"nodes.csv, line 2: lat '139.7' is not a latitude"):
        network(folder(nodes.assign(lat=139.7), edges))
    (tmp_path / "edges.csv").unlink()
    with pytest.raises(InputError, match=r"has no edges\.csv"):
        network(tmp_path)
    with pytest.raises(InputError, match="is not a road network"):
        network(write("notes.txt", "hello"))


def dimacs(write, weight, name="city"):
    places = "".join(f"v {n} {-73_990_000} {40_750_000 + 1000 * n}\n" for n in (2, 1, 3))
    write(f"{name.replace('-t', '-d')}.co.gz", gzip.compress(f"p aux sp co 3\n{places}".encode()))
    lines = "".join(f"a {a} {b} {weight}\n" for a, b in ((1, 2), (2, 1), (2, 3), (3, 2)))
    return write(f"{name}.gr", f"c a comment\np sp 3 4\n{lines}")


@pytest.mark.parametrize(
    ("weight", "unit", "time_ms"),  # the nodes are 111 m apart, and 120 m at 30 km/h takes 14.4 s
    [
        (120, "lengths in metres", 14_400),
        (1200, "lengths in decimetres", 14_400),
        (10, "times in seconds", 10_000),
        (8000, "times in milliseconds", 8000),
    ],
)
def test_dimacs_weights_are_inferred_and_reported(write, weight, unit, time_ms):
    read = network(dimacs(write, weight))
    assert arcs(read) == dict.fromkeys([(1, 2), (2, 1), (2, 3), (3, 2)], time_ms)
    assert unit in read.notes[0]


def test_dimacs_travel_time_graphs(write):
    path = dimacs(write, 1200, "USA-road-t.NY")
    assert set(network(path).time_ms) == {10_008}  # 111.2 m at 40 km/h
    assert set(network(path, units="travel_time=ms").time_ms) == {1200}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sp 3 4", "sp 3000000000 4", "nodes is over the limit"),
        ("sp 3 4", "sp 3 5", "announces 5 arcs but has 4"),
        ("sp 3 4", "sp 4 4", "each node from 1 to 4"),
        ("a 2 3", "a 2 9", "arc 2 to 9 leaves nodes"),
        ("a 2 3", "a 2 x", "line 5: expected 'a' and three numbers"),
    ],
)
def test_bad_dimacs(write, old, new, message):
    path = dimacs(write, 120)
    with pytest.raises(InputError, match=message):
        network(write(path.name, path.read_text().replace(old, new)))


def test_cropping_to_a_box_or_a_polygon(write):
    polygon = write("area.geojson", town.geojson({1: town.box(10, 14)}))
    for area in ("-74,40.74,-73.975,40.765", polygon):
        assert sorted(network(crop=area).node_id) == [10, 11, 13, 14]
    with pytest.raises(InputError, match=r"'crop' leaves nothing.*west -73.99, south 40.75"):
        network(crop=[40.74, -74, 40.765, -73.975])
