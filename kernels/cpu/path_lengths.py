"""The lengths of quickest paths, by following an oracle's times downhill. Nothing is searched."""

import numpy as np

from hopline.kernels.arrays import FAR, Int32s, Int64s
from hopline.kernels.compiler.decorators import compiled, cpu_inlined
from hopline.kernels.dispatch.layout import NONE, Move
from hopline.kernels.network.distances import INWARD, OUTWARD, Oracle


@cpu_inlined
def _mark_hubs(oracle: Oracle, from_hub: Int32s, target: int, present: bool) -> None:
    if oracle.table.shape[0] == 0:
        label = 2 * target + INWARD
        for entry in range(oracle.first_hub[label], oracle.first_hub[label + 1]):
            from_hub[oracle.hub[entry]] = oracle.hub_time[entry] if present else FAR


@cpu_inlined
def _time_left(oracle: Oracle, from_hub: Int32s, node: int, target: int, least: int) -> int:
    """The time is known to be at least `least`, so a hub that gives just that ends the look-up."""
    if oracle.table.shape[0] > 0:
        return int(oracle.table[node, target])
    label, best = 2 * node + OUTWARD, FAR
    # Unsigned indices spare the test for negative ones.
    for entry in range(np.uint32(oracle.first_hub[label]), np.uint32(oracle.first_hub[label + 1])):
        best = min(best, int(oracle.hub_time[entry]) + int(from_hub[np.uint32(oracle.hub[entry])]))
        if best == least:
            break
    return best


@compiled
def measure_paths(
    oracle: Oracle, first_move: Int32s, moves: Int32s, sources: Int64s, targets: Int64s
) -> Int64s:
    """Millimetres along the way that a vehicle takes: at each node, the first quickest move.

    Pairs should be sorted by target. Ways to one target merge, so each is followed only until it
    meets an earlier one.
    """
    nodes = len(first_move) - 1
    from_hub = np.full(nodes, FAR, np.int32)
    bound_for = np.full(nodes, NONE, np.int64)  # the target that `length_left` holds for
    length_left, trail = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    lengths = np.empty(len(sources), np.int64)
    for pair in range(len(sources)):
        node, target = sources[pair], targets[pair]
        if pair == 0 or target != targets[pair - 1]:
            _mark_hubs(oracle, from_hub, targets[max(pair - 1, 0)], False)
            _mark_hubs(oracle, from_hub, target, True)
            bound_for[target], length_left[target] = target, 0
        time = 0 if bound_for[node] == target else _time_left(oracle, from_hub, node, target, 0)
        previous, steps, length = NONE, 0, 0
        while bound_for[node] != target:
            chosen = NONE
            for move in range(first_move[node], first_move[node + 1]):
                head = moves[move, Move.HEAD]
                if head == previous or (moves[move, Move.FINAL] and head != target):
                    continue
                # A move is tested only once it has a rival: the last one left must be right.
                if chosen != NONE:
                    rest = time - moves[chosen, Move.TIME]
                    if _time_left(oracle, from_hub, moves[chosen, Move.HEAD], target, rest) == rest:
                        break
                chosen = move
            trail[steps], length_left[node] = node, -length
            steps, length = steps + 1, length + moves[chosen, Move.LENGTH]
            time -= moves[chosen, Move.TIME]
            previous, node = node, moves[chosen, Move.HEAD]
        lengths[pair] = length + length_left[node]
        for step in range(steps):
            bound_for[trail[step]] = target
            length_left[trail[step]] += lengths[pair]
    return lengths
