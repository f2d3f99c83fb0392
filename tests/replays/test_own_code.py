import traceback

import pandas as pd
import pytest

import hopline
from support.cases import assert_same_run, street
from support.stepping import RULES, city, halfway, played_out, windows


def cheapest(requests, view):
    return view.quotes(requests, top=1).set_index("request_id")["vehicle"]


def nobody(requests, view):
    return dict.fromkeys(requests["request_id"])


def first_come_on_a_fork(requests, view):
    decided = view.fork().submit(requests)
    return decided.dropna(subset="vehicle").set_index("request_id")["vehicle"]


def to_the_rejected(rejected, view):
    idle = view.fleet().query("stops == 0")["vehicle"]
    return dict(zip(idle, rejected["origin"], strict=False))


@pytest.mark.parametrize("rules", [name for name in RULES if name != "first-serve"])
def test_a_policy_that_chooses_nothing_leaves_the_built_in_run(rules):
    case, requests = city(3, rules)
    shuffled = requests.sample(frac=1, random_state=0)
    run = hopline.replay(**case, requests=shuffled, policy=lambda requests, view: None)
    assert_same_run(run, hopline.replay(**case, requests=shuffled))


@pytest.mark.parametrize("rules", ["plain", "realistic", "ride"])
def test_a_views_fork_takes_the_waiting_requests(rules):
    case, requests = city(4, rules)
    run = hopline.replay(**case, requests=requests, policy=first_come_on_a_fork)
    assert_same_run(run, hopline.replay(**case, requests=requests))


@pytest.mark.parametrize("rules", ["plain", "waiting"])
def test_a_simulation_calls_the_functions_as_a_replay_does(rules):
    case, requests = city(1, rules, policy=cheapest, rebalance=to_the_rejected)
    run = hopline.replay(**case, requests=requests)
    assert_same_run(played_out(hopline.Simulation(**case), windows(requests)), run)
    assert hopline.audit(run) == []


def test_a_request_that_waits_is_offered_again_until_its_time_is_up():
    (case, requests), offered = city(1, max_wait=50), []

    def dither(requests, view):
        offered.extend([view.now] * len(requests))
        return dict.fromkeys(requests["request_id"], hopline.WAIT)

    one = requests[:1].assign(request_time=5, passengers=1)
    run = hopline.replay(**case, requests=one, policy=dither)
    assert offered == [20, 40] and run.summary["rejected"] == 1  # it would wait until 55 s


def test_a_saved_run_names_its_function_and_no_config_runs_it(tmp_path):
    case, requests = city(1)
    run = hopline.replay(**case, requests=requests, policy=cheapest, out=tmp_path / "run")
    config = tmp_path / "run" / "config.toml"
    assert 'policy = "python:cheapest"' in config.read_text()
    assert hopline.audit(tmp_path / "run") == []
    assert hopline.load_run(tmp_path / "run").settings.policy == "python:cheapest"
    assert "python:cheapest" in hopline.report(tmp_path / "run").html
    with pytest.raises(hopline.InputError, match=r"Pass the function itself.*policy=cheapest"):
        hopline.replay(config)
    with pytest.raises(hopline.InputError, match="runs no code by its name"):
        hopline.replay(config, policy="python:os.abort")
    assert_same_run(hopline.replay(config, policy=cheapest), run)


def test_the_config_of_a_stepped_run_says_that_it_does_not_repeat_it(tmp_path):
    simulation, batches = halfway(1)
    simulation.submit(batches[0], vehicles=dict.fromkeys(batches[0]["request_id"]))
    folder = simulation.finish().save(tmp_path / "run")
    assert hopline.audit(folder) == []
    with pytest.raises(hopline.InputError, match="calls on a Simulation"):
        hopline.replay(folder / "config.toml")


def test_the_config_of_a_run_stepped_window_by_window_repeats_it(tmp_path):
    run = played_out(*halfway(1))
    assert_same_run(hopline.replay(run.save(tmp_path / "run") / "config.toml"), run)


