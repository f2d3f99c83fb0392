"""The data of the three maps: demand, the moving fleet, and one rider's journey."""

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s, Int64s
from hopline.reports.charts import AMBER, BLUE, TEAL, shift_spells
from hopline.reports.page import Html, Page, Spec, card, table, tag
from hopline.runs.audit.tables import positions
from hopline.runs.clock import clock_text
from hopline.runs.eligibility import earliest_pickups
from hopline.runs.metrics import detours, drives, has_value, numbers
from hopline.runs.tracks import Tracks

_MOST_STREETS = 300_000
_LONGEST_FILM_S = 3 * 3600
_CELLS_ACROSS = 40
_POINTS_DRAWN, _POINTS_LISTED = 40, 8


class Maps:
    def __init__(self, page: Page, tracks: Tracks, usable: pd.DataFrame) -> None:
        network = tracks.run.network
        self._page, self._tracks, self._usable = page, tracks, usable
        self._places = np.column_stack([network.x - network.x.min(), network.y - network.y.min()])
        self._origins = self._places[positions(network.node_id, usable["origin"])]
        ends = self._places[positions(network.node_id, usable["destination"])]
        ends = np.r_[self._origins, ends]
        self._whole = _padded(np.array([ends.min(axis=0), ends.max(axis=0)]), 0.03)
        # A few far trips, to airports for instance, must not shrink the centre to a speck.
        self._box = _padded(np.quantile(ends, [0.06, 0.94], axis=0), 0.22).clip(*self._whole)
        self._streets = self._pack_streets()

    def _pack_streets(self) -> Spec:
        network = self._tracks.run.network
        low, high = np.sort([network.tail, network.head], axis=0).astype(np.int64)
        _, arc = np.unique(low * network.node_count + high, return_index=True)
        if len(arc) > _MOST_STREETS:
            remoteness = np.abs(self._places[low[arc]] - self._box.mean(axis=0)).max(axis=1)
            arc = np.sort(arc[np.argsort(remoteness)[:_MOST_STREETS]])
        speed = network.length_m[arc] / np.maximum(network.time_ms[arc], 1)
        major = speed > 1.4 * np.median(speed) if len(arc) else speed > 0
        ends = np.column_stack([self._places[low[arc]], self._places[high[arc]]])
        columns = dict(zip(("x0", "y0", "x1", "y1", "major"), (*ends.T, major), strict=True))
        return {name: self._page.array(values) for name, values in columns.items()}

    def _view(self, kind: str, label: str, box: Float64s, **spec: object) -> Html:
        frame = {"streets": self._streets, "box": box.ravel(), "whole": self._whole.ravel()}
        return self._page.view(kind, label, {**frame, **spec})

    def outlying(self) -> int:
        """How many rejected requests start outside the area that the maps open on."""
        inside = (self._origins == self._origins.clip(*self._box)).all(axis=1)
        return int((~inside & has_value(self._usable, "status", "rejected")).sum())

    def demand(self) -> Html:
        """Served and rejected requests by where they start, and the busiest transfer points."""
        served, rejected = (has_value(self._usable, "status", s) for s in ("served", "rejected"))
        cell_m = float(np.ptp(self._box, axis=0).max()) / _CELLS_ACROSS
        counts = self._tracks.served["transfer_node"].value_counts().head(_POINTS_DRAWN)
        counts = counts[counts > 0]
        points = self._places[positions(self._tracks.run.network.node_id, counts.index.to_series())]
        view = self._view(
            "demand",
            "Street map of unserved demand and transfer points",
            self._box,
            cell=cell_m,
            served=_gather(self._origins[served], cell_m),
            rejected=_gather(self._origins[rejected], cell_m),
            points=np.column_stack([points.round(), counts.to_numpy(dtype=float)]),
            listed=_POINTS_LISTED,
        )
        if counts.empty:
            return view
        rows = [
            (tag("b.rank", rank), node, f"{count:,}")
            for rank, (node, count) in enumerate(counts.head(_POINTS_LISTED).items(), start=1)
        ]
        listing = card("Busiest transfer points", table(("", "Junction", "Transfers"), rows))
        return tag("div.beside", view, listing)

    def film(self, most_points: int) -> tuple[Html, str]:
        """The animated fleet, and a sentence on what had to be left out of it."""
        tracks, log = self._tracks, self._tracks.log
        start, end, caveat = self._film_span()
        # A row counts if it, or the drive to it, may fall within the span; so does the one before.
        shown = (tracks.time_s >= start) & (np.roll(tracks.time_s, 1) <= end) & ~log.first
        network, fleet = tracks.run.network, len(tracks.run.vehicles)
        metres = drives(log.table)[0][shown].sum()
        points = 2 * shown.sum() + metres / max(float(np.median(network.length_m)), 1)
        every = int(points // most_points) + 1
        if every > 1:
            caveat += f" One in {every} of the {fleet:,} vehicles is drawn."
        sampled = log.vehicle % every == 0
        drive = tracks.trace(np.flatnonzero(shown & sampled))
        last = np.roll(log.first, -1) & (log.first | (tracks.time_s < start))
        stops = np.flatnonzero((shown | np.roll(shown, -1) | last) & sampled)

        row = np.r_[drive.row, stops]
        order = np.argsort(row, kind="stable")
        place = self._places[np.r_[drive.node, log.node[stops]][order]]
        time_s = np.r_[drive.time_s, tracks.time_s[stops]][order]
        vehicle = log.vehicle[row[order]]
        first = np.flatnonzero(np.diff(vehicle, prepend=-1))
        time_s[first] = -np.inf
        shifts = shift_spells(tracks.run)
        drawn = np.isin(shifts.vehicle, vehicle[first])

        def tenths(times_s: Float64s) -> Float64s:
            return np.clip((times_s - start) * 10, -1e9, 1e9)

        arrays = {
            "first": np.r_[first, len(place)],
            "x": place[:, 0],
            "y": place[:, 1],
            "time": tenths(time_s),
            "riders": tracks.load[np.r_[drive.row - 1, stops][order]],
            "firstShift": np.searchsorted(shifts.vehicle[drawn], np.r_[vehicle[first], fleet]),
            "from": tenths(shifts.start_s[drawn]),
            "until": tenths(shifts.end_s[drawn]),
        }
        packed = {name: self._page.array(values) for name, values in arrays.items()}
        label = "Animated replay of the fleet"
        return self._view("film", label, self._box, start=start, end=end, fleet=packed), caveat

    def _film_span(self) -> tuple[float, float, str]:
        asked = np.sort(earliest_pickups(self._usable))
        start, end = float(asked[0]), float(max(asked[-1], self._tracks.time_s.max()))
        if end - start <= _LONGEST_FILM_S:
            return start, max(end, start + 1), ""
        boarded = np.sort(self._tracks.time_s[self._tracks.log.boards])
        in_next_hour = np.searchsorted(boarded, boarded + 3600) - np.arange(len(boarded))
        start = float(boarded[in_next_hour.argmax()] // 60 * 60)
        return start, start + 3600, f" This is the busiest hour, from {clock_text(start)}."

    def journey(self) -> tuple[Html, pd.Series]:
        """One rider's way from door to door, and that rider's row."""
        tracks, log = self._tracks, self._tracks.log
        chosen = _choose_rider(tracks)
        rider = tracks.served.iloc[[chosen]].astype(object).iloc[0]
        origin, destination = (tracks.nodes(end)[[chosen]] for end in ("origin", "destination"))
        rows = np.flatnonzero((log.request == chosen) & (log.boards | log.alights))
        legs = sorted(rows.reshape(-1, 2), key=lambda leg: not log.is_kind("pickup")[leg[0]])
        lines = [("direct", np.r_[origin, tracks.router.paths(origin, destination)[1]])]
        steps = [(rider["request_s"], "", f"Asks for a ride from junction {rider['origin']}")]
        marks = []
        for (board, alight), colour in zip(legs, (BLUE, TEAL), strict=False):
            path = tracks.trace(np.arange(board + 1, alight + 1)).node
            lines.append((colour, np.r_[log.node[board], path]))
            others = int(tracks.load[board:alight].max() - rider["passengers"])
            shares = f", shared with up to {others} other{'s' * (others > 1)}" if others else ""
            vehicle = log.table["vehicle"].iloc[board]
            steps.append((tracks.time_s[board], colour, f"Boards vehicle {vehicle}{shares}"))
            if alight != legs[-1][1]:
                text = f"Gets off at junction {rider['transfer_node']} to change"
                steps.append((tracks.time_s[alight], AMBER, text))
                marks.append(("Transfer", AMBER, log.node[alight]))
        boards_at, alights_at = log.node[legs[0][0]], log.node[legs[-1][1]]
        arrival = rider["dropoff_s"]
        if boards_at != origin[0]:
            lines.append(("walk", np.r_[origin, boards_at]))
            text = f"Walks {rider['walk_to_s']:.0f} s to junction {rider['pickup_node']}"
            steps.insert(1, (rider["pickup_s"] - rider["walk_to_s"], "", text))
        if alights_at != destination[0]:
            lines.append(("walk", np.r_[alights_at, destination]))
            steps.append((arrival, "", f"Gets off and walks {rider['walk_from_s']:.0f} s"))
            arrival += rider["walk_from_s"]
        steps.append((arrival, "", f"Arrives at junction {rider['destination']}"))
        if pd.notna(due := rider.get("arrive_by_s")):
            steps.append((due, "", "Has the appointment"))
        marks += [("Start", "", origin[0]), ("Destination", "", destination[0])]

        passed = self._places[np.concatenate([nodes for _, nodes in lines])]
        view = self._view(
            "journey",
            "Map of one rider's journey",
            _padded(np.array([passed.min(axis=0), passed.max(axis=0)]), 0.2),
            lines=[{"style": style, "at": self._places[nodes].round()} for style, nodes in lines],
            marks=[
                {"text": text, "colour": colour, "at": self._places[node].round()}
                for text, colour, node in marks
            ],
        )
        items = (
            tag("li", tag("time", clock_text(time, seconds=True)), text, style=_dot(colour))
            for time, colour, text in steps
        )
        listing = card(f"Request {rider['request_id']}", tag("ol.steps", *items))
        return tag("div.beside", view, listing), rider


def _dot(colour: str) -> str:
    return f"--dot:{colour}" if colour else ""


def _padded(box: Float64s, share: float) -> Float64s:
    margin = max(share * float(np.ptp(box, axis=0).max()), 50.0)
    return np.array([box[0] - margin, box[1] + margin])


def _gather(places: Float64s, cell_m: float) -> Float64s:
    """For each square that holds any of `places`, their mean x, their mean y and their number."""
    table = pd.DataFrame({"x": places[:, 0], "y": places[:, 1]})
    cells = table.groupby([table["x"] // cell_m, table["y"] // cell_m])
    return np.column_stack([cells.mean().round(), cells.size()])


def _choose_rider(tracks: Tracks) -> int:
    """A rider with a middling detour and legs long enough to see; one who changes, if any does."""
    served, log = tracks.served, tracks.log
    among: Int64s = np.arange(len(served))
    for preferred in (served["second_vehicle"].notna().to_numpy(), numbers(served, "walk_s") > 0):
        if preferred[among].any():
            among = among[preferred[among]]
    detour = detours(served)[among]
    among = among[np.argsort(detour, kind="stable")[len(among) // 4 : -(len(among) // 4) or None]]
    pickup, dropoff = numbers(served, "pickup_s"), numbers(served, "dropoff_s")
    change, hand_off = (pickup + dropoff) / 2, log.is_kind("hand_off")
    change[log.request[hand_off]] = tracks.time_s[hand_off]
    shorter_leg = np.minimum(change - pickup, dropoff - change)[among]
    return int(among[np.argsort(shorter_leg, kind="stable")[len(among) * 9 // 10]])
