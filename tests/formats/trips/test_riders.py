import io

import numpy as np
import pandas as pd
import pytest

from hopline import InputError
from hopline.formats.inspection import inspect_files
from hopline.formats.trips.absences import with_absences
from hopline.formats.trips.resampling import load_resampled
from hopline.settings import Settings
from hopline.settings.inputs import InputOptions
from support import town
from support.town import TOWN, at

HOUR = 3_600_000
BOOKINGS = """\
request_time,origin,destination,earliest_pickup,arrive_by,passengers,wheelchairs,load_bikes,\
boarding_time,cancel_time,no_show
2025-03-03 08:00,10,11,2025-03-04 16:00,,2,1,,180,,False
2025-03-03 09:00,11,12,,2025-03-04 08:00,1,0,2,,2025-03-04 06:00,
2025-03-04 10:00,12,13,,,1,,,30,,True
"""
EXPECTED = {
    "wheelchairs": ("int64", [1, 0, 0]),
    "load_bikes": ("int64", [0, 2, 0]),
    "boarding_ms": ("Int64", [180_000, pd.NA, 30_000]),
    "arrive_by_ms": ("Int64", [pd.NA, 32 * HOUR, pd.NA]),
    "cancel_ms": ("Int64", [pd.NA, 30 * HOUR, pd.NA]),
    "no_show": ("bool", [False, False, True]),
}


def typed():
    times = ["request_time", "earliest_pickup", "arrive_by", "cancel_time"]
    table = pd.read_csv(io.StringIO(BOOKINGS), parse_dates=times)
    return table.assign(no_show=table["no_show"].astype("boolean"))


@pytest.fixture
def read(write):
    def read(names, *rows, **settings):
        lines = [f"origin,destination,{names}", *(f"10,11,{row}" for row in rows)]
        return town.demand(write("trips.csv", "\n".join(lines) + "\n"), **settings)

    return read


def hours(demand, name):
    return [None if pd.isna(ms) else ms / HOUR for ms in demand.table[name]]


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx", "table", "durations", "two files"])
def test_bookings_are_alike_in_every_form(form, write, tmp_path):
    source = tmp_path / f"trips.{form}"
    if form == "csv":
        write(source.name, BOOKINGS)
    elif form == "parquet":
        typed().to_parquet(source)
    elif form == "xlsx":
        typed().to_excel(source, index=False)
    elif form == "two files":
        source = [tmp_path / "a.csv", tmp_path / "b.csv"]
        for path, rows in zip(source, (typed()[:2], typed()[2:]), strict=True):
            rows.dropna(axis=1, how="all").to_csv(path, index=False)
    else:
        source = typed()
        if form == "durations":
            source["boarding_time"] = pd.to_timedelta(source["boarding_time"], unit="s")
    demand = town.demand(source)
    assert {n: (str(demand.table[n].dtype), demand.table[n].tolist()) for n in EXPECTED} == EXPECTED
    assert demand.table["skip_reason"].tolist() == [""] * 3
    assert demand.notes == ()


def test_columns_that_no_row_uses_are_left_out(read):
    names = "request_time,wheelchairs,load_bikes,boarding_time,arrive_by,cancel_time,no_show,status"
    assert read(names, "08:00,0,0,,,,no,done").table.equals(read("request_time", "08:00").table)


def test_columns_that_only_look_like_these_skip_no_row(read):
    demand = read("request_time,boarding_time,load_factor,load_date", "08:00,08:07,0.4,2025-01-01")
    assert demand.table.equals(read("request_time", "08:00").table)
    assert any("holds times and not how long" in note for note in demand.notes)


def test_boarding_times_in_any_unit(read):
    demand = read("request_time,boarding_time", "08:00,90", "08:00,1.5 min", "08:00,0:01:30")
    assert demand.table["boarding_ms"].tolist() == [90_000] * 3
    assert read("request_time,Load Time (min)", "08:00,2").table["boarding_ms"][0] == 120_000
    assert "boarding_time=min" in read("request_time,boarding_time", "08:00,2").notes[0]
    assert "mostly 30 min" in read("request_time,boarding_time", "08:00,00:30").notes[0]


@pytest.mark.parametrize(
    ("names", "cells", "reason"),
    [
        ("passengers,wheelchairs", "1,2", "more wheelchairs than passengers"),
        ("cancel_time,no_show", "2025-03-04 06:59,", "cancelled before the call"),
        ("cancel_time,no_show", "2025-03-03 08:00,", "cancelled before the call"),
        ("arrive_by,no_show", "06:00,", "appointment before the call"),
        ("earliest_pickup,arrive_by", "10:00,09:00", "appointment before the earliest pickup"),
    ],
)
def test_a_contradiction_is_skipped_and_named(read, names, cells, reason):
    demand = read(f"request_time,{names}", "2025-03-03 07:00,,", f"2025-03-04 07:00,{cells}")
    assert demand.table["skip_reason"].tolist() == ["", reason]
    assert any(note.endswith(f"trips.csv, line 3: skipped: {reason}") for note in demand.notes)


