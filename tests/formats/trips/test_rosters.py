import numpy as np
import pandas as pd
import pytest

from hopline import InputError
from hopline.formats.inspection import inspect_files
from hopline.formats.trips.fleet import PLAIN_COLUMNS, load_fleet, open_fleet, read_roster
from hopline.formats.trips.shifts import Shift
from hopline.settings.inputs import InputOptions
from support import town
from support.town import TOWN, at

HOUR = 3_600_000
SHIFTS = "vehicle_id,node,seats,shift_start,shift_end"
WINDOW = f"{SHIFTS},break_earliest,break_latest,break_duration"


def demand(*times, settings=None, **columns):
    table = pd.DataFrame({"request_time": times, "origin": 10, "destination": 11, **columns})
    return town.demand(table, **settings or {})


ONE_DAY = demand("2025-03-04 01:00", "2025-03-04 09:00", "2025-03-04 23:00")
WEEK = demand("2025-03-04 09:00", "2025-03-05 09:00", "2025-03-07 09:00")


@pytest.fixture
def read(write):
    def read(*lines, on=ONE_DAY, **settings):
        path = write("fleet.csv", "\n".join(lines) + "\n")
        return load_fleet(path, TOWN, InputOptions.checked(settings), on)

    return read


def hours(fleet, vehicle=0):
    """Each shift's start and end, and then its break if it has one."""
    row = fleet.table.iloc[vehicle]
    shifts = row.get("shifts", [Shift(row["shift_start_ms"], row["shift_end_ms"])])
    return [
        tuple(None if pd.isna(ms) else ms / HOUR for ms in (one if one.break_ms else one[:2]))
        for one in shifts
    ]


def test_a_roster_has_one_row_for_each_vehicle(read):
    fleet = read(
        "vehicle_id,depot,vehicle_type,capacity,wheelchair_spaces,space_bikes,cost_per_hour,"
        "cost_per_km,shift_start,shift_end,break_earliest,break_latest,break_duration",
        "b,12,lift,4,2,,50,,14:00,19:30,,,",
        "a,16,bus,8,,3,,0,05:00,20:00,11:00,13:00,1800",
        "b,,,,,,,,05:30,10:00,,,",
    )
    table = fleet.table
    assert table["vehicle_id"].tolist() == ["b", "a"]
    assert TOWN.node_id[table["node"]].tolist() == [12, 16]
    assert table["vehicle_type"].tolist() == ["lift", "bus"]
    room = table[["capacity", "wheelchair_spaces", "space_bikes"]]
    assert room.to_numpy().tolist() == [[4, 2, 0], [8, 0, 3]]
    np.testing.assert_equal(
        table[["cost_per_hour", "cost_per_km"]].to_numpy(), [[50, np.nan], [np.nan, 0]]
    )
    assert table["has_depot"].tolist() == [True, True]
    assert hours(fleet) == [(5.5, 10), (14, 19.5)]
    assert hours(fleet, 1) == [(5, 20, 11, 13, 0.5)]
    assert table.loc[0, ["shift_start_ms", "shift_end_ms"]].tolist() == [5.5 * HOUR, 19.5 * HOUR]
    assert fleet.notes == ()


def test_columns_that_no_vehicle_uses_are_left_out(read):
    header = f"{WINDOW},depot,vehicle_type,wheelchair_spaces,space_bikes,cost_per_km"
    assert read(header, "a,10,4,08:00,18:00,,,,,,0,0,").table.columns.tolist() == PLAIN_COLUMNS


BOOKED = demand("2025-03-03 10:00", earliest_pickup="2025-03-04 09:00")
DUE = demand("2025-03-03 10:00", arrive_by="2025-03-05 09:00")
PAST_MIDNIGHT = demand("09:00", "25:10")


