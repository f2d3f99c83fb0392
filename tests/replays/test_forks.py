import copy
import gc
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

import hopline
from support.cases import assert_same_run
from support.stepping import RULES, city, halfway, played_out, with_ids


@pytest.mark.parametrize("rules", RULES)
def test_a_fork_and_its_origin_go_on_alike_and_apart(rules):
    simulation, batches = halfway(6, rules)
    fork, wanderer = simulation.fork(), simulation.fork()
    played_out(wanderer, batches[1::2])
    expected = played_out(*halfway(6, rules))
    assert_same_run(played_out(simulation, batches), expected)
    assert_same_run(run := played_out(fork, batches), expected)
    assert hopline.audit(run) == []


@pytest.mark.parametrize("duplicate", [hopline.Simulation.fork, copy.copy, copy.deepcopy])
def test_a_copy_outlives_its_origin(duplicate):
    simulation, batches = halfway(1, threads=2)
    twin = duplicate(simulation)
    del simulation
    gc.collect()
    assert_same_run(played_out(twin, batches), played_out(*halfway(1)))


def test_a_fork_keeps_what_the_forecast_has_learnt():
    settings = {"forecast": "both", "history": city(8)[1]}
    simulation, batches = halfway(2, **settings)
    fork = simulation.fork()
    expected = played_out(*halfway(2, **settings))
    assert_same_run(played_out(fork, batches), expected)
    assert_same_run(played_out(simulation, batches), expected)


def test_pickling_is_refused():
    with pytest.raises(TypeError, match="fork"):
        pickle.dumps(halfway(1)[0])


def test_threads_take_turns():
    case, requests = city(1, threads=2)
    simulation, requests = hopline.Simulation(**case), with_ids(requests).assign(request_time=0)

    def work(row):
        request = requests.iloc[[row]]
        simulation.quotes(request)
        simulation.fork().advance(500)
        return len(simulation.submit(request))

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(work, range(len(requests)))) == len(requests)
    run = simulation.finish()
    assert sorted(run.requests["request_id"]) == list(range(len(requests)))
    assert hopline.audit(run) == []


def test_a_simulation_still_works_after_its_with_block():
    simulation, batches = halfway(1, threads=2)
    with simulation:
        pass
    assert_same_run(played_out(simulation, batches), played_out(*halfway(1)))
