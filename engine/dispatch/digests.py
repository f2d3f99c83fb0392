"""Noticing that a replay is resumed with other inputs than it was stopped with.

Stored runs and checkpoints hold these digests, so what goes into one never changes. A later rule
or setting gets a digest of its own, which exists only where it is in use.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.config_files import input_files
from hopline.formats.trips.fleet import PLAIN_COLUMNS
from hopline.formats.trips.riders import optional_columns
from hopline.instance.constants import Instance
from hopline.kernels.dispatch.layout import Rule
from hopline.runs.repeats import Digest, changed_inputs
from hopline.settings import Settings
from hopline.settings.fields import Affects, Source, affecting, is_set, sources_of
from hopline.settings.released import DIGESTED_TOGETHER, IN_OTHER_DIGESTS
from hopline.support.errors import InputError

_FIRST_RULES = (
    *("NOW", "STOP_TIME", "TRANSFER_TIME", "TRANSFER_PENALTY", "MOST_DRIVING", "POINTS"),
    *("TOP_K", "LIMIT_RIDES", "FIRST_SERVE"),
)
_DERIVED_RULES = ("MARGIN", "X_SHIFT", "Y_SHIFT", *Rule.names[Rule.ESTIMATED :])
_PROMISES = [
    *("origin", "destination", "party", "made", "direct", "ready", "latest_pickup"),
    *("latest_dropoff", "longest_ride", "can_walk"),
]


def _digest(*parts: object) -> str:
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, pd.DataFrame):
            part = pd.util.hash_pandas_object(part, index=False).to_numpy()
        is_array = isinstance(part, np.ndarray)
        total.update(np.ascontiguousarray(part).tobytes() if is_array else repr(part).encode())
    return total.hexdigest()[:16]


def _contents(name: str, source: Source, value: object) -> Iterator[object]:
    """What a source holds, wherever it lies. A table and its copy in a run's folder are alike."""
    if isinstance(value, list | tuple):
        for part in value:
            yield from _contents(name, source, part)
    elif isinstance(value, pd.DataFrame):
        yield from (list(map(str, value.columns)), value.astype(str))
    elif paths := sorted(filter(Path.is_file, input_files({name: value}, {name: source}))):
        for path in paths:
            if path.suffix == ".parquet":
                yield from _contents(name, source, pd.read_parquet(path))
            else:
                with path.open("rb") as file:
                    yield hashlib.file_digest(file, "sha256").digest()
    else:
        yield value


def setting_digests(settings: Settings) -> dict[str, str]:
    """One for each setting that affects the result, is not at its default and is in no other."""
    digests, sources = {}, sources_of(type(settings))
    for name in affecting(type(settings), Affects.RESULT):
        if name not in IN_OTHER_DIGESTS and is_set(settings, name):
            value = getattr(settings, name)
            parts = _contents(name, sources[name], value) if name in sources else [value]
            digests[f"settings ({name.replace('_', ' ')})"] = _digest(*parts)
    return digests


def _column_digests(trips: pd.DataFrame, fleet: pd.DataFrame) -> dict[str, str]:
    """One for each column that a table has only where it is in use."""
    digests = {
        f"requests ({name.removesuffix('_ms')})": _digest(trips[[name]])
        for name in optional_columns(trips)
    }
    for name in fleet.columns.difference(PLAIN_COLUMNS):
        digest = digests[f"vehicles ({name})"] = Digest(_digest(fleet[name].tolist()))
        if name == "vehicle_type":  # It changes no match, and release 0.1.0 passed over it.
            digest.alias = None
    return digests


def describe_inputs(
    instance: Instance, trips: pd.DataFrame, promises: pd.DataFrame, fleet: pd.DataFrame
) -> dict[str, str]:
    """A digest of each thing that the result depends on, whichever file it came from."""
    settings = instance.settings.model_dump(include=set(DIGESTED_TOGETHER))
    rules = dict(zip(Rule.names, instance.rules.tolist(), strict=True))
    first_rules = [rules.pop(name) for name in _FIRST_RULES]
    later = {
        f"settings ({name.lower().replace('_', ' ')})": _digest(value)
        for name, value in rules.items()
        if value and name not in _DERIVED_RULES
    }
    later |= setting_digests(instance.settings)
    if instance.rules[Rule.WEIGHS_VEHICLES]:
        later["costs of vehicles"] = _digest(instance.types.table[instance.types.type_of])
    if history := instance.history:
        past = history.time_of_day_ms, history.day, history.origin
        later["history"] = _digest(*past, history.first_day, history.replayed_day)
        if instance.settings.idle == "cover":
            later["bookings in the history"] = _digest(history.notice_ms)
    if instance.traffic:
        later["traffic"] = _digest(instance.arrays["traffic"], instance.traffic.repeat_from)
    for name, limit in zip(("service area", "stops"), instance.service, strict=True):
        if limit is not None:
            later[name] = _digest(limit)
    network, window = instance.network, settings["window"]
    respelt = int(window) if isinstance(window, float) and window.is_integer() else float(window)
    promised = pd.util.hash_pandas_object(promises[_PROMISES], index=False).to_numpy()
    rest = Digest(_digest(sorted(settings.items()), first_rules, promised))
    rest.alias = _digest(sorted((settings | {"window": respelt}).items()), first_rules, promised)
    return {
        "network": _digest(network.fingerprint, network.length_m.round(3)),
        "requests": _digest(
            trips[["request_id", "request_ms", "origin", "destination", "passengers"]]
        ),
        "vehicles": _digest(fleet[PLAIN_COLUMNS]),
        **_column_digests(trips, fleet),
        "transfer points": _digest(instance.arrays["points"]),
        "meeting points": _digest(instance.arrays["choices"], *(instance.candidates or ())),
        "model": _digest(*(instance.model or ())),
        **later,
        "settings or the requests' own limits": rest,
    }


def check_unchanged(saved: dict[str, str], inputs: dict[str, str], what: str) -> None:
    if changed := changed_inputs(saved, inputs):
        raise InputError(
            f"cannot resume {what}: it was made with other {changed[0]}. "
            "Put that back, or leave out --resume to start over"
        )
