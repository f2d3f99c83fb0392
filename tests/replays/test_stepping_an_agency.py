"""An agency's day through a `Simulation` and a user's functions, and what they are shown."""

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline import InputError, Simulation
from support.agency_cases import FEATURES
from support.cases import assert_same_run, street
from support.stepping import AGENCY_RULES, agency_day, windows

# Each of these switches on a rule in the middle of the day.
LATE = ("boarding", "appointments", "cancellations", "no_shows")
DAYS = [((name,), "plain") for name in LATE] + [(FEATURES, rules) for rules in AGENCY_RULES]
STREET = {"network": street(10), "transfers": "none", "window": 10, "max_wait": 900, "detour": 20}
VAN = pd.DataFrame({"vehicle_id": ["van"], "depot": 0, "capacity": 3, "shift_start": 0})
BREAK = {"break_earliest": 1000, "break_latest": 1000, "break_duration": 300}


def trip(name, origin, destination, time=0, **more):
    row = {"request_time": time, "origin": origin, "destination": destination}
    return pd.DataFrame({"request_id": [name], **row, **more})


def only_used(batch):
    is_count = batch.columns.isin(["wheelchairs", "load_bikes", "no_show"])
    return batch.loc[:, batch.notna().any() & ~(is_count & ~batch.any())]


def step_through(seed, features, rules):
    case, requests = agency_day(seed, features, rules)
    simulation = Simulation(**case)
    for number, batch in enumerate(map(only_used, windows(requests))):
        if number % 2:
            simulation.quotes(batch)
        if number % 3 == 1:
            simulation.fleet(), simulation.schedules()
        if number % 5 == 2:
            simulation = simulation.fork()
        simulation.submit(batch)
    return simulation.finish(), hopline.replay(**case, requests=requests)


@pytest.mark.parametrize(("seed", "day"), list(enumerate(DAYS)))
def test_windows_that_bring_their_columns_as_they_come_equal_a_replay(seed, day, tmp_path):
    run, expected = step_through(seed, *day)
    assert_same_run(run, expected)
    pd.testing.assert_frame_equal(run.vehicles, expected.vehicles)
    if day == (FEATURES, "plain"):
        assert_same_run(hopline.replay(run.save(tmp_path / "run") / "config.toml"), expected)


