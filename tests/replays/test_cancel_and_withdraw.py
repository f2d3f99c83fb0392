import numpy as np
import pandas as pd
import pytest

import hopline
from hopline import InputError, Simulation
from support.agency_cases import FEATURES
from support.cases import assert_same_run, street
from support.stepping import WINDOW, agency_day, windows

STREET = {"network": street(10), "transfers": "none", "window": 10, "max_wait": 600, "detour": 20}
VANS = pd.DataFrame({"vehicle_id": ["west", "east"], "node": [0, 9], "capacity": 4})
DAYS = [((), "plain"), ((), "levers"), *((FEATURES, n) for n in ("realistic", "ride", "walking"))]


def trips(*rows, time=0, **more):
    table = pd.DataFrame(rows, columns=["request_id", "origin", "destination"])
    return table.assign(request_time=time, **more)


def cancelled_by_calls(seed, features, rules):
    """The run in which calls cancel, and the replay of a file with those that were accepted."""
    case, requests = agency_day(seed, features, rules)
    random, simulation = np.random.default_rng(seed), Simulation(**case)
    times, ends = pd.Series(np.nan, requests.index), requests["request_time"] // WINDOW + 1
    for end in range(1, ends.max() + 10):
        if (ends == end).any():
            simulation.submit(requests[ends == end])
        recent = requests["request_id"][ends.between(end - 6, end)]
        if len(chosen := recent[random.random(len(recent)) < 0.15]):
            simulation.advance(end * WINDOW + 7)
            simulation.quotes(requests[ends == end + 1])
        for one in chosen:
            try:
                simulation.cancel(one)
                times[one] = simulation.now
            except InputError:
                simulation = simulation.fork()
    stated = times.fillna(requests.get("cancel_time", np.nan))
    return simulation.finish(), hopline.replay(**case, requests=requests.assign(cancel_time=stated))


@pytest.mark.parametrize(("features", "rules"), DAYS)
def test_a_call_equals_a_time_in_the_file(features, rules):
    run, expected = cancelled_by_calls(2, features, rules)
    assert_same_run(run, expected)
    assert (run.requests["cancel_s"] % WINDOW == 7).any() and run.settings.stepped
    assert hopline.audit(run) == []


def test_no_round_of_idle_vehicles_follows_the_last_riders_cancellation():
    case, booking = STREET | {"vehicles": VANS, "idle": "home"}, trips(("a", 4, 9))
    simulation = Simulation(**case)
    simulation.submit(booking)
    simulation.advance(105)
    simulation.cancel("a")
    expected = hopline.replay(**case, requests=booking.assign(cancel_time=105))
    assert_same_run(simulation.finish(), expected)
    assert expected.summary["drive_s"] == 120


def test_a_vehicle_turns_at_once_and_is_free_in_the_same_window():
    simulation = Simulation(**STREET, vehicles=VANS[:1])
    simulation.submit(trips(("a", 5, 9), ("b", 6, 9)))
    simulation.submit(trips(("c", 7, 9), time=95), vehicles={"c": "west"})
    simulation.cancel(["c", "a", "b", "a"])
    assert simulation.schedules().empty
    assert simulation.submit(trips(("d", 1, 0), time=96))["pickup_s"].tolist() == [190]
    run = simulation.finish()
    assert run.requests["status"].tolist() == ["cancelled"] * 3 + ["served"]
    assert run.requests["cancel_s"][:3].tolist() == [100] * 3
    assert hopline.audit(run) == []


def test_one_who_waits_is_returned_as_cancelled_by_the_next_window():
    simulation = Simulation(**STREET, vehicles=VANS)
    assert simulation.submit(trips((7, 5, 9)), vehicles={7: hopline.WAIT}).empty
    simulation.cancel(7.0)
    with pytest.raises(InputError, match="cancelled before"):
        simulation.cancel(7)
    decided = simulation.advance(100)
    assert decided[["status", "decided_s"]].to_numpy().tolist() == [["cancelled", 20]]


def test_a_cancellation_that_cannot_be_made_says_why_and_changes_nothing():
    rows = ("aboard", 0, 8), ("many", 1, 2), ("still", 3, 3), ("missed", 9, 8), ("later", 6, 8)
    requests = trips(*rows, passengers=[1, 9, 1, 1, 1], no_show=[False] * 3 + [True, False])
    simulation = Simulation(**STREET, vehicles=VANS)
    simulation.submit(requests)
    simulation.advance(30)
    for given, message in [
        ("aboard", "'aboard' cannot be cancelled: the rider has boarded"),
        ("many", "it was rejected"),
        ("still", "'still' was skipped"),
        ("missed", "it was a no-show"),
        ("nobody", "'nobody' is not the request_id of a request that was submitted"),
        (True, "not true or false"),
    ]:
        with pytest.raises(InputError, match=message):
            simulation.cancel(["later", given])
    with pytest.raises(InputError, match="a list of ids, not a DataFrame"):
        simulation.cancel(requests)
    simulation.cancel([])
    run = simulation.finish()
    assert_same_run(run, hopline.replay(**STREET, vehicles=VANS, requests=requests))
    assert not run.settings.stepped
    for call in (simulation.cancel, simulation.withdraw, simulation.reinstate):
        with pytest.raises(InputError, match="has finished"):
            call([])


