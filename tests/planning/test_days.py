"""A plan of a city's day keeps every rule, repeats, and is an ordinary run."""

import os
import signal

import pandas as pd
import pytest

import hopline
from hopline.cli.main import main
from hopline.planning.effort import Effort
from support.agency_cases import FEATURES, agency_case
from support.cases import assert_same_run, random_case, steep_traffic, with_stop_only_nodes
from support.line import agency_line_day, line_day, on_the_line

CERTAIN = ("loads", "boarding", "appointments", "rosters")


def day(seed, features=FEATURES, **sizes):
    case = agency_case(seed, features, **sizes) | {"transfers": "none"}
    case |= {"promise": ["arrival", "ride", "deadline"][seed % 3], "shared_stops": seed % 2 == 1}
    case |= {"traffic": steep_traffic(seed, 2400)} if seed % 5 < 2 else {}
    case |= {"service_area": (-1, -1, 700, 1000)} if seed % 7 == 3 else {}
    return with_stop_only_nodes(case, seed) if seed % 4 == 2 else case


@pytest.mark.parametrize("seed", range(24))
def test_a_plan_keeps_every_rule(seed):
    objective = "fewest-vehicles" if seed % 8 > 4 else "most-served"
    run = hopline.plan(**day(seed), iterations=400, objective=objective)
    assert hopline.audit(run) == []
    assert run.summary["served"] > 0


@pytest.mark.parametrize("objective", ["most-served", "fewest-vehicles"])
@pytest.mark.parametrize("vehicles", [70, 820])
def test_large_fleets(vehicles, objective):
    case = random_case(1, nodes=100, requests=400, vehicles=vehicles) | {"promise": "ride"}
    one, three = (
        hopline.plan(**case, iterations=600, objective=objective, threads=threads)
        for threads in (1, 3)
    )
    assert hopline.audit(one) == []
    assert_same_run(one, three)
    first = hopline.plan(**case, iterations=0, objective=objective).summary
    assert one.summary["served"] >= first["served"] > 100
    assert one.summary["drive_s"] != first["drive_s"]


@pytest.mark.parametrize("trip", [(0, 3, 3), (0, 8, 7)], ids=["unusable", "too far"])
@pytest.mark.parametrize("objective", ["most-served", "fewest-vehicles"])
def test_a_day_on_which_nobody_can_be_served(trip, objective, tmp_path):
    case = on_the_line([trip], [0], max_wait=60)
    run = hopline.plan(**case, iterations=200, objective=objective, out=tmp_path)
    assert run.summary["served"] == 0 and hopline.audit(tmp_path) == []


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_foresees_no_cancellation_and_no_absence(seed):
    case = day(seed)
    trips = case["requests"]
    later = trips.assign(cancel_time=trips["cancel_time"] + 1)
    runs = [
        hopline.plan(**case | {"requests": requests}, iterations=400)
        for requests in (later, trips.drop(columns=["cancel_time", "no_show"]))
    ]
    came = runs[0].requests["status"] != "cancelled"
    assert not came.all()
    assert runs[0].requests["vehicle"][came].equals(runs[1].requests["vehicle"][came])


@pytest.mark.parametrize("seed", range(3))
def test_iterations_repeat_with_any_threads_and_from_the_saved_config(seed, tmp_path):
    run = hopline.plan(**day(seed), iterations=600, out=tmp_path)
    assert_same_run(run, hopline.plan(tmp_path / "config.toml", threads=3))
    assert_same_run(run, hopline.replay(tmp_path / "config.toml"))


def test_the_fewest_vehicles_drive_further():
    case = on_the_line([(0, 0, 1), (900, 8, 7)], [0, 8], iterations=200)
    runs = (hopline.plan(**case, objective=aim) for aim in ("most-served", "fewest-vehicles"))
    figures = [[run.summary[key] for key in ("served", "vehicles_used", "drive_s")] for run in runs]
    assert figures == [[2, 2, 200], [2, 1, 900]]


def test_weighed_vehicles_give_the_ride_to_the_cheap_one():
    case = on_the_line([(0, 1, 2)], [1, 0], iterations=200)
    case["vehicles"]["cost_per_hour"] = [90, 30]
    runs = (hopline.plan(**case, weigh_vehicles=weighs) for weighs in (False, True))
    assert [run.requests["vehicle"][0] for run in runs] == [0, 1]


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_is_never_worse_than_the_run_that_it_starts_from(seed):
    online = {"transfers": "auto"} if seed % 6 == 5 else {"rebalance": seed % 2 == 0}
    start = hopline.replay(**day(seed, CERTAIN if seed % 4 else FEATURES) | online)
    run = hopline.plan(start_from=start, iterations=[0, 300][seed % 2])
    assert run.summary["served"] >= start.summary["served"]
    if run.summary["served"] == start.summary["served"] and not start.settings.weigh_vehicles:
        assert run.summary["drive_s"] <= start.summary["drive_s"]
    assert hopline.audit(run) == []


