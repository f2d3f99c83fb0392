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
