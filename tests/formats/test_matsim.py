import gzip

import pytest

from hopline import InputError
from hopline.formats.trips.fleet import load_fleet
from hopline.settings.inputs import InputOptions
from support.town import arcs, demand, network, trips

NETWORK = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE network SYSTEM "network_v2.dtd">
<network>
<nodes><node id="a" x="500000" y="0"/><node id="b" x="501000" y="0"/>
<node id="ö" x="501000" y="1000"/></nodes>
<links>
<link id="1" from="a" to="b" length="1000" freespeed="10" modes="car"/>
<link id="2" from="b" to="ö" length="1000" freespeed="20" modes="pt, car"/>
<link id="3" from="ö" to="a" length="1500" freespeed="Infinity"/>
<link id="4" from="b" to="a" length="1000" freespeed="10" modes="tram,car_passenger"/>
</links></network>"""
PLANS = """<population>
<person id="p"><plan selected="no">
  <act type="home" link="1" end_time="01:00:00"/><leg mode="drt"/><act type="work" link="2"/>
</plan><plan selected="yes">
  <activity type="home" link="3" end_time="07:00:00"/><leg mode="walk" trav_time="00:02:00"/>
  <activity type="drt interaction" link="1" max_dur="00:00:00"/>
  <leg mode="drt" trav_time="00:08:00"><route>1 2</route></leg>
  <activity type="shop" x="501010" y="990" max_dur="00:50:00"/><leg mode="taxi"/>
  <activity type="work" link="1" end_time="25:00:00"/><leg mode="car"/>
  <activity type="home" link="3"/>
</plan></person></population>"""


@pytest.fixture
def city(write):
    return network(write("network.xml.gz", gzip.compress(NETWORK.encode())))


def test_car_links(city):
    assert arcs(city) == {("a", "b"): 100_000, ("b", "ö"): 50_000, ("ö", "a"): 0}
    assert city.crs is None


def test_a_stated_system_and_encoding(write):
    stated = '<attributes><attribute name="coordinateReferenceSystem">WGS84_UTM33N</attribute>'
    text = NETWORK.replace("<nodes>", stated + "</attributes><nodes>").replace("UTF-8", "latin1")
    read = network(write("network.xml", text.encode("latin1")))
    assert (read.crs, sorted(read.node_id)) == ("EPSG:32633", ["a", "b", "ö"])


def test_the_selected_plans_on_demand_trips(write, city):
    path = write("plans.xml", PLANS)
    # The second leaves after 07:00 + 10 minutes' travel + 50 minutes' shopping.
    assert trips(path, city) == [(7 * 3600, "a", "ö"), (8 * 3600, "ö", "b")]
    assert demand(path, city).table["request_id"].tolist() == ["p_1", "p_2"]
    assert trips(path, city, modes="car") == [(25 * 3600, "b", "a")]
    with pytest.raises(InputError, match="set 'modes' to some of: car, drt, taxi, walk"):
        trips(path, city, modes="bike")


def test_links_that_contradict_the_coordinates_are_of_another_network(write, city):
    home = '<act type="home" link="2" x="500000" y="0" end_time="60"/><leg mode="car"/>'
    work = '<act type="work" link="3" x="501000" y="1000"/>'
    path = write("plans.xml", f'<plans><person id="p"><plan>{home}{work}</plan></person></plans>')
    assert trips(path, city) == [(60, "a", "ö")]


def test_a_taxi_fleet(write, city):
    text = (
        '<vehicles>\n<vehicle id="t0" start_link="2" t_0="0.0" t_1="86400.0"/>\n'
        '<vehicle id="t1" start_link="3" t_0="06:00:00" t_1="14:00:00" capacity="8"/></vehicles>'
    )
    table = load_fleet(write("taxis.xml", text), city, InputOptions()).table
    assert table.assign(node=city.node_id[table["node"]]).to_numpy().tolist() == [
        ["t0", "ö", 4, 0, 86_400_000],
        ["t1", "a", 8, 21_600_000, 50_400_000],
    ]
    with pytest.raises(InputError, match="line 3: link '9' is not a link of"):
        load_fleet(write("taxis.xml", text.replace('"3"', '"9"')), city, InputOptions())


def test_degrees_need_the_networks_system(write, city):
    path = write("trips.csv", "time,start_lon,start_lat,end_lon,end_lat\n0,15,0.0001,15.009,0\n")
    with pytest.raises(InputError, match="unknown projection; set 'crs'"):
        trips(path, city)
    assert trips(path, network(write("n.xml", NETWORK), crs=32633)) == [(0, "a", "b")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('to="b"', 'to="z"', "line 7: target 'z' is not a node"),
        (' length="1500"', "", "line 9: <link> has no 'length'"),
        ("</links></network>", "<li", "damaged or cut off"),
        ('SYSTEM "network_v2.dtd"', '[<!ENTITY e "a">]', "entities"),
        ('SYSTEM "network_v2.dtd"', '[<!ENTITY e SYSTEM "other.txt">]', "entities"),
        ('SYSTEM "network_v2.dtd">', f'[{" " * 70_000}<!ENTITY e "a">]>', "entities|not a road"),
    ],
    ids=range(6),
)
def test_bad_xml(write, old, new, message):
    with pytest.raises(InputError, match=message):
        network(write("network.xml", NETWORK.replace(old, new)))


def test_the_dtd_is_not_read(write, city):
    write("network_v2.dtd", '<!ATTLIST link modes CDATA "boat">')  # would close link 3 to cars
    assert arcs(network(write("network.xml", NETWORK))) == arcs(city)
