from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hopline.cli.main import main
from hopline.formats.networks.loading import load_network
from hopline.replays.auditing import audit
from hopline.runs.audit.lengths import quickest_paths
from hopline.runs.audit.tables import positions
from hopline.runs.router import Router
from hopline.settings import Settings
from support.cases import random_case, with_stop_only_nodes
from support.runs import run_serving_nobody, small_run

CHANGER, WALKER, LEFT, STRAY = range(4)


def edited(*edits):
    """The small run after edits: (table, row, column, value) or (setting, value)."""
    run = small_run()
    for edit in edits:
        if len(edit) == 2:
            run = replace(run, settings=run.settings.model_copy(update=dict([edit])))
        else:
            table, row, column, value = edit
            getattr(run, table).loc[row, column] = value
    return run


def broken(*edits):
    """Without the findings on records that the edits have outdated."""
    outdated = ("is not what the rules give", "the summary has", "than the settings give")
    return [line for line in audit(edited(*edits)) if not any(text in line for text in outdated)]


def test_a_run_that_kept_its_promises_is_clean():
    assert audit(small_run()) == []


@pytest.mark.parametrize("status", ["rejected", "skipped"])
def test_a_run_that_served_nobody_is_clean(status):
    assert audit(run_serving_nobody(status)) == []


@pytest.mark.parametrize(
    ("setting", "just_kept", "just_broken", "fault"),
    [
        ("max_wait", 171, 170.999, "arrives late: request walker"),  # 100 + 171 + 60 + 24 = 355
        ("stop_time", 5, 5.001, "faster than the roads allow: vehicle A"),
        ("transfer_time", 20, 20.001, "too little time to change"),
        ("max_walk", 100, 99.999, "longer than max_walk"),
        ("walk_speed", 3.6, 3.59, "faster than the footways"),
        ("max_added_drive", 60, 59.999, "more driving than max_added_drive"),
        ("window", 10, 11, "decided before the end of its window"),
        ("transfers", "top-k", "none", "transfers off"),
        ("meeting_points", "nearest", "none", "promised door to door"),
        ("party_size", None, 2, "party size: request walker"),
    ],
)
def test_each_setting_is_held_to_the_millisecond(setting, just_kept, just_broken, fault):
    assert broken((setting, just_kept)) == []
    assert any(fault in line for line in audit(edited((setting, just_broken))))


@pytest.mark.parametrize(
    ("table", "row", "column", "just_kept", "just_broken", "fault"),
    [
        ("requests", CHANGER, "own_latest_dropoff_s", 90, 89.999, "arrives late"),
        ("requests", CHANGER, "own_max_wait_s", 31, 30.999, "arrives late"),  # 3 + 31 + 56 = 90
        ("requests", CHANGER, "own_latest_pickup_s", 34, 33.999, "arrives late"),
        ("requests", CHANGER, "own_earliest_pickup_s", 20, 20.001, "before the rider could"),
        ("requests", WALKER, "decided_s", 110, 110.001, "before the rider could"),
        ("requests", CHANGER, "decided_s", 10, 10.001, "set off for it before it was decided"),
        ("requests", WALKER, "can_walk", True, False, "promised door to door"),
        ("vehicles", 1, "shift_end_s", 260, 259.999, "works past its shift: vehicle B"),
        ("vehicles", 0, "shift_start_s", 3, 3.001, "starts its shift early: vehicle A"),
        ("vehicles", 1, "capacity", 2, 1, "more riders than it has seats: vehicle B"),
        ("stops", 7, "time_s", 225, 224.999, "faster than the roads allow: vehicle B"),
    ],
)
def test_own_limits_are_held_to_the_millisecond(table, row, column, just_kept, just_broken, fault):
    assert broken((table, row, column, just_kept)) == []
    assert any(fault in line for line in audit(edited((table, row, column, just_broken))))


def test_a_late_pickup_is_caught():
    lenient = ("requests", CHANGER, "own_latest_dropoff_s", 500)
    assert broken(lenient, ("requests", CHANGER, "own_max_wait_s", 17)) == []
    late = broken(lenient, ("requests", CHANGER, "own_max_wait_s", 16.999))
    assert late == ["picked up late: request changer"]


def test_the_ride_rule_counts_from_the_pickup():
    # The changer rides 70 s: 40 direct, 5 at the stop, and 25 = 40 x 0.625 of detour.
    assert broken(("promise", "ride"), ("detour", 0.625)) == []
    assert broken(("promise", "ride"), ("detour", 0.624)) == ["rides for too long: request changer"]


def test_the_deadline_rule_has_no_wait_of_its_own():
    # The walker arrives at 355 = 100 + 60 + 60 x 3.25.
    assert broken(("promise", "deadline"), ("detour", 3.25)) == []
    assert broken(("promise", "deadline"), ("detour", 3.249)) == ["arrives late: request walker"]
    own = ("requests", WALKER, "own_detour", 3.25)
    assert broken(("promise", "deadline"), ("detour", 3.249), own) == []


