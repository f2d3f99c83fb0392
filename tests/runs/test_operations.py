"""The measures that operators report, on a day that is worked out on paper."""

import copy
import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline import InputError
from hopline.cli.main import main
from hopline.runs.summary import print_comparison, print_summary
from support import town
from support.cases import random_case, steep_traffic
from support.line import PRICES, booking_in_traffic, line_day, on_the_line

MONEY = {"revenue", "revenue_per_rider", "operating_cost", "cost_per_rider"}
MONEY |= {"profit", "cost_recovery"}


@pytest.fixture(scope="module")
def day():
    return hopline.replay(**line_day(), **PRICES)


def picked(summary, expected):
    return {key: summary[key] for key in expected}


def printed(capsys):
    return " ".join(capsys.readouterr().out.split())


def test_pooling_and_distance(day):
    expected = {
        "served_direct_share": (400 + 100 + 200) / (400 + 100 + 200 + 300),
        "pooled_share": 2 / 3,  # "long" and "short"; "late" rides alone
        "direct_km": 4 + 1 + 2,
        "vehicle_km": 1 + 4 + 2,
        "saved_km": 0,
        "saved_km_share": 0,
    }
    assert picked(day.summary, expected) == pytest.approx(expected)
    assert hopline.audit(day) == []


def test_the_fleets_time(day):
    # The service period is 3,400 to 4,400 s. Only the cab works on, until 4,600 s.
    seconds = {"idle": 500 + 1000, "empty": 100, "1": 300 + 200, "3": 100}
    assert day.summary["fleet_hours"] == pytest.approx({k: s / 3600 for k, s in seconds.items()})
    expected = {
        "vehicle_hours": (1200 + 1000) / 3600,
        "riders_per_vehicle_hour": 4 / (2200 / 3600),
        "idle_share": 1500 / 2200,
    }
    assert picked(day.summary, expected) == pytest.approx(expected)


def test_hour_by_hour(day):
    first, second = copy.deepcopy(day.summary["by_hour"])
    # Until 3,600 s the cab drives to "long", and carries it to where "short" waits.
    spent = [
        {"idle": 200, "empty": 100, "1": 100, "3": 0},
        {"idle": 500 + 800, "empty": 0, "1": 200 + 200, "3": 100},
    ]
    for row, seconds in zip((first, second), spent, strict=True):
        assert row.pop("fleet_hours") == pytest.approx({k: s / 3600 for k, s in seconds.items()})
    assert list(first.values()) == [0, 2, 2, 1, (100 + 190) / 2]
    assert list(second.values()) == [3600, 2, 1, 1 / 2, 0]
    assert list(first) == ["start_s", "requests", "served", "served_share", "mean_wait_s"]


def test_money(day, capsys):
    # 2 + 1 a km + 0.6 a minute: "long" 2 + 4 + 4, "short" 2 + 1 + 1 for both, "late" 2 + 2 + 2.
    revenue = (10 + 4) * 0.75 + 6
    cost = 36 * 2200 / 3600 + 0.5 * 7
    expected = {
        "revenue": revenue,
        "revenue_per_rider": revenue / 4,
        "operating_cost": cost,
        "cost_per_rider": cost / 4,
        "profit": revenue - cost,
        "cost_recovery": revenue / cost,
    }
    assert picked(day.summary, expected) == pytest.approx(expected)
    print_summary(day.summary)
    text = printed(capsys)
    for part in (
        "Revenue 16.50",
        "cost 25.50 (6.38 per",
        "Profit -9.00",
        "1 of 2 in the hour from",
    ):
        assert part in text
    print_comparison({"priced": day.summary, "free": hopline.replay(**line_day()).summary})
    assert "Revenue 16.50 n/a" in printed(capsys)


@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        ({}, {}),
        ({"fare_base": 0}, {"revenue": 0, "revenue_per_rider": 0}),
        ({"cost_per_km": 2}, {"operating_cost": 14, "cost_per_rider": 3.5}),
    ],
)
def test_an_unknown_amount_is_absent_and_not_zero(prices, expected):
    run = hopline.replay(**line_day(), **prices)
    assert picked(run.summary, MONEY & set(run.summary)) == expected
    assert hopline.audit(run) == []