@pytest.mark.parametrize(
    ("role", "cell"),
    [("wheelchairs", "-1"), ("load_bikes", "0.5"), ("boarding_time", "slow"), ("no_show", "maybe")],
)
def test_an_unusable_cell_skips_its_row(read, role, cell):
    demand = read(f"request_time,{role}", "08:00,", f"08:00,{cell}")
    assert demand.table["skip_reason"].tolist() == ["", f"unusable {role}"]


def test_the_party_as_booking_exports_give_it(read):
    party = read("request_time,passengers,companions,PCA", "08:00,1,2,yes", "08:00,1,,no")
    assert party.table["passengers"].tolist() == [4, 1]
    assert "companions=none" in party.notes[0]
    aids = read("request_time,Mobility Aid", "08:00,Power wheelchair", "08:00,Cane", "08:00,")
    assert aids.table["wheelchairs"].tolist() == [1, 0, 0]
    assert read("request_time,wheelchairs", "08:00,2").table["passengers"].tolist() == [2]
    alone = read("request_time,passengers,wheelchairs", "08:00,3,2", party_size=1).table
    assert alone[["passengers", "wheelchairs", "skip_reason"]].to_numpy().tolist() == [[1, 1, ""]]
    named = read("request_time,Bikes,Load Big Bags", "08:00,1,2", columns="load_bikes=Bikes").table
    assert named[["load_bikes", "load_big_bags"]].to_numpy().tolist() == [[1, 2]]


def test_statuses_say_who_did_not_ride(read):
    rows = ("request_time,Request Status", "08:00,Completed", "09:00,Cancelled", "10:00,No Show")
    demand = read(*rows)
    assert hours(demand, "cancel_ms") == [None, 9, None]
    assert demand.table["no_show"].tolist() == [False, False, True]
    assert "Completed (1), Cancelled (1), No Show (1); setting 'statuses'" in demand.notes[0]
    assert hours(read(*rows, statuses="completed,no show"), "request_ms") == [8, 10]
    with pytest.raises(InputError, match="some of: Cancelled, Completed, No Show"):
        read(*rows, statuses="done")


def test_times_of_day_are_on_the_day_of_the_ride(read):
    demand = read(
        "request_time,Service Date,Requested Pickup Time,Appt Time,cancel_time",
        "2025-03-03 10:00,2025-03-04,16:00,,07:00",
        "2025-03-03 10:00,2025-03-05,,08:00,12:00",
    )
    assert hours(demand, "earliest_pickup_ms") == [40, None]
    assert hours(demand, "arrive_by_ms") == [None, 56]
    assert hours(demand, "cancel_ms") == [31, 12]


@pytest.mark.parametrize(
    ("names", "rows", "calls"),
    [
        ("pickup_time,appointment", ("2025-03-04 07:00,", ",2025-03-05 09:00"), [7, 24]),
        ("date,pickup_time,appointment", ("2025-03-04,07:00,", "2025-03-05,,09:00"), [7, 24]),
        ("earliest_pickup,arrive_by", ("2025-03-04 07:00,", ",2025-03-05 09:00"), [0, 24]),
        ("date,earliest_pickup,arrive_by", ("2025-03-04,07:00,", "2025-03-05,,09:00"), [0, 24]),
    ],
)
def test_an_appointment_needs_no_other_time(read, names, rows, calls):
    demand = read(names, *rows)
    assert demand.table["skip_reason"].tolist() == ["", ""]
    assert (hours(demand, "request_ms"), hours(demand, "arrive_by_ms")) == (calls, [None, 33])
    assert "known from the start of its day" in demand.notes[-1]


def test_appointments_beside_calls_that_are_a_spreadsheets_dates(read):
    demand = read("request_datetime,arrive_by", "45729.337662037,45730.5", "45729.345902778,")
    assert hours(demand, "arrive_by_ms") == [36, None]


def test_selecting_by_the_pickup(write):
    path = write("trips.csv", BOOKINGS)

    def ids(**settings):
        return town.demand(path, **settings).table["request_id"].tolist()

    assert ids(start="2025-03-04") == [2]
    assert ids(start="2025-03-04", select_by="pickup") == [0, 1, 2]
    assert ids(start="08:00", end="12:00", select_by="pickup") == [1, 2]
    assert ids(start="2025-03-04 12:00", select_by="pickup") == [0]
    with pytest.raises(InputError, match="'select_by' = pickup"):
        ids(start="2025-03-04 12:00")


