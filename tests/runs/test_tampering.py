"""Any one change to a finished run fails its audit, but for the fields that the manual lists."""

import json
import re
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline import carpool
from hopline.cli.main import main
from hopline.runs.checksums import OF_A_CARPOOL, OF_A_REPLAY, checksums
from support import tampering
from support.agency_cases import agency_case
from support.cases import random_case, steep_traffic

MANUAL = (Path(__file__).parents[2] / "docs/reference/audit.md").read_text()


def listed(opening):
    rows = re.findall(rf"^\| {opening}([^|]*)\|", MANUAL, re.MULTILINE)
    return set(re.findall(r"`([\w.*]+)`", "".join(rows)))


UNGUARDED = listed(r"None \|")


def replay_with_every_column(seed):
    case = random_case(seed, nodes=36, requests=50, vehicles=8, points=12, own_limits=True)
    trips = case["requests"]
    trips["latest_pickup"] = (trips["request_time"] + 400).where(trips.index % 7 == 0)
    trips["latest_dropoff"] = (trips["request_time"] + 900).where(trips.index % 9 == 0)
    trips.loc[1, "origin"], trips.loc[2, "origin"] = trips.loc[1, "destination"], 999
    case |= {"meeting_points": "flexible", "walk_speed": 15, "non_walking_share": 0.3}
    case |= {"traffic": steep_traffic(seed), "reassign": True, "rebalance": True, "window": 10}
    case |= {"detour": 2, "max_wait": 300, "transfer_penalty": 0, "stop_time": 5}
    run = hopline.replay(**case, fare_per_km=2, cost_per_hour=30, threads=1)
    assert run.summary["transfers"] and run.summary["walk_s"] and run.summary["rejected"]
    return run


def agency_day_with_every_column(seed):
    case = agency_case(seed, requests=50, vehicles=6) | {"shared_stops": True, "cost_per_km": 1}
    vans = case["vehicles"]
    vans["vehicle_type"] = np.where(vans["vehicle_id"] % 2, "van", "bus")
    run = hopline.replay(**case)
    assert {"depot", "break", "no_show"} <= set(run.stops["kind"]) and run.summary["cancelled"]
    return run


def carpool_with_every_column(seed):
    offers, requests = carpool.generate(random=120, stops=8, seed=seed, flexibility=7200)
    offers["withdraw_s"] = (offers["announce_s"] + 3000).where(offers["offer_id"] % 6 == 0)
    requests["cancel_s"] = (requests["announce_s"] + 3000).where(requests.index % 6 == 0)
    requests.loc[1, "origin"] = requests.loc[1, "destination"]
    run = carpool.match(offers=offers, requests=requests)
    assert run.summary["transfers"] and run.summary["skipped"]
    return run


def without_checksums(run):
    return replace(run, summary={k: v for k, v in run.summary.items() if k != "checksums"})


def assert_noticed(changes, summed):
    """By working it out again, or else, for a field in `summed`, by its checksum."""
    for field, change, run in changes:
        broken = hopline.audit(run)  # which must never raise
        if field not in UNGUARDED and field != "checksums":
            assert broken, (field, change)
            is_row = any(name.startswith(f"{field}.") for name in summed)
            is_summed = any(fnmatch(field, name) for name in summed)
            assert is_summed or is_row or "checksum" not in broken[0], (field, change)


KINDS = {
    "Replay": (replay_with_every_column, OF_A_REPLAY),
    "Carpool": (carpool_with_every_column, OF_A_CARPOOL),
}


@pytest.fixture(scope="module", params=[*KINDS.items(), ("Replay", [agency_day_with_every_column])])
def finished(request):
    kind, (make, *_) = request.param
    run = make(seed=2)
    assert hopline.audit(run) == [] == hopline.audit(without_checksums(run))
    return run, listed(rf"Checksum \| {kind}:")


@pytest.mark.parametrize("kind", KINDS)
def test_the_manual_lists_what_has_a_checksum(kind):
    summed = {f"{part}.{name}" for part, names in KINDS[kind][1].items() for name in names}
    assert listed(rf"Checksum \| {kind}:") == {name.removeprefix("summary.") for name in summed}


def test_a_changed_cell_is_noticed(finished):
    run, summed = finished
    assert_noticed(tampering.changed_cells(run, np.random.default_rng(0)), summed)


def test_a_changed_figure_is_noticed(finished):
    run, summed = finished
    assert_noticed(tampering.changed_figures(run, np.random.default_rng(0)), summed)


def test_a_lost_column_or_row_is_noticed(finished):
    run, summed = finished
    assert_noticed(tampering.dropped_columns(run), summed)
    assert_noticed(tampering.changed_rows(run, np.random.default_rng(0)), summed)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"checksums": []}, "the summary's checksums is not a table"),
        ({"checksums": {}}, "requests.request_id has changed since the run"),
        ({"format_version": True}, "the summary has format_version = True"),
        ({"served": 10**400}, "the summary has served = 1000"),
        ({"transfers": float("nan")}, "the summary has transfers = nan"),
        ({"rejected_reasons": None}, "the summary's rejected_reasons is not a table"),
    ],
)
def test_a_figure_of_the_wrong_kind_is_named(finished, change, fault):
    run, _ = finished
    assert hopline.audit(replace(run, summary=run.summary | change))[0].startswith(fault)


def test_a_folder_fails_with_sentences(finished, tmp_path, capsys):
    run, _ = finished
    folder = run.save(tmp_path / "run")
    assert hopline.audit(folder) == []
    summary = json.loads((folder / "summary.json").read_text())
    del summary["served_share"]
    (folder / "summary.json").write_text(json.dumps(summary))
    assert hopline.audit(folder) == ["the summary has no served_share"]
    run.requests.drop(columns="status").to_parquet(folder / "requests.parquet")
    assert main(["audit", str(folder)]) == 1
    assert "requests.parquet has no column 'status'" in capsys.readouterr().out


def test_a_column_of_the_users_own_is_left_alone(finished):
    run, _ = finished
    assert (
        hopline.audit(replace(run, requests=run.requests.assign(remark=[[]] * len(run.requests))))
        == []
    )


def test_what_is_no_run_is_refused():
    with pytest.raises(hopline.InputError, match="run is a dict: expected a finished run"):
        hopline.audit({})


def checksum(values, dtype=None):
    table = pd.DataFrame({"id": pd.Series(values, dtype=dtype)})
    return checksums(type("Run", (), {"table": table}), {"table": ("id",)})["table.id"]


def test_a_checksum_goes_by_values_and_not_by_types():
    numbers = {checksum([1, None, 3], kind) for kind in ("Int32", float, object, "category")}
    texts = {checksum(["a", None, "é"], kind) for kind in ("str", "string", object, "category")}
    assert len(numbers) == len(texts) == 1
    assert checksum([None, None], "str") == checksum([None, None], float)
    apart = [["ab", "c"], ["a", "bc"], ["a", None], [None, "a"], [2**60, 1], [2**60 + 1, 1]]
    assert len(set(map(checksum, apart))) == len(apart)


def test_checksums_stay_as_stored_runs_hold_them():
    assert (checksum([1.5, None]), checksum(["a", None])) == ("be91d136", "d3c1a61c")
