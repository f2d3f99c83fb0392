"""Why a request was rejected, as codes and in words."""

from enum import IntEnum

from hopline.settings import Settings


class Reason(IntEnum):
    """Checkpoints hold these numbers. From TOO_LARGE on, a larger fleet need not help."""

    TOO_FAR = 0
    COMMITTED = 1
    TOO_LARGE = 2
    OUTSIDE_AREA = 3
    NO_STOP = 4
    SAME_STOP = 5
    NOT_CHOSEN = 6
    CHOSEN_CANNOT = 7
    OFF_DUTY = 8
    NO_SPACE = 9
    CALLED_OFF = 10  # This one is no rejection: the request has the status `cancelled`.


def rejection_reasons(settings: Settings) -> list[str]:
    """By `Reason`."""
    committed = "the vehicles in reach are full or cannot keep their promises"
    limits = settings.max_added_drive, settings.rejection_penalty, settings.hold_above
    if any(limit is not None for limit in limits):
        committed = "the vehicles in reach are full, cannot keep their promises or cost too much"
    return [
        "no vehicle is near enough",
        committed,
        "the party fits no vehicle",
        "outside the service area",
        "no stop is within walking distance",
        "both ends have only the same stop",
        "the dispatcher turned it down",
        "the chosen vehicle cannot serve it",
        "no vehicle is on duty",
        "no vehicle on duty has the right space",
        "it was called off",
    ]
