"""How long a search goes on: for a time, or for a number of moves, which repeats exactly."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

from hopline.support.threads import usable_cores

_WORKERS_FOR_MOVES = 4  # The result then does not depend on the machine.
_ROUNDS = 200
_FEWEST_MOVES, _ROUND_S = 50, (0.01, 0.5)
_CALLS_PER_ROUND = 8

Moving = Callable[[int], int]
"""It makes so many moves and says how many, which is fewer if it has nothing more to do."""


class Effort:
    """A search spends it in rounds, in each of which every worker moves by itself."""

    def __init__(
        self,
        seconds: float | None,
        moves: int | None,
        threads: int | None,
        is_stopped: Callable[[], object] = bool,
        workers: int = _WORKERS_FOR_MOVES,
    ) -> None:
        """With `moves`, the `seconds` do not count, and the moves are shared among `workers`."""
        self.threads = threads or usable_cores()
        self.workers = self.threads if moves is None else workers
        self.is_stopped, self.moves_made = is_stopped, 0
        self._seconds, self._moves, self._began = seconds or 0.0, moves, perf_counter()
        self._moves_per_call, self._idle_share = _FEWEST_MOVES, 0.0

    @property
    def spent(self) -> float:
        """As a share, which is 1 once the search is to end."""
        if self.is_stopped():
            return 1.0
        if self._moves is not None:
            return min(self.moves_made / self._moves, 1.0) if self._moves else 1.0
        return min((perf_counter() - self._began) / self._seconds, 1.0) if self._seconds else 1.0

    @property
    def expected_moves(self) -> float:
        """In all, as far as can be told by now."""
        if self._moves is not None:
            return self._moves
        moving = max(self.spent - self._idle_share, 1e-9)
        return self.moves_made * (1 - self._idle_share) / moving

    def round(self, pool: ThreadPoolExecutor, workers: Sequence[Moving]) -> None:
        if self._moves is not None:
            share = min(self._moves // _ROUNDS, self._moves - self.moves_made) // len(workers)
            made = pool.map(lambda move: move(max(share, _FEWEST_MOVES)), workers)
            self.moves_made += max(sum(made), _FEWEST_MOVES)
            return
        if not self.moves_made:
            self._idle_share = self.spent
        length = min(max(self._seconds / _ROUNDS, _ROUND_S[0]), _ROUND_S[1])
        end, at_once = perf_counter() + length, self._moves_per_call

        def move_until_the_end(move: Moving) -> int:
            made = last = move(at_once)
            while last == at_once and perf_counter() < end:
                made += (last := move(at_once))
            return made

        made_by_each = list(pool.map(move_until_the_end, workers))
        self.moves_made += sum(made_by_each)
        self._moves_per_call = max(min(made_by_each) // _CALLS_PER_ROUND, 1)