@pytest.mark.parametrize("name", PRICES)
def test_a_negative_price_is_named(name, capsys):
    assert main(["replay", f"--{name.replace('_', '-')}=-1"]) == 2
    assert f"setting '{name}' = '-1'" in capsys.readouterr().err


def test_a_discount_needs_a_fare_and_is_a_share():
    with pytest.raises(InputError, match="pooling_discount needs a fare"):
        hopline.replay(pooling_discount=0.2)
    with pytest.raises(InputError, match="setting 'pooling_discount' = 20"):
        hopline.replay(fare_base=1, pooling_discount=20)


def test_a_detour_is_free():
    # The second rider draws the cab back from node 1 to 0, so the first rides 5 km in place of 3.
    case = on_the_line([(0, 1, 4), (0, 0, 4)], vehicles=[1], stop_time=1, detour=0.1)
    case["requests"]["max_wait"] = [0, 600]
    case["requests"]["detour"] = 2.0
    run = hopline.replay(**case, fare_per_km=1, fare_per_minute=60)
    assert run.requests["dropoff_s"][0] - run.requests["pickup_s"][0] > 500
    assert run.summary["revenue"] == pytest.approx((3 + 4) + (300 + 400))
    assert run.summary["saved_km_share"] == pytest.approx((7 - 5) / 7)


def test_riders_who_only_meet_at_a_stop_are_not_pooled():
    run = hopline.replay(**on_the_line([(0, 0, 2), (0, 2, 4)], vehicles=[0], stop_time=10))
    assert run.stops["load"].max() == 2  # the second boards before the first has left
    assert run.summary["pooled_share"] == 0 and hopline.audit(run) == []


@pytest.mark.parametrize(
    ("shifts", "cut", "seconds"),
    [
        ([(0, 7200), (3600, 5400)], {}, 7200 + 1800),
        ([(0, None), (None, 5400)], {}, 4600 + 2000),  # to its last stop; from the first request
        ([(None, None), (9000, None)], {}, 1200 + 0),
        ([(0, 7200), (0, 3000)], {"start": 3000}, 3800 + 0),
        ([(0, 7200), (3600, 5400)], {"end": 4500}, 4600 + 800),
        ([(0, 7200), (3600, 5400)], {"limit": 4}, 4600 + 800),
    ],
)
def test_vehicle_hours_follow_the_shifts(shifts, cut, seconds):
    case = line_day()
    case["vehicles"][["shift_start", "shift_end"]] = np.array(shifts, float)
    run = hopline.replay(**case, **cut)
    assert run.summary["vehicle_hours"] == pytest.approx(seconds / 3600)
    assert hopline.audit(run) == []


@pytest.mark.parametrize(("trips", "hours"), [([(0, 8, 0)], 1), ([(0, 3, 3)], 0)])
def test_a_run_that_served_nobody(trips, hours, capsys):
    run = hopline.replay(**on_the_line(trips, vehicles=[0], max_wait=1), **PRICES)
    summary = json.loads(json.dumps(run.summary, allow_nan=False))
    assert (summary["revenue"], summary["cost_per_rider"], summary["pooled_share"]) == (
        0,
        None,
        None,
    )
    assert len(summary["by_hour"]) == hours and hopline.audit(run) == []
    print_summary(summary)
    assert "0.00 (n/a per rider)" in printed(capsys)
    assert "<h2>Money" in hopline.report(run).html


def test_hours_without_anything_take_no_rows():
    run = hopline.replay(**on_the_line([(0, 0, 1), (3600 * 5000, 1, 2)], vehicles=[0]))
    assert [row["start_s"] for row in run.summary["by_hour"]] == [0, 3600 * 5000]
    assert run.summary["vehicle_hours"] == pytest.approx(5000 + 100 / 3600)


def in_town(zones):
    trips = pd.DataFrame({"origin": [10, 11, 16, 18], "destination": [11, 12, 17, 10]})
    return hopline.replay(
        network=town.tables(),
        requests=trips.assign(request_time=0),
        vehicles=pd.DataFrame({"node": [10], "capacity": 4}),
        window=0,
        max_wait=150,
        zones=zones,
    )


