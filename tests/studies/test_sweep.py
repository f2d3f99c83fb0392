"""Sweeps without workers: what is run, what is kept, and the tables."""

import errno
import gzip
import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import stats

import hopline
from hopline import InputError, carpool
from hopline.cli.main import main
from hopline.settings.fields import Source, sources_of
from hopline.studies.sweep import api, bundles, copies, store, worker
from hopline.studies.sweep.definition import define
from support.small_city import write_city


@pytest.fixture
def city(tmp_path):
    return write_city(tmp_path / "city")


@pytest.fixture
def made(monkeypatch):
    """The jobs that are really run."""
    jobs = []
    monkeypatch.setattr(api, "run_job", lambda j, terms: jobs.append(j) or worker.run_job(j, terms))
    return jobs


def sweep(*config, **settings):
    return hopline.sweep(*config, workers=0, **settings)


def test_tables_agree_with_separate_replays_and_scipys_interval(city, tmp_path):
    done = sweep(grid={"vehicles": [4, 12]}, seeds=3, out=tmp_path / "out", **city)
    served = [hopline.replay(vehicles=12, seed=s, **city).summary["served"] for s in range(3)]
    assert len(set(served)) > 1
    assert done.results.query("vehicles == 12")["served"].tolist() == served
    low, high = stats.t.interval(0.95, 2, np.mean(served), stats.sem(served))
    row = done.table.iloc[1]
    assert (row.vehicles, row.runs, row.vehicles_count_mean) == (12, 3, 12)
    assert (row.served_low, row.served_high) == pytest.approx((low, high))
    pd.testing.assert_frame_equal(pd.read_parquet(done.folder / "table.parquet"), done.table)
    about = json.loads((done.folder / "sweep.json").read_text())
    assert (about["grid"], about["seeds"]) == ({"vehicles": [4, 12]}, [0, 1, 2])
    assert "6 runs of 2 scenarios" in hopline.report(done.folder).html

    last = done.folder / "runs" / done.results["run"].iloc[-1]
    assert hopline.audit(last) == []
    assert hopline.replay(last / "config.toml").summary["served"] == served[-1]


def test_only_what_is_new_changed_or_damaged_runs_again(city, tmp_path, made):
    def runs_made(**changes):
        made.clear()
        done = sweep(**{"grid": {"vehicles": [4, 8]}, "out": tmp_path / "out", **city, **changes})
        assert done.failures.empty
        return len(made)

    assert runs_made() == 2
    assert runs_made(max_wait="4min") == 0  # the default, spelled out
    assert runs_made(grid={"vehicles": [8, 6, 4]}) == 1
    (tmp_path / "out" / "runs" / made[0].key / "summary.json").write_text("{")
    assert runs_made(grid={"vehicles": [6, 4]}) == 1
    assert runs_made(overwrite=True) == 2
    assert runs_made(**write_city(tmp_path / "moved")) == 0
    pd.read_csv(city["requests"]).head(50).to_csv(city["requests"], index=False)
    assert runs_made(keep_tables=False) == 2
    assert runs_made() == 2  # now with their tables
    assert runs_made(keep_tables=False) == 0


def test_an_interrupt_keeps_the_finished_runs(city, tmp_path, monkeypatch):
    def stop_at_the_third(job, terms):
        if job.values["vehicles"] == 3:
            raise KeyboardInterrupt
        return worker.run_job(job, terms)

    monkeypatch.setattr(api, "run_job", stop_at_the_third)
    with pytest.raises(KeyboardInterrupt):
        sweep(grid={"vehicles": [1, 2, 3]}, out=tmp_path / "out", **city)
    assert pd.read_csv(tmp_path / "out" / "table.csv")["runs"].tolist() == [1, 1, 0]


def test_an_input_that_changes_meanwhile_stops_the_sweep(city, tmp_path, monkeypatch):
    def edit_first(job, terms):
        pd.read_csv(city["requests"]).head(50).to_csv(city["requests"], index=False)
        return worker.run_job(job, terms)

    monkeypatch.setattr(api, "run_job", edit_first)
    with pytest.raises(InputError, match=r"requests\.csv changed during the sweep"):
        sweep(vehicles=3, out=tmp_path / "out", **city)
    assert not (tmp_path / "out" / "runs").exists()


