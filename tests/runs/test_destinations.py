"""What every command does with the folder or file that it is told to write."""

import errno
import json
import os
import shutil
import stat
from pathlib import Path

import pandas as pd
import pytest

import hopline
from hopline import HoplineError, InputError, carpool
from hopline.cli.main import main
from hopline.runs.own_files import REPLAY
from hopline.support import atomic
from support.runs import small_run
from support.small_city import write_city

REPLAYING = "--network ../city --requests ../city/requests.csv --transfers none --threads 1"
# Each command, and files of its result.
COMMANDS = {
    "replay": (f"replay {REPLAYING} --vehicles 5", "summary.json config.toml requests.parquet"),
    "size": (f"size {REPLAYING} --share 0.01 --vehicles 1", "summary.json sizing.json"),
    "sweep": (f"sweep {REPLAYING} --vehicles 5 --workers 0", "sweep.json results.csv"),
    "export": ("export ../run", "requests.csv stops.csv tracks.geojson"),
    "generate": ("generate --nodes 30 --requests 9", "nodes.csv edges.csv requests.csv"),
    "resample": (
        "generate --trips ../city/requests.csv --network ../city --requests 9",
        "requests.csv",
    ),
    "carpool": ("carpool --random 9 --stops 5", "summary.json offers.parquet"),
    "offers": ("carpool --random 9 --stops 5 --generate", "offers.csv requests.csv"),
}
# These take long, and are only ever refused here.
SLOW_COMMANDS = {
    "train": ("train --network ../city", "model.json metrics.json"),
    "calibrate": (
        "calibrate --network ../city --requests ../city/requests.csv",
        "calibration.html metrics.json nodes.csv",
    ),
    "bench": (f"bench {REPLAYING} --vehicles 5", "bench.json"),
    "demo": ("demo", "report.html"),
}
EVERY_COMMAND = COMMANDS | SLOW_COMMANDS


def contents(folder):
    return {name: Path(folder, name).read_bytes() for name in atomic.files_in(Path(folder))}


def run_command(name, *flags):
    return main([*EVERY_COMMAND[name][0].split(), *map(str, flags)])


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    write_city(folder / "city")
    small_run().save(folder / "run")
    return folder


@pytest.fixture
def here(project, monkeypatch):
    """An empty current folder, beside a city and a run."""
    (folder := project / "here").mkdir()
    monkeypatch.chdir(folder)
    yield folder
    shutil.rmtree(folder)


@pytest.mark.parametrize("command", EVERY_COMMAND)
@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_a_users_files_of_the_same_names_are_left_alone(here, capsys, command, flags):
    for name in EVERY_COMMAND[command][1].split():
        is_table = name.endswith(".csv")
        Path(name).write_text("request_id,origin\n1,2\n" if is_table else '{"format_version": 1}')
    before = contents(here)
    assert run_command(command, "--out", ".", *flags) == 2
    error = capsys.readouterr().err
    assert "that Hopline wrote" in error and "--overwrite" not in error
    assert contents(here) == before


@pytest.mark.parametrize("command", COMMANDS)
def test_a_result_is_replaced_in_the_very_folder_and_keeps_its_permissions(here, command):
    (here / "lost+found").mkdir()
    here.chmod(0o700)
    inode = here.stat().st_ino
    assert run_command(command, "--out", ".") == 0
    private = Path(COMMANDS[command][1].split()[0])
    private.chmod(0o600)
    Path("notes.txt").write_text("mine")
    assert run_command(command, "--out", ".") == (0 if command == "sweep" else 2)
    assert run_command(command, "--out", ".", "--overwrite") == 0
    assert here.stat().st_ino == inode and Path("notes.txt").read_text() == "mine"
    assert [stat.S_IMODE(path.stat().st_mode) for path in (here, private)] == [0o700, 0o600]
    assert not list(here.rglob("*draft*"))


@pytest.mark.parametrize("command", EVERY_COMMAND)
def test_a_place_that_cannot_be_written_is_found_before_the_work(here, capsys, command):
    Path("file").touch()
    assert run_command(command, "--out", "file/out") == 2
    assert "file is not a writable folder" in capsys.readouterr().err


@pytest.mark.parametrize("command", COMMANDS)
def test_a_full_disk_leaves_the_old_result(here, monkeypatch, capsys, command):
    def full(_path):
        raise OSError(errno.ENOSPC, "")

    assert run_command(command, "--out", "out") == 0
    before = contents(here)
    monkeypatch.setattr(atomic, "_flush", full)
    assert run_command(command, "--out", "out", "--overwrite") == 2
    error = capsys.readouterr().err
    assert "cannot write" in error and "No space left" in error and "draft" not in error
    assert contents(here) == before


def test_a_swap_that_stops_at_any_step_is_taken_back(tmp_path, monkeypatch):
    folder, move = small_run().save(tmp_path / "run"), atomic._move
    hopline.export(folder, folder / "export")
    before, killed = contents(folder), []

    def move_after_a_look(source, target):
        killed.append(shutil.copytree(folder, tmp_path / f"killed-{len(killed)}"))
        move(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "_move", move_after_a_look)
        small_run(a="new").save(folder, overwrite=True)
    assert len(killed) > 15
    for step, copy in enumerate(killed):
        assert (copy / "summary.json").exists() == (step == 0)  # no mixture passes for a run
        REPLAY.check(copy, overwrite=True)
        assert contents(copy) == before


