import json
import os
from dataclasses import fields, is_dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hopline.formats.networks import caching, loading
from hopline.network.flattening import NotFlatError, flatten, unflatten
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

NODES = "node_id,x,y\na,0,0\nb,100,0\nc,200,0\nlost,0,50\n"
EDGES = "source,target,length_m\na,b,100\nb,a,100\nb,c,100\nc,b,100\n"


@pytest.fixture
def reads(tmp_path, monkeypatch):
    """The networks that were read and not taken from the cache, which here keeps even tiny ones."""
    monkeypatch.setenv("HOPLINE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(caching, "_FEWEST_BYTES", 0)
    sources, read = [], loading.read_network
    monkeypatch.setattr(loading, "read_network", lambda s, o: sources.append(s) or read(s, o))
    return sources


@pytest.fixture
def town(tmp_path):
    (folder := tmp_path / "town").mkdir()
    (folder / "nodes.csv").write_text(NODES)
    (folder / "edges.csv").write_text(EDGES)
    return folder


def load(path, **settings):
    return loading.load_network(path, InputOptions(**settings))


def assert_same(one, other):
    assert type(one) is type(other)
    if is_dataclass(one):
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    elif isinstance(one, pd.Index):
        pd.testing.assert_index_equal(one, other, exact=True)
    else:
        np.testing.assert_array_equal(one, other, strict=True)


def test_a_network_is_read_once_and_keeps_its_notes(town, reads):
    first, again = load(town), load(town, seed=5, limit=3, period="1h", max_snap=9)
    assert len(reads) == 1
    assert_same(first, again)
    assert any("3 of 4 nodes" in note for note in again.notes)
    assert again.raw is again.recipe.read is again.recipe.cropped


@pytest.mark.parametrize(
    "name", ["fleetpy", "gmns/arlington", "osm/West-Oakland.osm.bz2", "mielec/network.xml"]
)
def test_the_cache_gives_what_the_reader_gives(shared, reads, monkeypatch, name):
    path = shared / "data" / "formats" / name
    kept = [load(path), load(path)][1]
    assert len(reads) == 1
    monkeypatch.setattr(caching, "_FEWEST_BYTES", np.inf)
    assert_same(load(path), kept)


def test_an_edit_shows_although_size_and_date_stay(town, reads):
    edges = town / "edges.csv"
    before, status = load(town), edges.stat()
    edges.write_text(EDGES.replace("100", "125"))
    os.utime(edges, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert (set(before.length_m), set(load(town).length_m)) == ({100}, {125})


def test_a_new_file_beside_the_tables_shows(town, reads):
    assert load(town).crs is None
    (town / "crs.info").write_text("EPSG:32618")
    assert load(town).crs is not None


def test_a_setting_shows(town, reads):
    assert [load(town, speed=speed).time_ms[0] for speed in (36, 72, 36)] == [10_000, 5000, 10_000]
    assert len(reads) == 2


def test_an_edited_crop_shows(town, reads, tmp_path):
    pytest.importorskip("shapely")
    (town / "nodes.csv").write_text("node_id,lon,lat\na,9,0\nb,9.0009,0\nc,9.0018,0\n")
    for east, nodes in ((9.001, 2), (9.002, 3)):
        ring = [[8, -1], [east, -1], [east, 1], [8, 1], [8, -1]]
        area = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
        (crop := tmp_path / "area.geojson").write_text(json.dumps(area))
        assert load(town, crop=crop).node_count == nodes


def test_a_changed_reader_reads_again(town, reads, tmp_path, monkeypatch):
    monkeypatch.setattr(caching, "_PACKAGE", tmp_path)
    monkeypatch.setattr(caching, "_readers", caching._readers.__wrapped__)
    (reader := tmp_path / "formats" / "text" / "cells.py").parent.mkdir(parents=True)
    for code in ("old", "old", "new"):
        reader.write_text(code)
        load(town)
    assert len(reads) == 2


def test_a_new_library_of_workbooks_reads_again(town, reads, tmp_path, monkeypatch):
    (library := tmp_path / "library.py").touch()
    specs = {"python_calamine": SimpleNamespace(origin=str(library))}
    monkeypatch.setattr(caching, "find_spec", specs.get)
    monkeypatch.setattr(caching, "_readers", caching._readers.__wrapped__)
    for installed in (1, 1, 2):
        os.utime(library, (installed, installed))
        load(town)
    assert len(reads) == 2


def test_a_file_that_changes_while_it_is_read_is_not_kept(town, reads, monkeypatch):
    read = loading.read_network

    def read_after_an_edit(*arguments):
        (town / "edges.csv").write_text(EDGES.replace("100", "125"))
        return read(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(loading, "read_network", read_after_an_edit)
        assert set(load(town).length_m) == {125}
    (town / "edges.csv").write_text(EDGES)
    assert set(load(town).length_m) == {100}


def test_a_file_that_has_gone_is_missed(town, reads):
    load(town)
    (town / "edges.csv").unlink()
    with pytest.raises(InputError, match="has no edges"):
        load(town)


@pytest.mark.parametrize(
    "ids",
    [
        pd.RangeIndex(1, 4),
        pd.Index([2**63, 1, 0], np.uint64, name="id"),
        pd.Index(["é", "", "007"]),
        pd.Index(["1", 1, 2**70], object),
        pd.Index([1, 2, 3], "Int64"),
    ],
)
def test_ids_keep_their_type(town, ids):
    network = replace(load(town), node_id=ids)
    assert_same(network, unflatten(flatten(network)))


def test_ids_that_would_change_are_not_kept(town):
    with pytest.raises(NotFlatError):
        flatten(replace(load(town), node_id=pd.Index([b"a", b"b", b"c"])))