@pytest.mark.parametrize(
    ("shift", "on", "expected"),
    [
        ("08:00,18:00", ONE_DAY, [(8, 18)]),
        ("08:00,18:00", WEEK, [(8, 18), (32, 42), (80, 90)]),
        ("8:00 AM,6:00 PM", BOOKED, [(32, 42)]),
        ("0800,1800", DUE, [(56, 66)]),
        ("8,18", WEEK, [(8, 18), (32, 42), (80, 90)]),
        ("0.25,0.75", ONE_DAY, [(6, 18)]),
        ("16:00,00:00", ONE_DAY, [(16, 24)]),
        ("22:00,06:00", ONE_DAY, [(0, 6), (22, 30)]),
        ("22:00,06:00", demand("2025-03-04 23:00"), [(22, 30)]),
        ("22:00,30:00", ONE_DAY, [(22, 30)]),
        (
            "22:00,30:00",
            demand("2025-03-03 10:00", earliest_pickup="2025-03-04 01:00"),
            [(22, 30), (46, 54)],
        ),
        ("05:00,26:00", PAST_MIDNIGHT, [(5, 26)]),
        ("00:00,24:00", WEEK, [(0, 48), (72, 96)]),
        ("08:00,", WEEK, [(8, None)]),
        (",18:00", WEEK, [(None, 18), (24, 42), (72, 90)]),
        ("28800,64800", WEEK, [(8, 18)]),
        ("32:00,42:00", WEEK, [(32, 42)]),
        ("08:00,60:00", WEEK, [(8, 60)]),
        ("2025-03-05 22:00,06:00", WEEK, [(46, 54)]),
        ("2025-03-05 08:00,2025-03-05 18:00", WEEK, [(32, 42)]),
    ],
)
def test_times_of_day_fall_on_the_days_with_pickups(read, shift, on, expected):
    assert hours(read(SHIFTS, f"a,10,4,{shift}", on=on)) == expected


def test_shifts_that_do_not_repeat_say_so(read):
    assert "2 pickups are on days after" in read(SHIFTS, "a,10,4,28800,64800", on=WEEK).notes[0]


def test_shifts_keep_their_hours_across_a_clock_change(read):
    on = demand("2025-03-29 09:00", "2025-03-30 09:00", settings={"timezone": "Europe/Berlin"})
    fleet = read(WINDOW, "a,10,4,08:00,18:00,12:00,13:00,30min", on=on)
    assert hours(fleet) == [(8, 18, 12, 13, 0.5), (31, 41, 35, 36, 0.5)]


def test_a_roster_may_have_a_column_of_dates(read):
    rows = ("a,10,4,08:00,18:00,2025-03-03", "a,10,4,08:00,18:00,2025-03-04")
    fleet = read(f"{SHIFTS},Date", *rows, "a,10,4,22:00,02:00,2025-03-05", on=WEEK)
    assert hours(fleet) == [(8, 18), (46, 50)]
    of_another_day = read(f"{SHIFTS},Date", "a,10,4,08:00,18:00,2024-01-01")
    assert hours(of_another_day) == [(8, 18)]
    assert "no pickup is on its one Date" in of_another_day.notes[0]


@pytest.mark.parametrize(
    "names", ["work_start,work_end", "start,end", "Pull Out,Pull In", "From,To", "sign_on,sign_off"]
)
def test_the_names_that_rosters_give_to_shifts(read, names):
    assert hours(read(f"vehicle_id,node,seats,{names}", "a,10,4,08:00,12:00")) == [(8, 12)]


def test_unread_times_and_breaks_are_named(read):
    notes = read(f"{SHIFTS},Anfang,break2_start", "a,10,4,08:00,18:00,09:00,15:00").notes
    assert "'break2_start' is not read" in notes[0]
    assert "'Anfang' is not read, but holds times" in notes[1]
    assert hours(read("node,seats,start,end", "10,4,11,12")) == [(None, None)]


@pytest.mark.parametrize(
    ("names", "cells", "expected"),
    [
        ("break_start,break_end", "08:00,18:00,12:30,13:30", (8, 18, 12.5, 12.5, 1)),
        ("lunch_start,break_minutes", "08:00,18:00,12:00,45", (8, 18, 12, 12, 0.75)),
        ("break_duration", "08:00,18:00,0:30", (8, 18, 8, 17.5, 0.5)),
        ("break_earliest,break_duration", "08:00,18:00,17:00,30 min", (8, 18, 17, 17.5, 0.5)),
        (
            "break_start,break_end,break_duration",
            "08:00,18:00,12:00,14:00,1h",
            (8, 18, 12, 13, 1),
        ),
        (
            "break_earliest,break_latest,break_duration",
            "20:00,04:00,23:30,00:30,1800",
            (20, 28, 23.5, 24.5, 0.5),
        ),
        (
            "break_start,break_end",
            "2025-03-05 20:00,2025-03-06 04:00,01:00,01:30",
            (44, 52, 49, 49, 0.5),
        ),
        ("break_start,break_end", ",,12:00,12:30", (None, None, 12, 12, 0.5)),
    ],
)
def test_the_ways_to_give_a_break(read, names, cells, expected):
    fleet = read(f"{SHIFTS},{names}", f"a,10,4,{cells}", on=demand("2025-03-04 21:00"))
    assert hours(fleet) == [expected]


