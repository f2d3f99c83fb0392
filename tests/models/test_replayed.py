import numpy as np
import pandas as pd

from hopline.formats.networks.loading import load_network
from hopline.models.replayed import replayed_segments
from hopline.network.oracles import prepare_oracle
from hopline.runs.run import Run
from hopline.settings import Settings


def street_run():
    """Three vehicles on a street of six nodes, 100 s apart. Request 3 changes vehicles."""
    ids, settings = np.arange(6), Settings(transfer_time=30)
    nodes = pd.DataFrame({"node_id": ids, "x": 1000.0 * ids, "y": 0.0})
    edges = {"source": [*ids[1:], *ids[:-1]], "target": [*ids[:-1], *ids[1:]], "travel_time_s": 100}
    requests = pd.DataFrame(
        [(1, 10, 240, 700, None), (2, 150, 380, 640, None), (3, 20, 200, 500, 320)],
        columns=["request_id", "decided_s", "latest_pickup_s", "latest_dropoff_s", "handover_s"],
    ).assign(status="served", earliest_pickup_s=0.0, walk_to_s=0.0, walk_from_s=0.0)
    stops = pd.DataFrame(
        [
            *[("a", "start", 0, None, 0), ("a", "pickup", 1, 1, 110), ("a", "turn", 2, None, 210)],
            *[("a", "pickup", 3, 2, 310), ("a", "dropoff", 4, 1, 410), ("a", "dropoff", 5, 2, 510)],
            *[("b", "start", 5, None, 0), ("b", "pickup", 5, 3, 20), ("b", "hand_off", 4, 3, 120)],
            *[("c", "start", 1, None, 0), ("c", "take_over", 4, 3, 320)],
            *[("c", "dropoff", 3, 3, 420), ("idle", "start", 2, None, 0)],
        ],
        columns=["vehicle", "kind", "node", "request_id", "time_s"],
    ).astype({"request_id": "Int64"})
    network = load_network((nodes, pd.DataFrame(edges)), settings)
    return Run({}, requests, stops, pd.DataFrame(), settings, network)


def segments_of(run, count):
    oracle = prepare_oracle(run.network, "labels", memory_bytes=0, threads=1)
    ids, segments = run.network.node_id, replayed_segments(run, oracle, count, seed=0)
    return [(ids[source], ids[target], budget / 1000) for source, target, budget in segments]


def test_segments_worked_out_by_hand():
    by_vehicle = {
        # At 10 s: 240 - 10 and 700 - 110. At 150 s, from node 2: 380 - 210, and the last
        # drop-off's 640 leaves 540 - 310 and 640 - 410.
        "a": [(0, 1, 230), (1, 4, 590), (2, 3, 170), (3, 4, 230), (4, 5, 230)],
        # The hand-off is due by 320 - 30, so the pickup by 190.
        "b": [(5, 5, 170), (5, 4, 270)],
        # The take-over has no deadline but the drop-off's: 400 - 20 and 500 - 320.
        "c": [(1, 4, 380), (4, 3, 180)],
    }
    owner = {segment: name for name, own in by_vehicle.items() for segment in own}
    found = segments_of(street_run(), 100)
    assert sorted(found) == sorted(owner)
    assert np.count_nonzero(np.diff([ord(owner[segment]) for segment in found])) == 2


def test_no_more_segments_are_taken_than_asked_for():
    assert len(set(segments_of(street_run(), 4))) == 4
