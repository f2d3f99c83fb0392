"""An agency's rules, each on one street whose nodes are a minute apart."""

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.network.traffic import Traffic
from support.cases import street

VAN = {"vehicle_id": "van", "node": 0, "capacity": 4}
FROM_DEPOT = {"vehicle_id": "van", "depot": 0, "capacity": 4}


def replay(trips, vehicles=(VAN,), **settings):
    """A trip is its time, its two ends, and perhaps more columns."""
    ends = ("request_time", "origin", "destination")
    rows = [dict(zip(ends, trip, strict=False), **(trip[3:] or [{}])[0]) for trip in trips]
    plain = {"window": 0, "max_wait": 600, "transfers": "none", "threads": 1}
    return hopline.replay(
        network=street(10),
        requests=pd.DataFrame(rows),
        vehicles=pd.DataFrame(list(vehicles)),
        **plain | settings,
    )


def day_of(run, *columns):
    return [tuple(row) for row in run.stops[["kind", "node", "time_s", *columns]][1:].to_numpy()]


def test_a_third_wheelchair_does_not_take_a_seat():
    trips = [(0, 1, 9, {"wheelchairs": chairs}) for chairs in (1, 1, 1, 0, 0, 0, 0)]
    run = replay(trips, [VAN | {"wheelchair_spaces": 2}], max_wait=100)
    assert run.requests["status"].tolist() == [*["served"] * 2, "rejected", *["served"] * 4]
    assert run.stops["load"].max() == 6


def test_any_load_needs_its_own_space():
    fleet = [VAN | {"space_bikes": 0}, VAN | {"vehicle_id": "far", "node": 5, "space_bikes": 2}]
    run = replay([(0, 0, 3, {"load_bikes": 2}), (0, 0, 3, {"load_bikes": 3})], fleet)
    assert run.requests["vehicle"][0] == "far"
    assert run.requests["reason"][1] == "no vehicle on duty has the right space"


def test_more_spaces_than_can_be_counted_are_refused():
    spaces = {f"space_{name}": 900 for name in "abcde"}
    with pytest.raises(hopline.InputError, match="too many spaces"):
        replay([(0, 0, 3, {"load_a": 1})], [VAN | spaces])


def test_a_rider_takes_their_own_time_at_each_end():
    run = replay([(0, 1, 3, {"boarding_time": 180}), (900, 3, 4)], stop_time=30, detour=3)
    expected = [("pickup", 1, 60, 240), ("dropoff", 3, 360, 540), ("pickup", 3, 900, 930)]
    assert day_of(run, "end_s")[:3] == expected


@pytest.mark.parametrize(("weighs", "chosen"), [(False, "dear"), (True, "cheap")])
@pytest.mark.parametrize("price", ["cost_per_hour", "cost_per_km"])
def test_a_dear_vehicle_is_weighed_against_a_cheap_one(price, weighs, chosen):
    dear, cheap = {"vehicle_id": "dear", "node": 3}, {"vehicle_id": "cheap", "node": 2}
    fleet = [VAN | dear | {price: 60}, VAN | cheap | {price: 30}]
    assert replay([(0, 3, 6)], fleet, weigh_vehicles=weighs).requests["vehicle"][0] == chosen


@pytest.mark.parametrize("traffic", [1, 2])
def test_an_appointment_is_timed_back(traffic):
    run = replay([(0, 2, 7, {"arrive_by": 10_000})], stop_time=30, max_early=600, traffic=traffic)
    trip = run.requests.iloc[0]
    assert (trip["pickup_s"], trip["dropoff_s"]) == (9370 - 300 * traffic, 9400)
    assert (trip["latest_pickup_s"], trip["latest_dropoff_s"]) == (9970 - 300 * traffic, 10_000)


def test_the_latest_departure_is_the_last_that_arrives_in_time():
    random = np.random.default_rng(0)
    starts = np.r_[0, np.sort(random.choice(10**6, 20, replace=False))]
    traffic = Traffic(starts, random.choice([0.4, 1, 1.9, 4], 20), repeat_from=5)
    due, free = random.integers(2 * 10**6, 5 * 10**6, 300), random.integers(1, 400_000, 300)
    leave = traffic.departure(due, free)
    assert (traffic.arrival(leave, free) <= due).all()
    assert (traffic.arrival(leave + 1, free) > due).all()


def test_a_vehicle_is_back_at_its_depot_for_the_end_of_each_shift():
    shifts = [{"shift_start": 0, "shift_end": 1000}, {"shift_start": 2000, "shift_end": 3000}]
    trips = [(0, 1, 4), (700, 4, 9), (1100, 1, 2), (1900, 1, 2)]
    run = replay(trips, [FROM_DEPOT | shift for shift in shifts])
    assert run.requests["status"].tolist() == ["served", "rejected", "rejected", "served"]
    assert run.requests["reason"][2] == "no vehicle is on duty"
    depots = run.stops[run.stops["kind"] == "depot"]
    assert depots[["set_off_s", "time_s", "end_s"]].to_numpy().tolist() == [
        [760, 1000, 2000],
        [2880, 3000, 3000],
    ]
    assert run.summary["drive_s"] == 2 * (4 + 2) * 60


