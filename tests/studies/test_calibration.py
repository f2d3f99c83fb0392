import json
import re
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import hopline
from hopline import InputError
from hopline.cli.main import main
from hopline.studies.calibration.periods import DAY_NAMES, Periods
from hopline.studies.calibration.routes import quickest_routes
from hopline.studies.calibration.solver import solve
from support import town
from support.timed_trips import AVENUE, BLOCK_M, MONDAY, SIDE, all_times, grid, timed_trips

NODES, EDGES = grid()
TRIPS = timed_trips(4000)
FEW = TRIPS.iloc[::50]
SECOND = pd.Timedelta(1, "s")


def calibrate(folder, trips=FEW, network=(NODES, EDGES), **settings):
    return hopline.calibrate(network=network, requests=trips, out=folder, **settings)


def arcs(folder):
    fitted = pd.read_csv(folder / "edges.csv")
    return fitted.merge(EDGES[["source", "target", "true_s"]], validate="1:1")


def factors(folder):
    return pd.read_csv(folder / "traffic.csv").set_index(["days", "time"])["factor"]


def off_peak_ratio(folder):
    """Each arc's fitted time over its true one, at hours whose true factor is 1."""
    fitted = arcs(folder)
    factor = factors(folder)["weekday"]["12:00":"23:00"].mean()
    return fitted.assign(ratio=fitted["travel_time_s"] * factor / fitted["true_s"])


def noted(metrics, words):
    return any(words in note for note in metrics["notes"])


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration") / "city"
    return folder, calibrate(folder, TRIPS)


def test_it_recovers_the_arcs_times(fitted):
    found = off_peak_ratio(fitted[0])
    assert np.median(np.abs(found["ratio"][found["trips"] >= 20] - 1)) < 0.04
    on_avenue = (found["source"] % SIDE == AVENUE) & (found["target"] % SIDE == AVENUE)
    assert found["ratio"][on_avenue].mean() == pytest.approx(1, abs=0.08)


def test_it_recovers_the_factors(fitted):
    factor = factors(fitted[0])
    factor /= factor["weekday"]["12:00":"23:00"].mean()
    assert factor["weekday"]["06:00":"10:00"].tolist() == pytest.approx(
        [1, 1.6, 1.6, 1.6, 1], rel=0.04
    )
    assert factor["weekend"].tolist() == pytest.approx([0.9] * 24, rel=0.06)


def test_the_error_comes_near_the_noise(fitted):
    folder, metrics = fitted
    # A noise of 5% misses by 4% on average.
    assert 0.035 < metrics["mape"] < 0.05
    assert abs(metrics["bias"]) < 0.01
    assert metrics["uncalibrated_mae_s"] > 8 * metrics["mae_s"]
    assert metrics == json.loads((folder / "metrics.json").read_text())


def test_the_reported_error_is_that_of_the_written_files(fitted):
    folder, metrics = fitted
    held = TRIPS[TRIPS["pickup_datetime"].dt.strftime("%F").isin(metrics["held_out_days"])]
    assert len(held) == metrics["held_out_trips"] == len(TRIPS) - metrics["fitted_trips"]
    free_s, factor = all_times(arcs(folder), "travel_time_s"), factors(folder).to_dict()
    misses = []
    for start, end, origin, destination in held.itertuples(index=False):
        now, left = start, free_s[origin, destination]
        while left > 1e-6:
            slowed = factor["weekend" if now.day_of_week > 4 else "weekday", f"{now:%H}:00"]
            spent = min(left * slowed, (now.floor("h") - now) / SECOND + 3600)
            now, left = now + pd.Timedelta(spent, "s"), left - spent / slowed
        misses.append(abs(now - end) / SECOND)
    assert np.mean(misses) == pytest.approx(metrics["mae_s"], abs=0.01)


