"""The shipped configs that repeat the papers' experiments, and the recipes for their data."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import hopline
from hopline.studies.sweep.definition import define
from support.cases import random_case

ROOT = Path(__file__).parents[2]
NAMES = sorted(
    f"papers/{path.stem}"
    for paper in ("meeting", "multi-hop", "thesis")
    for path in (ROOT / "configs/papers").glob(f"{paper}*.toml")
)


@pytest.mark.parametrize("name", NAMES)
def test_a_config_reads_documented_data_and_runs_on_a_tiny_city(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shipped, page = define(name, {}), (ROOT / "docs/evidence/data.md").read_text(encoding="utf-8")
    for key in ("network", "requests"):
        assert Path(shipped.fixed[key]).relative_to(tmp_path / "data").parts[0] in page
    assert len(shipped.seeds) > 1
    assert shipped.fixed["window"] == 0
    assert shipped.fixed.get("transfers") == "none" or shipped.fixed["transfer_penalty"] == 0

    case = random_case(0, requests=12)
    case["requests"]["request_time"] += 18 * 3600
    tiny = {"network": case["network"], "requests": case["requests"], "vehicles": 30}
    tiny |= {"transfer_points": 4, "detour": 0.4, "start_at": "demand", "threads": 1}
    study = hopline.sweep(name, **tiny, seeds=1, workers=0, keep_tables=False, out="study")
    assert study.failures.empty
    assert (study.results["served"] > 0).all()


def test_the_recipes_keep_a_dead_end_that_traps_its_vehicle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("DAIF/NYC", "RollingHorizon/data/map", "data"):
        Path(folder).mkdir(parents=True)
    places = [[40.7 + 0.005 * node, -74.0] for node in range(4)]
    arcs = [[0, 1], [1, 0], [1, 2], [2, 1], [2, 3]]  # nothing leaves node 3
    Path("DAIF/NYC/ny_rtree_j.json").write_text(json.dumps(places))
    Path("DAIF/NYC/ny_graph_j.json").write_text(json.dumps([[*arc, 8, 0, 0] for arc in arcs]))
    pd.DataFrame(places).to_csv("RollingHorizon/data/map/nodes.csv", header=False)
    timed = pd.DataFrame(arcs).assign(time=[1, 90, 90, 90, 90])
    timed.to_csv("RollingHorizon/data/map/edges.csv", header=False, index=False)
    trips = {"request_time": [0, 900, 1800], "origin": [0, 3, 2], "destination": [3, 0, 0]}
    pd.DataFrame(trips).to_parquet("data/nyc-day.parquet")

    page = (ROOT / "docs/evidence/data.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", page)), {})

    times = pd.read_csv("data/manhattan/edges.csv")["travel_time_s"]
    assert times[:2].tolist() == pytest.approx([55.5, 90], abs=0.1)  # 555 m at 10 m/s
    fleet = pd.DataFrame({"vehicle_id": [0], "node": [0], "capacity": [4]})
    inputs = {"network": "data/nyc-dead-ends", "requests": "data/nyc-dead-ends/requests.parquet"}
    run = hopline.replay(**inputs, vehicles=fleet, speed=24, transfers="none")
    assert run.requests["status"].tolist() == ["served", "rejected"]


def test_paths_in_a_shipped_base_count_from_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own").mkdir()
    (tmp_path / "own/study.toml").write_text('base = "benchmarks/nyc-hour"\nrequests = "a.csv"\n')
    assert define("benchmarks/nyc-hour", {}).fixed["network"] == str(tmp_path / "data/nyc")
    fixed = define("own/study.toml", {}).fixed
    assert fixed["network"] == str(tmp_path / "data/nyc")
    assert fixed["requests"] == str(tmp_path / "own/a.csv")