def test_failing_scenarios_are_reported_and_stop_no_other(city, tmp_path, capsys):
    (tmp_path / "bad.csv").write_text("vehicle_id,node,capacity\na,0,many\n")
    settings = {**city, "network": "city", "requests": "city/requests.csv", "out": "out"}
    config = tmp_path / "sweep.toml"
    grid = {"vehicles": ["bad.csv", "absent.csv", -1, 5]}
    config.write_text(tomli_w.dumps({**settings, "grid": grid}))
    assert main(["sweep", str(config), "--workers", "0"]) == 1
    printed = capsys.readouterr()
    assert "3 of 4 runs failed" in printed.out
    assert "Failed (vehicles = bad.csv, seed = 0)" in printed.err
    errors = pd.read_csv(tmp_path / "out" / "failures.csv")["error"]
    for error, cause in zip(errors, ("many", "no such file", "at least 1"), strict=True):
        assert cause in error
    table = pd.read_parquet(tmp_path / "out" / "table.parquet")
    assert table["runs"].tolist() == [0, 0, 0, 1]
    assert table["served_low"].isna().all()
    assert "1 runs of 4 scenarios" in hopline.report(tmp_path / "out").html


def test_a_sweep_in_which_every_run_fails_still_has_tables(city, tmp_path):
    Path(city["requests"]).write_text("nothing,useful\n1,2\n")
    done = sweep(grid={"vehicles": [1, 2]}, out=tmp_path / "out", **city)
    assert repr(done) == "<Sweep: 2 scenarios, 0 runs, 2 failed>"
    assert "requests.csv" in done._repr_html_()


def test_cells_without_transfers_share_one_run(city, made):
    grid = {"transfer_points": [8, "all"], "transfers": ["none", "auto"]}
    done = sweep(grid=grid, vehicles=6, **city)
    assert len(made) == 3
    assert done.results["transfer_points"].tolist() == ["8", "8", "all", "all"]
    assert done.results["transfer_points_count"].tolist() == [0, 8, 0, 150]


def test_inputs_in_memory_are_kept_with_the_sweep(tmp_path, made):
    town = hopline.generate_city(60, 40, span_s=600)
    grid = {"requests": [town.requests, town.requests.head(10)]}
    settings = {"network": town.network, "vehicles": 3, "transfer_points": [1, 2], "threads": 1}
    for _ in range(2):
        done = sweep(grid=grid, out=tmp_path / "out", **settings)
    assert len(made) == 2
    assert done.results[["requests", "requests_count"]].values.tolist() == [["#1", 40], ["#2", 10]]
    again = hopline.replay(done.folder / "runs" / done.results["run"][0] / "config.toml")
    direct = hopline.replay(requests=town.requests, **settings)
    pd.testing.assert_frame_equal(again.requests, direct.requests)


def test_carpool_runs_are_swept(tmp_path, capsys):
    config = tmp_path / "sweep.toml"
    config.write_text('kind = "carpool"\nstops = 20\n[grid]\nseats = [1, 3]\n')
    out = tmp_path / "out"
    assert main(["sweep", str(config), "--random", "60", "--out", str(out), "--workers", "0"]) == 0
    assert {"served", "Hops"} <= set(capsys.readouterr().out.split())
    results = pd.read_parquet(out / "results.parquet")
    expected = carpool.match(random=60, stops=20, seats=3).summary
    assert results["served"][1] == expected["served"] > 0
    assert carpool.load_run(out / "runs" / results["run"][1]).settings.seats == 3