def test_dsa_refuses_both():
    simulation = Simulation(**STREET, vehicles=VANS, policy="dsa")
    simulation.submit(trips(("a", 2, 3)))
    for call, name in ((simulation.cancel, "a"), (simulation.withdraw, "west")):
        with pytest.raises(InputError, match="Choose another policy"):
            call(name)
    assert simulation.finish().requests["vehicle"].tolist() == ["west"]


def test_riders_move_if_their_promises_allow_whatever_it_costs(tmp_path):
    simulation = Simulation(**STREET, vehicles=VANS, rejection_penalty=2)
    rows = ("aboard", 0, 4), ("urgent", 1, 4), ("patient", 2, 3)
    simulation.submit(trips(*rows, max_wait=[600, 100, 600]))
    simulation.advance(20)
    riders = simulation.withdraw("west")
    assert riders.drop(columns="second_vehicle").to_numpy().tolist() == [
        ["urgent", False, "west", 70, 250],
        ["patient", True, "east", 440, 500],
    ]
    assert simulation.fleet()["in_service"].tolist() == [False, True]
    assert simulation.advance(600).empty
    with pytest.raises(InputError, match="'west' is out of service"):
        simulation.send({"west": 0})
    assert simulation.submit(trips(("b", 4, 6), time=600))["vehicle"].tolist() == ["east"]
    simulation.reinstate(["west"])
    assert simulation.submit(trips(("c", 4, 1), time=610))["vehicle"].tolist() == ["west"]
    run = simulation.finish()
    assert (run.requests["status"] == "served").all()
    assert run.requests["reassignments"].tolist() == [0, 0, 1, 0, 0]
    assert run.requests.loc[2, ["decided_s", "assigned_s"]].tolist() == [10, 20]
    assert hopline.audit(run.save(tmp_path / "run")) == []
    run.requests.loc[2, "assigned_s"] = 30
    assert any("set off for it before it was decided" in fault for fault in hopline.audit(run))


def test_an_unknown_vehicle_withdraws_none():
    simulation = Simulation(**STREET, vehicles=VANS)
    with pytest.raises(InputError, match="'north' is not a vehicle of the fleet"):
        simulation.withdraw(["west", "north"])
    assert simulation.submit(trips(("a", 0, 1)))["vehicle"].tolist() == ["west"]


def test_a_withdrawal_ends_an_errand():
    simulation = Simulation(**STREET, vehicles=VANS)
    simulation.send({"west": 8})
    simulation.advance(100)
    assert simulation.withdraw("west").empty
    simulation.submit(trips(("a", 2, 3), time=900))
    assert simulation.fleet()["node"][0] == 2
    assert hopline.audit(simulation.finish()) == []


def test_a_withdrawal_before_the_first_request_outlasts_the_choice_of_the_day():
    simulation = Simulation(**STREET, vehicles=VANS.assign(shift_start="08:00", shift_end="18:00"))
    simulation.withdraw("west")
    booking = trips(("a", 0, 1), time="2025-03-03 10:00", earliest_pickup="2025-03-04 09:00")
    assert simulation.submit(booking)["vehicle"].tolist() == ["east"]


def with_withdrawals(seed, features, rules):
    """The run and all who were to be fetched. No vehicle gains a rider while it is withdrawn."""
    case, requests = agency_day(seed, features, rules, vehicles=6, requests=40, points=8)
    random, simulation, told = np.random.default_rng(seed), Simulation(**case), []
    out, allowed = [], set()

    def riders_of_those_out():
        stops = simulation.schedules().dropna(subset="request_id")
        return set(stops["request_id"][stops["vehicle"].isin(out)])

    for batch in windows(requests):
        simulation.quotes(batch)
        pickups = simulation.schedules().query("kind == 'pickup' or kind == 'take_over'")
        if len(pickups) and random.random() < 0.4:
            simulation.reinstate(out)
            out = random.choice(pickups["vehicle"], random.integers(1, 3))
            before, twin = simulation.schedules(), simulation.fork()
            told.append(riders := simulation.withdraw(out))
            pd.testing.assert_frame_equal(riders, twin.withdraw(out))
            allowed = riders_of_those_out()
            assert set(riders["request_id"]) == set(
                pickups["request_id"][pickups.vehicle.isin(out)]
            )
            assert (riders["moved"] != riders["request_id"].isin(allowed)).all()
            if not riders["moved"].any():
                pd.testing.assert_frame_equal(simulation.schedules(), before)
        simulation.submit(batch)
        assert riders_of_those_out() <= allowed
    return simulation.finish(), told


@pytest.mark.parametrize(("features", "rules"), DAYS)
def test_a_day_of_withdrawals_keeps_every_promise(features, rules):
    run, told = with_withdrawals(2, features, rules)
    told, requests = pd.concat(told), run.requests.set_index("request_id")
    assert told["moved"].any()
    assert (requests["reassignments"][told["request_id"][told["moved"]]] > 0).all()
    assert "rejected" not in set(requests["status"][told["request_id"]])
    assert hopline.audit(run) == []
