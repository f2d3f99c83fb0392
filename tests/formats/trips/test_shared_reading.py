import pytest

from hopline.formats.networks.loading import load_network
from hopline.formats.trips.demand import load_demand
from hopline.settings.inputs import InputOptions
from hopline.support.remembering import remembering


@pytest.mark.parametrize(
    "rows",
    [
        "o_zone_id,d_zone_id,volume\n1,2,30\n",
        "request_time,origin,destination\n" + "0,1,2\n" * 30,
        "request_time,pickup_zone,dropoff_zone\n" + "0,1,2\n" * 30,
    ],
    ids=["counts", "zones as nodes", "zones"],
)
def test_requests_that_the_seed_draws_are_not_shared_between_seeds(write, rows):
    nodes = "".join(f"{10 + n},{100 * n},0,{1 + n // 3}\n" for n in range(6))
    edges = "".join(f"{n},{n + 1},100\n{n + 1},{n},100\n" for n in range(10, 15))
    tables = (
        write("nodes.csv", "node_id,x,y,zone_id\n" + nodes),
        write("edges.csv", "source,target,length_m\n" + edges),
    )
    network, trips = load_network(tables, InputOptions()), write("trips.csv", rows)

    def read(seed):
        period = "07:00-08:00" if "volume" in rows else None
        return load_demand(trips, network, InputOptions(seed=seed, period=period)).table

    with remembering({}):
        first, second = read(1), read(2)
    assert second.equals(read(2)) and not second.equals(first)
