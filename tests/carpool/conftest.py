import pytest

OFFERS = """\
offer_id,route,announce_s,seats,stop,time_s,distance_m
ann,0,0,1,A,100,0
ann,0,0,1,C,300,2000
ann,1,0,1,A,100,0
ann,1,0,1,B,200,1500
ann,1,0,1,C,400,3000
bob,0,50,2,B,260,0
bob,0,50,2,D,500,4000
"""
REQUESTS = """\
request_id,announce_s,origin,destination,earliest_s,latest_departure_s,latest_arrival_s,direct_s,direct_m
7,10,A,D,40,150,600,300,5000
8,20,A,B,40,150,600,100,1500
9,60,B,D,200,300,600,240,4000
"""


@pytest.fixture
def tables(tmp_path):
    """Rider 8 takes Ann's only seat at 20 s; rider 7 needed it, and Bob, who comes at 50 s."""
    paths = {"offers": tmp_path / "offers.csv", "requests": tmp_path / "requests.csv"}
    paths["offers"].write_text(OFFERS)
    paths["requests"].write_text(REQUESTS)
    return paths


@pytest.fixture
def rewrite(tables):
    def replace(table, old, new):
        text = tables[table].read_text()
        assert old in text
        tables[table].write_text(text.replace(old, new))

    return replace
