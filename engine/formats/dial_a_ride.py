"""Published instances, in the layouts of Cordeau, of Li and Lim, and of Sartori and Buriol."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hopline.formats.text.files import existing_path, text_blocks
from hopline.kernels.arrays import Float64s, Int64s
from hopline.support.errors import InputError

_MOST_NODES = 10_001
_LARGEST_NUMBER = 1e9
_Line = tuple[int, list[str]]


class Published(NamedTuple):
    """The arrays are by the file's node numbers. Node 0 is the depot."""

    vehicles: int
    seats: int
    saves_vehicles: bool  # The fewest vehicles count before the least distance.
    longest_route: float
    longest_ride: float  # It runs from the end of the pickup's service.
    pairs: Int64s  # [request, pickup or drop-off]
    load: Int64s
    service: Float64s
    earliest: Float64s
    latest: Float64s
    back_by: float
    distances: Float64s


class _Reader(NamedTuple):
    path: Path

    def fault(self, line: int, what: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {what}")

    def table(self, lines: list[_Line], width: int) -> Float64s:
        rows = np.empty((len(lines), width))
        for at, (line, cells) in enumerate(lines):
            if len(cells) != width:
                raise self.fault(line, f"expected {width} numbers, but found {len(cells)}")
            try:
                rows[at] = cells
            except ValueError:
                rows[at] = np.nan
            if not (np.abs(rows[at]) <= _LARGEST_NUMBER).all():
                raise self.fault(line, "expected only numbers, of at most nine digits")
        return rows

    def nodes(self, lines: list[_Line], width: int) -> Float64s:
        if not 3 <= len(lines) <= _MOST_NODES:
            raise InputError(f"{self.path} has {len(lines):,} nodes; expected 3 to {_MOST_NODES:,}")
        rows = self.table(lines, width)
        self.require(
            lines, rows[:, 0] == np.arange(len(rows)), "nodes must be numbered 0, 1, 2, ..."
        )
        return rows

    def require(self, lines: list[_Line], holds: object, what: str) -> None:
        if len(faulty := np.flatnonzero(np.logical_not(holds))):  # type: ignore[call-overload]
            raise self.fault(lines[faulty[0]][0], what)

    def fleet(self, line: int, vehicles: float, seats: float) -> tuple[int, int]:
        if vehicles % 1 or seats % 1:
            raise self.fault(line, "vehicles and seats must be whole numbers")
        if min(vehicles, seats) < 1:
            raise self.fault(line, "a plan needs a vehicle and a seat")
        return int(vehicles), int(seats)

    def checked(self, lines: list[_Line], found: Published, load: Float64s) -> Published:
        self.require(lines, found.earliest <= found.latest, "the window ends before it begins")
        self.require(lines, np.minimum(found.earliest, found.service) >= 0, "a time is negative")
        self.require(lines, load == np.rint(load), "a load must be a whole number")
        pickups, dropoffs = found.pairs.T
        is_sound = (load[pickups] >= 0) & (load[pickups] == -load[dropoffs])
        self.require(
            [lines[at] for at in pickups], is_sound, "its drop-off must unload what it loads"
        )
        if found.service[0] or load[0]:
            raise self.fault(lines[0][0], "the depot can have no service time and no load")
        return found


def _euclidean(nodes: Float64s) -> Float64s:
    return np.asarray(np.hypot(*(axis[:, None] - axis for axis in nodes[:, 1:3].T)))


def _cordeau(reader: _Reader, lines: list[_Line]) -> Published:
    vehicles, size, longest_route, seats, longest_ride = reader.table(lines[:1], 5)[0]
    if min(longest_route, longest_ride) < 0:
        raise reader.fault(lines[0][0], "a limit is negative")
    nodes = reader.nodes(lines[1:], 7)
    requests, back_by = (len(nodes) - 1) // 2, nodes[-1 if len(nodes) % 2 == 0 else 0, 6]
    if size not in (requests, 2 * requests):
        raise reader.fault(
            lines[0][0], f"it states a size of {size:g}, but has {requests} requests"
        )
    if len(nodes) % 2 == 0 and (nodes[-1, 1:5] != nodes[0, 1:5]).any():
        raise reader.fault(lines[-1][0], "a last node without a partner must repeat the depot")
    nodes, pickups = nodes[: 2 * requests + 1], np.arange(1, requests + 1)
    service, load, earliest, latest = nodes[:, 3:].T
    limits = *reader.fleet(lines[0][0], vehicles, seats), False, longest_route, longest_ride
    pairs = np.column_stack([pickups, pickups + requests])
    found = Published(
        *limits, pairs, load.astype(np.int64), service, earliest, latest, back_by, _euclidean(nodes)
    )
    return reader.checked(lines[1:], found, load)


def _paired(
    reader: _Reader, lines: list[_Line], fleet: tuple[int, int], edges: list[_Line]
) -> Published:
    """Each node names its partner. Without `edges`, distances are straight lines."""
    nodes = reader.nodes(lines, 9)
    load, earliest, latest, service, pickup, dropoff = nodes[:, 3:].T
    number, partner = (
        np.arange(len(nodes)),
        (pickup + dropoff).astype(np.int64).clip(0, len(nodes) - 1),
    )
    is_mutual = np.where(dropoff > 0, pickup[partner], dropoff[partner]) == number
    is_paired = is_mutual & ((pickup > 0) != (dropoff > 0)) & (partner == pickup + dropoff)
    reader.require(lines[1:], is_paired[1:], "a pickup and its drop-off must name each other")
    distances = reader.table(edges, len(nodes)) if edges else _euclidean(nodes)
    reader.require(edges, distances.min(axis=1) >= 0, "a time is negative")
    pairs = np.column_stack([number, partner])[1:][dropoff[1:] > 0]
    limits = *fleet, True, np.inf, np.inf
    found = Published(
        *limits, pairs, load.astype(np.int64), service, earliest, latest, latest[0], distances
    )
    return reader.checked(lines, found, load)


def _sartori_buriol(reader: _Reader, lines: list[_Line]) -> Published:
    starts = {cells[0].rstrip(":"): at for at, (_, cells) in enumerate(lines)}
    if missing := [word for word in ("CAPACITY", "NODES", "EDGES") if word not in starts]:
        raise InputError(f"{reader.path} has no line that begins with {missing[0]}")

    def stated(word: str) -> tuple[int, float]:
        line, cells = lines[starts[word]]
        return line, reader.table([(line, cells[1:])], 1)[0, 0]

    nodes = lines[starts["NODES"] + 1 : starts["EDGES"]]
    edges = lines[starts["EDGES"] + 1 : starts.get("EOF")]
    if len(edges) != len(nodes):
        raise InputError(
            f"{reader.path} has {len(nodes):,} nodes, but {len(edges):,} rows of EDGES"
        )
    line, seats = stated("CAPACITY")
    found = _paired(reader, nodes, reader.fleet(line, max(len(nodes) // 2, 1), seats), edges)
    if "SIZE" in starts and (size := stated("SIZE"))[1] != len(nodes):
        raise reader.fault(size[0], f"it states a size of {size[1]:g}, but has {len(nodes)} nodes")
    if "ROUTE-TIME" in starts and (longest := stated("ROUTE-TIME"))[1] != found.back_by:
        raise reader.fault(longest[0], "ROUTE-TIME must be the end of the depot's window")
    return found


def read_published(source: object) -> Published:
    reader = _Reader(existing_path(source, "instance"))
    numbered = enumerate("".join(text_blocks(reader.path)).split("\n"), 1)
    lines = [(number, cells) for number, line in numbered if (cells := line.split())]
    first = lines[0][1] if lines else []
    if first[:1] == ["NAME:"]:
        return _sartori_buriol(reader, lines)
    if len(first) == 5:
        return _cordeau(reader, lines)
    if len(first) == 3:
        vehicles, seats, speed = reader.table(lines[:1], 3)[0]
        if speed not in (0, 1):  # Published files have either, and mean the same.
            raise reader.fault(lines[0][0], "a distance is also a time, so the speed must be 1")
        return _paired(reader, lines[1:], reader.fleet(lines[0][0], vehicles, seats), [])
    raise InputError(
        f"{reader.path} is no dial-a-ride instance: expected a first line of five numbers "
        "(Cordeau), of three (Li and Lim), or with NAME: (Sartori and Buriol)"
    )
