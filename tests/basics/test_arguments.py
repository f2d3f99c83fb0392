"""Whatever is passed to a public function, it gives a result or a `HoplineError`."""

import copy
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline import HoplineError, InputError, carpool, models
from support.cases import assert_same_run, random_case
from support.runs import small_run

CASE = random_case(0, nodes=9, requests=4, vehicles=2, points=2) | {"threads": 1}
ROADS = {"network": CASE["network"]}
# No argument can use these.
NONSENSE = [object(), 1j, pd.NA, np.zeros((2, 2, 2)), "no\0where", "x" * 5000, math.nan]
ODD = [-1, 10**400, b"x", "\ud800", [[1]], (None, None), {1: 2}, pd.DataFrame(), pd.Series([1, 2])]


def _fresh_out(function, key="out"):
    names = (f"out-{number}" for number in count())
    return lambda **arguments: function(**{key: next(names)} | arguments)


# Each function, with sound arguments, and the names of those to spoil.
CALLS = {
    "replay": (
        partial(hopline.replay, **CASE),
        "config out overwrite resume progress network requests vehicles traffic history start",
    ),
    "Settings": (hopline.Settings, "max_wait policy columns"),
    "load_run": (hopline.load_run, "folder"),
    "save": (_fresh_out(small_run().save, "folder"), "folder overwrite"),
    "export": (_fresh_out(partial(hopline.export, run=small_run())), "run out overwrite manifests"),
    "report": (lambda runs: hopline.report(runs), "runs"),
    "generate_city": (
        partial(hopline.generate_city, nodes=9, requests=2),
        "nodes requests seed start_s span_s two_way",
    ),
    "resample_trips": (
        partial(hopline.resample_trips, trips=CASE["requests"], requests=2, **ROADS),
        "trips requests seed network start_s span_s",
    ),
    "nearest_stops": (partial(hopline.nearest_stops, stops=2, **ROADS), "network travel"),
    "size": (partial(hopline.size, **CASE, share=0.01), "config share step out"),
    "sweep": (
        partial(hopline.sweep, **CASE, workers=0),
        "config grid kind out keep_tables",
    ),
    "bench": (
        partial(hopline.bench, **CASE | {"detour": -1}),
        "config grid compare repeats audit out",
    ),
    "calibrate": (partial(hopline.calibrate, **ROADS, requests="-"), "config out hold_out"),
    "train": (partial(models.train, **ROADS), "config out overwrite resume"),
    "evaluate": (partial(models.evaluate, model="-", run="-"), "model run coverage samples"),
    "match": (partial(carpool.match, random=2, stops=3), "config out overwrite"),
    "compare_searches": (partial(carpool.compare_searches, random=2, stops=3), "repeats"),
    "sweep_run": (carpool.sweep_run, "values"),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_bad_argument_is_refused_by_name(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, arguments = CALLS[name]
    for argument in arguments.split():
        for value in NONSENSE:
            with pytest.raises(HoplineError) as caught:
                function(**{argument: value})
            assert "\n" not in str(caught.value)
            # Other text is looked for as a file, which the message names instead.
            assert argument in str(caught.value) or isinstance(value, str), value
        for value in ODD:
            try:
                function(**{argument: value})
            except HoplineError as error:
                assert "\n" not in str(error)


@pytest.mark.parametrize(
    "call",
    [
        lambda simulation, value: simulation.advance(value),
        lambda simulation, value: simulation.submit(CASE["requests"], at=value),
        lambda simulation, value: simulation.submit(CASE["requests"], vehicles={0: value}),
        lambda simulation, value: simulation.quotes(CASE["requests"], top=value),
        lambda simulation, value: simulation.send({0: value}),
    ],
)
def test_a_simulation_refuses_a_bad_argument_in_one_line(call):
    with hopline.Simulation(**CASE | {"requests": None}) as simulation:
        for value in (object(), 1j, np.zeros((2, 2, 2)), "x" * 5000, -(10**400), -(10**5000)):
            with pytest.raises(InputError) as caught:
                call(simulation, value)
            assert "\n" not in str(caught.value) and len(str(caught.value)) < 200


def test_a_list_of_tables_and_a_word_for_a_flag_are_refused(tmp_path):
    with pytest.raises(InputError, match="'requests'"):
        hopline.replay(**CASE | {"requests": [CASE["requests"]] * 2})
    with pytest.raises(InputError, match="'overwrite' = 'no': expected True or False"):
        small_run().save(small_run().save(tmp_path), "no")


def test_replays_in_threads_and_copies_of_a_run_agree(tmp_path):
    case = random_case(1)
    run = hopline.replay(**case)
    with ThreadPoolExecutor(4) as threads:
        runs = list(threads.map(lambda _: hopline.replay(**case), range(4)))
        run.save(tmp_path)
        list(threads.map(lambda other: other.save(tmp_path, overwrite=True), runs))
    for other in (*runs, copy.deepcopy(run), pickle.loads(pickle.dumps(run))):
        assert_same_run(run, other)
    assert hopline.audit(tmp_path) == []
