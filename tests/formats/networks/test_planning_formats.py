"""TNTP, GMNS and SUMO."""

import gzip

import numpy as np
import pytest
from pyproj import Transformer

from hopline import InputError
from hopline.formats.inspection import inspect_files
from hopline.formats.text import limits
from hopline.network.projection import LON_LAT, transform
from hopline.settings.fields import Source
from hopline.settings.inputs import InputOptions
from hopline.studies.sweep.bundles import pack
from support.roads import IN_METRES, METRES, NODES, PLACES, drive_s, said, triangle, twice
from support.town import arcs, network, trips

HEADING = "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\t;"
LINKS = [(1, 2, 1.3, 6), (1, 3, 0.93, 2), (3, 2, 0.93, 2.5)]


def tntp(links=LINKS, heading=HEADING, first_thru=1):
    links = [*links, *((b, a, *rest) for a, b, *rest in links)]
    counts = {"NUMBER OF ZONES": 2, "FIRST THRU NODE": first_thru, "NUMBER OF LINKS": len(links)}
    rows = (f"\t{a}\t{b}\t1800\t{length}\t{time}\t0.15\t4\t;" for a, b, length, time in links)
    start = (f"<{name}> {count}" for name, count in counts.items())
    return "\n".join([*start, "<END OF METADATA>", "", heading, *rows]) + "\n"


@pytest.fixture
def town(write):
    rows = "".join(f"{node}\t{lon}\t{lat}\t;\n" for node, (lon, lat) in PLACES.items())
    write("town/Town_node.tntp", f"Node\tX\tY\t;\n{rows}")
    return write("town/Town_net.tntp", tntp())


def test_tntp_is_in_minutes_and_miles(town):
    for source in (town, town.parent, town.with_name("Town_node.tntp")):
        read = network(source)
        assert (drive_s(read, 1, 2), read.raw.crs) == (270, LON_LAT)
    assert arcs(read, "length_m")[1, 2] == pytest.approx(1.3 * 1609.344)
    assert read.raw.zone_id.tolist() == ["1", "2", ""]
    assert "took length as miles and free_flow_time as minutes" in said(read)


def test_tntp_in_kilometres_by_its_coordinates(town):
    town.write_text(tntp([(a, b, round(miles * 1.609, 2), time) for a, b, miles, time in LINKS]))
    assert arcs(network(town), "length_m")[1, 2] == 2090


def test_tntp_with_units_in_its_heading_or_the_settings(write):
    links = [(a, b, miles * 5280, minutes / 60) for a, b, miles, minutes in LINKS]
    heading = "~\tTail\tHead\tCapacity\tLength (ft)\tFree Flow Time (h)\tB\tPower\t;"
    assert drive_s(network(write("a_net.tntp", tntp(links, heading))), 1, 2) == 270
    in_hours = write("b_net.tntp", tntp([(a, b, mi, time / 60) for a, b, mi, time in LINKS]))
    with pytest.raises(InputError, match="give no speed that cars drive at; set both in 'units'"):
        network(in_hours)
    assert drive_s(network(in_hours, units="travel_time=h"), 1, 2) == 270


def test_no_drive_passes_through_a_centroid(write):
    read = network(write("a_net.tntp", tntp(first_thru=2)))
    assert read.node_id[read.stop_only].tolist() == [1]
    assert "the nodes have no coordinates" in said(read)