def test_no_ride_follows_the_last_return_even_if_it_takes_no_time():
    nodes, edges = street(3)
    edges.loc[edges["source"].eq(0), "travel_time_s"] = 0
    trips = pd.DataFrame({"request_time": [1000], "origin": 0, "destination": 1})
    vans = pd.DataFrame([FROM_DEPOT | {"shift_start": 0, "shift_end": 1000}])
    run = hopline.replay(network=(nodes, edges), requests=trips, vehicles=vans, window=0)
    assert run.summary["served"] == 0


def test_without_a_shift_end_it_returns_after_its_last_rider():
    assert day_of(replay([(100, 1, 3)], [FROM_DEPOT]))[-1] == ("depot", 0, 460)


BREAK = {"shift_start": 0, "shift_end": 9000, "break_earliest": 1000, "break_duration": 600}


@pytest.mark.parametrize(
    ("latest", "place", "expected"),
    [
        (1500, "spot", [("pickup", 1, 960), ("dropoff", 5, 1200), ("break", 5, 1200)]),
        (1500, "depot", [("pickup", 1, 960), ("dropoff", 5, 1200), ("break", 0, 1500)]),
        (1499, "depot", [("break", 0, 1000)]),
        (1199, "spot", [("break", 0, 1000)]),
    ],
)
def test_a_break_moves_within_its_window_and_no_further(latest, place, expected):
    run = replay([(900, 1, 5)], [FROM_DEPOT | BREAK | {"break_latest": latest}], breaks_at=place)
    assert day_of(run)[:-1] == expected


def test_a_break_is_not_put_off_without_need():
    run = replay([(0, 0, 2, {"earliest_pickup": 2000})], [VAN | BREAK | {"break_latest": 3000}])
    assert day_of(run) == [("break", 0, 1000), ("pickup", 0, 2000), ("dropoff", 2, 2120)]


@pytest.mark.parametrize("idle", ["home", "cover"])
def test_a_vehicle_that_has_only_duties_left_is_idle(idle):
    trips = [(600 * turn, 0, 8) for turn in range(0, 12, 2)]
    shift = BREAK | {"break_earliest": 3200, "break_latest": 3400, "break_duration": 60}
    served = [replay(trips, [FROM_DEPOT | shift], max_wait=200, idle=way) for way in ("stay", idle)]
    assert served[0].summary["served"] == 1 and served[1].summary["served"] >= 5


def test_a_vehicle_on_its_way_turns_when_the_rider_cancels():
    run = replay([(0, 8, 9, {"cancel_time": 150}), (200, 1, 0)], max_wait=500)
    assert run.requests["status"].tolist() == ["cancelled", "served"]
    assert day_of(run) == [("turn", 3, 180), ("pickup", 1, 320), ("dropoff", 0, 380)]


@pytest.mark.parametrize(("time", "status"), [(0, "cancelled"), (60, "cancelled"), (61, "served")])
def test_a_cancellation_counts_until_the_pickup_begins(time, status):
    assert replay([(0, 1, 5, {"cancel_time": time})]).requests["status"][0] == status


def test_a_waiting_request_can_be_called_off():
    trips = [(0, 0, 9, {"passengers": 4}), (15, 0, 1, {"cancel_time": 95})]
    run = replay(trips, window=10, keep_waiting=True)
    assert run.requests[["status", "decided_s"]].iloc[1].tolist() == ["cancelled", 100]


def test_at_a_no_show_the_vehicle_waits_and_goes_on_without_the_drop_off():
    run = replay([(0, 2, 9, {"no_show": True}), (200, 2, 1)], no_show_wait=240)
    assert run.requests["status"].tolist() == ["no_show", "served"]
    expected = [("no_show", 2, 120, 360), ("pickup", 2, 360, 360), ("dropoff", 1, 420, 420)]
    assert day_of(run, "end_s") == expected and run.stops["load"].max() == 1


def test_the_wait_at_a_no_show_ends_when_another_promise_needs_the_vehicle():
    trips = [(0, 2, 9, {"no_show": True}), (0, 3, 9, {"max_wait": 250})]
    assert day_of(replay(trips), "end_s")[:2] == [("no_show", 2, 120, 190), ("pickup", 3, 250, 250)]


def test_a_cancellation_does_not_make_another_ride_too_long():
    """The second rider would now board early, and sit through the wait for the third."""
    trips = [
        (0, 0, 1, {"cancel_time": 10, "earliest_pickup": 400}),
        (1, 1, 4, {"earliest_pickup": 300}),
        (2, 2, 4, {"earliest_pickup": 520}),
    ]
    run = replay(trips, promise="ride", detour=0.1)
    assert run.requests["status"].tolist() == ["cancelled", "served", "served"]
    assert run.requests[["pickup_s", "dropoff_s"]].iloc[1].tolist() == [460, 640]


def test_dsa_takes_loads_and_refuses_the_rest():
    plain = {"policy": "dsa", "max_wait": 100}
    run = replay([(0, 1, 9, {"wheelchairs": 1})] * 2, [VAN | {"wheelchair_spaces": 1}], **plain)
    assert run.requests["status"].tolist() == ["served", "rejected"]
    with pytest.raises(hopline.InputError, match="appointments"):
        replay([(0, 1, 2, {"arrive_by": 900})], **plain)