def test_zone_by_zone_for_trips_between_nodes(tmp_path, capsys):
    pytest.importorskip("shapely")
    rings = {7: town.box(10, 12), 8: town.box(13, 15), 9: town.box(16, 17), 6: town.box(10, 10)}
    shapes = json.loads(town.geojson(rings))
    shapes["features"][2]["properties"]["name"] = "North"
    path = tmp_path / "zones.geojson"
    path.write_text(json.dumps(shapes))
    in_town(path).save(tmp_path / "run")
    path.unlink()
    run = hopline.load_run(tmp_path / "run")
    # The cab stands at 10, and is at 11 after 100 s. Zone 8 has no request, and 6 lies within 7.
    assert [list(row.values()) for row in run.summary["by_zone"]] == [
        [7, None, 2, 2, 1, (0 + 100) / 2],
        [9, "North", 1, 0, 0, None],
        [None, None, 1, 0, 0, None],
    ]
    assert not any("zone" in note for note in run.summary["notes"])
    print_summary(run.summary)
    assert "1 of 1 from North (9)" in printed(capsys)
    assert "<td>outside every zone" in hopline.report(run).html
    assert hopline.audit(run) == []
    run.summary["by_zone"][0]["mean_wait_s"] = 51
    assert "by_zone.mean_wait_s = 51" in hopline.audit(run)[0]


def test_zones_that_cannot_be_used_cost_only_their_table(tmp_path):
    pytest.importorskip("shapely")
    (tmp_path / "far.geojson").write_text(town.geojson({1: town.box(25, 25)}))
    summary = in_town(tmp_path / "far.geojson").summary
    assert "by_zone" not in summary and summary["served"] == 2
    assert "no measures by zone" in summary["notes"][-1] and "another city" in summary["notes"][-1]


def test_an_idle_fleet_beside_rejections_is_noted():
    def notes(vehicles, trips=((0, 0, 1), (0, 4, 3)), **settings):
        run = hopline.replay(**on_the_line(trips, vehicles, max_wait=60, **settings))
        return " ".join(note for note in run.summary["notes"] if "never carried" in note)

    assert notes([0, 8, 8]).startswith("2 of 3 vehicles never carried a rider, while 1 request ")
    assert "--rebalance" in notes([0, 8, 8])
    assert notes([0, 8, 8], rebalance=True, idle="cover").endswith("found no vehicle")
    assert notes([0, 8]) == notes([0, 8, 8], [(0, 0, 1)]) == notes([0, 4, 8], party_size=9) == ""


def test_the_note_names_start_at_only_where_it_would_apply():
    def note(run):
        [found] = [note for note in run.summary["notes"] if "never carried" in note]
        return found

    # No vehicle is there when a window ends, if the rider will not wait.
    case = on_the_line([(0, 0, 1)], vehicles=[8], max_wait=0, window=10)
    assert "--start-at" not in note(hopline.replay(**case))
    case["vehicles"] = 3
    assert "--start-at demand" in note(hopline.replay(**case))
    assert "--start-at" not in note(hopline.replay(**case, start_at="demand"))
    requests = case.pop("requests")
    with hopline.Simulation(**case) as live:
        live.submit(requests)
        assert "--start-at" not in note(live.finish())


def test_drives_and_fares_are_timed_in_traffic():
    run = hopline.replay(**booking_in_traffic(), fare_per_minute=60, fare_per_km=1)
    assert run.summary["revenue"] == pytest.approx(150 + 1)  # timed from the request, at 3,500 s
    [row] = run.summary["by_hour"]
    assert row["fleet_hours"] == pytest.approx({"idle": 0, "empty": 150 / 3600, "1": 200 / 3600})
    assert hopline.audit(run) == []


def test_a_shared_stop_takes_its_time_once():
    case = on_the_line([(0, 0, 2), (0, 0, 2)], vehicles=[0], stop_time=30, shared_stops=True)
    run = hopline.replay(**case)
    # Both board at 0 s and alight at 230 s; the cab is done at 260 s.
    seconds = {"idle": 30, "empty": 0, "1": 0, "2": 230}
    assert run.summary["fleet_hours"] == pytest.approx({k: s / 3600 for k, s in seconds.items()})
    assert run.summary["pooled_share"] == 1 and hopline.audit(run) == []


