"""The 9th DIMACS challenge's format: arcs in a .gr file, coordinates in a .co file."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.networks.codes import Way
from hopline.formats.networks.coordinates import stated_crs
from hopline.formats.networks.directions import oriented
from hopline.formats.networks.sphere import straight_lines_m
from hopline.formats.text import cells, files, limits
from hopline.kernels.arrays import Float64s
from hopline.network.graph import RawNetwork
from hopline.network.projection import LON_LAT
from hopline.settings import columns
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_LENGTHS_M = {"metres": 1, "decimetres": 0.1, "centimetres": 0.01, "millimetres": 0.001}
_LENGTHS_M |= {"feet": 0.3048, "kilometres": 1000, "miles": 1609.344}
_TIMES_S = {"seconds": 1, "tenths of a second": 0.1, "milliseconds": 0.001}
_USUAL_KMH = 40


def _start(path: Path) -> str:
    return next(files.text_blocks(path, size=1 << 16), "")


def is_dimacs(path: Path) -> bool:
    return files.plain_name(path).endswith(".gr") or bool(re.search(r"(?m)^p sp \d", _start(path)))


def coordinate_file(graph: Path) -> Path:
    stem = files.plain_name(graph).removesuffix(".gr")
    present = {files.plain_name(path): path for path in graph.parent.iterdir()}
    # The challenge's travel-time graphs share the coordinates of its distance graphs.
    for name in (stem, stem.replace("-t.", "-d."), re.sub(r"-[dt]\b", "", stem)):
        if f"{name}.co" in present:
            return present[f"{name}.co"]
    raise InputError(f"{graph}: its coordinates, a .co file of the same name, are not beside it")


def _records(path: Path, letter: str, limit: int) -> Float64s:
    """The three numbers of each line that starts with `letter`."""
    parts, line = [np.empty((0, 3))], 1
    for text in files.line_blocks(path):
        has_comments = "c" in text or "p" in text or "#" in text
        body = re.sub(r"(?m)^[cp].*|#.*", "", text) if has_comments else text
        try:
            if body.strip():
                parts.append(np.loadtxt(io.StringIO(body), usecols=(1, 2, 3), ndmin=2))
        except ValueError:
            good = re.compile(rf"\s*({letter}(\s+[-+]?\d+(\.\d*)?){{3}}\s*)?")
            lines = enumerate(body.split("\n"), line)
            number, bad = next(((n, t) for n, t in lines if not good.fullmatch(t)), (line, ""))
            cause = f"expected '{letter}' and three numbers, not {bad[:60]!r}"
            raise InputError(f"{path}, line {number}: {cause}") from None
        line += text.count("\n")
        limits.check(sum(map(len, parts)), limit, "lines", path)
    return cells.tamed(np.concatenate(parts))


def _coordinates(path: Path, nodes: int, crs: str | None) -> tuple[Float64s, Float64s, str | None]:
    records = _records(path, "v", limits.NODES)
    records = records[np.argsort(records[:, 0], kind="stable")]
    if len(records) != nodes or (records[:, 0] != np.arange(1, nodes + 1)).any():
        raise InputError(
            f"{path}: expected one line for each node from 1 to {nodes:,}; found {len(records):,}"
        )
    if (lost := ~np.isfinite(records).all(axis=1)).any():
        raise InputError(f"{path}: the coordinates of node {lost.argmax() + 1} are not finite")
    x, y = records[:, 1].copy(), records[:, 2].copy()
    widest, highest = np.abs(x).max(), np.abs(y).max()
    crs = crs and stated_crs(crs, "setting 'crs'")
    if crs in (None, LON_LAT):
        if widest <= 180 and highest <= 90 and (x % 1).any():
            return x, y, LON_LAT
        if widest <= 180e6 and highest <= 90e6 and max(widest, highest) > 1e6:
            return x / 1e6, y / 1e6, LON_LAT
    return x, y, crs


def _weighted(raw: RawNetwork, weight: Float64s, units: dict[str, str]) -> RawNetwork:
    """Decide what the weights measure, by comparing them with the straight lines."""
    if "length" in units:
        return replace(
            raw, length_m=weight * columns.LENGTH_UNITS[columns.simplify(units["length"])]
        )
    if "travel_time" in units:
        unit_s = columns.DURATION_UNITS[columns.simplify(units["travel_time"])]
        return replace(raw, time_s=weight * unit_s)
    straight_m = straight_lines_m(raw)
    usable = (straight_m > 0) & (weight > 0) & np.isfinite(weight)
    if not usable.any():
        raise InputError(f"{raw.name}: the unit of the weights is unclear; set 'units': length=m")
    per_metre = float(np.median(weight[usable] / straight_m[usable]))
    timed = "road-t" in Path(raw.name).name.lower()
    for name, unit_m in _LENGTHS_M.items():
        if not timed and 0.85 < per_metre * unit_m < 1.35:
            note = f"the weights are lengths in {name}, judging by the coordinates"
            return replace(raw, length_m=weight * unit_m, notes=(note,))
    for name, unit_s in _TIMES_S.items():
        if not timed and 12 < 3.6 / (per_metre * unit_s) < 110:
            note = f"the weights are travel times in {name}, judging by the coordinates"
            return replace(raw, time_s=weight * unit_s, notes=(note,))
    note = (
        f"the weights are in no known unit; took them as travel times, with the median arc at "
        f"{_USUAL_KMH} km/h (setting 'units' overrides this)"
    )
    return replace(raw, time_s=weight * 3.6 / (per_metre * _USUAL_KMH), notes=(note,))


def read_dimacs(path: Path, options: InputOptions) -> RawNetwork:
    problem = re.search(r"(?m)^p\s+\w+\s+(\d{1,30})\s+(\d{1,30})", _start(path))
    if problem is None or int(problem[1]) == 0:
        raise InputError(f"{path}: no line 'p sp NODES ARCS' at its start")
    nodes, arcs = int(problem[1]), int(problem[2])
    limits.check(nodes, limits.NODES, "nodes", path)
    limits.check(arcs, limits.ARCS, "arcs", path)
    x, y, crs = _coordinates(coordinate_file(path), nodes, options.crs)
    records = _records(path, "a", limits.ARCS)
    if len(records) < arcs:
        raise InputError(f"{path} announces {arcs:,} arcs but has {len(records):,}; is it cut off?")
    ends = records[:, :2]
    if (bad := ~((ends >= 1) & (ends <= nodes) & (ends == np.rint(ends))).all(axis=1)).any():
        tail, head = ends[np.argmax(bad)]
        raise InputError(f"{path}: the arc {tail:.0f} to {head:.0f} leaves nodes 1 to {nodes:,}")
    source, target = (ends.T.astype(np.int64, order="C")) - 1
    unknown = np.full(len(records), np.nan)
    ids = pd.Index(np.arange(1, nodes + 1))
    raw = RawNetwork(str(path), ids, x, y, crs, source, target, unknown, unknown, unknown)
    raw = _weighted(raw, records[:, 2], options.units or {})
    return oriented(raw, np.full(len(records), Way.UNSTATED), options.two_way)
