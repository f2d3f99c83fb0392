import pandas as pd
import pytest

import hopline
from support.cases import assert_same_run, street
from support.naive import Naive
from support.stepping import RULES, WINDOW, city, halfway, played_out, windows, with_ids

# Under the others the built-in policy tries a request again, or goes by more than the cost.
DECIDED_AT_ONCE = ["plain", "direct", "realistic", "ride", "depots", "walking"]


@pytest.mark.parametrize("rules", DECIDED_AT_ONCE)
@pytest.mark.parametrize("seed", [3, 4])
def test_first_come_written_in_python_equals_the_built_in_policy(rules, seed):
    case, requests = city(seed, rules)
    simulation = hopline.Simulation(**case)
    for batch in windows(with_ids(requests)):
        for row in range(len(batch)):
            request = batch.iloc[[row]]
            offers = simulation.quotes(request, top=1)
            simulation.submit(request, vehicles=offers.set_index("request_id")["vehicle"])
    run = simulation.finish()
    assert_same_run(run, hopline.replay(**case, requests=requests))
    assert run.summary["served"] > 3 and hopline.audit(run) == []


@pytest.mark.parametrize("rules", ["plain", "realistic", "ride", "depots"])
@pytest.mark.parametrize("seed", [1, 3])
def test_quotes_are_each_vehicles_best_match_by_the_naive_twin(rules, seed):
    case, requests = city(seed, rules, rebalance=False, threads=2)
    naive = Naive(hopline.Settings(**case, requests=requests))
    simulation, ids, quoted = hopline.Simulation(**case), case["vehicles"]["vehicle_id"], 0
    for batch in windows(with_ids(requests)):
        now = (batch["request_time"].max() // WINDOW + 1) * WINDOW * 1000
        trips, expected = [naive.trips[row] for row in batch.index], []
        naive.advance(now)
        for trip in trips:
            matches = filter(None, (naive.best_match(trip, now, only) for only in range(len(ids))))
            expected += [
                [trip.row, ids[m.legs[0].vehicle], m.cost, m.driving, m.legs[-1].alight]
                for m in sorted(matches, key=lambda match: match.key)[:3]
            ]
        offers = simulation.quotes(batch, top=3)
        offers[["cost_s", "added_drive_s", "dropoff_s"]] *= 1000
        columns = ["request_id", "vehicle", "cost_s", "added_drive_s", "dropoff_s"]
        assert offers[columns].astype(float).round().to_numpy().tolist() == expected
        quoted += len(expected)
        naive.decide(trips, now)
        simulation.submit(batch)
    assert quoted > 8


@pytest.mark.parametrize("rules", RULES)
def test_a_quote_is_what_that_vehicle_is_booked_for(rules):
    (simulation, batches), booked = halfway(2, rules), 0
    for batch in batches:
        for offer in simulation.quotes(batch, top=None).itertuples():
            request = batch[batch["request_id"] == offer.request_id]
            decided = simulation.fork().submit(request, vehicles={offer.request_id: offer.vehicle})
            row = decided.set_index("request_id").loc[offer.request_id]
            for column in ("vehicle", "added_drive_s", "pickup_s", "dropoff_s"):
                assert row[column] == getattr(offer, column)
            booked += 1
        simulation.submit(batch)
    assert booked > 2


@pytest.mark.parametrize("rules", RULES)
def test_quotes_book_nothing_and_leave_the_clock_alone(rules):
    (simulation, batches), (undisturbed, _) = halfway(5, rules), halfway(5, rules)
    for number, batch in enumerate(batches):
        now = simulation.now
        simulation.quotes(batches[-1])
        simulation.quotes(batch)
        assert simulation.now == now
        if number % 2:
            pd.testing.assert_frame_equal(simulation.fleet(), undisturbed.fleet())
        pd.testing.assert_frame_equal(simulation.submit(batch), undisturbed.submit(batch))
    assert_same_run(played_out(simulation, []), played_out(undisturbed, []))


@pytest.fixture
def line():
    fleet = pd.DataFrame({"vehicle_id": ["near", "mid", "far"], "node": [1, 3, 9], "capacity": 4})
    return hopline.Simulation(
        network=street(10), vehicles=fleet, transfers="none", window=10, max_wait=240
    )


def trips(*ids, time=0):
    return pd.DataFrame({"request_id": ids, "request_time": time, "origin": 0, "destination": 2})


def test_quotes_come_cheapest_first(line):
    # Decided at 10 s. One and three minutes to the origin, then two to the destination.
    assert line.quotes(trips("a")).iloc[:, :6].to_numpy().tolist() == [
        ["a", "near", 180, 180, 70, 190],
        ["a", "mid", 300, 300, 190, 310],
    ]
    assert line.quotes(trips("a", "b"), top=1)["request_id"].tolist() == ["a", "b"]
    assert line.quotes(trips("a")[:0]).empty


def test_a_chosen_vehicle_serves_or_the_request_is_rejected_with_that_reason(line):
    decided = line.submit(trips("a", "b", "c", "d"), vehicles={"a": "mid", "b": "far", "c": None})
    assert decided["vehicle"].fillna("").tolist() == ["mid", "", "", "mid"]
    assert "chosen vehicle" in decided["reason"][1] and "turned it down" in decided["reason"][2]
    run = line.finish()
    assert run.requests["reason"].fillna("").tolist() == decided["reason"].fillna("").tolist()
    assert hopline.audit(run) == []


def test_a_vehicle_that_is_sent_drives_there_and_can_be_turned_round(line):
    line.send({"far": 4})
    line.advance(100)  # between nodes 8 and 7, which it reaches at 120 s
    assert line.fleet().set_index("vehicle").loc["far", ["node", "rebalancing_to"]].tolist() == [
        7,
        4,
    ]
    line.send({"far": 8})
    line.submit(trips("a", time=500))
    assert line.fleet()["node"].tolist()[2] == 8
    run = line.finish()
    assert run.summary["drive_s"] == 180 + 180 and hopline.audit(run) == []


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: s.submit(trips("b", time=20), vehicles={"b": "bus"}), "'bus' is not a vehicle"),
        (lambda s: s.submit(trips("b", time=20), vehicles={"z": "mid"}), "'z' is not the request"),
        (lambda s: s.submit(trips("b", time=20), vehicles=["mid"]), "'vehicles' must be a mapping"),
        (lambda s: s.submit(trips("b"), at=5), "cannot go back"),
        (lambda s: s.submit(None), "'requests' must be a DataFrame"),
        (lambda s: s.quotes(trips("b"), at=5), "cannot go back"),
        (lambda s: s.quotes(trips("b"), top=0), "'top' = 0"),
        (lambda s: s.send({"far": 5, "near": 5}), "'near' is not idle"),
        (lambda s: s.send({"far": 99}), "99 is not a node"),
        (lambda s: s.send({"bus": 5}), "'bus' is not a vehicle"),
        (lambda s: s.advance(float("nan")), "'to' = nan"),
        (lambda s: s.advance("soon"), "'to' = 'soon'"),
        (lambda s: s.advance(1e30), "'to' = 1e"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(line, mistake, message):
    line.submit(trips("a"))
    untouched = line.fork()
    with pytest.raises(hopline.InputError, match=message):
        mistake(line)
    later = [trips("b", time=20)]
    assert_same_run(played_out(line, later), played_out(untouched, later))
