import json
import sys

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline import BackendError, HoplineError, InputError
from hopline.cli.main import main
from hopline.studies.bench import api, peer, process, timing
from hopline.studies.bench.cases import grid_cases, standard_cases
from hopline.studies.bench.instances import make_inputs
from hopline.studies.bench.results import with_figures
from support.small_city import write_city

TINY = {"nodes": 150, "trips": 80, "vehicles": 5, "transfer_points": 16, "threads": 1}


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_city(tmp_path_factory.mktemp("inputs") / "city")


@pytest.fixture
def in_this_process(monkeypatch):
    monkeypatch.setattr(api, "in_new_process", lambda work, order, _folder: work(order))


def test_the_command_times_the_users_files_in_a_process_of_their_own(city, tmp_path, capsys):
    ballast = np.ones(100_000_000)  # 800 MB that a case must not be charged with
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in city.items()]
    out = tmp_path / "bench.json"
    assert main(["bench", *flags, "--vehicles=5", "--repeats=2", "--audit", f"--out={out}"]) == 0
    saved, printed = json.loads(out.read_text()), capsys.readouterr().out
    [case] = saved["cases"]
    summary = hopline.replay(vehicles=5, **city).summary
    assert (case["served"], case["pruning"]) == (summary["served"], summary["pruning"])
    assert (saved["format_version"], len(case["repeats"]), case["broken_promises"]) == (1, 2, [])
    assert 50 < case["peak_memory_mb"] < ballast.nbytes / 1e6
    assert saved["hardware"]["cpu"] in printed
    assert f"{case['requests_per_sweep']:,.2f}" in printed
    assert main(["bench", *flags, f"--out={out}"]) == 2


def test_figures_are_medians_and_each_repeat_has_its_own_yardstick():
    repeats = [{"dispatch_s": d, "dijkstra_s": y} for d, y in ((1, 0.01), (2, 0.04), (4, 0.02))]
    pruning = {"request_vehicle_pairs": 5000, "vehicles_examined": 250}
    figures = with_figures({"requests": 1000, "repeats": repeats, "pruning": pruning})
    assert figures["requests_per_second"] == 500
    assert figures["requests_per_sweep"] == 10  # of 10, 20 and 5
    assert (figures["spread"], figures["pruned_share"]) == (1.5, 0.95)


@pytest.mark.usefixtures("in_this_process")
def test_pruning_off_decides_the_same_with_more_work():
    done = hopline.bench(grid={"transfers": ["none", "auto"]}, compare="unpruned", **TINY)
    table = done.table.set_index("case")
    pruned, unpruned = table.loc["transfers = auto"], table.loc["transfers = auto, unpruned"]
    assert done.problems == []
    assert table["decisions"].nunique() == 2
    assert unpruned.distance_lookups_per_request > pruned.distance_lookups_per_request
    assert unpruned.speed_ratio == pytest.approx(pruned.dispatch_s / unpruned.dispatch_s)
    assert pruned.compared_with == "transfers = none"


def test_a_case_that_dies_or_decides_otherwise_is_a_problem(monkeypatch):
    def faulty(work, order, _folder):
        if order.settings.window == 0:
            raise HoplineError("its process ended")
        return work(order) | {"decisions": order.settings.bound}

    monkeypatch.setattr(api, "in_new_process", faulty)
    done = hopline.bench(grid={"window": [0, 10]}, compare=["unpruned"], repeats=1, **TINY)
    assert done.problems == [
        "window = 0: its process ended",
        "window = 0, unpruned: its process ended",
        "window = 10: pruning changed a decision",
    ]


def test_a_process_that_fails_gives_its_last_words(tmp_path):
    with pytest.raises(HoplineError, match="status 1: TypeError"):
        process.in_new_process(len, timing.TimingJob(None, 1), tmp_path)


@pytest.mark.parametrize("resampled", [False, True])
def test_scale_crowds_the_span_and_stretch_lengthens_it(city, tmp_path, resampled):
    values = {**city, "vehicles": 5, "limit": 100} if resampled else {**TINY, "trips": 100}
    sizes = []
    for number, case in enumerate(grid_cases(values, {"scale": [1, 10], "stretch": [1, 10]})):
        (folder := tmp_path / str(number)).mkdir()
        run = hopline.replay(make_inputs(case, folder), transfers="none")
        assert run.summary["skipped"] == 0
        sizes.append((len(run.vehicles), len(run.requests), np.ptp(run.requests["request_s"])))
    vehicles, requests, spans = np.transpose(sizes)
    assert (vehicles.tolist(), requests.tolist()) == ([5, 5, 50, 50], [100, 1000, 1000, 10000])
    assert spans / spans[0] == pytest.approx([1, 10, 1, 10], rel=0.1)


def test_the_standard_suite_varies_all_that_the_user_left_open():
    def varied(values, **machine):
        return {name for case in standard_cases(values, **machine) for name in case.varied}

    always = {"transfers", "policy", "window", "vehicles", "nodes"}
    assert varied({}, cores=2, on_gpu=False) == always | {"threads"}
    assert varied({"nodes": 99}, cores=2, on_gpu=True) == always - {"nodes"} | {"backend"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"repeats": 0}, "repeats"),
        ({"compare": "karri"}, "expected unpruned, ridepy or none"),
        ({"grid": {"thread": [1]}}, "did you mean 'threads'"),
        ({"network": "roads", "nodes": 100}, "does not go with 'network'"),
        ({"requests": "trips.csv"}, "'network' is missing"),
        ({"vehicles": "fleet.csv", "scale": 2}, "must be a number"),
        ({"transfers": "top-k", "compare": "unpruned"}, "only an exact search"),
    ],
)
def test_bad_settings_are_refused_before_any_timing(settings, message):
    with pytest.raises(InputError, match=message):
        hopline.bench(**settings)


def test_the_common_instance_is_undirected(city, tmp_path):
    settings = hopline.Settings(vehicles=5, **city)
    one_way = hopline.replay(settings).network.matrix()
    run = hopline.replay(peer.common_instance(settings, tmp_path))
    assert (one_way != one_way.T).nnz > 0
    assert (run.network.matrix() != run.network.matrix().T).nnz == 0
    requests = pd.read_csv(city["requests"])
    assert run.requests["origin"].tolist() == requests["origin"].tolist()


def test_asking_for_an_absent_ridepy_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ridepy.fleet_state", None)
    with pytest.raises(BackendError, match="pip install ridepy"):
        hopline.bench(compare="ridepy")


@pytest.mark.usefixtures("in_this_process")
def test_ridepy_serves_about_as_many_on_the_same_instance():
    pytest.importorskip("ridepy")
    _, ours, theirs = hopline.bench(grid={"seed": [0]}, compare="ridepy", **TINY).cases
    assert theirs["compared_with"] == ours["case"]
    assert theirs["served"] == pytest.approx(ours["served"], rel=0.1)


def test_a_study_is_timed_as_a_whole(tmp_path):
    size = {"nodes": 100, "trips": 40, "vehicles": 5, "transfers": "none", "repeats": 1}
    (study,) = hopline.bench(replays=3, grid={"seed": [0]}, **size).cases
    assert (study["replays"], study["requests"], study["replays_per_launch"]) == (3, 120, 1)
    assert 0 < study["dispatch_s"] < study["wall_s"]
    with pytest.raises(hopline.InputError, match="absent"):
        hopline.bench(yardstick=tmp_path / "absent", **size)
