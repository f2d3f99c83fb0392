"""Vehicles without work: going home, and covering the demand."""

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.dispatch.checkpoints import Checkpoint
from hopline.dispatch.idle import Covering
from hopline.dispatch.window_steps import needs_host
from hopline.network.oracles import prepare_oracle, travel_times
from support.agency_cases import agency_case
from support.cases import (
    assert_same_run,
    random_case,
    steep_traffic,
    street,
    with_stop_only_nodes,
)
from support.cuda_cases import watch
from support.naive import assert_agrees
from support.naive_idle import NaiveCover, NaiveHome, watch_moves, watch_sites
from support.stepping import WINDOW, played_out, windows, with_ids


def sparse(seed, **settings):
    """Some hours in which vehicles often stand, and a rider waits for a few streets only."""
    case = random_case(seed, nodes=49, requests=40, vehicles=5, own_limits=seed % 2 == 1)
    trips, fleet = case["requests"], case["vehicles"]
    if seed % 2:
        notice = trips["earliest_pickup"] - trips["request_time"]
        trips["earliest_pickup"] = 15 * trips["request_time"] + 10 * notice
        fleet[["shift_start", "shift_end"]] *= 15
    trips["request_time"] *= 15
    case["requests"] = with_ids(trips.sort_values("request_time", kind="stable", ignore_index=True))
    return case | {"max_wait": 120, "transfers": "none", "threads": 1, "idle": "cover"} | settings


def trips(*rows):
    columns = ["request_time", "origin", "destination", "earliest_pickup"]
    return pd.DataFrame(rows, columns=columns[: len(rows[0])])


def on_a_street(requests, **settings):
    """Two vehicles at the west end of 20 nodes. A rider waits for a drive of two nodes."""
    fleet = pd.DataFrame({"node": [0, 0], "capacity": 4})
    case = {"network": street(20), "requests": requests, "vehicles": fleet, "max_wait": 150}
    return hopline.replay(**case | {"transfers": "none", "idle": "cover"} | settings)


def turns(run):
    return run.stops[run.stops["kind"] == "turn"]


VARIANTS = {
    "plain": lambda case, seed: case,
    "rebalancing": lambda case, seed: case | {"rebalance": True, "policy": "greedy"},
    "traffic": lambda case, seed: case | {"traffic": steep_traffic(seed, 7200)},
    "waiting": lambda case, seed: case | {"keep_waiting": True, "window": 45, "oracle": "labels"},
    "stop-only": with_stop_only_nodes,
    "area": lambda case, seed: case | {"service_area": (0, 0, 1300, 1800)},
    "history": lambda case, seed: case | {"history": case["requests"][::2], "rider_worth": 900},
}


@pytest.fixture
def few_sites(monkeypatch):
    monkeypatch.setattr("hopline.instance.sites._COUNTS", (14,))
    return watch_sites(monkeypatch)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("variant", VARIANTS)
def test_cover_equals_its_twin(variant, seed, few_sites):
    run = hopline.replay(**VARIANTS[variant](sparse(seed), seed))
    naive = NaiveCover(run, few_sites[-1]).run()
    assert_agrees(run, naive)
    assert naive.moves > 2 and hopline.audit(run) == []


def test_cover_turns_the_vehicles_that_its_twin_does(few_sites):
    run = hopline.replay(**sparse(0, rebalance=True, traffic=4, max_wait=400))
    naive = NaiveCover(run, few_sites[-1]).run()
    assert_agrees(run, naive)
    assert naive.turned and hopline.audit(run) == []


def test_cover_equals_its_twin_once_it_forgets(few_sites):
    case = random_case(2, nodes=100, requests=2300, vehicles=3)
    case |= {"max_wait": 60, "transfers": "none", "idle": "cover", "rebalance": True}
    run = hopline.replay(**case)
    naive = NaiveCover(run, few_sites[-1]).run()
    assert_agrees(run, naive)
    assert naive.moves and naive.tally["riders"] < 2100 << 16


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("variant", ["plain", "rebalancing", "traffic", "waiting", "stop-only"])
def test_home_equals_its_twin(variant, seed):
    run = hopline.replay(**VARIANTS[variant](sparse(seed, idle="home"), seed))
    naive = NaiveHome(run.settings).run()
    assert_agrees(run, naive)
    assert naive.moves > 2 and hopline.audit(run) == []


