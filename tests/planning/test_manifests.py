"""Each driver's manifest, and what a report says of a plan."""

import re

import pandas as pd
import pytest

import hopline
from hopline.cli.main import main
from support.line import agency_line_day, line_day, on_the_line


def manifest(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def names(folder):
    return sorted(path.name for path in (folder / "manifests").iterdir())


def test_a_manifest_lists_the_stops_with_their_riders_and_windows(tmp_path):
    hopline.plan(**agency_line_day(), iterations=200, out=tmp_path)
    assert names(tmp_path) == ["bus.csv", "van.csv"]
    van = manifest(tmp_path / "manifests/van.csv")
    assert van["time"].is_monotonic_increasing and "break" in van["kind"].tolist()
    assert van.query("request_id == 'chair'").iloc[0].drop("stop").to_dict() == {
        "vehicle": "van",
        "time": "00:25:00",
        "until": "00:26:00",
        "kind": "pickup",
        "request_id": "chair",
        "node": "1",
        "x": "1000.0",
        "y": "0.0",
        "boards": "1",
        "alights": "",
        "wheelchairs": "1",
        "load_bikes": "0",
        "load": "1",
        "earliest": "00:25:00",
        "latest": "00:29:00",
    }
    both = pd.concat([van, manifest(tmp_path / "manifests/bus.csv")])
    due = both.query("request_id == 'due' and kind == 'dropoff'").iloc[0]
    assert due[["alights", "earliest", "latest"]].tolist() == ["1", "00:48:20", "00:58:20"]


def test_places_are_degrees_and_times_have_their_date_where_those_are_known(tmp_path):
    case = on_the_line([("2024-05-06 08:00:00", 0, 1)], [0])
    nodes = case["network"][0]
    nodes = nodes[["node_id"]].assign(lon=11 + nodes["x"] / 1e5, lat=48.0)
    hopline.plan(**case | {"network": (nodes, case["network"][1])}, iterations=0, out=tmp_path)
    last = manifest(tmp_path / "manifests/0.csv").iloc[-1]
    assert last[["time", "lon", "lat"]].tolist() == ["2024-05-06 08:01:40", "11.01", "48.0"]


def test_any_id_gives_a_safe_name_of_its_own_and_is_replaced(tmp_path):
    ids = ["../up", "a/b", "a_b", "A_B", "NUL", "=1+1", "Zoë, 2", "x" * 300]
    case = on_the_line([(0, node, node + 1) for node in range(8)], range(8), max_wait=1)
    case["vehicles"]["vehicle_id"] = ids
    for overwrite in (False, True):
        hopline.plan(**case, iterations=0, out=tmp_path / "plan", overwrite=overwrite)
    found = names(tmp_path / "plan")
    assert len({name.lower() for name in found}) == 8 and "NUL.csv" not in found
    assert all(re.fullmatch(r"[\w~-]{1,80}\.csv", name, re.ASCII) for name in found)
    owners = {manifest(tmp_path / "plan/manifests" / name)["vehicle"][0] for name in found}
    assert owners == {*ids, "'=1+1"} - {"=1+1"}
    hopline.replay(**case, out=tmp_path / "plan", overwrite=True)
    assert not (tmp_path / "plan/manifests").exists()


def test_a_users_files_among_the_manifests_stay(tmp_path):
    hopline.plan(**agency_line_day(), iterations=0, out=tmp_path)
    folder = tmp_path / "manifests"
    (folder / "van-checked.csv").write_bytes((folder / "van.csv").read_bytes())
    hopline.plan(**line_day(), iterations=0, out=tmp_path, overwrite=True)
    assert "van-checked.csv" in names(tmp_path) and "van.csv" not in names(tmp_path)
    (folder / "0.csv").write_text("my notes\n")
    with pytest.raises(hopline.InputError, match="not as Hopline wrote it"):
        hopline.plan(**line_day(), iterations=0, out=tmp_path, overwrite=True)


def test_any_run_exports_manifests_on_request(tmp_path):
    hopline.replay(**line_day(), out=tmp_path)
    assert main(["export", str(tmp_path), "--manifests"]) == 0
    assert names(tmp_path / "export") == ["0.csv"]  # The spare vehicle has no rider.
    loads = manifest(tmp_path / "export/manifests/0.csv")["load"]
    assert loads.tolist() == ["0", "1", "3", "1", "0", "1", "0"]
    assert main(["export", str(tmp_path), "--overwrite"]) == 0
    assert not (tmp_path / "export/manifests").exists()


def test_a_report_says_what_hindsight_would_have_gained():
    """The vehicle is too far from the second rider when she calls, unless it sets off before."""
    case = on_the_line([(0, 0, 1), (900, 8, 7)], [0], max_wait=60)
    online, plan = hopline.replay(**case), hopline.plan(**case, iterations=100)
    lead = (
        "Compared with “day”, hindsight (“plan”) would have served 1 more rider (2 against 1), "
        "driven 800.0% more (9.0 km against 1.0), and used as many vehicles (1)."
    )
    assert lead in hopline.report({"plan": plan, "day": online}).html
    other = hopline.replay(**line_day())
    assert "would have served" not in hopline.report(other, plan).html
