import pandas as pd
import pytest

import hopline
from hopline import InputError, Simulation
from hopline.dispatch.digests import _column_digests
from hopline.runs.repeats import changed_inputs
from support import town

VANS = pd.DataFrame({"node": [10], "capacity": 4, "shift_start": "08:00", "shift_end": "18:00"})
BOOKED = pd.DataFrame(
    {
        "request_time": "2025-03-03 10:00",
        "earliest_pickup": ["2025-03-04 09:00", "2025-03-04 20:00"],
        "origin": 10,
        "destination": 12,
    }
)
SETTINGS = {"network": town.tables(), "vehicles": VANS, "transfers": "none"}


def stepped(*tables, **settings):
    simulation = Simulation(**SETTINGS | settings)
    for table in tables:
        simulation.submit(table)
    return simulation.finish()


def test_trips_booked_the_day_before_meet_the_shifts():
    for run in (hopline.replay(requests=BOOKED, **SETTINGS), stepped(BOOKED)):
        assert run.requests["status"].tolist() == ["served", "rejected"]
        assert run.requests["pickup_s"][0] == 33 * 3600


def test_a_simulation_says_when_its_shifts_lack_a_day():
    later = BOOKED.assign(request_time="2025-03-04 10:00", earliest_pickup="2025-03-05 09:00")
    assert any(
        "give each shift its date" in note for note in stepped(BOOKED, later).summary["notes"]
    )
    dated = pd.concat([VANS.assign(vehicle_id=1, date=f"2025-03-0{day}") for day in (4, 5)])
    run = stepped(BOOKED[:1], later[:1], vehicles=dated)
    assert run.requests["status"].tolist() == ["served", "served"]


def test_a_simulation_reads_riders_as_a_replay_does():
    trips = pd.DataFrame(
        {"request_time": range(30_000, 34_000, 100), "origin": 10, "destination": 12}
    )
    trips["wheelchairs"] = (trips.index == 35).astype(int)
    rates = {"cancel_rate": 0.3, "no_show_rate": 0.2}
    whole = hopline.replay(requests=trips, **SETTINGS, **rates).summary["as_read"]
    assert whole["requests"].keys() == {"wheelchairs", "cancel", "no_show"}
    parts = trips[:1].drop(columns="wheelchairs"), trips[1:]
    assert stepped(*parts, **rates).summary["as_read"] == whole
    with pytest.raises(InputError, match="load_bikes needs vehicles with space_bikes"):
        stepped(trips.assign(load_bikes=1))


TRIPS = BOOKED[:1].assign(
    passengers=2, wheelchairs=1, load_bikes=1, boarding_time=60, arrive_by="2025-03-04 09:30"
)
FLEET = VANS.assign(wheelchair_spaces=2, space_bikes=1, cost_per_km=1.0, break_minutes=30)


def digests(trips, fleet):
    return hopline.replay(requests=trips, **SETTINGS | {"vehicles": fleet}).summary["inputs"]


def test_each_new_column_reaches_a_digest():
    before = digests(TRIPS, FLEET)
    of_trips = {"wheelchairs": 2, "load_bikes": 2, "boarding_time": 90, "no_show": True}
    of_trips |= {"arrive_by": "2025-03-04 09:40", "cancel_time": "2025-03-04 07:00"}
    for name, value in of_trips.items():
        assert changed_inputs(before, digests(TRIPS.assign(**{name: value}), FLEET)), name
    of_fleet = {"wheelchair_spaces": 1, "space_bikes": 2, "cost_per_km": 2.0, "cost_per_hour": 9.0}
    for name, value in (of_fleet | {"break_minutes": 45, "depot": 10}).items():
        assert changed_inputs(before, digests(TRIPS, FLEET.assign(**{name: value}))), name


def test_a_type_that_the_release_passed_over_does_not_stop_a_resume():
    van, bus = (
        _column_digests(BOOKED, pd.DataFrame({"vehicle_type": [n]})) for n in ("van", "bus")
    )
    assert changed_inputs({}, van) == []
    assert changed_inputs(van, bus) == ["vehicles (vehicle_type)"]