def test_a_vehicle_goes_home_if_its_shift_allows_and_that_is_empty_driving():
    fleet = pd.DataFrame({"node": [0, 19], "capacity": 4, "shift_end": [5000, 500]})
    requests = trips((0, 0, 4), (0, 19, 15), (2000, 1, 2))
    run = on_a_street(requests, vehicles=fleet, idle="home")
    assert turns(run)[["vehicle", "node", "time_s"]].to_numpy().tolist() == [[0, 0, 540]]
    assert run.summary["served"] == 3 and run.summary["empty_km"] == 2.5


def test_cover_learns_where_trips_begin():
    requests = trips(*[(1800 * hour, 15, 5) for hour in range(6)])
    assert on_a_street(requests, idle="stay").summary["served"] == 0
    assert on_a_street(requests, rider_worth=0).summary["vehicle_km"] == 0
    assert on_a_street(requests).requests["status"].tolist() == ["rejected"] + ["served"] * 5


def test_a_drive_that_does_not_pay_is_given_up_unless_a_user_ordered_it():
    def end_of_the_drive(**settings):
        requests = trips((0, 0, 1), (20, 1, 0), (9000, 19, 18), (12000, 0, 1))
        return turns(on_a_street(requests, rider_worth=0, **settings))["node"].max()

    def by_hand(rejected, view):
        return {0: 19} if len(rejected) else {}

    assert end_of_the_drive(rebalance=True) < 8
    assert end_of_the_drive(rebalance=by_hand) == 19


def test_a_vehicle_waits_where_and_when_the_riders_of_other_days_were_ready():
    today = trips(("2024-03-05 04:00", 0, 1), ("2024-03-05 12:00", 15, 9))
    booked = trips(*[("2024-03-01 20:00", 15, 2, "2024-03-04 12:00")] * 3)
    assert on_a_street(today).summary["served"] == 1
    run = on_a_street(today, history=booked)
    assert run.summary["served"] == 2 and turns(run)["time_s"].min() > 11 * 3600
    assert not (run.settings.values_ends or run.settings.positions_idle)


def test_the_replayed_day_is_left_out_of_its_history():
    today = trips(("2024-03-05 11:00", 0, 1), *[("2024-03-05 12:00", 15, 9)] * 3)
    assert on_a_street(today, history=today).summary["served"] == 1
    for_tomorrow = trips(*[("2024-03-05 18:00", 15, 9, "2024-03-06 12:00")] * 20)
    assert on_a_street(today, history=for_tomorrow).summary["served"] == 1


def test_bookings_draw_no_idle_vehicle():
    run = on_a_street(trips(*[(time, 15, 14, 9000) for time in (0, 600, 1200)]))
    assert run.summary["served"] == 3 and set(run.stops.query("kind != 'start'")["vehicle"]) == {0}


@pytest.mark.parametrize("seed", range(4))
def test_later_requests_change_no_earlier_move(seed, monkeypatch):
    def moves_by_then(requests):
        with monkeypatch.context() as patch:
            moves = watch_moves(patch)
            hopline.replay(**case | {"requests": requests})
        return [move for move in moves if move[0] <= then], moves

    case, then = sparse(seed), 3_600_000
    changed = case["requests"].copy()
    later, ends = changed["request_time"] >= then / 1000, ["origin", "destination"]
    changed.loc[later, ends] = changed.loc[later, ends[::-1]].to_numpy()
    more = with_ids(pd.concat([changed, changed[later]]))
    (early, moves), (same, others) = map(moves_by_then, (case["requests"], more))
    assert early and early == same and moves != others


@pytest.mark.parametrize("area", [None, (0, 0, 1300, 1800), (0, 0, 310, 10)])
def test_sites_lie_in_the_area_and_each_node_has_its_nearest(area, few_sites):
    network = hopline.replay(**sparse(0, service_area=area)).network
    nodes, near, site_of = few_sites[-1]
    if area:
        assert (network.x[nodes] <= area[2]).all() and (network.y[nodes] <= area[3]).all()
    times = travel_times(prepare_oracle(network), np.arange(network.node_count)[:, None], nodes)
    assert (site_of[:, 1] == times.min(axis=1)).all()
    assert (site_of[:, 1] == times[np.arange(len(times)), site_of[:, 0]]).all()
    assert (near[1, ..., 1] == np.sort(times[nodes].T)).all()


def test_a_shorter_wait_gets_more_sites(monkeypatch):
    found = watch_sites(monkeypatch)
    for wait in (900, 120):
        hopline.replay(**random_case(0, nodes=400, requests=3) | {"max_wait": wait}, idle="cover")
    assert [len(sites.site_node) for sites in found] == [50, 100]


