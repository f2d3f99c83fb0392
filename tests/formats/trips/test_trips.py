import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hopline import InputError
from hopline.formats.text import limits, parquet
from support.town import demand

START = pd.Timestamp("2024-03-01")


def week(rows=200):
    minutes = np.random.default_rng(0).integers(0, 7 * 1440, rows)
    times = START + pd.to_timedelta(minutes, "min")
    return pd.DataFrame({"pickup_datetime": times, "origin": 10, "destination": 11})


def ids(source, **settings):
    return demand(source, **settings).table["request_id"].tolist()


@pytest.fixture(scope="module")
def two_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trips [copy]")
    week()[:90].to_csv(folder / "a.csv.gz", index=False)
    week()[90:].to_parquet(folder / "b.parquet", row_group_size=25)
    return str(folder / "*")


@given(st.integers(0, 100), st.integers(20, 60), st.none() | st.integers(1, 40))
def test_a_streamed_window_equals_filtering_the_whole(two_files, first, hours, limit):
    start, end = (START + pd.Timedelta(hours=h) for h in (first, first + hours))
    times = week()["pickup_datetime"]
    expected = times[(times >= start) & (times < end)].iloc[:limit]
    table = demand(two_files, start=start, end=end, limit=limit).table
    assert table["request_id"].tolist() == expected.index.tolist()
    since = expected - expected.min().normalize()
    assert table["request_ms"].tolist() == (1000 * since.dt.total_seconds()).tolist()


def test_times_of_day_refer_to_the_first_day(two_files):
    times = week()["pickup_datetime"]
    expected = times.index[(times >= "2024-03-01 08:00") & (times < "2024-03-01 20:00")].tolist()
    assert ids(two_files, start="08:00", end="20h") == expected
    assert ids(two_files, start="2024-03-01 08:00", end="20:00") == expected
    assert ids(two_files, start="08:00", end="2024-03-01 20:00") == expected
    assert ids(two_files, start=1709280000, end=1709323200) == expected


def test_a_window_on_seconds_includes_its_start_and_not_its_end():
    frame = pd.DataFrame({"request_time": [59, 60, 119, 120], "origin": 10, "destination": 11})
    assert ids(frame, start=60, end="2min") == [1, 2]
    with pytest.raises(InputError, match="its times have no dates"):
        ids(frame, start="2024-03-01")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "2025-01-01"}, "its times run from 2024-03-01 .* to 2024-03-07"),
        ({"start": "2024-03-02", "end": "2024-03-02"}, "the end is exclusive"),
        ({"start": "03/02/2024"}, "'start'.* is ambiguous"),
        ({"end": "tomorrow"}, "'end' = 'tomorrow': expected"),
        ({"sample": 1e-9}, "leaves none"),
    ],
)
def test_an_empty_selection_is_explained(two_files, settings, message):
    with pytest.raises(InputError, match=message):
        ids(two_files, **settings)


def test_an_unreadable_time_does_not_fill_an_empty_window():
    frame = pd.DataFrame({"request_time": [5, None], "origin": 10, "destination": 11})
    with pytest.raises(InputError, match="no request lies between"):
        ids(frame, start=60)


def test_samples_are_seeded_nested_and_independent_of_how_rows_are_stored(two_files):
    half, fifth = ids(two_files, sample=0.5), ids(two_files, sample=0.2)
    assert 75 < len(half) < 125
    assert set(fifth) < set(half)
    assert half == ids(week(), sample=0.5) != ids(two_files, sample=0.5, seed=1)
    assert ids(two_files, sample=len(fifth)) == fifth
    assert ids(two_files, sample=len(fifth), limit=3) == fifth[:3]


def test_a_limit_stops_reading(write):
    rows = "request_time,origin,destination\n" + "".join(f"{n},10,11\n" for n in range(500_000))
    path = write("trips.csv.gz", gzip.compress(rows.encode(), 1)[:-100])
    assert ids(path, limit=3) == [0, 1, 2]
    with pytest.raises(InputError, match="cut off"):
        ids(path)


def test_memory_follows_the_window_and_not_the_file(tmp_path, monkeypatch):
    week(400_000).to_parquet(tmp_path / "week.parquet")
    monkeypatch.setattr(parquet, "_BATCH_ROWS", 5000)
    tracemalloc.start()
    read = demand(tmp_path / "week.parquet", start="2024-03-02 08:00", end="09:00")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert f"{len(read.table):,} of 400,000 rows" in read.notes[0]
    assert peak < 400_000 * 8  # less than any one whole column


def test_too_many_requests(two_files, monkeypatch):
    monkeypatch.setattr(limits, "REQUESTS", 100)
    with pytest.raises(InputError, match=r"110 requests is over the limit of 100.*'start'"):
        ids(two_files)
    assert len(ids(two_files, sample=20)) == 20


def test_files_must_exist_and_share_a_kind_of_clock(write, tmp_path):
    with pytest.raises(InputError, match="no file matches"):
        ids(str(tmp_path / "*.csv"))
    header = "request_time,origin,destination\n"
    paths = [write("a.csv", header + "5,10,11"), write("b.csv", header + "2024-01-01 08:00,10,11")]
    with pytest.raises(InputError, match=r"b.csv has dates but .*a.csv has none"):
        ids(paths)
