import errno
import subprocess
import sys

import numba
import numpy as np
import pytest

from hopline.network import array_file
from hopline.network.cache import cached
from hopline.support import atomic
from hopline.support.errors import InputError

ARRAYS = {
    "table": np.arange(600_000, dtype=np.int32).reshape(2, -1),
    "empty": np.empty((0, 0), np.float32),
    "scalar": np.array(0.5),
}


def was_built(key=1):
    """Fetch the entry, check it, and say whether that took a build."""
    builds = []
    found = cached("test", [key], lambda: builds.append(key) or ARRAYS)
    for name, array in ARRAYS.items():
        assert np.array_equal(found[name], array)
        assert numba.typeof(found[name]) == numba.typeof(array)
    return bool(builds)


def test_an_entry_is_built_once_for_each_key(empty_cache):
    keys = [1, np.int64(1), "1", np.arange(3), np.arange(3), np.arange(3.0)]
    assert list(map(was_built, keys)) == [True, False, True, True, False, True]


def test_writing_to_an_opened_entry_leaves_the_file_alone(empty_cache):
    was_built()
    cached("test", [1], dict)["table"][:] = 0
    assert not was_built()


def flipped(content, position):
    return content[:position] + bytes([content[position] ^ 1]) + content[position + 1 :]


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:100_000],
        lambda content: flipped(content, 30),
        lambda content: flipped(content, 20_000),
    ],
    ids=["emptied", "cut short", "header", "one bit"],
)
def test_a_damaged_entry_is_rebuilt(empty_cache, monkeypatch, damage, large):
    if large:
        monkeypatch.setattr(array_file, "_ALWAYS_CHECKED_BYTES", 0)
    was_built()
    (path,) = empty_cache.glob("*.arrays")
    path.write_bytes(damage(path.read_bytes()))
    assert [was_built(), was_built()] == [True, False]


def test_a_newer_format_is_not_read(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(array_file, "FORMAT_VERSION", 99)
        array_file.write_arrays(tmp_path / "newer", ARRAYS)
    with pytest.raises(array_file.DamagedFileError, match="format 99"):
        array_file.map_arrays(tmp_path / "newer")


def test_a_folder_that_cannot_be_written_does_not_stop_a_run(empty_cache, caplog):
    empty_cache.write_text("a file in the folder's place")
    with caplog.at_level("INFO"):
        assert [was_built(), was_built()] == [True, True]
    assert "HOPLINE_CACHE" in caplog.text


def test_a_full_disk_leaves_no_draft_behind(empty_cache, monkeypatch):
    def full(_path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(atomic, "_flush", full)
    assert was_built()
    assert not list(empty_cache.glob("*.arrays"))


def test_the_entry_used_longest_ago_makes_room(empty_cache, monkeypatch):
    monkeypatch.setenv("HOPLINE_CACHE_GB", "0.005")  # two entries of 2.4 MB
    empty_cache.mkdir()
    (own := empty_cache / "my.arrays").write_bytes(bytes(6_000_000))
    assert list(map(was_built, [1, 2, 1, 3, 1, 2])) == [True, True, False, True, False, True]
    assert own.exists()
    monkeypatch.setenv("HOPLINE_CACHE_GB", "plenty")
    with pytest.raises(InputError, match="HOPLINE_CACHE_GB"):
        was_built()


def test_two_processes_build_an_entry_once(empty_cache):
    script = (
        "import time, numpy\n"
        "from hopline.network.cache import cached\n"
        "def build():\n"
        "    print('built'); time.sleep(1); return {'a': numpy.arange(4)}\n"
        "print(cached('test', [], build)['a'].sum())"
    )
    command = [sys.executable, "-c", script]
    both = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert sorted(process.communicate()[0] for process in both) == ["6\n", "built\n6\n"]
