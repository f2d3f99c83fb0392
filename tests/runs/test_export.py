import csv
import json

import pytest

from hopline import InputError, export
from hopline.cli.main import main
from support.runs import run_serving_nobody, small_run


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def features(folder):
    return json.loads((folder / "tracks.geojson").read_text())["features"]


@pytest.mark.parametrize("kind", ["str", "category", "object"])
@pytest.mark.parametrize("name", ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1", "\r=1", " =1"])
def test_text_that_begins_like_a_formula_stays_text(tmp_path, name, kind):
    run = small_run(changer=name, a="Zoë, 2-b")
    run.requests["request_id"] = run.requests["request_id"].astype(kind)
    run.requests.loc[0, "request_s"] = -3.0
    export(run, tmp_path)
    first, second, *_ = rows(tmp_path / "requests.csv")
    assert (first["request_id"], first["vehicle"]) == ("'" + name, "Zoë, 2-b")
    assert (first["request_s"], second["second_vehicle"]) == ("-3.0", "")
    assert rows(tmp_path / "stops.csv")[1]["request_id"] == "'" + name
    assert run.requests["request_id"][0] == name


def test_tracks_follow_the_roads_with_their_times(tmp_path):
    export(small_run(), tmp_path)
    first, second = features(tmp_path)  # the spare vehicle never moved
    nodes = [(x - 500_000) / 100 for x, _ in first["geometry"]["coordinates"]]
    assert nodes == [0, 1, 1, 2, 3]
    assert first["properties"] == {
        "vehicle": "A",
        "times_s": [10, 20, 25, 35, 45],
        "riders": [0, 0, 2, 2, 2],
    }
    # B leaves when told, at 10, and waits at the transfer point until 65.
    assert second["properties"]["times_s"][:3] == [10, 20, 70]


def test_tracks_are_longitudes_and_latitudes(tmp_path):
    export(small_run(crs="EPSG:32618"), tmp_path)
    start = features(tmp_path)[0]["geometry"]["coordinates"][0]
    assert start == pytest.approx([-75, 40.65], abs=0.01)  # on the zone's central meridian


def test_a_fleet_that_stood_still_has_no_tracks(tmp_path):
    export(run_serving_nobody("rejected"), tmp_path)
    assert features(tmp_path) == []


def test_an_export_is_replaced_only_on_request(tmp_path):
    small_run().save(tmp_path)
    assert main(["export", str(tmp_path)]) == 0
    with pytest.raises(InputError, match="--overwrite"):
        export(tmp_path, tmp_path / "export")
    assert main(["export", str(tmp_path), "--overwrite"]) == 0
    assert len(rows(tmp_path / "export/vehicles.csv")) == 3