def test_nothing_is_matched_by_place_to_a_sketch(write):
    path = write("a_net.tntp", tntp())
    by_place = write(
        "trips.csv", "request_time,pickup_x,pickup_y,dropoff_x,dropoff_y\n0,0,0,900,0\n"
    )
    for attempt in (lambda: trips(by_place, network(path)), lambda: network(path, crop="0,0,9,9")):
        with pytest.raises(InputError, match=r"a_net\.tntp have none; use node ids"):
            attempt()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\t", "  ").replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\t;", ";").encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_tntp_as_it_was_saved(town, saved):
    expected = network(town).fingerprint
    town.write_bytes(saved(tntp()))
    assert network(town).fingerprint == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("LINKS> 6", "LINKS> 7", "announces 7 links but has 6"),
        ("\t1\t3\t", "\t1\t4\t", "line 8: term_node '4' is not a node of"),
        ("\t1\t3\t", "\tone\t3\t", "line 8: init_node 'one' is not a number"),
        ("\t1.3\t6\t0.15\t4", "", "line 7: expected 5 fields or more"),
    ],
)
def test_bad_tntp(town, old, new, message):
    town.write_text(tntp().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        network(town)


def test_tntp_saved_as_tables():
    edges = twice(length=[1.3, 0.93, 0.93], free_flow_time=[6, 2, 2.5])
    edges = edges.rename(columns={"source": "init_node", "target": "term_node"})
    read = triangle(edges, NODES.set_axis(["node", "X", "Y"], axis=1))
    assert (drive_s(read, 1, 2), read.raw.crs) == (270, LON_LAT)
    assert arcs(read, "length_m")[1, 2] == pytest.approx(1.3 * 1609.344)


@pytest.fixture
def gmns(write):
    def gmns(config="foot,mile,mph,32632", metres_per_unit=1609.344, **columns):
        nodes = IN_METRES.set_axis(["node_id", "x_coord", "y_coord"], axis=1)
        write("gmns/node.csv", nodes.assign(zone_id=[7, None, 8]).to_csv(index=False))
        links = twice(length=np.divide(METRES, metres_per_unit), free_speed=30, **columns)
        links = links.rename(columns={"source": "from_node_id", "target": "to_node_id"})
        write(
            "gmns/link.csv",
            links.assign(link_id=range(6), directed=1, dir_flag=-1).to_csv(index=False),
        )
        fields = "dataset_name,short_length,long_length,speed,crs"
        return write("gmns/config.csv", f"{fields}\nvillage,{config}\n").parent

    return gmns


def test_gmns_takes_units_and_system_from_its_config(gmns):
    read = network(gmns())
    assert (drive_s(read, 1, 2), read.crs, said(read)) == (156.586, "EPSG:32632", "")
    assert read.raw.zone_id.tolist() == ["7", "", "8"]
    assert drive_s(network(gmns(), units="speed=kmh"), 1, 2) == 252


def test_inspect_shows_the_units_that_were_used(gmns):
    facts = inspect_files([str(gmns(metres_per_unit=0.3048) / "config.csv")], None, InputOptions())
    assert {("format", "road network: GMNS"), ("edges", "length = length (ft)")} <= set(facts)


def test_a_config_gives_way_to_the_coordinates(gmns):
    read = network(gmns(metres_per_unit=0.3048))
    assert drive_s(read, 1, 2) == 156.586
    assert "took length as feet, which fits the coordinates, and not as miles" in said(read)


def test_a_config_that_is_not_understood(gmns):
    with pytest.raises(InputError, match="long_length 'league' is no known unit; set 'units'"):
        network(gmns("foot,league,mph,32632"))
    assert "unknown coordinate system 'local'" in said(network(gmns("foot,mile,mph,local")))


def test_groups_of_uses(gmns, write):
    write(
        "gmns/use_group.csv", 'use_group,uses\nall_motor,"light, bus"\nlight,"sov, hov2"\nslow,walk'
    )
    assert drive_s(network(gmns(allowed_uses=["slow", "all_motor", "light"])), 1, 2) == 223.694


def test_a_sweep_takes_the_side_files_along(gmns, town):
    for source, names in (
        (gmns(), {"node.csv", "link.csv", "config.csv"}),
        (town, {"Town_net.tntp", "Town_node.tntp"}),
    ):
        assert {name for name, _ in pack(str(source), "network", Source.NETWORK).members} == names


SUMO = """<net version="1.20">
<location netOffset="-650000.00,-5320000.00" projParameter="+proj=utm +zone=32 +datum=WGS84"/>
<edge id=":b_0" function="internal"><lane id=":b_0_0" speed="5" length="9"/></edge>
<edge id="ab" from="a" to="b">
    <lane id="ab_0" allow="bus bicycle" speed="25" length="490"/>
    <lane id="ab_1" disallow="pedestrian" speed="10" length="490"/>
    <lane id="ab_2" speed="14" length="490"/>
</edge>
<edge id="-ab" from="b" to="a"><lane id="-ab_0" allow="all" speed="10" length="490"/></edge>
<edge id="bc" from="b" to="c"><lane id="bc_0" disallow="passenger" speed="10" length="290"/></edge>
<junction id="a" type="priority" x="0" y="0"/>
<junction id="b" type="priority" x="500" y="0"/>
<junction id="c" type="dead_end" x="500" y="300"/>
<junction id=":b_1_0" type="internal" x="499" y="1"/>
</net>"""


def test_sumo_takes_the_quickest_lane_for_cars(write):
    read = network(write("a.net.xml.gz", gzip.compress(SUMO.encode())))
    assert arcs(read) == {("a", "b"): 35_000, ("b", "a"): 49_000}
    assert (read.raw.arc_id.tolist(), read.nodes_read) == (["ab", "-ab"], 2)


@pytest.mark.parametrize(("terms", "code"), [("", 32632), (" +south", 32732)])
def test_sumo_keeps_its_own_x_and_y_and_its_place_on_the_globe(write, terms, code):
    raw = network(write("a.net.xml", SUMO.replace("+zone=32", f"+zone=32{terms}"))).raw
    expected = Transformer.from_crs(code, 4326, always_xy=True).transform(650_500, 5_320_000)
    assert raw.x[1] == 500
    assert np.array(transform(raw.x, raw.y, raw.crs, LON_LAT))[:, 1] == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('speed="14"', 'speed="fast"', "line 7: speed 'fast' is not a number"),
        ('to="a"', 'to="z"', "line 9: target 'z' is not a node"),
        ("</net>", "", "damaged or cut off"),
        ("-650000.00,", "east,", "netOffset"),
    ],
)
def test_bad_sumo(write, old, new, message):
    with pytest.raises(InputError, match=message):
        network(write("a.net.xml", SUMO.replace(old, new)))


def test_limits(town, write, monkeypatch):
    monkeypatch.setattr(limits, "ARCS", 2)
    for path in (town, write("a.net.xml", SUMO)):
        with pytest.raises(InputError, match="over the limit of 2"):
            network(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a_trips.tntp", "<NUMBER OF ZONES> 2\n<END OF METADATA>\n", "TNTP file without links"),
        ("a.edg.xml", "<edges/>", "that netconvert makes"),
        ("a.rou.xml", "<routes/>", "is XML of <routes>, and not a road network"),
    ],
)
def test_a_neighbour_of_a_network_is_named_for_what_it_is(write, name, content, message):
    with pytest.raises(InputError, match=message):
        network(write(name, content))
