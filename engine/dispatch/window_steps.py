"""The order of a window's steps.

The host runs the steps that are on, from top to bottom. The CPU's loop, a card and the skipping of
lulls stand in for the host only where every step that is on allows it: see `step.py`.
"""

from hopline.dispatch import (
    basic_steps,
    calling_off,
    foresight,
    idle,
    own_steps,
    reassigning,
    replanning,
)
from hopline.dispatch.step import Shortcut, Step
from hopline.instance.constants import Instance
from hopline.settings import Settings

ARRIVING: list[type[Step]] = [
    basic_steps.TurnDown,  # Requests that the service is not for are rejected.
    calling_off.NoteCallOffs,  # The others' cancellations are kept until their times.
]
MOVING: list[type[Step]] = [
    calling_off.CallOff,  # The fleet drives on to each cancellation, which frees its vehicles.
    basic_steps.Move,  # The fleet drives on to the window's end.
]
"""These also run where the clock moves on without a window."""
OPENING: list[type[Step]] = [
    foresight.Forecasting,  # Every two minutes, the demand is forecast anew.
    *MOVING,
    reassigning.Reassign,  # Every 30 s, riders who have not boarded may change vehicles.
    replanning.Replan,  # At longer intervals, all their rides are planned anew.
]
DECIDING: list[type[Step]] = [
    basic_steps.Gather,  # Those who wait go ahead of the new requests.
    calling_off.DropCalledOff,  # Those who have cancelled meanwhile leave.
    own_steps.AskPolicy,  # A user's policy chooses vehicles.
    basic_steps.Match,  # The policy matches and books the requests.
    replanning.MakeRoom,  # They are also planned anew for a booking that has no match.
    reassigning.NoteBookings,  # The matched are kept for those steps.
    basic_steps.LetWait,  # The unmatched wait for the next window, or are rejected.
    basic_steps.Record,  # The decisions are logged.
]
"""A `Simulation` may run ARRIVING and DECIDING for several batches within one window."""
CLOSING: list[type[Step]] = [
    own_steps.AskRebalancer,  # A user's rebalancer sends idle vehicles.
    basic_steps.Rebalance,  # Each rejected request draws the nearest idle vehicle.
    foresight.Positioning,  # After a forecast, idle vehicles go where riders will be.
    idle.GoHome,  # Every five minutes, vehicles without work go home.
    idle.Covering,  # Or they go where they bring the most riders within reach.
]


def stages() -> list[list[type[Step]]]:
    return [ARRIVING, OPENING, DECIDING, CLOSING]


def steps_on(settings: Settings) -> list[type[Step]]:
    return [kind for stage in stages() for kind in stage if kind.is_on(settings)]


def steps_for(instance: Instance) -> list[type[Step]]:
    return [kind for kind in steps_on(instance.settings) if kind.has_work(instance)]


def needs_host(settings: Settings) -> str | None:
    """Why one block of a card cannot make this replay by itself."""
    for kind in steps_on(settings):
        if Shortcut.CARD not in kind.shortcuts(settings):
            return kind.why_on_host(settings)
    return None
