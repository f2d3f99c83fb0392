"""`hopline.replay_many`."""

from collections.abc import Iterable, Mapping
from typing import Any

from hopline.replays.many.running import run_orders
from hopline.replays.preparing import Config
from hopline.replays.whole_replay import Order, order_of
from hopline.runs.run import Run
from hopline.support.errors import HoplineError, InputError
from hopline.support.progress import show_progress, task


def _orders(replays: object, config: Config, common: dict[str, Any]) -> list[Order]:
    if isinstance(replays, Mapping | str) or not isinstance(replays, Iterable):
        raise InputError(f"'replays' must be a list of dictionaries, not {type(replays).__name__}")
    orders: list[Order] = []
    folders = set()
    for place, own in enumerate(replays):
        try:
            if not isinstance(own, Mapping):
                raise InputError(f"expected a dictionary of settings, not {type(own).__name__}")
            values = common | dict(own)
            orders.append(order := order_of(values.pop("config", config), values))
            if order.out and order.out.resolve() in folders:
                raise InputError(f"an earlier replay is saved in {order.out}; give each its 'out'")
            folders.add(order.out and order.out.resolve())
        except InputError as error:
            raise InputError(f"replays[{place}]: {error}") from None
    return orders


def replay_many(
    replays: Iterable[Mapping[str, Any]],
    config: Config = None,
    *,
    progress: bool = False,
    **common: Any,
) -> list[Run]:
    """A run for each dictionary of `replay`'s arguments, which override `common`, in order.

    They share what is prepared from a network, and the cores or the card. If one fails, the
    others still finish: its error is raised then, and has their runs as `runs`.
    """
    orders = _orders(replays, config, common)
    with show_progress(progress), task("Replaying", len(orders)) as advance:
        ended = {}
        for place, outcome in run_orders(orders):
            ended[place] = outcome
            advance(1)
    results = [ended[place] for place in range(len(orders))]
    for place, error in enumerate(results):
        if isinstance(error, Exception):
            if isinstance(error, HoplineError):
                error.args = (f"replays[{place}]: {error}",)
            vars(error)["runs"] = [run if isinstance(run, Run) else None for run in results]
            raise error
    return [run for run in results if isinstance(run, Run)]
