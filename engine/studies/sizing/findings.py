"""A sizing's findings in words."""

from collections import Counter

import numpy as np
import pandas as pd

from hopline.runs.clock import clock_text
from hopline.runs.reasons import Reason, rejection_reasons
from hopline.studies.sizing.hours import Roster
from hopline.studies.sizing.trials import HOUR_S, Trials, count_by_hour

_MOST_HOURS = 12


def goal(trials: Trials) -> str:
    options, cases = trials.options, len(trials.cases)
    text = f"{options.share * 100:g}% of the {'eligible ' * options.eligible}requests"
    if cases == 1:
        return text
    return (
        f"{text} in each of {cases} cases" if options.each else f"{text} of {cases} cases together"
    )


def out_of_reach(trials: Trials, ceiling: float) -> str:
    causes = [
        cause for cause, _ in sum((a.ineligible for a in trials.asked), Counter()).most_common()
    ]
    if causes == [rejection_reasons(trials.settings)[Reason.TOO_LARGE]]:
        return f"No fleet serves {goal(trials)}: only {ceiling:.2%} of the parties fit a vehicle."
    return f"No fleet serves {goal(trials)}: only {ceiling:.2%} are eligible ({'; '.join(causes)})."


def spread(cases: pd.DataFrame, vehicles: int, share: float) -> str:
    needs, reached = cases["vehicles"], cases["share"]
    most = "more than is allowed" if needs.isna().any() else f"{needs.max():,}"
    least = f"{needs.min():,}"
    return (
        f"Taken alone, the cases need {most if least == most else f'from {least} to {most}'}; "
        f"{vehicles:,} serve {reached.min():.1%} to {reached.max():.1%}, and are enough in "
        f"{(reached >= share).sum()} of {len(cases)}."
    )


def rostered(trials: Trials, roster: Roster) -> str:
    if roster.share < trials.options.share:
        return (
            f"No shifts were found that serve that share: the best serve {roster.share:.2%}, with "
            f"{roster.vehicles:,} vehicles. Allow longer shifts, or more vehicles."
        )
    if trials.options.shifts is None:
        needs = roster.by_hour["vehicles"]
        return f"An hour needs from {needs.min():,} to {needs.max():,} vehicles."
    return (
        f"{len(roster.shifts):,} shifts of {roster.hours:,g} hours in all, on "
        f"{roster.vehicles:,} vehicles, serve {roster.share:.2%}."
    )


def hours_off_duty(trials: Trials) -> list[str]:
    hours = count_by_hour(np.concatenate([asked.off_duty_s for asked in trials.asked])).index
    named = [clock_text(hour * HOUR_S) for hour in sorted(hours)]
    listed = "; ".join(named[:_MOST_HOURS] + ["..."] * (len(named) > _MOST_HOURS))
    return [f"No shift covers some pickups in the hours from {listed}."] if named else []


def rejections(trials: Trials, count: int) -> str:
    reasons = sum((made[count].rejections for made in trials.made), Counter[str]())
    lines = [f"{number:>10,}  {reason}" for reason, number in reasons.most_common()]
    return "\n".join(["They reject:", *lines])


def alike_seeds(trials: Trials) -> list[str]:
    """A range that no chance went into would pass for a sure answer."""
    seeds, counts = len(trials.options.seeds or ()), trials.table()["vehicles"]
    seen = [[made[count].measures for count in counts] for made in trials.made]
    if seeds < 2 or any(own != seen[case - case % seeds] for case, own in enumerate(seen)):
        return []
    return [
        "Note: every seed gave the same replays, so they show nothing of chance; --days takes "
        "other days, and --resample draws other requests for each seed."
    ]
