import bz2
import gzip
import math

import pytest

from hopline import InputError
from hopline.formats.networks import osm_tags
from hopline.formats.networks.loading import read_network
from hopline.settings.inputs import InputOptions

osmium = pytest.importorskip("osmium")

STEP_M = 111.195  # a thousandth of a degree of latitude


def way(number, nodes, **tags):
    inner = [f'<nd ref="{n}"/>' for n in nodes] + [
        f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()
    ]
    return f'<way id="{number}">{"".join(inner)}</way>'


def nodes(ids):
    return "".join(f'<node id="{n}" lon="7" lat="{50 + abs(n) / 1000}"/>' for n in ids)


def extract(*parts):
    return f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(parts)}</osm>'


def read(path):
    return read_network(path, InputOptions())


def roads(raw):
    ends = zip(raw.node_id[raw.source], raw.node_id[raw.target], strict=True)
    return dict(zip(ends, (raw.length_m / STEP_M).round(3), strict=True))


STREETS = (
    way(1, [1, 2, 3, 4, 5], highway="residential"),
    way(2, [3, 6, 7], highway="primary", oneway="-1", maxspeed="30 mph"),
    way(3, [2, 8], highway="footway"),
    way(4, [7, 9], highway="motorway"),
    way(5, [1, 9], building="yes"),
)


def test_shape_nodes_merge_and_the_walking_network_comes_along(write):
    raw = read(write("town.osm", extract(nodes(range(1, 10)), *STREETS)))
    assert roads(raw) == {(1, 3): 2, (3, 1): 2, (3, 5): 2, (5, 3): 2, (7, 3): 4, (7, 9): 2}
    assert sorted(raw.speed_kmh.round(1)) == [30, 30, 30, 30, 48.3, 100]
    assert roads(raw.walking) == {(1, 2): 1, (2, 3): 1, (3, 5): 2, (3, 7): 4, (2, 8): 6}


def test_every_container_gives_the_same_roads(write, tmp_path):
    text = extract(nodes(range(1, 10)), *STREETS)
    plain = write("town.osm", text)
    with osmium.SimpleWriter(str(tmp_path / "town.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(plain)):
            writer.add(item)
    for path in (
        tmp_path / "town.osm.pbf",
        write("town.osm.gz", gzip.compress(text.encode())),
        write("town.osm.bz2", bz2.compress(text.encode())),
        write("overpass", extract(*STREETS, nodes(range(9, 0, -1)))),
    ):
        assert roads(read(path)) == roads(read(plain))


def test_roads_are_cut_at_gaps_and_bollards_and_may_be_drafts(write):
    bollard = '<node id="6" lon="7" lat="50.006"><tag k="barrier" v="bollard"/></node>'
    street = way(1, [1, 2, 3, 4, 5, 6, 7, -8], highway="tertiary", oneway="yes")
    raw = read(write("town.osm", extract(nodes([1, 2, 4, 5, 7, -8]), bollard, street)))
    assert roads(raw) == {(1, 2): 1, (4, 5): 1, (7, -8): 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (extract(nodes([1, 2])), "no roads"),
        (extract(nodes(range(1, 10)), *STREETS)[:-40], "damaged or cut off"),
        ('<!DOCTYPE osm [<!ENTITY a "b">]><osm version="0.6"/>', "entities"),
    ],
)
def test_bad_extracts(write, content, message):
    with pytest.raises(InputError, match=message):
        read(write("town.osm", content))


@pytest.mark.parametrize(
    ("tags", "speeds"),
    [
        ({}, (30, 30)),
        ({"oneway": "yes", "maxspeed": "signals"}, (30, 0)),
        ({"oneway": "-1"}, (0, 30)),
        ({"oneway": "reversible"}, (0, 0)),
        ({"junction": "roundabout"}, (30, 0)),
        ({"highway": "motorway", "oneway": "no"}, (100, 100)),
        ({"maxspeed": "50", "maxspeed:backward": "20"}, (50, 20)),
        ({"access": "private"}, (0, 0)),
        ({"access": "no", "motor_vehicle": "destination"}, (30, 30)),
        ({"access": "yes", "motorcar": "no"}, (0, 0)),
        ({"highway": "service", "service": "parking_aisle"}, (0, 0)),
        ({"highway": "construction"}, (0, 0)),
        ({"area": "yes"}, (0, 0)),
    ],
)
def test_tags(tags, speeds):
    assert osm_tags.driving_kmh({"highway": "residential", **tags}) == speeds


@pytest.mark.parametrize(
    ("tag", "kmh"),
    [
        ("50 km/h", 50),
        ("25mph", 40.2336),
        ("50;30", 40),
        ("20|30 mph", 40.2336),
        ("['30', '50']", 40),
        ("DE:urban", 50),
        ("DE:zone:30", 30),
        ("none", 130),
        ("walk", 7),
        ("0", math.nan),
        ("variable", math.nan),
    ],
)
def test_maxspeed(tag, kmh):
    assert osm_tags.maxspeed_kmh(tag) == pytest.approx(kmh, nan_ok=True)