def test_a_night_under_way_has_had_its_early_break(read):
    fleet = read(f"{SHIFTS},break_start,break_end", "a,10,4,20:00,04:00,22:00,22:30")
    assert hours(fleet) == [(0, 4), (20, 28, 22, 22, 0.5)]


def test_doubtful_breaks_get_a_note(read):
    fleet = read(WINDOW, "a,10,4,08:00,18:00,17:00,18:00,1800")
    assert hours(fleet) == [(8, 18, 17, 17.5, 0.5)]
    assert "line 2: narrowed the break's window" in fleet.notes[0]
    assert "break_duration=min" in read(WINDOW, "a,10,4,08:00,18:00,12:00,13:00,30").notes[0]


def test_depots_by_node_or_by_coordinates(read):
    some = read("node,seats,depot_lon,depot_lat", f"10,4,{at(16)}", "11,4,,").table
    assert TOWN.node_id[some["node"]].tolist() == [16, 11]
    assert some["has_depot"].tolist() == [True, False]
    assert some["shifts"].tolist() == [(Shift(None, None),)] * 2
    for header, row in (("node,seats,depot", "10,4,North"), ("node,seats,depot_id", "10,4,12")):
        named = read(header, row)
        assert named.table.columns.tolist() == PLAIN_COLUMNS
        assert "is not read" in named.notes[0]


def test_capacities_as_matsim_lists_them(read):
    table = read("node,capacity", '10,"passengers=6,luggage=2,wheelchairs=1"', "11,3").table
    room = table[["capacity", "space_luggage", "wheelchair_spaces"]]
    assert room.to_numpy().tolist() == [[6, 2, 1], [3, 0, 0]]


DAY = "a,10,4,08:00,18:00"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ((SHIFTS, DAY, "b,10,4,,", "a,10,4,17:00,20:00"), "line 4: .*overlaps that of line 2"),
        ((SHIFTS, "a,10,4,22:00,09:00", DAY), "line 3: .*overlaps that of line 2"),
        ((SHIFTS, "a,10,4,,", DAY), "line 3: .*overlaps"),
        (("vehicle_id,node", "a,10", "a,10"), "line 3: vehicle_id 'a' appears twice"),
        ((SHIFTS, DAY, "a,10,5,19:00,20:00"), "line 3: .*another seats in line 2"),
        ((SHIFTS, DAY, "a,11,4,19:00,20:00"), "line 3: .*another place in line 2"),
        ((f"{SHIFTS},type", f"{DAY},van", "a,10,4,19:00,20:00,bus"), "line 3: .*another type"),
        ((f"{SHIFTS},depot", f"{DAY},11", "a,10,4,19:00,20:00,12"), "line 3: .*another depot"),
        ((f"{SHIFTS},space_bikes", f"{DAY},1", "a,10,4,19:00,20:00,0"), "another space_bikes"),
        ((WINDOW, f"{DAY},19:00,20:00,1800"), "line 2: break_earliest '19:00' is outside"),
        ((WINDOW, f"{DAY},17:45,18:00,1800"), "line 2: .*cannot end within its shift"),
        ((WINDOW, f"{DAY},13:00,12:00,1800"), "line 2: break_latest '12:00' is before"),
        ((WINDOW, f"{DAY},12:00,13:00,"), "line 2: .*needs a break_duration"),
        ((WINDOW, f"{DAY},12:00,13:00,long"), "line 2: break_duration 'long' is not a length"),
        ((WINDOW, f"{DAY},43200,46800,1800"), "line 2: .*must be a time of day"),
        ((WINDOW, "a,10,4,,,,,1800"), "line 2: .*needs times between which"),
        ((f"{SHIFTS},break_start,break_end", f"{DAY},13:00,12:00"), "before the break's start"),
        (("depot,seats", "10,4", "77,4"), "line 3: depot '77' is not a node"),
        (("node,wheelchair_spaces", "10,1.5"), "line 2: .*not a whole number"),
        (("node,cost_per_km", "10,-1"), "line 2: cost_per_km '-1' is not an amount"),
        (("node,capacity", "10,luggage=2"), "line 2: .*no room for passengers"),
    ],
)
def test_a_contradiction_names_its_line(read, lines, message):
    with pytest.raises(InputError, match=message) as error:
        read(*lines)
    assert "fleet.csv" in str(error.value)