def test_a_plan_goes_on_from_a_folder_with_its_routes(tmp_path):
    case = day(3, CERTAIN, requests=60)
    start = hopline.plan(**case, iterations=2000, out=tmp_path / "start")
    assert hopline.plan(**case, iterations=0).summary["served"] < start.summary["served"]
    flags = ["--start-from", str(tmp_path / "start"), "--iterations", "0"]
    assert main(["plan", *flags, "--out", str(tmp_path / "next")]) == 0
    run = hopline.load_run(tmp_path / "next")
    assert run.settings.iterations == 0  # The start itself was not handed back.
    assert_same_run(run, start)


def test_a_start_lends_only_the_settings_that_a_plan_can_use(tmp_path):
    hopline.replay(**line_day(), max_added_drive=900, rejection_penalty=9, out=tmp_path)
    run = hopline.plan(start_from=tmp_path, iterations=100)
    assert (run.summary["served"], run.settings.max_added_drive) == (4, None)
    assert hopline.plan(start_from=run, time_limit=0).settings.iterations is None
    with pytest.raises(hopline.InputError, match="start_from"):
        hopline.plan(start_from=3)


def test_a_run_of_another_day_is_no_start():
    case = line_day()
    start = hopline.replay(**case)
    changes = {"requests": case["requests"][1:], "vehicles": case["vehicles"][:1]}
    for name, value in (changes | {"max_wait": 100, "stop_time": 5, "traffic": 2}).items():
        with pytest.raises(hopline.InputError, match=f"made with other .*{name}"):
            hopline.plan(**case | {name: value}, start_from=start, iterations=0)


def test_ctrl_c_keeps_the_best_plan(tmp_path, monkeypatch):
    def interrupt(self, *arguments, go_on=Effort.round):
        go_on(self, *arguments)
        os.kill(os.getpid(), signal.SIGINT)

    first = hopline.plan(**day(3, CERTAIN), iterations=0)
    monkeypatch.setattr(Effort, "round", interrupt)
    run = hopline.plan(**day(3, CERTAIN), iterations=200_000, out=tmp_path)
    assert run.summary["plan"]["stopped"] and run.summary["plan"]["moves"] <= 1000
    assert run.summary["served"] >= first.summary["served"]
    assert hopline.audit(tmp_path) == []


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"transfers": "top-k"}, "stays in one vehicle"),
        ({"meeting_points": "flexible"}, "door to door"),
        ({"max_added_drive": 100}, "leave out max_added_drive"),
        ({"rejection_penalty": 2}, "leave out rejection_penalty"),
        ({"policy": "greedy"}, "a plan has no policy"),
    ],
)
def test_what_is_not_planned_is_refused_before_anything_is_read(setting, message):
    with pytest.raises(hopline.InputError, match=message):
        hopline.plan(**line_day() | setting | {"network": "absent"})


def test_a_simulation_cannot_plan():
    case = line_day()
    with pytest.raises(hopline.InputError, match="set replan instead"):
        hopline.Simulation(network=case["network"], vehicles=2, policy="plan")


def test_studies_take_a_plan_as_a_policy(tmp_path):
    case = day(3, CERTAIN) | {"iterations": 300}
    runs = [hopline.replay(**case), hopline.plan(**case)]
    assert runs[1].summary["served"] > runs[0].summary["served"]
    policies = ["first-come", "plan"]
    together = hopline.replay_many([{"policy": policy} for policy in policies], **case)
    for run, other in zip(runs, together, strict=True):
        assert_same_run(run, other)
    hopline.sweep(**case, grid={"policy": policies}, out=tmp_path, workers=1)
    table = pd.read_parquet(tmp_path / "table.parquet")
    assert table["served_mean"].tolist() == [run.summary["served"] for run in runs]


def test_a_fleet_is_sized_by_plans(tmp_path):
    case = on_the_line([(0, 0, 1), (900, 8, 7), (900, 0, 1)], [0, 0, 0], max_wait=60)
    hopline.size(**case, policy="plan", iterations=100, share=1, step=1, out=tmp_path)
    assert hopline.load_run(tmp_path).summary["vehicles"] == 2


def test_no_note_advises_what_a_plan_cannot_do():
    case = on_the_line([(0, 8, 7), (0, 0, 1)], [0] * 5, max_wait=60)
    assert "--rebalance" in " ".join(hopline.replay(**case).summary["notes"])
    notes = " ".join(hopline.plan(**case, iterations=100).summary["notes"])
    assert "never carried a rider" in notes and "--rebalance" not in notes


def test_a_plan_is_reported_and_exported(tmp_path):
    hopline.plan(**agency_line_day(), iterations=200, out=tmp_path)
    assert [main([command, str(tmp_path)]) for command in ("report", "export", "audit")] == [0] * 3
