"""The order of a window's steps.

The host runs the steps that are on, from top to bottom. The CPU's loop, a card and the skipping of
lulls stand in for the host only where every step that is on allows it: see `step.py`.
"""

from hopline.dispatch import basic_steps, foresight, idle, own_steps, reassigning
from hopline.dispatch.step import Shortcut, Step
from hopline.settings import Settings

ARRIVING: list[type[Step]] = [
    basic_steps.TurnDown,  # 1. Requests that the service is not for are rejected.
]
OPENING: list[type[Step]] = [
    foresight.Forecasting,  # 2. Every two minutes, the demand is forecast anew.
    basic_steps.Move,  # 3. The fleet drives on to the window's end.
    reassigning.Reassign,  # 4. Every 30 s, riders who have not boarded may change vehicles.
]
DECIDING: list[type[Step]] = [
    basic_steps.Gather,  # 5. Those who wait go ahead of the new requests.
    own_steps.AskPolicy,  # 6. A user's policy chooses vehicles.
    basic_steps.Match,  # 7. The policy matches and books the requests.
    reassigning.NoteBookings,  # 8. The matched are kept for step 4.
    basic_steps.LetWait,  # 9. The unmatched wait for the next window, or are rejected.
    basic_steps.Record,  # 10. The decisions are logged.
]
"""A `Simulation` may run ARRIVING and DECIDING for several batches within one window."""
CLOSING: list[type[Step]] = [
    own_steps.AskRebalancer,  # 11. A user's rebalancer sends idle vehicles.
    basic_steps.Rebalance,  # 12. Each rejected request draws the nearest idle vehicle.
    foresight.Positioning,  # 13. After a forecast, idle vehicles go where riders will be.
    idle.GoHome,  # 14. Every five minutes, vehicles without work go home,
    idle.Covering,  # or to where they bring the most riders within reach.
]


def stages() -> list[list[type[Step]]]:
    return [ARRIVING, OPENING, DECIDING, CLOSING]


def steps_on(settings: Settings) -> list[type[Step]]:
    return [kind for stage in stages() for kind in stage if kind.is_on(settings)]


def needs_host(settings: Settings) -> str | None:
    """Why one block of a card cannot make this replay by itself."""
    for kind in steps_on(settings):
        if Shortcut.CARD not in kind.shortcuts(settings):
            return kind.why_on_host(settings)
    return None
