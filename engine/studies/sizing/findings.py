"""A sizing's findings in words."""

from collections import Counter

import pandas as pd

from hopline.runs.reasons import Reason, rejection_reasons
from hopline.runs.run import Run
from hopline.studies.sizing.hours import Roster
from hopline.studies.sizing.trials import Trials

_MOSTLY = 0.5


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
    return (
        f"That is the answer. Taken alone, the cases need from {needs.min():,} to {most}; "
        f"{vehicles:,} serve {reached.min():.1%} to {reached.max():.1%}, and are enough in "
        f"{(reached >= share).sum()} of {len(cases)}."
    )


def rostered(trials: Trials, roster: Roster | None) -> str:
    if roster is None:
        return "No shifts were found that serve that share; allow longer ones, or more vehicles."
    if trials.options.shifts is None:
        needs = roster.by_hour["vehicles"]
        return f"An hour needs from {needs.min():,} to {needs.max():,} vehicles."
    return (
        f"So do {len(roster.shifts):,} shifts of {roster.hours:,g} hours in all, with at most "
        f"{roster.at_once:,} vehicles at once: they serve {trials.attained(roster.served):.2%}."
    )


def idle_warning(trials: Trials, run: Run) -> list[str]:
    """For an answer that stands still for most of its time."""
    settings, idle = trials.settings, run.summary["idle_share"]
    if idle is None or idle <= _MOSTLY:
        return []
    is_placed = isinstance(settings.vehicles, int | None)
    remedies = {
        "--idle cover, which the config 'recommended' has, moves idle vehicles to where riders "
        "will be": getattr(settings, "idle", None) != "cover",
        "--start-at history starts them where trips begin on other days": (
            is_placed and settings.start_at == "nodes"
        ),
        "--shifts 4h-8h leaves them at home in quiet hours": (
            trials.options.shifts is None and _hours_asked(trials) > 4
        ),
        "a longer --max-wait lets each reach farther": settings.promise != "deadline",
        "a lower --share gives up the dearest riders": True,
    }
    helpful = "".join(f"\n  {remedy}" for remedy, applies in remedies.items() if applies)
    return [
        f"Warning: this fleet stands idle for {idle:.0%} of its time. Its size is set by reaching "
        f"riders in time, or by a peak, and not by carrying them. What may help:{helpful}"
    ]


def _hours_asked(trials: Trials) -> int:
    return max(len(trial.served_by_hour) for trial in trials.made[0].values())
