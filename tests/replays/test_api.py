"""`replay`, its configs and its command."""

import shutil
import tomllib
from importlib.resources import files

import networkx as nx
import pytest

import hopline
from hopline.cli.main import main
from hopline.formats.config import load_settings
from support.cases import assert_same_run, random_case


@pytest.fixture
def city(tmp_path, monkeypatch):
    case = random_case(0)
    (tmp_path / "roads").mkdir()
    for name, table in zip(("nodes", "edges"), case["network"], strict=True):
        table.to_csv(tmp_path / "roads" / f"{name}.csv", index=False)
    case["requests"].to_csv(tmp_path / "trips.csv", index=False)
    config = 'network = "roads"\nrequests = "trips.csv"\nvehicles = 3\nmax-wait = "2min"\n'
    (tmp_path / "city.toml").write_text(config)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_every_public_name_loads():
    assert all(getattr(hopline, name) for name in hopline.__all__)
    assert set(hopline._HOMES) < set(hopline.__all__)


def test_flags_override_a_config_whose_paths_are_its_own(city, monkeypatch):
    monkeypatch.chdir(city / "roads")
    assert main(["replay", "../city.toml", "--vehicles", "2", "--out", "../run"]) == 0
    settings = hopline.load_run(city / "run").settings
    assert (settings.vehicles, settings.max_wait) == (2, 120)
    assert settings.requests == str(city / "trips.csv")


@pytest.mark.parametrize("network", ["tables", "graph", "built"])
def test_a_run_of_inputs_in_memory_repeats_from_its_moved_folder(tmp_path, network):
    case = random_case(3, own_limits=True)
    if network == "graph":
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(case["network"][0].set_index("node_id").to_dict("index").items())
        for edge in case["network"][1].itertuples():
            graph.add_edge(
                edge.source, edge.target, travel_time=edge.travel_time_s, length=edge.length_m
            )
        case["network"] = graph
    elif network == "built":
        case["network"] = hopline.replay(**case).network
    run = hopline.replay(**case, out=tmp_path / "first")
    shutil.move(tmp_path / "first", tmp_path / "moved")
    assert_same_run(run, hopline.replay(tmp_path / "moved" / "config.toml"))


def test_a_saved_config_holds_every_setting_that_has_a_value(city):
    run = hopline.replay("city.toml", out="run", crop=(-1, -1, 9000, 9000), start=5)
    saved = tomllib.loads((city / "run" / "config.toml").read_text())
    assert set(saved) == {"format_version", *(k for k, v in run.settings if v is not None)}
    assert_same_run(run, hopline.replay("run/config.toml"))


def test_a_finished_run_is_replaced_only_when_asked(city, capsys):
    assert main(["replay", "city.toml", "--out", "run"]) == 0
    assert main(["replay", "city.toml", "--out", "run", "--vehicles", "1"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert len(hopline.load_run("run").vehicles) == 3
    assert (
        main(["replay", "run/config.toml", "--out", "run", "--vehicles", "1", "--overwrite"]) == 0
    )
    assert len(hopline.load_run("run").vehicles) == 1


@pytest.mark.parametrize(
    ("line", "flags", "message"),
    [
        ("max_wiat = 3", [], "city.toml: unknown setting 'max_wiat'; did you mean 'max_wait'?"),
        ("detour = -1", [], "city.toml: setting 'detour' = -1"),
        ("format_version = 2", [], "format_version is 2"),
        ("format_version = 'one'", [], "expected a whole number"),
        ("resume = 'yes'", [], "expected true or false"),
        ("", ["--window", "soon"], "error: setting 'window' = 'soon': a duration is"),
        ("", ["--vehicles", "0"], "at least 1"),
        ("", ["--resume"], "resume needs out"),
        ("", ["--out", "trips.csv/run"], "is not a writable folder"),
        ("", ["--keep-waiting", "--window", "0"], "needs a window above 0"),
        ("", ["--transfers", "top-k", "--bound", "none"], "needs bound = euclidean"),
    ],
)
def test_bad_settings_get_one_message(city, capsys, line, flags, message):
    with (city / "city.toml").open("a") as config:
        config.write(line)
    assert main(["replay", "city.toml", *flags]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1


def test_a_missing_input_is_named():
    with pytest.raises(hopline.InputError, match="pass --network"):
        hopline.replay(vehicles=3)


def test_shipped_scenarios_are_valid_and_found_by_name():
    folder = files("hopline.configs")
    names = ["peak", *(f"variants/{path.name}" for path in (folder / "variants").iterdir())]
    assert len({load_settings(name).model_dump_json() for name in names}) == 7
    assert load_settings("configs/peak.toml") == load_settings("peak")
