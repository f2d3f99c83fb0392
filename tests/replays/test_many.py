import pytest

import hopline
from hopline.formats.trips import demand
from hopline.network import cache
from hopline.replays import opening
from support.cases import assert_same_run, random_case

CASE = random_case(1) | {"window": 10}
REPLAYS = [
    {},
    {"vehicles": 9, "seed": 3, "transfers": "none"},
    {"policy": "assignment", "traffic": 1.4},
    {"policy": lambda requests, view: None, "detour": 1},
    {"config": "realistic", "requests": CASE["requests"][:9]},
]


def test_each_run_is_that_of_its_own_replay():
    runs = hopline.replay_many(REPLAYS, **CASE)
    for run, own in zip(runs, REPLAYS, strict=True):
        assert_same_run(run, hopline.replay(**CASE | own))
        assert run.summary["replays_per_launch"] == 1 and run.settings.threads is None
    assert hopline.replay_many([]) == []


def test_a_network_is_read_and_prepared_once_for_each_way_of_reading_it(monkeypatch):
    loads, entries = [], []
    load, from_disk = opening.load_network, cache._from_disk
    monkeypatch.setattr(opening, "load_network", lambda *a: loads.append(a) or load(*a))
    monkeypatch.setattr(cache, "_from_disk", lambda *a: entries.append(a[1]) or from_disk(*a))
    replays = [{"seed": 1}, {"seed": 2, "detour": 1}, {"speed": 20}, {"speed": 20, "limit": 5}]
    runs = hopline.replay_many(replays, **CASE)
    assert len(loads) == 2 and len(entries) == len(set(entries)) > 0
    assert_same_run(runs[3], hopline.replay(**CASE, speed=20, limit=5))


def test_a_failure_is_raised_once_the_others_are_done(tmp_path):
    replays = [{"requests": "absent.csv"}, {"out": tmp_path / "run"}]
    with pytest.raises(hopline.InputError, match=r"replays\[0\]: .*absent.csv") as caught:
        hopline.replay_many(replays, **CASE)
    assert caught.value.runs[0] is None
    assert_same_run(caught.value.runs[1], hopline.load_run(tmp_path / "run"))


@pytest.mark.parametrize(
    ("replays", "message"),
    [
        ({"detour": 1}, "must be a list of dictionaries"),
        ([{}, 4], r"replays\[1\]: expected a dictionary"),
        ([{}, {"detuor": 1}], r"replays\[1\]: .*detour"),
        ([{"out": "same"}, {"out": "./same"}], "give each its 'out'"),
    ],
)
def test_a_mistake_is_named_before_any_work(replays, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(hopline.InputError, match=message):
        hopline.replay_many(replays, **CASE)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("own", "reads"), [({}, 1), ({"sample": 0.5}, 2), ({"spread": 60}, 2)])
def test_a_trip_file_is_read_once_unless_the_seed_draws_from_it(tmp_path, monkeypatch, own, reads):
    CASE["requests"].to_parquet(path := tmp_path / "trips.parquet")
    common, read, calls = CASE | own | {"requests": path}, demand.read_trips, []
    monkeypatch.setattr(demand, "read_trips", lambda *a, **k: calls.append(a) or read(*a, **k))
    runs = hopline.replay_many([{"seed": 1}, {"seed": 2}, {"seed": 2, "detour": 1}], **common)
    assert len(calls) == reads
    runs[2].requests.loc[0, "request_id"] = runs[2].requests.loc[1, "request_id"]
    assert_same_run(runs[1], hopline.replay(**common | {"seed": 2}))
