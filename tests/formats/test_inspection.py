import pytest

from hopline.cli.main import main
from support import town
from support.town import at


@pytest.fixture
def inspect(capsys):
    def inspect(*arguments):
        assert main(["inspect", *map(str, arguments)]) == 0
        return " ".join(capsys.readouterr().out.split())

    return inspect


@pytest.fixture
def city(write):
    nodes, edges = town.tables()
    write("city/nodes.csv", nodes.to_csv(index=False) + "99,-73.9,40.7\n")
    edges = edges.assign(length_m=1.2).rename(columns={"length_m": "km"})
    return write("city/edges.csv", edges.to_csv(index=False, sep=";", decimal=",")).parent


def test_a_network(inspect, city):
    said = inspect(city, "--columns", "length=km", "--units", "length=km")
    assert "separated by semicolons, decimal comma" in said
    assert "length = km (km)" in said
    assert "read 10 nodes, 24 arcs kept 9 nodes, 24 arcs" in said
    assert "extent -73.99000, 40.75000, -73.97000, 40.77000" in said
    assert "largest strongly connected part: 9 of 10" in said


def test_trips_without_and_with_a_network(inspect, city, write):
    rows = [f"08:00:00,{at(10)},{at(11)}", f"08:30:00,0,0,{at(11)}", f"09:00:00,{at(10)},-70,40"]
    header = "pickup_datetime,Start_Lon,Start_Lat,End_Lon,End_Lat"
    path = write("trips.csv", header + "".join(f"\n2024-01-31 {row}" for row in rows))
    alone = inspect(path)
    assert "pickup_longitude = Start_Lon" in alone
    assert "rows 3 time span 2024-01-31 08:00:00 to 2024-01-31 09:00:00" in alone
    assert "usable 2;" in alone
    assert "skipped 1: coordinates are (0, 0)" in alone
    assert "1: outside the network" in inspect(path, "--network", city)


def test_vehicles_and_zones(inspect, write):
    assert "rows 2 seats 10" in inspect(write("fleet.csv", "node,capacity\n10,4\n11,6\n"))
    pytest.importorskip("shapely")
    zones = write("zones.geojson", town.geojson({4: town.box(10, 11)}))
    assert "zones 1, by attribute LocationID" in inspect(zones)


def test_an_unknown_file_is_an_error(write, capsys):
    assert main(["inspect", str(write("a.csv", "colour,size\nred,4\n"))]) == 2
    assert "no column 'request_time'; found colour, size" in capsys.readouterr().err