def test_drawn_absences_are_those_of_a_replay_that_selects_rows():
    case, requests = agency_day(1, ())
    case |= {"cancel_rate": 0.3, "no_show_rate": 0.3, "statuses": "booked"}
    requests["trip_status"] = np.where(
        (requests["request_time"] // 20).duplicated(), "test", "booked"
    )
    simulation = Simulation(**case)
    for batch in windows(requests):
        simulation.submit(batch)
    assert_same_run(simulation.finish(), hopline.replay(**case, requests=requests))


def test_what_is_only_quoted_refused_or_skipped_leaves_no_trace():
    case, requests = agency_day(3, ())
    batches, simulation = windows(requests), Simulation(**case)
    special = {"boarding_time": 1, "arrive_by": 9000, "cancel_time": 9000, "no_show": True}
    simulation.submit(batches[0])
    simulation.quotes(batches[1].assign(**special))
    with pytest.raises(InputError, match="submitted before"):
        simulation.submit(batches[0].assign(**special))
    for batch in batches[1:]:
        simulation.submit(batch)
    assert_same_run(simulation.finish(), hopline.replay(**case, requests=requests))
    dsa = Simulation(**STREET, vehicles=1, policy="dsa")
    assert dsa.submit(trip("a", 1, 1, **special))["status"].tolist() == ["skipped"]


def with_functions(seed, features, rules):
    case, requests = agency_day(seed, features, rules)
    case["rebalance"] = False
    requests = requests.sample(frac=1, random_state=seed)

    def policy(waiting, view):
        view.quotes(waiting), view.schedules()
        if view.now % 60 == 0:
            view.fork().submit(waiting)

    # A rebalancer has every window decided, and riders are reassigned only in such windows.
    functions = {"policy": policy, "rebalance": "reassign" not in case and (lambda *_: {})}
    own = hopline.replay(**case | functions, requests=requests)
    return own, hopline.replay(**case, requests=requests)


@pytest.mark.parametrize("rules", ["plain", "realistic", "levers"])
def test_functions_that_only_look_change_nothing(rules):
    assert_same_run(*with_functions(2, FEATURES, rules))


def test_a_policy_that_fails_is_undone():
    case, requests = agency_day(4)
    faults = []

    def policy(waiting, view):
        if faults:
            raise faults.pop()

    simulation = Simulation(**case, policy=policy)
    for batch in map(only_used, windows(requests)):
        if "cancel_time" not in batch:
            faults.append(KeyError())
            with pytest.raises(KeyError):
                simulation.submit(batch)
        simulation.submit(batch)
    assert_same_run(simulation.finish(), hopline.replay(**case, requests=requests))


def seen_until(moment, case, requests, is_stepped):
    seen = []

    def look(waiting, view):
        if view.now == moment:
            fork = view.fork()
            seen.extend([waiting, view.fleet(), view.schedules(), view.quotes(waiting)])
            seen.extend([fork.submit(waiting), fork.withdraw(view.fleet()["vehicle"][0])])
            fork.advance(moment + 150)
            seen.extend([fork.schedules(), (run := fork.finish()).requests, run.stops])
            assert run.settings.requests is None or "no_show" not in run.settings.requests

    if is_stepped:
        simulation = Simulation(**case, policy=look)
        for batch in windows(requests):
            simulation.submit(batch)
    else:
        hopline.replay(**case, requests=requests, policy=look)
    return seen


@pytest.mark.parametrize(("rules", "is_stepped"), [("ride", False), ("levers", True)])
def test_a_users_function_sees_the_same_whatever_is_to_come(rules, is_stepped):
    case, requests = agency_day(6, ("no_shows",), rules, requests=40, vehicles=8)
    case |= {"max_wait": 900, "detour": 20}
    requests = requests.assign(no_show=False, earliest_pickup=requests["request_time"] + 400)
    requests = requests.drop(columns=["max_wait", "detour"])
    doomed = requests.assign(
        no_show=requests.index % 2 == 0, cancel_time=np.where(requests.index % 3, np.nan, 390)
    ).query("request_time < 380")
    moment = (doomed["request_time"].max() // 20 + 1) * 20
    seen = seen_until(moment, case, doomed, is_stepped)
    expected = seen_until(moment, case, requests[: len(doomed)].drop(columns="no_show"), is_stepped)
    assert (seen[2]["kind"] == "pickup").sum() > 5
    for table, other in zip(seen, expected, strict=True):
        pd.testing.assert_frame_equal(table, other)


def test_a_views_fork_remembers_what_has_happened():
    trips = [trip("missed", 1, 2, no_show=True), trip("gone", 8, 9, cancel_time=50)]
    runs = []

    def look(waiting, view):
        if view.now > 500:
            runs.append(view.fork().finish())

    requests = pd.concat([*trips, trip("last", 1, 2, 600, no_show=True)])
    hopline.replay(**STREET, vehicles=VAN, requests=requests, policy=look)
    assert runs[0].requests["status"].tolist() == ["no_show", "cancelled", "served"]
    assert runs[0].requests["no_show"].tolist() == [True, False, False]
    assert runs[0].requests["cancel_s"].dropna().tolist() == [50]


@pytest.mark.parametrize(
    "traffic", [None, 1.0, pd.DataFrame({"time": [0, 5000], "factor": [1, 2]})]
)
def test_a_schedule_shows_duties_and_no_open_end(traffic):
    simulation = Simulation(**STREET, vehicles=VAN.assign(**BREAK), traffic=traffic)
    simulation.submit(trip("a", 1, 3, no_show=True))
    stops = simulation.schedules()
    assert stops["kind"].tolist() == ["pickup", "dropoff", "break", "depot"]
    assert stops["request_id"].fillna("").tolist() == ["a", "a", "", ""]
    assert stops["time_s"][:3].tolist() == [70, 190, 1000]
    assert stops["end_s"][:3].tolist() == [70, 190, 1300]
    assert stops.loc[3, ["time_s", "end_s", "latest_s"]].isna().all()


def test_the_time_between_two_shifts_is_shown():
    shifts = {"shift_start": [100, 2000], "shift_end": [1000, 3000]}
    simulation = Simulation(**STREET, vehicles=pd.DataFrame({"vehicle_id": 1, "node": 4, **shifts}))
    assert simulation.schedules()[["kind", "time_s", "end_s"]].to_numpy().tolist() == [
        ["off_duty", 1000, 2000]
    ]
    for time, is_on in {50: False, 100: True, 1500: False, 2000: True, 3001: False}.items():
        simulation.advance(time)
        assert simulation.fleet()["in_service"].tolist() == [is_on]


def test_a_dispatcher_is_told_of_spaces_loads_and_appointments():
    fleet = VAN.assign(vehicle_type="lift", wheelchair_spaces=2, space_bikes=5)
    seen = []
    simulation = Simulation(**STREET, vehicles=fleet, policy=lambda asked, _: seen.append(asked))
    own = {"passengers": 2, "wheelchairs": 1, "load_bikes": 2, "boarding_time": 45}
    simulation.submit(pd.concat([trip("a", 1, 5, **own, arrive_by=900), trip("b", 8, 9)]))
    told = seen[0].set_index("request_id").iloc[:, 8:].fillna(-1).to_dict("list")
    assert told == {
        "wheelchairs": [1, 0],
        "load_bikes": [2, 0],
        "boarding_s": [45, 0],
        "arrive_by_s": [900, -1],
    }
    simulation.advance(100)
    assert simulation.fleet().iloc[0, 7:].to_dict() == {
        "in_service": True,
        "vehicle_type": "lift",
        "free_seats": 2,
        "free_wheelchair_spaces": 1,
        "free_space_bikes": 3,
    }
    assert simulation.fleet()["stops"][0] == len(simulation.schedules()) - 1 == 3


def test_a_plain_fleet_gains_no_column():
    seen = []
    simulation = Simulation(**STREET, vehicles=2, policy=lambda asked, _: seen.append(asked))
    simulation.submit(trip("a", 1, 5))
    assert [t.shape[1] for t in (seen[0], simulation.fleet(), simulation.schedules())] == [9, 7, 6]


def test_a_vehicle_is_sent_only_where_its_duties_leave_time():
    vans = pd.concat([VAN.assign(**BREAK, shift_end=2000), VAN.assign(vehicle_id="other")])
    simulation = Simulation(**STREET, vehicles=vans)
    simulation.advance(800)
    before = simulation.fleet()
    assert before["stops"].tolist() == [0, 0]
    with pytest.raises(InputError, match="'van' has no time to go there before its break"):
        simulation.send({"other": 9, "van": 9})
    pd.testing.assert_frame_equal(simulation.fleet(), before)
    simulation.send({"van": 2})
    simulation.advance(1100)
    assert simulation.fleet().loc[0, ["node", "in_service"]].tolist() == [2, False]
    with pytest.raises(InputError, match="'van' is not idle: it is on a break"):
        simulation.send({"van": 3})
    simulation.submit(trip("a", 2, 1, 1310))
    stops = simulation.finish().stops.query("vehicle == 'van'")
    assert stops["kind"].tolist() == ["start", "turn", "break", "pickup", "dropoff", "depot"]


def with_a_rebalancer(seed, rules):
    case, requests = agency_day(seed, rules=rules)
    nodes = case["network"][0]["node_id"]

    def roam(_, view):
        idle = view.fleet().query("stops == 0")["vehicle"]
        return {one: nodes[int(one + view.now // 100) % len(nodes)] for one in idle}

    return hopline.replay(**case | {"rebalance": roam}, requests=requests)


@pytest.mark.parametrize("rules", ["plain", "realistic"])
def test_a_rebalancer_may_name_any_vehicle_without_stops(rules):
    run = with_a_rebalancer(1, rules)
    assert (run.stops["kind"] == "turn").sum() > 10 and (run.stops["kind"] == "break").any()
    assert hopline.audit(run) == []


def test_a_request_that_is_called_off_in_its_window_has_no_quote_and_no_reason():
    simulation, gone = Simulation(**STREET, vehicles=1), trip("a", 1, 5, cancel_time=5)
    assert simulation.quotes(gone).empty
    decided = simulation.submit(gone)
    assert decided["status"].tolist() == ["cancelled"] and decided["reason"].isna().all()
