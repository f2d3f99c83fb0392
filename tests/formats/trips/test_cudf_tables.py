import sys

import numpy as np
import pandas as pd
import pytest

from hopline.formats.trips import cudf_tables
from support import cudf_stand_in
from support.town import demand

DAY = {"start": "2024-02-28 06:00", "end": "2024-02-29 06:00"}


@pytest.fixture(autouse=True)
def cudf(monkeypatch):
    monkeypatch.setitem(sys.modules, "cudf", cudf_stand_in)
    monkeypatch.setattr(cudf_tables, "BLOCK_BYTES", 4000)
    cudf_stand_in.rows_read.clear()
    cudf_stand_in.rows_copied_to_host.clear()


def fortnight():
    random = np.random.default_rng(0)
    hours = pd.to_timedelta(random.integers(0, 14 * 24, 600), "h")
    table = pd.DataFrame({"pickup_datetime": pd.Timestamp("2024-02-22") + hours})
    table["origin"], table["destination"] = random.integers(10, 20, (2, 600))
    table["passengers"] = pd.array(random.choice([1, 2, None], 600), "Int64")
    table.loc[5, "pickup_datetime"] = None
    return table


def assert_same(path, **settings):
    on_host, on_device = (demand(path, use_cudf=flag, **settings) for flag in (False, True))
    pd.testing.assert_frame_equal(on_device.table, on_host.table)
    assert (on_device.notes, on_device.epoch) == (on_host.notes, on_host.epoch)
    assert cudf_stand_in.rows_read


@pytest.mark.parametrize("settings", [{}, DAY, {"end": "2024-02-24"}, {**DAY, "sample": 9}])
@pytest.mark.parametrize("kind", ["csv", "parquet", "parquet of text"])
def test_same_result_as_pandas(tmp_path, kind, settings):
    table, path = fortnight(), tmp_path / "trips"
    if kind == "csv":
        table.to_csv(path, index=False)
    else:
        table = table.astype({"pickup_datetime": "str"}) if "text" in kind else table
        table.to_parquet(path, row_group_size=250)
    assert_same(path, **settings)
    assert sum(cudf_stand_in.rows_read) == 600
    if settings:
        assert sum(cudf_stand_in.rows_copied_to_host) < 200


@pytest.mark.parametrize(
    "line",
    [
        "",
        ",,,",
        "pickup_datetime,origin,destination,passengers",
        "# 2024-02-28 07:00:00,10,11,1",
        "2024-02-30 07:00:00,10,11,1",
        "2024-03-05 25:00:00,10,11,1",
        "2024-02-27T23:00:00-09:00,10,11,1",
        "28 Feb 2024 07:00, 10 ,11,1",
        "2024-02-28 07:00:00,10,11,1,9",
        "2024-02-28 07:00:00,10",
        '"2024-02-28 07:00:00",10,11,1',
    ],
)
def test_an_odd_line_changes_nothing_between_the_two(write, line):
    lines = fortnight().to_csv(index=False).splitlines()
    lines.insert(300, line)
    assert_same(write("trips.csv", "\n".join(lines)), timezone="UTC", **DAY)


@pytest.mark.parametrize("name", ["trips[1].parquet", "origin=5/trips.parquet", "a::b/t.parquet"])
def test_a_path_is_only_a_path(tmp_path, name):
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    fortnight().to_parquet(tmp_path / "written")
    (tmp_path / "written").rename(path)
    for decoy in ("trips1.parquet", "a"):
        fortnight()[:9].to_parquet(tmp_path / decoy)
    on_host, on_device = (demand(path, use_cudf=flag) for flag in (False, True))
    pd.testing.assert_frame_equal(on_device.table, on_host.table)
    assert on_device.notes == on_host.notes
    assert cudf_stand_in.rows_read == ([] if "::" in name else [600])


@pytest.mark.parametrize("parts_read", [0, 2])
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_pandas_reads_on_where_cudf_fails(tmp_path, monkeypatch, kind, parts_read):
    options = {"index": False} if kind == "csv" else {"row_group_size": 250}
    getattr(fortnight(), f"to_{kind}")(tmp_path / "trips", **options)
    to_arrow = cudf_stand_in.DataFrame.to_arrow

    def until_full(frame, **options):
        if len(cudf_stand_in.rows_copied_to_host) == parts_read:
            raise MemoryError("std::bad_alloc: out_of_memory")
        return to_arrow(frame, **options)

    monkeypatch.setattr(cudf_stand_in.DataFrame, "to_arrow", until_full)
    on_host, on_device = (demand(tmp_path / "trips", use_cudf=on, **DAY) for on in (False, True))
    pd.testing.assert_frame_equal(on_device.table, on_host.table)
    (extra,) = set(on_device.notes) ^ set(on_host.notes)
    assert "out_of_memory), so pandas read it" in extra


@pytest.mark.parametrize("select_by", ["request", "pickup"])
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_bookings_are_the_same_as_with_pandas(tmp_path, kind, select_by):
    table, path = fortnight(), tmp_path / "trips"
    table["arrive_by"] = table["pickup_datetime"] + pd.Timedelta(days=2)
    table = table.assign(wheelchairs=table.index % 2, no_show=table.index % 7 == 0, load_bikes=1)
    getattr(table, f"to_{kind}")(path, index=False)
    assert_same(path, **DAY, select_by=select_by)
