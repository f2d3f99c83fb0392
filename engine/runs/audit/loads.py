"""The audit of what each vehicle carries, against its own spaces."""

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s
from hopline.runs.audit.tables import Findings, Log
from hopline.runs.cells import named_like, numbers
from hopline.runs.run import Run


def loads_and_spaces(
    requests: pd.DataFrame, vehicles: pd.DataFrame
) -> tuple[list[str], Float64s, Float64s]:
    """The kinds of space, seats first; what each request takes of them; what each vehicle has."""
    chairs = numbers(requests, "wheelchairs", 0)
    taken = {"capacity": numbers(requests, "passengers") - chairs}
    if "wheelchairs" in requests:
        taken["wheelchair_spaces"] = chairs
    for load in named_like(requests, "load_"):
        taken[load.replace("load_", "space_", 1)] = numbers(requests, load)
    spaces = [numbers(vehicles, space, 0) for space in taken]
    return [*taken], np.column_stack([*taken.values()]), np.column_stack(spaces)


def check_loads(found: Findings, run: Run, served: pd.DataFrame, log: Log) -> None:
    def on_board(amounts: Float64s) -> Float64s:
        each = np.r_[amounts, 0][log.request]
        change = pd.Series(each * log.boards - each * log.alights)
        return np.asarray(change.groupby(log.vehicle).cumsum())

    require = found.about("vehicle", log.table["vehicle"])
    names, loads, spaces = loads_and_spaces(served, run.vehicles)
    for name, taken, room in zip(names, loads.T, spaces.T, strict=True):
        excess = "riders than it has seats" if name == "capacity" else f"than its {name}"
        require(on_board(taken) <= room[log.vehicle], f"carries more {excess}")
    people = on_board(numbers(served, "passengers"))
    require(people == numbers(log.table, "load"), "the recorded load is wrong")
