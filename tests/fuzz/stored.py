"""The files that Hopline writes for itself, as functions of bytes.

Their checksums would refuse nearly every change. So an input is either such a file as it is, or
text that describes one, which is then written with the right checksums: JSON, and after a line
`%%` the edits of `_edited`.
"""

import hashlib
import io
import json
import re
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np

import hopline
from hopline.models import checkpoint as training
from hopline.models.store import load_model
from hopline.network.array_file import DamagedFileError, map_arrays, write_arrays
from hopline.replays.opening import prepare_replay
from hopline.support.errors import InputError

STORED = Path(__file__).parents[1] / "stored"
_PAGE = 4096
_EDIT = re.compile(r"(\w+) (set|shape|type|drop) ?(.*)")
_TYPES = ("i1", "i4", "u8", "f2", "f8", "c8", "?", "U2")


def _edited(arrays, script):
    """Lines such as `stops set 3 -1`, `stops shape 2 0`, `stops type 4` and `stops drop`."""
    arrays = dict(arrays)
    for name, verb, text in _EDIT.findall(script.decode("latin-1")):
        with (
            suppress(ArithmeticError, LookupError, TypeError, ValueError),
            np.errstate(all="ignore"),
        ):
            array, values = arrays[name].copy(), [float(word) for word in text.split()]
            if verb == "set":
                # Most of a schedule is spare room, so the cells in use are counted first.
                cells = np.argsort(array.ravel() == 0, kind="stable")
                array.flat[cells[int(values[0]) % array.size]] = values[1]
            elif verb == "shape":
                array = np.resize(array, [int(size) % 40 for size in values[:4]])
            elif verb == "type":
                array = array.astype(_TYPES[int(values[0]) % len(_TYPES)])
            arrays[name] = array
            if verb == "drop":
                del arrays[name]
    return arrays


def _archive(arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def _described(data, arrays, header):
    """An archive of the `arrays` as edited, with the JSON as its array `header`."""
    text, _, script = data.partition(b"\n%%\n")
    return _archive(_edited(arrays, script) | {header: np.array(text.decode("latin-1"))})


def _scripts(text, arrays):
    """A seed for each array, with its edits."""
    edits = ("set 7 3", "set 40 1", "shape 2 3", "type 1", "drop")
    lines = [f"{name} {edit}" for name in arrays for edit in edits]
    return [f"{text}\n%%\n{line}\n".encode() for line in lines]


def _load(path):
    with np.load(path) as file:
        return dict(file)


@cache
def _array_file():
    arrays = {"a": np.arange(6, dtype=np.int32).reshape(2, 3), "b": np.ones(3), "c": np.empty(0)}
    with tempfile.TemporaryDirectory() as folder:
        write_arrays(Path(folder, "file"), arrays)
        return Path(folder, "file").read_bytes()


def array_seeds():
    return [b"!" + _array_file(), _array_file()[: _PAGE - 4].strip()]


def read_arrays(data, folder):
    if data.startswith(b"!"):
        content = data[1:]
    else:
        text = data[: _PAGE - 4].ljust(_PAGE - 4)
        content = text + zlib.crc32(text).to_bytes(4) + _array_file()[_PAGE:]
    (folder / "file").write_bytes(content)
    try:
        for array in map_arrays(folder / "file").values():
            array.tolist()
    except DamagedFileError as error:  # on which the cache builds the entry again
        raise InputError(str(error)) from None


@cache
def _checkpoint(version):
    return _load(STORED / version / ".stopped.checkpoint")


def checkpoint_seeds():
    sound, others = [], []
    for version in ("v1", "v2"):
        arrays = dict(_checkpoint(version))
        about = json.dumps(json.loads(arrays.pop("about").item()))
        np.savez_compressed(packed := io.BytesIO(), **_checkpoint(version))
        sound.append(about.encode())
        others += [*_scripts(about, arrays), packed.getvalue()]
    return sound + others


_prepared = {}


def resume(data, folder):
    """The replay is run to its end, since the kernels trust what is restored."""
    version = "v2" if b'"format_version": 2' in data or b"booked" in data else "v1"
    content = data if data.startswith(b"PK") else _described(data, _checkpoint(version), "about")
    (folder / ".stopped.checkpoint").write_bytes(content)

    def prepare_once(*given):
        if version not in _prepared:
            _prepared[version] = prepare_replay(*given)
        return _prepared[version]

    config = STORED / version / "run" / "config.toml"
    with (
        patch("hopline.replays.whole_replay.prepare_replay", prepare_once),
        patch("hopline.Run.save"),
    ):
        hopline.replay(config, out=folder / "stopped", resume=True, threads=1, backend="cpu")


@cache
def _model():
    folder = STORED / "v1"
    description = json.loads((folder / "model" / "model.json").read_text())
    description |= {"weights_sha256": "RIGHT", "coverage": 0.9}
    weights = _load(folder / "model" / "weights.npz")
    return json.dumps(description), weights, hopline.load_run(folder / "run").network


def model_seeds():
    text, weights, _ = _model()
    return [text.encode(), _archive(weights), *_scripts(text, weights)]


def read_model(data, folder):
    text, weights, network = _model()
    if data.startswith(b"PK"):
        text, archive = text.encode(), data
    else:
        text, _, script = data.partition(b"\n%%\n")
        archive = _archive(_edited(weights, script))
    (folder / "weights.npz").write_bytes(archive)
    digest = hashlib.sha256(archive).hexdigest().encode()
    (folder / "model.json").write_bytes(text.replace(b"RIGHT", digest))
    load_model(folder, network)


_RECIPE = {"samples": 6, "layers": [8]}
_TRAINING = {"areas": np.ones((6, 4)), "losses": np.ones(2), "state_0": np.ones(3, np.float32)}
_TRAINING["best_0"] = _TRAINING["state_0"]


def training_seeds():
    text = json.dumps({"format_version": 1, "recipe": _RECIPE})
    return [
        text.encode(),
        _described(text.encode(), _TRAINING, "header"),
        *_scripts(text, _TRAINING),
    ]


def read_training(data, folder):
    content = data if data.startswith(b"PK") else _described(data, _TRAINING, "header")
    (folder / "training.npz").write_bytes(content)
    training.load_checkpoint(folder / "training.npz", _RECIPE)
