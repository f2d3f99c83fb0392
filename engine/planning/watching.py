"""A search as the settings ask for it, which shows its progress and its best so far."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

from hopline.planning.drafts import Standing, compile_kernels
from hopline.planning.effort import Effort
from hopline.planning.problem import Problem
from hopline.planning.search import Search
from hopline.settings import Settings
from hopline.support.progress import note, task

_NOTES = 10


def _driving_time(cost: int) -> str:
    return f"{cost / 3_600_000:,.2f} h of driving in free flow"


def search_in_view(
    problem: Problem,
    settings: Settings,
    is_stopped: Callable[[], object],
    as_text: Callable[[int], str] = _driving_time,
) -> tuple[Search, dict[str, Any]]:
    """The finished search, and facts about it. Compiling does not count towards its time."""
    began = perf_counter()
    compile_kernels()
    compile_s, shown, noted_part, noted_best = perf_counter() - began, 0.0, -1, Standing(-1, 0, 0)
    effort = Effort(settings.time_limit, settings.iterations, settings.threads, is_stopped)

    def show(spent: float, best: Standing) -> None:
        nonlocal shown, noted_part, noted_best
        advance(spent - shown)
        shown, part = spent, int(spent * _NOTES)
        if part != noted_part and best != noted_best:
            noted_part, noted_best = part, best
            served = f"{problem.requests - best.unserved:,} of {problem.requests:,} requests"
            fleet = f", {best.vehicles:,} vehicles" if best.vehicles else ""
            note(f"Best plan at {spent:.0%}: {served}{fleet}, {as_text(best.cost)}.")

    with task("Planning", 1.0) as advance:
        search = Search(problem, effort, [settings.seed], show)
        search.run()
    if is_stopped():
        note("Stopped; the best plan so far is kept.")
    return search, {
        "moves": effort.moves_made,
        "stopped": bool(is_stopped()),
        "compile_s": compile_s,
    }