def test_a_load_needs_its_space(read):
    on = demand("08:00", "09:00", load_bikes=[0, 1])
    message = "the requests table, row 2: load_bikes needs vehicles with space_bikes"
    with pytest.raises(InputError, match=f"{message}; they have space_bike"):
        read("node,space_bike", "10,2", on=on)
    with pytest.raises(InputError, match=message):
        load_fleet(3, TOWN, InputOptions(), on)
    assert read("node,space_bikes", "10,0", on=on).table["space_bikes"].tolist() == [0]
    notes = read("node,seats", "10,4", on=demand("08:00", wheelchairs=1)).notes
    assert "no vehicle has wheelchair_spaces" in notes[0]


def test_inspect_shows_a_roster_and_checks_it(write):
    lines = ["vehicle_id,depot,type,seats,wc,start,end,break_minutes", "a,10,van,4,2,08:00,11:00,"]
    path = write("vans.csv", "\n".join([*lines, "a,10,van,4,2,12:00,19:00,30"]))
    facts = inspect_files([str(path)], None, InputOptions())
    assert {("vehicles", "1"), ("types", "van (1)"), ("column", "shift_end = end")} <= set(facts)
    assert dict(facts)["fleet"] == "1 with wheelchair spaces, 1 with a depot, 2 shifts, 1 breaks"
    write("vans.csv", "\n".join([*lines, lines[1]]))
    with pytest.raises(InputError, match="overlaps"):
        inspect_files([str(path)], None, InputOptions())


def test_matsim_vehicles_take_the_capacity_of_their_type(write):
    def vehicle(name, more=""):
        stated = {"dvrpMode": "drt", "startLink": 7, "serviceBeginTime": 0, "serviceEndTime": 3600}
        own = "".join(f'<attribute name="{key}">{text}</attribute>' for key, text in stated.items())
        return f'<vehicle id="{name}" type="van"><attributes>{own}{more}</attributes></vehicle>'

    text = (
        '<vehicleDefinitions><vehicleType id="van"><attributes><attribute name="dvrp:capacity">'
        'passengers=6,luggage=2</attribute></attributes><capacity seats="9"/></vehicleType>'
        + vehicle("a")
        + '<vehicle id="private" type="van"/>'
        + vehicle("b", '<attribute name="dvrp:capacity:passengers">3</attribute>')
        + "</vehicleDefinitions>"
    )
    table = read_roster(open_fleet(write("vehicles.xml", text), InputOptions()), None)
    found = table.without_trips().table[["vehicle_id", "capacity", "space_luggage", "shift_end_ms"]]
    assert found.to_numpy().tolist() == [["a", 6, 2, HOUR], ["b", 3, 0, HOUR]]


@pytest.mark.parametrize("seed", range(5))
def test_a_pickup_finds_on_duty_whom_the_clock_on_the_wall_shows(read, seed):
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 24, 30)
    length = rng.integers(1, 24, 30)
    wanted = rng.choice([24, 48, 120], 12) + rng.integers(0, 24, 12)
    on = demand(*[0] * 12, earliest_pickup=wanted * 3600 + 1800)
    rows = [f"v{n},10,4,{start[n]}:00,{(start[n] + length[n]) % 24}:00" for n in range(30)]
    fleet = read(SHIFTS, *rows, on=on)
    for vehicle in range(30):
        shifts = hours(fleet, vehicle)
        on_duty = [any(first <= hour < last for first, last in shifts) for hour in wanted]
        assert on_duty == ((wanted - start[vehicle]) % 24 < length[vehicle]).tolist()