def test_a_replay_of_unseen_trips_drives_the_modelled_times(fitted):
    folder, metrics = fitted
    day = pd.Timestamp(metrics["held_out_days"][0])
    run = hopline.replay(
        network=folder,
        traffic=folder / "traffic.csv",
        requests=TRIPS,
        start=day,
        end=day + pd.Timedelta(days=1),
        vehicles=6,
        transfers="none",
    )
    both = run.requests.merge(pd.read_csv(folder / "held-out.csv"), on="request_id")
    assert len(both) == len(run.requests) > 400
    assert both["direct_s"].tolist() == both["modelled_s"].tolist()
    assert run.summary["served"] > 200
    assert hopline.audit(run) == []


def test_held_out_days_have_no_say_in_the_fit(fitted, tmp_path):
    folder, metrics = fitted
    days, changed = metrics["held_out_days"], TRIPS.copy()
    changed.loc[TRIPS["pickup_datetime"].dt.strftime("%F").isin(days), "dropoff_datetime"] += (
        99 * SECOND
    )
    assert calibrate(tmp_path, changed, hold_out=days)["mae_s"] > 90
    for name in ("edges.csv", "traffic.csv"):
        assert (tmp_path / name).read_text() == (folder / name).read_text()


def test_the_page_has_its_plots(fitted):
    page = (fitted[0] / "calibration.html").read_text(encoding="utf-8")
    titles = re.findall(r'role="figure" aria-label="([^"]*)', page)
    views = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["views"]
    drawn = {
        title: {line.get("name"): line for line in view["data"]}
        for title, view in zip(titles, views, strict=True)
    }
    assert len(drawn["Mean error by hour"]["Calibrated"]["y"]) == 24
    assert {"Calibrated: modelled against real", "Mean error by length"} < drawn.keys()
    # An arc is its two ends and a gap.
    assert sum(len(line["x"]) for line in drawn["Speed in km/h, at factor 1"].values()) == 3 * len(
        EDGES
    )
    untouched = drawn["Trips on each arc"].get("None", {"x": []})
    assert len(untouched["x"]) == 3 * fitted[1]["untouched_arcs"]