@pytest.mark.parametrize(
    ("decided_s", "settings", "fault"),
    [
        (140, [], "decided after its last window"),
        (360, [("keep_waiting", True)], None),  # its latest pickup
        (370, [("keep_waiting", True)], "decided after its last window"),
        (135, [("keep_waiting", True)], "decided between two windows"),
        (120, [("stepped", True)], None),
        (119.999, [("stepped", True)], "decided before it was made"),
    ],
)
def test_when_a_request_may_be_decided(decided_s, settings, fault):
    found = broken(("requests", LEFT, "decided_s", decided_s), *settings)
    assert found == ([f"{fault}: request left"] if fault else [])


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "fault"),
    [
        ("requests", CHANGER, "direct_s", 41, "direct_s is not the quickest"),
        ("requests", LEFT, "direct_s", None, "direct_s in requests.parquet is missing: row 3"),
        ("requests", CHANGER, "pickup_s", 19, "pickup_s differs"),
        ("requests", CHANGER, "dropoff_s", 91, "dropoff_s differs"),
        ("requests", CHANGER, "handover_s", 66, "handover_s differs"),
        ("requests", CHANGER, "latest_pickup_s", 244, "latest_pickup_s is not what the rules"),
        ("requests", LEFT, "latest_dropoff_s", 445, "latest_dropoff_s is not what the rules"),
        ("requests", LEFT, "earliest_pickup_s", 120, "earliest_pickup_s is not what the rules"),
        ("requests", LEFT, "request_s", 120.0001, "at most three decimals: row 3"),
        ("requests", CHANGER, "vehicle", "spare", "another vehicle made the pickup"),
        ("requests", CHANGER, "second_vehicle", "A", "changes to the same vehicle"),
        (
            "requests",
            CHANGER,
            "second_vehicle",
            None,
            "transfer_node in requests.parquet is given, but",
        ),
        ("requests", CHANGER, "transfer_node", "n2", "not at its transfer_node"),
        ("requests", WALKER, "dropoff_node", "n0", "not at its dropoff_node"),
        ("requests", WALKER, "walk_s", 100, "not the sum of its walks"),
        ("requests", WALKER, "added_drive_s", 39, "added_drive_s adds up to 99.0"),
        ("requests", WALKER, "status", "rejected", "has a stop, but was not served"),
        ("requests", WALKER, "request_id", "changer", "is listed twice"),
        ("requests", WALKER, "origin", "nowhere", "not on the network"),
        ("requests", LEFT, "status", "served", "pickup_s in requests.parquet is missing"),
        ("requests", LEFT, "status", "lost", "status is unknown"),
        ("requests", LEFT, "status", "skipped", "direct_s in requests.parquet is given, but"),
        ("requests", LEFT, "reason", "", "the reason does not fit"),
        ("requests", LEFT, "reason", "the party fits no vehicle", "the party fitting a vehicle"),
        ("requests", LEFT, "passengers", 3, "the party fitting a vehicle"),
        ("requests", LEFT, "reason", "the dispatcher turned it down", "a user's code, but none"),
        ("requests", STRAY, "reason", "no vehicle is near enough", "the reason does not fit"),
        ("requests", STRAY, "reason", "origin and destination share a node", "sharing a node"),
        ("requests", STRAY, "request_s", None, "its time being unreadable"),
        ("requests", WALKER, "walk_from_s", 101, "slower than walk_speed"),
        ("vehicles", 2, "capacity", 3, "other seats or shifts than the settings give"),
        ("stops", 9, "time_s", 2, "starts neither with its shift nor with the first request"),
        ("stops", 2, "time_s", 45.001, "slower than the roads to let riders off"),
        ("stops", 0, "node", "n1", "starts away from its node"),
        ("stops", 0, "kind", "turn", "does not open with its one start"),
        ("stops", 1, "node", "nowhere", "a stop is not on the network"),
        ("stops", 1, "vehicle", "ghost", "not in the fleet"),
        ("stops", 1, "kind", "pause", "unknown kind"),
        ("stops", 1, "load", 1, "recorded load is wrong"),
        ("stops", 2, "node", "n1", "at an end of the trip"),
        ("stops", 7, "odometer_m", 400.001, "the odometer differs from the roads"),
        ("stops", 8, "odometer_m", 701, "the summary has vehicle_km"),
        ("stops", 7, "node", "n6", "the summary has drive_s = 100.0, but the tables give 120.0"),
        ("stops", 8, "kind", "pickup", "dropoff stop is missing"),
    ],
)
def test_tables_that_disagree_are_caught(table, row, column, value, fault):
    assert any(fault in line for line in audit(edited((table, row, column, value))))


def test_alighting_before_boarding_is_caught():
    swapped = edited(("stops", 6, "kind", "dropoff"), ("stops", 8, "kind", "pickup"))
    assert "alights before boarding: request walker" in audit(swapped)


@pytest.mark.parametrize("seed", range(4))
def test_a_search_from_one_node_to_all_finds_what_single_searches_do(seed):
    case = with_stop_only_nodes(random_case(seed), seed)
    edges = case["network"][1]  # so that equally quick paths differ in length
    edges["length_m"] += np.random.default_rng(seed).integers(100, size=len(edges))
    network = load_network(case["network"], Settings())
    nodes = np.arange(network.node_count)
    sources, targets = np.tile(nodes, len(nodes)), np.repeat(nodes, len(nodes))
    together = quickest_paths(network, sources, targets)
    singly = [quickest_paths(network, nodes, np.full_like(nodes, target)) for target in nodes]
    assert np.array_equal(together, np.concatenate(singly, axis=1))
    router = Router(network.matrix(), nodes, network.stop_only)
    assert np.array_equal(together.free_ms, router.times(sources, targets))


def test_ids_beyond_float_precision_stay_apart():
    ids = pd.Index([2**60, 2**60 + 1])
    assert positions(ids, pd.Series([2**60 + 1, None, 5], dtype="Int64")).tolist() == [1, -1, -1]


def test_the_command_exits_by_the_verdict(tmp_path, capsys):
    small_run().save(tmp_path / "good")
    edited(("vehicles", 1, "capacity", 1)).save(tmp_path / "bad")
    assert main(["audit", str(tmp_path / "good")]) == 0
    assert main(["audit", str(tmp_path / "bad")]) == 1
    assert "seats: vehicle B" in capsys.readouterr().out
    assert main(["audit", str(tmp_path)]) == 2
    assert "not a finished run" in capsys.readouterr().err
