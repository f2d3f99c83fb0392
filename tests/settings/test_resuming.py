"""`--resume` refuses each changed setting that can change the result, and accepts the others."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import hopline
from hopline import InputError, Settings
from hopline.dispatch.checkpoints import Checkpoint
from hopline.dispatch.digests import setting_digests
from hopline.settings.fields import Affects, affecting
from hopline.settings.released import IN_OTHER_DIGESTS
from support.cases import assert_same_run
from support.storing import TOWN, at_call, interrupted

STORED = Path(__file__).parents[1] / "stored" / "0.1.0"
# A replay of files always turns `stepped` off.
RESULT = [name for name in affecting(Settings, Affects.RESULT) if name != "stepped"]
WALKS = {"meeting_points": "flexible", "walk_weight": 0.2}
CORE = WALKS | {"meeting_points": "hierarchical"}
PLACES = {"network": "degrees", "requests": "places.csv"}
ZONED = {"network": "degrees", "requests": "zoned.csv", "zones": "halves.geojson"}
# These reach a digest only through what is made of them. So each has another value here, and the
# settings under which that value makes a difference. A later setting needs no line.
CHANGES = {
    "network": ("degrees", {}),
    "requests": ("bookings.csv", {}),
    "vehicles": (4, {}),
    "start_at": ("demand", {}),
    "traffic": (1.5, {}),
    "service_area": ((0, 0, 700, 700), {}),
    "max_wait": (200, {}),
    "detour": (0.5, {}),
    "promise": ("deadline", {}),
    "window": (20, {}),
    "stop_time": (5, {}),
    "shared_stops": (True, {"stop_time": 5}),
    "allowance": (30, {}),
    "cost": ("time", {}),
    "rider_weight": (1, {}),
    "transfers": ("none", {}),
    "transfer_points": (5, {}),
    "point_weights": ("demand", {}),
    "transfer_time": (5, {}),
    "transfer_penalty": (5, {}),
    "handover_slack": (5, {}),
    "top_k": (2, {"transfers": "top-k"}),
    "reach": ("model", {}),
    "reach_coverage": (0.86, {"reach": "model"}),
    "policy": ("greedy", {}),
    "anneal_steps": (5, {}),
    "keep_waiting": (True, {}),
    "max_added_drive": (60, {}),
    "rejection_penalty": (2, {}),
    "rebalance": (True, {}),
    "history": ("history.csv", {}),
    "speed": (20, {}),
    "capacity": (2, {}),
    "party_size": (2, {}),
    "limit": (30, {}),
    "seed": (1, {}),
    "start": ("07:05", {}),
    "end": ("07:10", {}),
    "sample": (0.5, {}),
    "spread": (60, {}),
    "period": ("07:00-07:30", {"requests": "counts.csv", "period": "07:00-07:15"}),
    "resample": (30, {}),
    "request_rate": (0.1, {"resample": 30}),
    "crop": ((0, 0, 700, 700), {}),
    "max_snap": (20, PLACES),
    "gcj02": (True, {"network": "china", "requests": "china.csv", "max_snap": 2000}),
    "zones": ("swapped.geojson", ZONED),
    "zone_field": ("other", ZONED),
    "modes": ("drt", {"requests": "modes.csv", "modes": "drt,car"}),
    "columns": ("origin=destination,destination=origin", {}),
    "units": ("travel_time=min", {}),
    "two_way": (True, {"network": "one-way", "two_way": False}),
    "road_codes": ("F=both", {"network": "coded", "road_codes": "F=forward"}),
    "layer": ("slow", {"network": "roads.gpkg", "requests": "places.csv", "layer": "fast"}),
    "sheet": ("few", {"requests": "trips.xlsx", "sheet": "all"}),
    "crs": ("EPSG:2263", {"network": "unmeasured", "crs": "EPSG:32618"}),
    "timezone": ("Asia/Tokyo", {"requests": "utc.csv", "timezone": "UTC"}),
    "date_order": ("month-first", {"requests": "dated.csv", "date_order": "day-first"}),
    "decimal": ("comma", {"requests": "decimal.csv", "decimal": "point"}),
    "encoding": ("cp1251", {"requests": "named.csv", "encoding": "cp1252"}),
    "meeting_points": ("hierarchical", WALKS),
    "max_walk": (100, WALKS),
    "walk_speed": (5, WALKS),
    "walk_weight": (0.3, WALKS),
    "walk_network": ("one-way", WALKS),
    "walk_on_roads": (True, WALKS | {"walk_network": "one-way"}),
    "non_walking_share": (0.5, WALKS),
    "stops": (12, {"meeting_points": "nearest", "stops": 10}),
    "walk_candidates": (2, WALKS),
    "candidate_threshold": (0, WALKS | {"walk_weight": 1}),
    "reference_nodes": (2, WALKS),
    "core_share": (0.1, CORE),
    "core_skip": (2, CORE),
}


def write_variants():
    import pyogrio.raw
    import shapely

    trips, edges = pd.read_csv("city/requests.csv"), pd.read_csv("city/edges.csv")
    nodes = pd.read_csv("degrees/nodes.csv", index_col="node_id")
    times, ends = trips[["request_time"]], trips[["origin", "destination"]]
    places = times.copy()
    for end, column in (("pickup", "origin"), ("dropoff", "destination")):
        places[[f"{end}_lon", f"{end}_lat"]] = nodes.loc[trips[column]].to_numpy()
    places.loc[::2, "pickup_lat"] += 0.0003
    in_china = {name: places[name] + (104 if "lon" in name else -20) for name in places.columns[1:]}
    tables = {
        "places": places,
        "china": times.assign(**in_china),
        "counts": ends.assign(trips=1),
        "zoned": times.assign(pickup_zone=1, dropoff_zone=2),
        "modes": trips.assign(mode=["drt", "car"] * 20),
        "utc": ends.assign(request_time=[f"2024-01-08T07:{m:02}:00Z" for m in range(40)]),
        "dated": ends.assign(request_time=["01/02/2024 23:50", "02/02/2024 00:10"] * 20),
        "decimal": ends.assign(request_time=[f"25,{200 + 10 * n}" for n in range(40)]),
        "named": trips.assign(request_id=[f"café {n}" for n in range(40)]),
    }
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False, encoding="cp1252")
    with pd.ExcelWriter("trips.xlsx") as book:
        trips.to_excel(book, sheet_name="all", index=False)
        trips[:30].to_excel(book, sheet_name="few", index=False)

    fewer = edges.drop(edges.index[::9])
    roads = {"one-way": fewer, "coded": fewer.assign(oneway="F")}
    for name, table in (roads | {"unmeasured": edges.drop(columns="length_m")}).items():
        table.to_csv(shutil.copytree("city", name) + "/edges.csv", index=False)
    nodes.add([104, -20]).to_csv(shutil.copytree("degrees", "china") + "/nodes.csv")
    corners = nodes.to_numpy()[edges[["source", "target"]].to_numpy()]
    lines = shapely.to_wkb(shapely.linestrings(corners))
    for layer, speed in {"fast": 30.0, "slow": 20.0}.items():
        columns = [pd.Series(speed, edges.index).to_numpy()], ["speed_kmh"]
        shape = {"geometry_type": "LineString", "crs": "EPSG:4326"}
        pyogrio.raw.write("roads.gpkg", lines, *columns, layer=layer, **shape)
    halves = shapely.to_wkb(shapely.box([9, 10.005], 49, [10.005, 11], 51))
    ids = pd.Series([1, 2]).to_numpy()
    for name, columns in {"halves": [ids, 3 - ids], "swapped": [3 - ids, ids]}.items():
        shape = {"geometry_type": "Polygon", "crs": "EPSG:4326"}
        pyogrio.raw.write(f"{name}.geojson", halves, columns, ["zone_id", "other"], **shape)


@pytest.fixture(scope="module", autouse=True)
def project(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(shutil.copytree(STORED, tmp_path_factory.mktemp("resuming") / "project"))
        write_variants()
        yield


@pytest.mark.parametrize("name", [name for name in RESULT if name in IN_OTHER_DIGESTS])
def test_a_changed_setting_is_refused(name, tmp_path):
    value, needed = CHANGES[name]
    settings = TOWN | needed | {"out": tmp_path / "run", "checkpoint_every": 0}
    with interrupted(Checkpoint, "save", at_call(1)):
        hopline.replay(**settings)
    with pytest.raises(InputError, match=r"cannot resume .* made with other"):
        hopline.replay(**settings | {name: value}, resume=True)


@pytest.mark.parametrize("name", [name for name in RESULT if name not in IN_OTHER_DIGESTS])
def test_every_other_setting_has_a_digest_of_its_own(name):
    first, second = (Settings().model_copy(update={name: value}) for value in (0.123, 0.456))
    assert setting_digests(Settings()) == {} != setting_digests(first) != setting_digests(second)


def test_a_digest_of_its_own_is_refused():
    with pytest.raises(InputError, match=r"made with other settings \(transfer price\)"):
        hopline.replay(**TOWN, transfer_price=1, out="stopped/plain", resume=True)


def test_computing_and_prices_may_change():
    changes = {"threads": 1, "oracle": "labels", "bound": "none", "backend": "cpu", "fare_base": 2}
    resumed = hopline.replay(**TOWN, **changes, out="stopped/plain", resume=True)
    assert_same_run(resumed, hopline.load_run("runs/plain"))


@pytest.mark.parametrize("name", ["fare_base", "cost_per_km", "zones"])
def test_a_finished_run_is_not_measured_anew(name):
    value = "halves.geojson" if name == "zones" else 9
    with pytest.raises(InputError, match=f"measured with {name}"):
        hopline.replay("runs/money/config.toml", **{name: value}, out="runs/money", resume=True)
