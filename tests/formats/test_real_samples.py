"""Real downloads. Each count is worked out from the file without the readers."""

import gzip
import re

import pandas as pd
import pytest

from hopline.formats.inspection import inspect_files
from hopline.formats.trips.fleet import load_fleet
from hopline.settings.inputs import InputOptions
from support.town import demand, network


@pytest.fixture(scope="module")
def samples(shared):
    return shared / "data" / "formats"


@pytest.fixture(scope="module")
def nyc(shared):
    return network(shared / "data" / "nyc")


def filled_lines(path):
    return sum(bool(line.strip()) for line in path.read_text().splitlines())


def test_the_new_york_hour(shared, nyc):
    table = demand(shared / "data" / "trips-hour.csv", nyc).table
    assert (nyc.node_count, len(table), (table["skip_reason"] == "").sum()) == (
        60_836,
        18_362,
        18_182,
    )


@pytest.mark.parametrize(
    "name",
    ["green_tripdata_2013-08", "green_tripdata_2016-01"]
    + [f"yellow_tripdata_{month}" for month in ("2009-01", "2014-01", "2015-01")],
)
def test_tlc_with_coordinates(samples, nyc, name):
    path = samples / "tlc" / f"{name}.csv"
    plain = pd.read_csv(path, usecols=lambda column: "_lon" in column.lower(), index_col=False)
    reasons = demand(path, nyc).table["skip_reason"]
    assert len(reasons) == filled_lines(path) - 1
    assert (reasons == "coordinates are (0, 0)").tolist() == (plain == 0).any(axis=1).tolist()
    assert (reasons == "outside the network").sum() <= 4


def test_tlc_with_zones(samples, nyc):
    zones = samples / "zones" / "taxi_zones.shp"
    path = samples / "tlc" / "green_tripdata_2025-11.parquet"
    plain, read = pd.read_parquet(path), demand(path, nyc, zones=zones)
    reasons = read.table["skip_reason"]
    stray = plain["lpep_pickup_datetime"].dt.month != 11
    unknown = (plain[["PULocationID", "DOLocationID"]] > 263).any(axis=1)
    assert read.epoch == pd.Timestamp("2025-11-01")
    assert (reasons == "stray date").equals(stray)
    assert (reasons == "unknown zone").equals(unknown & ~stray)
    assert (reasons == "").mean() > 0.98
    assert (
        len(demand(samples / "tlc" / "yellow_tripdata_2016-07.csv", nyc, zones=zones).table) == 99
    )


@pytest.mark.parametrize("name", ["baltimore.osm.pbf", "monaco.osm.gz", "West-Oakland.osm.bz2"])
def test_openstreetmap(samples, name):
    read = network(samples / "osm" / name)
    assert read.node_count > 0.65 * len(read.raw.node_id)
    assert read.node_id.isin(read.walking.node_id).mean() > 0.9
    assert 20 < 3600 * read.length_m.sum() / read.time_ms.sum() < 50


@pytest.mark.parametrize("name", ["Delft", "Nootdorp"])
def test_graphml_against_networkx(samples, name):
    nx = pytest.importorskip("networkx")
    path = samples / "graphml" / f"{name}.graphml"
    graph, read = nx.read_graphml(path), network(path)
    assert len(read.raw.source) == graph.number_of_edges()
    largest = max(nx.strongly_connected_components(graph), key=len)
    assert set(read.node_id) == set(map(int, largest))


def test_matsim(samples):
    def count(name, pattern):
        return len(re.findall(pattern, gzip.decompress((samples / "matsim" / name).read_bytes())))

    city = network(samples / "matsim" / "network.xml.gz")
    assert len(city.raw.source) == count("network.xml.gz", rb'modes="[^"]*car')
    table = demand(samples / "matsim" / "cb-drtplans.xml.gz", city).table
    assert len(table) == count("cb-drtplans.xml.gz", rb'mode="drt"')
    assert table[["origin", "destination"]].min(axis=None) >= 0
    assert (
        len(load_fleet(samples / "matsim" / "taxis_2000.xml", city, InputOptions()).table) == 2000
    )


def test_fleetpy(samples):
    city = network(samples / "fleetpy")
    assert len(city.raw.source) == filled_lines(samples / "fleetpy" / "edges.csv") - 1
    reasons = demand(samples / "fleetpy" / "example_400.csv", city).table["skip_reason"]
    assert reasons.tolist() == [""] * 400


def test_chicago(samples):
    facts = inspect_files([str(samples / "chicago" / "Taxi_Trips.csv")], None, InputOptions())
    assert {("format", "requests: Chicago trips"), ("rows", "31")} <= set(facts)
