"""A sweep's tables: a row per run, and a row per scenario with confidence intervals."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hopline.studies.grids import show
from hopline.studies.sweep.plan import Entry

CONFIDENCE = 0.95
_NESTED = {"phases": "phase_{}_s", "pruning": "{}"}


def flat_measures(summary: Mapping[str, Any], settings: Collection[str]) -> dict[str, Any]:
    """A summary's numbers. One that shares its name with a setting, as `transfers`, is a count."""
    flat = {key: value for key, value in summary.items() if key != "format_version"}
    for group, form in _NESTED.items():
        flat |= {form.format(key): value for key, value in flat.pop(group, {}).items()}
    return {
        f"{key}_count" if key in settings else key: np.nan if value is None else value
        for key, value in flat.items()
        if value is None or (isinstance(value, int | float) and not isinstance(value, bool))
    }


def _column(values: list[Any]) -> pd.Series:
    """Parquet needs one type to a column, and a grid may hold both 100 and "all"."""
    types = {float if type(value) is int else type(value) for value in values if value is not None}
    return pd.Series(values if len(types) < 2 else [v if v is None else show(v) for v in values])


def make_tables(
    plan: Sequence[Entry], measured: Mapping[str, dict[str, Any]], causes: Mapping[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The table, the results and the failures, from the measures and causes by job."""
    names = list(plan[0].cell)
    columns = {name: _column([entry.cell[name] for entry in plan]) for name in names}
    planned = pd.DataFrame({**columns, "seed": [entry.seed for entry in plan]})
    cell = pd.Series(pd.factorize(pd.Series([repr(entry.cell) for entry in plan]))[0])
    keys = pd.Series([entry.job.key if entry.job else "" for entry in plan])
    keys = keys[cell.sort_values(kind="stable").index]

    done = keys[keys.isin(list(measured))]
    measures = pd.DataFrame([measured[key] for key in done], index=done.index)
    results = planned.loc[done.index].join(measures).assign(run=done)
    problems = pd.Series([plan[row].problem or causes.get(key) for row, key in keys.items()])
    problems = problems.set_axis(keys.index).dropna()
    failures = planned.loc[problems.index].assign(error=problems)

    scenarios = planned.loc[~cell.duplicated(), names].reset_index(drop=True)
    runs = np.bincount(cell[done.index], minlength=len(scenarios))
    table = scenarios.assign(runs=runs).join(_estimates(measures, cell[done.index]))
    return table, results.reset_index(drop=True), failures.reset_index(drop=True)


def _estimates(measures: pd.DataFrame, cell: pd.Series) -> pd.DataFrame:
    """Means over the seeds, with Student's interval; a single run has none."""
    if measures.empty:
        return pd.DataFrame()
    groups = measures.astype(float).groupby(cell)
    mean = groups.mean()
    half = groups.sem() * stdtrit(groups.count() - 1, (1 + CONFIDENCE) / 2)
    parts = {"mean": mean, "low": mean - half, "high": mean + half}
    return pd.DataFrame({f"{m}_{part}": parts[part][m] for m in measures for part in parts})
