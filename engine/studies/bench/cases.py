"""Which cases a benchmark times."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hopline.generate.city import MOST_NODES, MOST_REQUESTS
from hopline.settings import Settings
from hopline.settings.base import Options, to_seconds
from hopline.studies.grids import Grid, check_size, describe, label
from hopline.support.errors import InputError

Values = dict[str, Any]
NODES, TRIPS, VEHICLES, SPAN_S = 4096, 4000, 300, 3600
UNPRUNED, RIDEPY = "unpruned", "ridepy"


class Workload(Options):
    """The size of an instance. These can be varied as a replay's settings can."""

    nodes: int | None = Field(
        None, ge=2, le=MOST_NODES, description=f"Junctions of the generated city; {NODES}."
    )
    trips: int | None = Field(
        None,
        ge=1,
        le=MOST_REQUESTS,
        description=f"Requests to generate ({TRIPS}), or to resample from --requests.",
    )
    span: Annotated[float, BeforeValidator(to_seconds), Field(gt=0)] | None = Field(
        None, description="How long they come in, such as 24h; 1h, or as long as --requests."
    )
    scale: float | None = Field(None, gt=0, le=1e6, description="Multiplies vehicles and requests.")
    stretch: float | None = Field(None, gt=0, le=1e6, description="Multiplies requests and span.")


@dataclass(frozen=True)
class Case:
    varied: Values  # These labels set the case apart.
    workload: Workload
    settings: Settings
    # A rival, UNPRUNED or RIDEPY, is timed beside the case that has the same `varied`.
    rival: str = ""

    @property
    def name(self) -> str:
        return describe(self.varied) or "base"


def _case(values: Values, varied: Values) -> Case:
    own = {name: value for name, value in values.items() if name in Workload.model_fields}
    workload = Workload.checked(own)
    settings = Settings.checked({name: v for name, v in values.items() if name not in own})
    if settings.network is not None and workload.nodes is not None:
        raise InputError("'nodes' is the size of a generated city, and does not go with 'network'")
    if settings.network is None and settings.requests is not None:
        raise InputError("setting 'network' is missing: the requests need their roads")
    vehicles = VEHICLES if settings.vehicles is None else settings.vehicles
    if workload.scale is not None:
        if not isinstance(vehicles, int):
            raise InputError("'scale' multiplies the fleet, so 'vehicles' must be a number")
        vehicles = max(round(vehicles * workload.scale), 1)
    return Case(varied, workload, settings.model_copy(update={"vehicles": vehicles}))


def grid_cases(values: Values, grid: Grid) -> list[Case]:
    """Every combination; the first is the one that the others are compared with."""
    check_size(grid)
    return [
        _case(
            values | {name: value for name, (_, value) in zip(grid, chosen, strict=True)},
            {name: label(value, n) for name, (n, value) in zip(grid, chosen, strict=True)},
        )
        for chosen in product(*map(enumerate, grid.values()))
    ]


def standard_cases(values: Values, *, cores: int, on_gpu: bool) -> list[Case]:
    """A base case, and one change to it at a time. Nothing in `values` is changed."""
    base = _case(values, {})
    changes: Grid = {
        "transfers": ["none", "station-first", "vehicle-first", "top-k"],
        "policy": ["greedy", "assignment"],
        "backend": ["cpu"] if on_gpu else [],
        "threads": [1] if cores > 1 and not on_gpu else [],
        "window": [0, 60],
        "vehicles": [VEHICLES // 3, VEHICLES * 3],
        "nodes": [NODES // 4, NODES * 4],
    }
    cases = [base]
    for name, options in changes.items():
        for option in () if name in values else options:
            try:
                cases.append(_case(values | {name: option}, {name: option}))
            except InputError:  # The option does not go with what the user has set.
                continue
    return cases


def with_rivals(case: Case, rivals: list[str]) -> list[Case]:
    cases = [case]
    if UNPRUNED in rivals:
        if case.settings.approximate:
            raise InputError(f"{case.name}: only an exact search can be compared with 'unpruned'")
        unpruned = case.settings.model_copy(update={"bound": "none"})
        cases.append(replace(case, settings=unpruned, rival=UNPRUNED))
    if RIDEPY in rivals:
        cases.append(replace(case, rival=RIDEPY))
    return cases