def test_later_settings_override_earlier_ones(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base" / "run.toml").write_text('network = "roads"\nseed = 7\nout = "elsewhere"')
    config = tmp_path / "sweep.toml"
    config.write_text('base = "base/run.toml"\n[grid]\nvehicles = [1, 2]\nmax-wait = [60, 90]')
    defined = define(config, {"requests": "trips.csv", "vehicles": 9, "grid": {"detour": 0.1}})
    assert defined.fixed == {
        "network": str(tmp_path / "base" / "roads"),
        "requests": str(Path("trips.csv").absolute()),
        "vehicles": 9,
    }
    assert (list(defined.grid), defined.seeds, defined.out) == (["max_wait", "detour"], [7], None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\nvehicels = [1]", r"sweep\.toml: unknown setting 'vehicels'; did you mean"),
        ("[grid]\ndetour = []", "no values for 'detour'"),
        ("[grid]\ndetour = [-1, -2]", "setting 'detour' = -1"),
        ("detour = [0.1, 0.2]", r"belong in \[grid\]"),
        ("grid = 3", "'grid' is a table"),
        ("seeds = 0", "setting 'seeds'"),
        ("seeds = [0.5]", "setting 'seeds'"),
        ("seeds = 9_000_000_000", "over the limit"),
        ('kind = "bus"', "expected 'replay' or 'carpool'"),
        ('base = "sweep.toml"', "its own base"),
        ('zones = "absent.shp"', "no such file"),
        ("format_version = 2", "reads up to 1"),
    ],
)
def test_a_bad_definition_is_refused_and_leaves_no_folder(city, tmp_path, text, message):
    (tmp_path / "sweep.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        sweep(tmp_path / "sweep.toml", vehicles=2, out=tmp_path / "out", **city)
    assert not (tmp_path / "out").exists()


def test_a_folder_that_is_not_free_is_refused(city, tmp_path):
    with pytest.raises(InputError, match="holds other files"):
        sweep(vehicles=2, out=city["network"], **city)
    with store.claimed(tmp_path / "out"), pytest.raises(InputError, match="another sweep"):
        sweep(vehicles=2, out=tmp_path / "out", **city)
    (tmp_path / "sweep.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="install a newer one"):
        sweep(vehicles=2, out=tmp_path, **city)


def test_the_papers_sweeps_need_only_their_inputs(city):
    for name in ("fleet", "detour", "wait", "points", "penalty"):
        inputs = {key: city[key] for key in ("network", "requests", "threads")}
        done = sweep(name, seeds=1, limit=5, vehicles=2, **inputs)
        assert done.failures.empty
        assert set(done.table["transfers"]) == {"none", "auto"}


def test_a_bundle_holds_an_inputs_files_and_no_neighbours(city, tmp_path, monkeypatch):
    for name in ("zones.shp", "zones.dbf", "zones.prj", "other.dbf", "roads.co"):
        (tmp_path / name).write_text(name)
    (tmp_path / "roads.gr.gz").write_bytes(gzip.compress(b"p sp 2 1\n"))
    (tmp_path / "zones.cpg").touch()
    (tmp_path / "city" / "day=1").mkdir()
    (tmp_path / "city" / "day=1" / "part.parquet").touch()
    monkeypatch.setattr(bundles, "_PIECE_BYTES", 4)
    for source, setting, expected in (
        ("city/edges.csv", "network", {"nodes.csv", "edges.csv"}),
        ("city", "requests", {"day=1/part.parquet"}),
        ("roads.gr.gz", "network", {"roads.gr.gz", "roads.co"}),
        ("zones.shp", "zones", {"zones.shp", "zones.dbf", "zones.prj", "zones.cpg"}),
    ):
        bundle = bundles.pack(
            str(tmp_path / source), setting, sources_of(hopline.Settings)[setting]
        )
        assert {name for name, _ in bundle.members} == expected

    assert copies.find_copy(bundle) is None
    for name, piece in bundle.pieces():
        copies.receive_piece(".draft-1", name, piece)
    copies.finish_delivery(".draft-1", bundle)
    copy = Path(copies.find_copy(bundle))
    assert bundles.pack(str(copy), "zones", Source.FILES).digest == bundle.digest
    copy.write_bytes(bytes(copy.stat().st_size - 1) + b"?")
    assert copies.find_copy(bundle) is None


@pytest.mark.parametrize("room", [0, 3])
def test_a_worker_with_a_full_cache_still_gets_its_inputs(city, tmp_path, monkeypatch, room):
    write, pieces = copies._write_at, itertools.count()

    def filling(path, start, piece):
        if path.is_relative_to(tmp_path) and next(pieces) >= room:
            write(path, start, piece[:9])
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, start, piece)

    monkeypatch.setenv("HOPLINE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(bundles, "_PIECE_BYTES", 500)
    monkeypatch.setattr(copies, "_write_at", filling)
    copies._spare_shelf.cache_clear()
    bundle = bundles.pack(city["requests"], "requests", Source.TRIPS)
    for name, piece in bundle.pieces():
        copies.receive_piece(".draft-1", name, piece)
    copies.finish_delivery(".draft-1", bundle)
    copy = Path(copies.find_copy(bundle))
    assert copy.read_bytes() == Path(city["requests"]).read_bytes()
    assert not copy.is_relative_to(tmp_path)
    copies._spare_shelf().cleanup()
    copies._spare_shelf.cache_clear()


def test_a_sweep_varies_the_traffic_over_numbers_and_tables(city, tmp_path):
    (table := tmp_path / "traffic.csv").write_text("time,factor\n00:00,3\n")
    done = sweep(
        grid={"traffic": [1, 1.5, 3, str(table)]}, vehicles=8, out=tmp_path / "out", **city
    )
    served = done.results["served"].tolist()
    assert served[0] > served[1] > served[2] == served[3]