def test_an_error_in_the_swap_is_ours_and_an_os_error(tmp_path, monkeypatch):
    before, move, steps = contents(small_run().save(tmp_path)), atomic._move, iter(range(99))

    def failing(source, target):
        if next(steps) == 10:
            raise OSError(errno.EIO, "")
        move(source, target)

    monkeypatch.setattr(atomic, "_move", failing)
    with pytest.raises(HoplineError) as caught:
        small_run(a="new").save(tmp_path, overwrite=True)
    assert caught.value.errno == errno.EIO and contents(tmp_path) == before


def test_a_plan_that_points_out_of_its_folder_moves_nothing(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    (work := small_run().save(tmp_path / "run") / ".hopline-draft").mkdir()
    (work / "plan.json").write_text(json.dumps(["../mine.txt"]))
    with pytest.raises(InputError, match="is damaged"):
        small_run().save(tmp_path / "run", overwrite=True)
    assert (tmp_path / "mine.txt").exists()


def test_what_was_derived_from_a_run_goes_with_it(here):
    city = hopline.generate_city(60, 20)
    given = {"network": city.network, "requests": city.requests, "transfers": "none"}
    hopline.size(**given, vehicles=1, share=0.01, out=here)
    assert main(["export", "."]) == main(["report", "."]) == 0
    for name in ("export/mine.csv", "inputs/mine.parquet"):
        Path(name).write_text("mine")
    carpool.match(random=9, stops=5, out=here, overwrite=True)
    tables = [f"{name}.parquet" for name in ("requests", "rides", "drivers", "offers")]
    kept = ["export/mine.csv", "inputs/mine.parquet", "summary.json", "config.toml"]
    assert set(contents(here)) == {*tables, *kept} and not Path("roads").exists()

    Path("vehicles.parquet").write_text("mine")
    with pytest.raises(InputError, match=r"vehicles\.parquet is not as Hopline wrote it"):
        small_run().save(here, overwrite=True)


def test_no_command_replaces_its_own_input(here, capsys):
    assert run_command("replay", "--out", "run") == run_command("offers", "--out", "pool") == 0
    hopline.export("run", "export")
    hopline.generate_city(60, 20).save("town")
    Path("fleet.parquet").symlink_to("run/vehicles.parquet")
    before = contents(here)
    for line in (
        "replay run/config.toml --vehicles fleet.parquet --out run",
        "replay run/config.toml --requests run/req*.parquet --out run",
        f"size {REPLAYING} --vehicles run/vehicles.parquet --out run",
        "generate --trips town/requests.csv --network town --out town",
        "carpool --trips pool/requests.csv --network town --generate --out pool",
        "report run --out run/stops.parquet",
        "report run --out ../city/requests.csv",
    ):
        assert main([*line.split(), "--overwrite"]) == 2
        assert "is an input" in capsys.readouterr().err, line
    assert contents(here) == before


def test_resampled_trips_never_replace_a_generated_citys_roads(tmp_path, capsys):
    city = hopline.generate_city(60, 20).save(tmp_path)
    before = contents(city)
    reading = ["--trips", city / "requests.csv", "--network", city]
    assert main(["generate", *map(str, reading), f"--out={city / 'edges.csv'}", "--overwrite"]) == 2
    assert "is not a table of trips" in capsys.readouterr().err
    assert contents(city) == before


def test_generated_tables_that_were_edited_are_the_users(tmp_path):
    city = hopline.generate_city(60, 20)
    city.requests["max_wait"] = 60
    city.save(city.save(tmp_path), overwrite=True)
    city.requests.head(3).to_csv(tmp_path / "requests.csv", index=False)
    with pytest.raises(InputError, match=r"requests\.csv is not as Hopline wrote it"):
        city.save(tmp_path, overwrite=True)


@pytest.mark.parametrize("command", ["generate", "offers"])
def test_tables_that_the_first_release_generated_are_known_without_a_receipt(here, command):
    assert run_command(command, "--out", ".") == 0
    Path(".hopline.json").unlink()
    assert run_command(command, "--out", ".", "--overwrite") == 0


def test_a_real_network_with_a_generated_ones_columns_is_not_taken_for_one(tmp_path):
    city = hopline.generate_city(60, 20)
    city.edges.loc[5, "length_m"] += 1
    (city.save(tmp_path) / ".hopline.json").unlink()
    with pytest.raises(InputError, match="is not a city"):
        city.save(tmp_path, overwrite=True)


def test_a_mount_point_holds_its_own_checkpoint(tmp_path, monkeypatch):
    (volume := tmp_path / "volume").mkdir()
    assert atomic.unfinished_file(volume, "checkpoint").parent == tmp_path
    monkeypatch.setattr(os.path, "ismount", lambda path: path == volume)
    (checkpoint := atomic.unfinished_file(volume, "checkpoint")).touch()
    assert checkpoint.parent == volume
    REPLAY.check(volume, overwrite=False)


def test_a_sweep_keeps_text_as_text_and_its_report_only_while_it_is_true(here):
    shutil.copy("../city/requests.csv", "=1+1.csv")
    grid = {"requests": ["=1+1.csv", "@gone\r=2.csv"], "allowance": [-5]}
    given = {"network": "../city", "vehicles": 5, "transfers": "none", "workers": 0, "out": "sweep"}
    hopline.sweep(grid=grid, **given)
    for name, cell in {"table": "'=1+1.csv", "failures": "'@gone\r=2.csv"}.items():
        first = pd.read_csv(f"sweep/{name}.csv").iloc[0]
        assert (first["requests"], first["allowance"]) == (cell, -5)
    assert pd.read_parquet("sweep/results.parquet")["requests"][0] == "=1+1.csv"

    page = hopline.report("sweep").save("sweep/report.html")
    hopline.sweep(grid=grid, **given)
    assert page.exists()
    hopline.sweep(grid=grid | {"allowance": [5]}, **given)
    assert not page.exists()