def test_bad_rows_are_dropped_or_down_weighted_and_counted(tmp_path):
    steps = [abs(TRIPS["origin"] // d % SIDE - TRIPS["destination"] // d % SIDE) for d in (1, SIDE)]
    trips = TRIPS.assign(trip_distance=sum(steps) * BLOCK_M / 1609)
    rows = iter(np.array_split(np.flatnonzero(sum(steps) > 4)[::8][:320], 8))
    start, lasts = trips["pickup_datetime"], trips["dropoff_datetime"] - trips["pickup_datetime"]
    for end in (
        start,
        start + 72_000 * SECOND,
        start + SECOND,
        start + 9000 * SECOND,
        start + pd.NaT,
    ):
        trips.loc[next(rows), "dropoff_datetime"] = end
    trips.loc[held_up := next(rows), "dropoff_datetime"] = start + 2.5 * lasts
    trips.loc[next(rows), "trip_distance"] *= 5
    trips.loc[next(rows), "trip_distance"] /= 5
    metrics = calibrate(tmp_path, trips)
    assert metrics["dropped"] == dict.fromkeys(
        [
            "drop-off not after pickup",
            "longer than 3 hours",
            "faster than 130 km/h",
            "slower than 2 km/h",
            "no drop-off time",
            "metered distance over twice the route",
            "metered distance under half the route",
        ],
        40,
    )
    assert metrics["fitted_trips"] + metrics["held_out_trips"] == len(TRIPS) - 7 * 40
    fitted_days = ~start.dt.strftime("%F").isin(metrics["held_out_days"])
    assert 0 <= metrics["down_weighted"] - fitted_days[held_up].sum() < 10
    found = off_peak_ratio(tmp_path)
    assert np.average(found["ratio"], weights=found["trips"]) == pytest.approx(1, abs=0.015)


def test_a_column_that_is_no_meter_drops_nothing(tmp_path):
    metrics = calibrate(tmp_path, FEW.assign(distance=np.arange(len(FEW)) ** 3))
    assert metrics["dropped"] == {}
    assert noted(metrics, "distances do not match their routes")


def test_arcs_without_trips_follow_their_neighbours(tmp_path):
    calibrate(tmp_path, timed_trips(2000, among=range(SIDE * (SIDE - 2))))
    found = off_peak_ratio(tmp_path).query(f"source >= {SIDE * (SIDE - 1)}")
    assert (found["trips"] == 0).all()
    # The east is twice as slow as the west, and nothing but its neighbours says so.
    west, east = (
        found["travel_time_s"][(found["source"] % SIDE).isin(side)] for side in ([0, 1], [8, 9])
    )
    assert east.min() > west.max()
    assert east.mean() > 1.3 * west.mean()


def test_no_arc_gets_an_impossible_speed(tmp_path):
    edges = EDGES.copy()
    edges.loc[[40, 41, 42], "travel_time_s"] = [0, 0.1, 5000]
    assert calibrate(tmp_path, TRIPS[::4], (NODES, edges))["fitted"] == "arcs and factors"
    kmh = 3.6 * BLOCK_M / arcs(tmp_path)["travel_time_s"]
    assert kmh.min() >= 3
    assert kmh.max() / factors(tmp_path).min() < 130.1


def test_too_few_trips_fit_the_factors_alone(tmp_path):
    metrics = calibrate(tmp_path, timed_trips(200, times="travel_time_s"))
    assert metrics["fitted"] == "factors"
    assert noted(metrics, "too few for the arcs' times, which need 360")
    assert (arcs(tmp_path)["travel_time_s"] == 20).all()
    assert factors(tmp_path)["weekday"][["08:00", "14:00"]].tolist() == pytest.approx(
        [1.6, 1], rel=0.1
    )


def test_arcs_that_are_right_stay(tmp_path):
    trips = timed_trips(1500, times="travel_time_s", noise=0.2)
    assert noted(calibrate(tmp_path, trips), "did not clearly lower the error")
    assert (arcs(tmp_path)["travel_time_s"] == 20).all()


def test_one_day_holds_out_trips_and_says_so(tmp_path):
    trips = TRIPS[TRIPS["pickup_datetime"] < MONDAY + pd.Timedelta("24h 20min")][::5]
    assert trips["pickup_datetime"].dt.day.nunique() == 2
    metrics = calibrate(tmp_path, trips)
    assert (metrics["held_out"], metrics["held_out_trips"]) == ("trips", round(len(trips) / 4))
    assert noted(metrics, "held out trips and not whole days")


def test_two_days_are_enough_to_hold_one_out(tmp_path):
    metrics = calibrate(tmp_path, timed_trips(120, days=2))
    assert len(metrics["held_out_days"]) == 1
    assert noted(metrics, "every day gets the same factors")


def test_trips_without_dates_get_a_table_without_days(tmp_path):
    seconds = FEW.apply(
        lambda times: (times - MONDAY) / SECOND if times.dtype.kind == "M" else times
    )
    trips = seconds.set_axis(["start_time", "end_time", "origin", "destination"], axis=1)
    assert calibrate(tmp_path, trips)["held_out_days"][0].startswith("day ")
    assert list(pd.read_csv(tmp_path / "traffic.csv")) == ["time", "factor"]
    with pytest.raises(InputError, match="has no dates, so setting 'hold_out' must be a share"):
        calibrate(tmp_path, trips, hold_out="2024-01-08", overwrite=True)


def test_days_of_the_week_are_told_apart_once_each_comes_twice():
    assert Periods.told_apart(np.arange(13), MONDAY).kinds == ["weekday", "weekend"]
    periods = Periods.told_apart(np.arange(14), MONDAY + pd.Timedelta(days=6))
    assert periods.week == DAY_NAMES
    # From Sunday 23:55 into Monday.
    seconds = periods.seconds_in(np.array([86_100.0]), np.array([400.0])).toarray()[0]
    assert (seconds[-1], seconds[0], seconds.sum()) == (300, 100, 400)
    tables = periods.tables(np.repeat(np.arange(1.0, 8), 24))
    assert tables["traffic.csv"].iloc[-1].tolist() == ["sunday", "23:00", 7]
    assert [tables[f"traffic-{k}.csv"]["factor"][0] for k in ("weekday", "weekend")] == [3, 6.5]


def test_the_rush_hour_follows_the_citys_clock(tmp_path):
    trips = timed_trips(300, times="travel_time_s", days=5)
    # The clocks go forward on the Sunday before this week.
    for column in ("pickup_datetime", "dropoff_datetime"):
        trips[column] += pd.Timestamp("2024-03-11") - MONDAY
        trips.loc[0, column] -= pd.Timedelta(days=3)
        trips[column] = trips[column].dt.tz_localize("America/New_York").dt.tz_convert("UTC")
    assert calibrate(tmp_path, trips, timezone="America/New_York")["mape"] < 0.08
    assert (pd.read_csv(tmp_path / "traffic.csv")["factor"][6:11] > 1.3).tolist() == [0, 1, 1, 1, 0]


def test_trips_by_zone_fit_the_factors(tmp_path):
    pytest.importorskip("shapely")
    nodes = NODES.assign(lon=NODES["x"] / 111_320 + 1, lat=NODES["y"] / 110_570).drop(
        columns=["x", "y"]
    )
    zone = np.asarray(NODES["x"] // (2 * BLOCK_M) * 10 + NODES["y"] // (2 * BLOCK_M), int)
    features = []
    for number, members in nodes.groupby(zone):
        (w, s), (e, n) = members[["lon", "lat"]].min() - 1e-4, members[["lon", "lat"]].max() + 1e-4
        shape = {"type": "Polygon", "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]]}
        features.append({"type": "Feature", "properties": {"zone_id": number}, "geometry": shape})
    zones = tmp_path / "zones.geojson"
    zones.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    trips = TRIPS.iloc[:, :2].assign(
        pickup_zone=zone[TRIPS["origin"]], dropoff_zone=zone[TRIPS["destination"]]
    )
    metrics = calibrate(tmp_path / "out", trips, (nodes, EDGES), zones=zones)
    assert noted(metrics, "ends are drawn at random")
    factor = factors(tmp_path / "out")["weekday"]
    assert factor["07:00":"09:00"].mean() / factor["12:00":].mean() == pytest.approx(1.6, rel=0.06)
    assert off_peak_ratio(tmp_path / "out")["ratio"].median() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", [lambda n: 3 * n, "{:03}".format, str], ids=["3", "001", "1"])
def test_the_folder_keeps_ids_coordinates_and_stop_only_nodes(tmp_path, name):
    def renamed(table, *columns):
        return table.assign(**{column: table[column].map(name) for column in columns})

    nodes = pd.concat([NODES[:1].assign(node_id=999), NODES])  # one that no arc reaches
    nodes = nodes.assign(x=nodes["x"] + 690_000, y=nodes["y"] + 5_330_000)
    nodes = renamed(nodes.assign(stop_only=nodes["node_id"] == 55), "node_id")
    network = (nodes, renamed(EDGES, "source", "target"))
    calibrate(tmp_path, renamed(FEW, "origin", "destination"), network, crs=32632)
    given, written = town.network(network, crs=32632), town.network(tmp_path)
    assert written.raw.node_id.tolist() == nodes["node_id"].tolist()
    assert (written.crs, written.fingerprint) == (given.crs, given.fingerprint)
    assert written.node_id[written.stop_only].tolist() == [name(55)]


def test_the_solver_agrees_with_elimination():
    rng = np.random.default_rng(0)
    root, wanted = rng.normal(size=(30, 12)), rng.normal(size=12)
    matrix = root.T @ root
    found = solve(matrix.dot, wanted, lambda v: v / matrix.diagonal(), tolerance=1e-12, rounds=14)
    assert found == pytest.approx(np.linalg.solve(matrix, wanted))


def test_held_out_days_are_spread_over_the_week(tmp_path):
    trips = timed_trips(90, days=1)[:3]
    month = [trips.assign(**(trips.iloc[:, :2] + pd.Timedelta(days=day))) for day in range(28)]
    days = pd.to_datetime(calibrate(tmp_path, pd.concat(month))["held_out_days"])
    assert sorted(days.day_of_week) == list(range(7))
    assert factors(tmp_path).index.levels[0].size == 7


def test_routes_are_the_quickest_and_avoid_stop_only_nodes():
    edges = EDGES.assign(travel_time_s=np.random.default_rng(0).integers(1, 99, len(EDGES)))
    closed = [33, 45, 67]
    network = town.network((NODES.assign(stop_only=NODES["node_id"].isin(closed)), edges))
    pairs = list(pairwise([0, 33, 99, 45, 67, 9, 90]))
    routes = quickest_routes(
        network, *(network.node_id.get_indexer(n) for n in zip(*pairs, strict=True))
    )
    for (start, end), time_ms in zip(pairs, routes @ network.time_ms, strict=True):
        usable = edges[~edges["source"].isin(set(closed) - {start})]
        graph = nx.from_pandas_edgelist(usable, edge_attr=True, create_using=nx.DiGraph)
        assert time_ms == 1000 * nx.shortest_path_length(graph, start, end, "travel_time_s")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trips": FEW.drop(columns="dropoff_datetime")}, "no drop-off times"),
        ({"trips": FEW[:3]}, "needs at least 4 usable trips, and has 3"),
        (
            {"trips": FEW.assign(dropoff_datetime=FEW["pickup_datetime"])},
            r"has 0. Dropped: drop-off not after pickup \(80\)",
        ),
        (
            {"trips": FEW.drop(columns="dropoff_datetime").assign(duration=5)},
            "impossible speeds.*trip_duration=min",
        ),
        ({"trips": None}, "setting 'requests' is missing"),
        ({"network": None}, "setting 'network' is missing"),
        ({"hold_out": 0.9}, "expected a share above 0 and up to 0.5, or dates"),
        ({"hold_out": "Monday"}, "expected a share"),
        ({"hold_out": "2023-01-08"}, "no usable trip on 2023-01-08; its days run from 2024-01-08"),
        ({"hold_out": "2024-01-08", "trips": FEW[:6]}, "names every day"),
        ({"vehicles": 3}, "unknown setting 'vehicles'"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        calibrate(tmp_path / "out", **settings)
    assert list(tmp_path.iterdir()) == []


def test_the_command_takes_a_replays_config_and_loses_nothing(tmp_path, capsys):
    for name, table in (("nodes", NODES), ("edges", EDGES), ("trips", FEW)):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    config, out = tmp_path / "city.toml", tmp_path / "out"
    config.write_text(
        'network = "."\nrequests = "trips.csv"\nvehicles = 5\nhold_out = [2024-01-09]'
    )
    command = ["calibrate", str(config), "--out", str(out)]
    for refused, message in (
        (command[:2], "--out"),
        ([*command[:3], str(tmp_path)], "other files"),
    ):
        assert main(refused) == 2
        assert message in capsys.readouterr().err
    assert main(command) == 0
    assert "of 1 held-out day" in capsys.readouterr().out
    (out / "mine.txt").write_text("kept")
    assert main(command) == 2
    assert (out / "traffic-weekend.csv").exists()
    assert main([*command, "--overwrite", "--end", "2024-01-12"]) == 0
    assert (out / "mine.txt").exists()
    assert not (out / "traffic-weekend.csv").exists()


def test_openstreetmap_keeps_its_footways(shared, tmp_path):
    pytest.importorskip("osmium")
    source = shared / "data/formats/osm/midtown.osm.pbf"
    calibrate(tmp_path, shared / "data/trips-timed.csv.gz", source, limit=600)
    given, written = town.network(source), town.network(tmp_path)
    assert written.node_id.equals(given.node_id)
    assert np.allclose(written.x, given.x, rtol=0, atol=0.001)
    footways = pd.read_csv(tmp_path / "footways/edges.csv")
    assert footways["length_m"].sum() == pytest.approx(given.walking.length_m.sum())