def test_the_audit_notices_any_wrong_figure(day):
    def places(table, path=()):
        for key, value in table.items() if isinstance(table, dict) else enumerate(table):
            is_table = isinstance(value, dict | list)
            yield from places(value, (*path, key)) if is_table else [(*path, key)]

    keys = list(day.summary)
    own = picked(day.summary, keys[keys.index("served_direct_share") : keys.index("by_hour") + 1])
    assert set(own) > MONEY | {"by_hour"}
    for *path, last in places(own):
        summary = table = copy.deepcopy(day.summary)
        for key in path:
            table = table[key]
        table[last] += 0.001
        [fault] = hopline.audit(replace(day, summary=summary))
        assert f"{last} = {table[last]}" in fault
    for damage in ({"by_hour": None}, {"by_hour": []}, {"by_zone": 3}, {"revenue": "much"}):
        assert len(hopline.audit(replace(day, summary=day.summary | damage))) == 1
    unpriced = replace(day, settings=day.settings.model_copy(update={"cost_per_km": None}))
    assert "operating_cost" in hopline.audit(unpriced)[0]


@pytest.mark.parametrize("oracle", ["table", "labels"])
def test_a_direct_drive_passes_no_stop_only_node(oracle):
    # Node 9 is a short cut of 2 x 100 m from 0 to 4, but only for drives that end or begin there.
    case = on_the_line([(0, 0, 4), (1000, 4, 9), (2000, 9, 1)], vehicles=[0], oracle=oracle)
    nodes, edges = case["network"]
    nodes.loc[9] = 9, 2000, 500
    for a, b in ((0, 9), (9, 0), (4, 9), (9, 4)):
        edges.loc[len(edges)] = a, b, 100, 10
    nodes["is_stop_only"] = nodes["node_id"] == 9
    run = hopline.replay(**case)
    assert run.summary["direct_km"] == pytest.approx(4 + 0.1 + 1.1)
    assert hopline.audit(run) == []


def naive_metres(network, origin, destination):
    """The first quickest path, of all that visit no node twice."""
    from scipy.sparse.csgraph import dijkstra

    origin, destination = network.node_id.get_indexer([origin, destination])
    left = dijkstra(network.matrix().T, indices=destination)

    def ways(node, passed, metres):
        if node == destination:
            yield metres
        for arc in range(network.first_out[node], network.first_out[node + 1]):
            head = network.head[arc]
            if head not in passed and network.time_ms[arc] + left[head] == left[node]:
                yield from ways(head, passed | {head}, metres + network.length_m[arc])

    return next(ways(origin, {origin}, 0))


def naive_pooled(stops):
    aboard, pooled = set(), set()
    for stop, after in pairwise(stops.itertuples()):
        if stop.kind in ("pickup", "take_over", "dropoff", "hand_off"):
            aboard ^= {stop.request_id}
        if len(aboard) > 1 and after.odometer_m > stop.odometer_m:
            pooled |= aboard
    return pooled


@pytest.mark.parametrize("seed", range(12))
def test_random_cities_agree_with_naive_twins_and_the_audit(seed):
    case = random_case(seed, requests=90, vehicles=4, own_limits=seed % 2)
    case["requests"]["request_time"] += 3000
    edges = case["network"][1]  # so that equally quick paths differ in length
    edges["length_m"] += np.random.default_rng(seed).integers(100, size=len(edges))
    if seed >= 6:
        case |= {"traffic": steep_traffic(seed, 5000), "shared_stops": True, "stop_time": 10}
    oracle = ("table", "labels")[seed // 2 % 2]
    run = hopline.replay(**case, **PRICES, oracle=oracle, rebalance=seed % 3 == 0)
    served, summary = run.requests.query("status == 'served'"), run.summary
    metres = [naive_metres(run.network, *ends) for ends in served[["origin", "destination"]].values]
    assert summary["direct_km"] == pytest.approx(sum(metres) / 1000, abs=1e-9)
    assert summary["pooled_share"] == len(naive_pooled(run.stops)) / len(served)
    assert min(min(row["fleet_hours"].values()) for row in summary["by_hour"]) >= 0
    assert hopline.audit(run) == []
