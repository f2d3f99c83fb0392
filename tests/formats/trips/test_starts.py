import pandas as pd
import pytest

import hopline
from hopline import InputError
from support.line import on_the_line

# 4 March 2024 is a Monday. Each kind of trip begins at a node of its own.
TRIPS = pd.DataFrame(
    [
        ("2024-03-04 08:10", 1, 0),
        ("2024-03-04 22:00", 2, 0),
        ("2024-03-05 08:00", 3, 0),
        ("2024-03-05 09:00", 4, 0),
        ("2024-03-06 08:50", 5, 0),
        ("2024-03-09 08:30", 6, 0),
    ],
    columns=["request_time", "origin", "destination"],
)
TUESDAY = {"start": "2024-03-05", "end": "2024-03-06"}


def replay(**settings):
    case = on_the_line([], [0]) | {"requests": TRIPS, "vehicles": 40, "start_at": "history"}
    return hopline.replay(**case | {"history": TRIPS, "forecast": "none"} | settings)


@pytest.mark.parametrize(
    ("settings", "nodes"),
    [
        (TUESDAY, {1, 5}),
        (TUESDAY | {"history": TRIPS.iloc[[1, 2, 5]]}, {2}),
        (TUESDAY | {"history": TRIPS.iloc[[2, 5]]}, {6}),
        (TUESDAY | {"service_area": (-1, -1, 4500, 1)}, {1}),
        ({"start": "2024-03-04", "end": "2024-03-06"}, {5, 6}),
    ],
)
def test_vehicles_start_where_trips_began_at_like_times_of_other_days(settings, nodes):
    run = replay(**settings)
    assert set(run.vehicles["node"]) == nodes and hopline.audit(run) == []
    assert replay(**settings, vehicles=7).vehicles["node"].equals(run.vehicles["node"][:7])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"history": None}, "set history too"),
        ({}, "needs trips of other days than the replay's"),
        ({"vehicles": pd.DataFrame({"node": [0]})}, "needs a number of them"),
        ({"start_at": "nodes"}, "needs a forecast other than none"),
    ],
)
def test_starts_that_cannot_be_drawn_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        replay(**settings)


def test_a_simulation_cannot_tell_which_day_to_leave_out():
    network = on_the_line([], [0])["network"]
    with pytest.raises(InputError, match="which day to leave out"):
        hopline.Simulation(network=network, vehicles=2, start_at="history", history=TRIPS)


def test_starts_on_the_coming_trips_are_noted_where_many_riders_gain():
    def is_noted(**settings):
        return "very nodes" in str(hopline.replay(**case | settings).summary["notes"])

    case = on_the_line([(900 * n, n % 8, n % 8 + 1) for n in range(40)], [0], max_wait=900)
    assert is_noted(vehicles=20, start_at="demand")
    assert not is_noted(vehicles=1, start_at="demand") and not is_noted(vehicles=20)