def test_an_exception_keeps_its_traceback_and_undoes_the_step():
    fails = [False]

    def fragile(requests, view):
        return cheapest(requests, view) if not fails[0] else 1 / 0

    simulation, batches = halfway(1, policy=fragile)
    fails[0] = True
    with pytest.raises(ZeroDivisionError) as caught:
        simulation.submit(batches[0])
    assert traceback.extract_tb(caught.tb)[-1].name == "fragile"
    fails[0] = False
    assert_same_run(played_out(simulation, batches), played_out(*halfway(1, policy=cheapest)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"policy": lambda requests, view: [1]}, "what the policy returned must be a mapping"),
        ({"policy": lambda requests, view: {-5: None}}, "-5 is not the request_id"),
        ({"rebalance": lambda rejected, view: {-5: 100}}, "-5 is not a vehicle"),
    ],
)
def test_a_bad_answer_is_named(settings, message):
    case, requests = city(1)
    with pytest.raises(hopline.InputError, match=message):
        hopline.replay(**case, requests=requests, **settings)


def test_a_view_ends_with_its_call():
    (case, requests), views = city(1), []
    hopline.replay(**case, requests=requests, policy=lambda requests, view: views.append(view))
    with pytest.raises(hopline.InputError, match="keep a fork"):
        views[0].fleet()


def test_a_sweep_compares_functions_and_never_takes_their_runs_for_done(tmp_path):
    case, requests = city(1)

    def swept(*policies):
        grid = {"policy": ["first-come", *policies]}
        return hopline.sweep(**case, requests=requests, grid=grid, out=tmp_path / "sweep")

    first = swept(lambda r, v: nobody(r, v), lambda r, v: None)
    served = first.results["served"][0]
    assert first.results[["policy", "served"]].to_numpy().tolist() == [
        ["first-come", served],
        ["python:<lambda> #2", 0],
        ["python:<lambda> #3", served],
    ]
    second = swept(lambda r, v: None, lambda r, v: 1 / 0)
    assert second.results["served"].tolist() == [served, served]
    assert "1 / 0" in second.failures["error"][0]


def test_sizing_takes_a_function():
    case, requests = city(1, vehicles=3)
    sizing = hopline.size(**case, requests=requests, policy=cheapest, share=0.5)
    assert sizing.run.settings.policy == "python:cheapest"
    assert sizing.run.summary["served_share"] >= 0.5


def test_a_rebalancer_moves_only_vehicles_whose_shift_allows_it():
    shifts = {"shift_start": [None, 600, None], "shift_end": [None, None, 200]}
    vehicles = pd.DataFrame({"vehicle_id": ["free", "later", "leaving"], "node": 0} | shifts)
    requests = pd.DataFrame({"request_time": [0], "origin": 8, "destination": 7})
    case = {"network": street(9), "vehicles": vehicles, "transfers": "none"}
    everyone = dict.fromkeys(vehicles["vehicle_id"], 8)  # a drive of 480 s
    run = hopline.replay(**case, requests=requests, rebalance=lambda *_: everyone)
    ends = run.stops.groupby("vehicle")["node"].last()
    assert ends.to_dict() == {"free": 8, "later": 0, "leaving": 0}
    assert hopline.audit(run) == []
    for vehicle, cause in (("later", "has not begun"), ("leaving", "after its shift ends")):
        with pytest.raises(hopline.InputError, match=cause):
            hopline.Simulation(**case).send({vehicle: 8})


def test_a_function_gets_plain_tables_that_it_may_scribble_on():
    def scribble(requests, view):
        for table in (view.quotes(requests), requests):
            plain = pd.DataFrame({name: table[name].array for name in table})
            pd.testing.assert_frame_equal(table, plain)
            assert table.columns.name is None
            table.iloc[:, :] = 0
            table.columns.name = "scribbled"

    case, requests = city(0)
    run = hopline.replay(**case, requests=requests, policy=scribble)
    assert_same_run(run, hopline.replay(**case, requests=requests))