def test_resampled_trips_take_their_times_along():
    settings = Settings.checked({"resample": 60})
    table = load_resampled(typed(), TOWN, settings, settings).table
    due = table.dropna(subset="arrive_by_ms")
    assert len(due) > 5
    assert set(due["arrive_by_ms"] - due["request_ms"]) == {23 * HOUR}
    assert set(due["cancel_ms"] - due["request_ms"]) == {21 * HOUR}
    assert set(due["load_bikes"]) == {2}


MANY = pd.DataFrame({"request_time": 7 * np.arange(4000.0), "origin": 10, "destination": 11})
MANY["earliest_pickup"] = (MANY["request_time"] + 7200).where(MANY.index % 2 == 0)


def drawn(source=MANY, **settings):
    settings = Settings.checked({"cancel_rate": 0.2, "no_show_rate": 0.1, **settings})
    return with_absences(load_resampled(source, TOWN, settings, settings), settings).table


def test_absences_are_drawn_at_their_rates_and_in_time():
    table = drawn(max_wait=300)
    after_s = (table["cancel_ms"] - table["request_ms"]) / 1000
    assert after_s.notna().mean() == pytest.approx(0.2, abs=0.02)
    assert table["no_show"].mean() == pytest.approx(0.1, abs=0.02)
    assert after_s[table["no_show"]].isna().all()
    for rows, longest in ((after_s[::2], 7200), (after_s[1::2], 300)):
        assert 0 <= rows.min() < 0.05 * longest < 0.95 * longest < rows.max() < longest


def test_a_draw_stays_with_its_request():
    whole = drawn()
    part = drawn(start=7000, sample=0.5).set_index("request_id")
    assert part.equals(whole.set_index("request_id").loc[part.index])
    cancelled = whole["cancel_ms"].dropna()
    assert drawn(cancel_rate=0.5)["cancel_ms"][cancelled.index].equals(cancelled)
    assert not drawn(seed=1)["no_show"].equals(whole["no_show"])
    assert drawn(MANY[:1], resample=500)["no_show"].mean() == pytest.approx(0.1, abs=0.05)


def test_stated_absences_stay():
    cancelled = drawn(typed(), cancel_rate=1, no_show_rate=0)
    assert cancelled["cancel_ms"].tolist()[1:] == [30 * HOUR, pd.NA]
    assert 8 * HOUR <= cancelled["cancel_ms"][0] < 40 * HOUR
    assert drawn(typed(), cancel_rate=0, no_show_rate=1)["no_show"].tolist() == [False, False, True]
    with pytest.raises(InputError, match="more than all requests"):
        drawn(cancel_rate=0.95)


def test_matsim_loads_of_trips_and_persons(write):
    def person(name, own="", of_trip=""):
        home, work = ('x="{}" y="{}"'.format(*at(node).split(",")) for node in (10, 11))
        return (
            f'<person id="{name}"><attributes>{own}</attributes><plan>'
            f'<activity type="h" {home} end_time="08:00:00"><attributes>{of_trip}</attributes>'
            f'</activity><leg mode="drt"/><activity type="w" {work}/></plan></person>'
        )

    people = [
        person("a", of_trip='<attribute name="dvrp:load">passengers=6,luggage=2</attribute>'),
        person("b", '<attribute name="dvrp:load:wheelchairs">1</attribute>'),
        person("c", '<attribute name="dvrp:load" value="3"/>'),
        person("d"),
    ]
    path = write("plans.xml", f"<population>{''.join(people)}</population>")
    table = town.demand(path, crs="EPSG:4326").table[["passengers", "wheelchairs", "load_luggage"]]
    assert table.to_numpy().tolist() == [[6, 0, 2], [1, 1, 0], [3, 0, 0], [1, 0, 0]]
    without = town.demand(path, crs="EPSG:4326", columns="load_luggage=none")
    assert "load_luggage" not in without.table


def test_inspect_counts_the_riders(write):
    facts = dict(inspect_files([str(write("trips.csv", BOOKINGS))], None, InputOptions()))
    assert facts["pickups"] == "2025-03-04 08:00:00 to 2025-03-04 16:00:00"
    assert facts["riders"] == (
        "1 with wheelchairs, 1 with bikes, 2 with their own boarding time, 1 with an appointment, "
        "1 called off, 1 not at the door"
    )
