"""Published layouts: tiny instances against exhaustive search, and what the reader refuses."""

import gzip
import json

import pytest

import hopline
from hopline.cli.main import main
from support import route_checker
from support.tiny_plans import cordeau, li_lim, plans_of_instance, sartori_buriol


def written(folder, text):
    (path := folder / "instance.txt").write_text(text)
    return path


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("layout", [cordeau, li_lim, sartori_buriol])
def test_a_tiny_instance_is_solved_to_its_optimum(layout, seed, tmp_path):
    path = written(tmp_path, layout(seed))
    plans = plans_of_instance(route_checker.read(path))
    routes = hopline.plan(instance=path, iterations=2000, threads=1)
    assert len(routes["unserved"]) == min(plans)[0]
    faults = route_checker.check(path, routes)
    assert len(faults) == 2 * len(routes["unserved"])
    assert all("is not visited" in fault for fault in faults)
    if not faults:
        counts = layout is not cordeau
        best = min((used * counts, cost) for unserved, used, cost in plans if not unserved)
        assert (routes["vehicles"] * counts, routes["cost"]) == pytest.approx(best)


@pytest.mark.parametrize(("longest_route", "longest_ride"), [(300, 25), (75, 300)])
def test_a_pickup_is_put_off_for_a_limit(longest_route, longest_ride, tmp_path):
    """Nodes 1 and 2 are open early, but 3 and 4 are not."""
    path = written(
        tmp_path,
        f"1 4 {longest_route} 2 {longest_ride}\n0 0 0 0 0 0 300\n1 10 0 1 1 0 90\n"
        "2 20 0 1 1 0 300\n3 30 0 1 -1 100 110\n4 30 0 1 -1 100 110\n",
    )
    assert min(plans_of_instance(route_checker.read(path), may_put_off=False))[0] == 2
    routes = hopline.plan(instance=path, iterations=200)
    assert route_checker.check(path, routes) == []
    assert routes["cost"] == 60 and routes["times"][0][0] > 60


def test_the_command_saves_the_routes_and_replaces_them_only_on_request(tmp_path, capsys):
    (path := tmp_path / "tiny.txt.gz").write_bytes(gzip.compress(sartori_buriol(1).encode()))
    command = ["plan", "--instance", str(path), "--iterations", "200", "--out", f"{tmp_path}/out"]
    assert main(command) == 0
    assert route_checker.check(path, json.loads((tmp_path / "out/routes.json").read_text())) == []
    assert main(command) == 2 and "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite"]) == 0


def test_the_command_fails_if_a_request_cannot_be_served(tmp_path, capsys):
    path = written(tmp_path, "1 2 99 1 99\n0 0 0 0 0 0 99\n1 9 0 0 1 0 5\n2 1 0 0 -1 0 99\n")
    assert main(["plan", "--instance", str(path), "--iterations", "100"]) == 1
    assert "left out" in capsys.readouterr().out


def test_an_instance_takes_no_rule_of_a_city(tmp_path):
    with pytest.raises(hopline.InputError, match="leave out 'max_wait'"):
        hopline.plan(instance=written(tmp_path, cordeau(0)), max_wait=60)


@pytest.mark.parametrize(
    ("layout", "line", "column", "value", "message"),
    [
        (cordeau, 1, 1, "5", "states a size of 5"),
        (cordeau, 1, 0, "1.5", "whole number"),
        (cordeau, 1, 3, "0", "a vehicle and a seat"),
        (cordeau, 1, 4, "-1", "negative"),
        (li_lim, 2, 6, "5", "depot"),
        (cordeau, 3, 1, "", "expected 7 numbers, but found 6"),
        (cordeau, 3, 1, "1,5", "only numbers"),
        (cordeau, 3, 1, "nan", "only numbers"),
        (cordeau, 4, 0, "7", "numbered"),
        (cordeau, 4, 4, "3", "must unload"),
        (cordeau, 4, 4, "0.5", "whole number"),
        (cordeau, 5, 5, "999", "ends before it begins"),
        (cordeau, 5, 3, "-1", "negative"),
        (cordeau, 11, 1, "4", "repeat the depot"),
        (li_lim, 1, 2, "2", "speed"),
        (li_lim, 3, 7, "99", "name each other"),
        (sartori_buriol, 2, 1, "11", "states a size of 11"),
        (sartori_buriol, 3, 1, "100", "ROUTE-TIME"),
        (sartori_buriol, 4, 1, "many", "only numbers"),
        (sartori_buriol, 17, 2, "-1", "negative"),
        (sartori_buriol, 17, 2, "", "expected 9 numbers"),
    ],
)
def test_an_error_names_its_line(layout, line, column, value, message, tmp_path):
    rows = [row.split() for row in layout(0).splitlines()]
    rows[line - 1][column] = value
    path = written(tmp_path, "\n".join(map(" ".join, rows)))
    with pytest.raises(hopline.InputError, match=f"line {line}: .*{message}"):
        hopline.plan(instance=path, iterations=0)


def test_a_file_that_lost_its_last_lines_is_refused(tmp_path):
    for layout, lost in ((cordeau, 2), (cordeau, 3), (li_lim, 1), (sartori_buriol, 2)):
        path = written(tmp_path, "\n".join(layout(0).splitlines()[:-lost]))
        with pytest.raises(hopline.InputError, match=r"instance\.txt"):
            hopline.plan(instance=path, iterations=0)