def test_rounds_pause_after_a_day_without_riders(monkeypatch):
    rounds = watch(monkeypatch, Covering, "run", lambda *_: None)
    run = on_a_street(trips(("2009-01-01 08:00", 15, 9), ("2024-03-05 08:00", 15, 9)))
    assert run.summary["served"] == 1 and 280 < len(rounds) < 300


@pytest.mark.parametrize("idle", ["home", "cover"])
def test_a_simulation_and_its_forks_equal_the_replay(idle):
    case = sparse(1, idle=idle, window=WINDOW, history=sparse(1)["requests"][::3])
    run, batches = hopline.replay(**case), windows(case.pop("requests"))
    simulation = hopline.Simulation(**case)
    for batch in batches[:15]:
        simulation.quotes(batch)
        simulation.submit(batch)
    fork = simulation.fork()
    assert_same_run(run, played_out(simulation, batches[15:]))
    assert_same_run(run, played_out(fork, batches[15:]))


def stopped_halfway(patch, case, out):
    def stop(_self, _dispatcher, done, _seconds):
        if done > len(case["requests"]) // 2:
            raise KeyboardInterrupt

    with patch.context() as inner, pytest.raises(KeyboardInterrupt):
        watch(inner, Checkpoint, "save", stop)
        hopline.replay(**case, out=out, checkpoint_every=0)


@pytest.mark.parametrize("idle", ["home", "cover"])
def test_a_resumed_replay_equals_an_unbroken_one(idle, monkeypatch, tmp_path):
    case = sparse(3, idle=idle)
    stopped_halfway(monkeypatch, case, tmp_path / "run")
    loaded = watch(monkeypatch, hopline.dispatch.checkpoints.Saved, "restore", lambda *_: None)
    resumed = hopline.replay(**case, out=tmp_path / "run", resume=True)
    assert loaded
    assert_same_run(resumed, hopline.replay(**case))


@pytest.mark.parametrize("name", ["last_ready", "demand", "seen"])
@pytest.mark.parametrize("damage", [lambda array: -1 - array, lambda array: np.r_[array, 0]])
def test_a_checkpoint_with_an_impossible_demand_is_not_used(name, damage, monkeypatch, tmp_path):
    def save(step, intact=Covering.save):
        return (arrays := intact(step)) | {name: damage(arrays[name])}

    case = sparse(0)
    monkeypatch.setattr(Covering, "save", save)
    stopped_halfway(monkeypatch, case, tmp_path / "run")
    restored = watch(monkeypatch, Covering, "restore", lambda *_: None)
    hopline.replay(**case, out=tmp_path / "run", resume=True)
    assert not restored


@pytest.mark.parametrize("idle", ["home", "cover"])
def test_a_card_leaves_it_to_the_host(idle):
    assert needs_host(hopline.Settings(idle=idle)) == "idle vehicles are placed on the host"


@pytest.mark.parametrize("idle", ["home", "cover"])
@pytest.mark.parametrize("seed", range(4))
def test_idle_moves_keep_shifts_breaks_and_depots(idle, seed, monkeypatch):
    case, moves = agency_case(seed, nodes=49, requests=40), watch_moves(monkeypatch)
    for table in (case["requests"], case["vehicles"]):
        times = table.filter(regex="request_time|earliest|latest|shift_|arrive_by|cancel").columns
        table[times] *= 20
    run = hopline.replay(**case | {"transfers": "none", "max_wait": 120}, idle=idle)
    assert moves and hopline.audit(run) == []


def test_a_vehicle_out_of_service_covers_nothing():
    fleet = pd.DataFrame({"node": [15, 0], "capacity": 4})
    case = {"network": street(20), "vehicles": fleet, "max_wait": 150, "idle": "cover"}
    simulation = hopline.Simulation(**case, history=trips(*[(600, 15, 2)] * 20), transfers="none")
    simulation.submit(trips((0, 0, 1)))
    simulation.withdraw([0])
    simulation.advance(1500)
    assert (simulation.fleet()["node"] >= 14).all()


def test_recommended_is_realistic_with_cover():
    case = {name: sparse(0)[name] for name in ("network", "requests", "vehicles")}
    run, plain = (hopline.replay(config, **case) for config in ("recommended", "realistic"))
    assert run.settings.text_without("idle") == plain.settings.text_without("idle")
    assert run.settings.idle == "cover"
