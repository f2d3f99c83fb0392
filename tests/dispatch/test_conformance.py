"""Real Manhattan requests, against the answers of a separate exhaustive dispatcher."""

import pandas as pd
import pytest

from hopline.cli.main import main

SEARCHES = [("direct", "none")] + [
    (case, method)
    for case in ("tiny", "transfers", "stop-times")
    for method in ("auto", "station-first", "vehicle-first")
]


@pytest.mark.parametrize(("oracle", "threads"), [("table", "2"), ("labels", "1")])
@pytest.mark.parametrize(("case", "method"), SEARCHES)
def test_every_row_matches(shared, tmp_path, monkeypatch, case, method, oracle, threads):
    monkeypatch.chdir(shared / "conformance" / case)
    flags = (shared / "conformance" / case / "flags.txt").read_text().split()
    flags += ["--transfers", method, "--oracle", oracle, "--threads", threads]
    network = str(shared / "data" / "manhattan")
    assert main(["replay", "--network", network, *flags, "--out", str(tmp_path / "run")]) == 0
    expected = pd.read_csv("expected.csv")
    found = pd.read_parquet(tmp_path / "run" / "requests.parquet")[expected.columns]
    pd.testing.assert_frame_equal(found.astype(expected.dtypes), expected, rtol=0, atol=1e-6)
