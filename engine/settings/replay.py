"""Every setting of a replay."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from hopline.settings.absences import AbsenceOptions
from hopline.settings.agency import AgencyOptions
from hopline.settings.base import Seconds, SignedSeconds
from hopline.settings.fields import Affects, Group, Source, affecting, check_fields, is_set, setting
from hopline.settings.inputs import Area, InputOptions
from hopline.settings.levers import LeverOptions
from hopline.settings.money import MoneyOptions
from hopline.settings.own_code import AS_IT_IS, OR_OWN_CODE, OwnCode
from hopline.settings.planning import PlanningOptions
from hopline.settings.released import OF_REPLAYS
from hopline.settings.resampling import ResampleOptions
from hopline.settings.traffic import FactorOrSource
from hopline.settings.walking import CountOrSource, WalkOptions

Policy = Literal[
    "first-come", "greedy", "assignment", "anneal", "first-serve", "groups", "dsa", "plan"
]
# The policy dsa is the baseline of a paper that has plain rules, and drives at one speed.
_DSA_NEEDS: dict[str, tuple[object, ...]] = {
    "transfers": ("none",),
    "meeting_points": ("none",),
    "traffic": (1,),
    "shared_stops": (False,),
    "cost": ("drive",),
    "rider_weight": (0,),
    "reassign": (False,),
    "replan": (False,),
    "forecast": ("none", "idle"),
    "reach": (None,),
    "backend": ("cpu", "auto"),
}
_OUTSIDE_THE_SEARCH = ("idle", "rider_worth")


class Settings(
    AgencyOptions,
    LeverOptions,
    PlanningOptions,
    MoneyOptions,
    WalkOptions,
    AbsenceOptions,
    ResampleOptions,
    InputOptions,
):
    """The settings of a replay. Each is also a flag of `hopline replay` and a key of its config."""

    network: Any = setting(
        None,
        "The road network: a file or a folder.",
        Group.INPUTS,
        Affects.NETWORK,
        source=Source.NETWORK,
    )
    requests: Any = setting(
        None,
        "The trip requests: a file, or a glob.",
        Group.INPUTS,
        Affects.RESULT,
        source=Source.TRIPS,
    )
    vehicles: CountOrSource = setting(
        None,
        "A number of vehicles, or a file of them.",
        Group.INPUTS,
        Affects.RESULT,
        source=Source.NUMBER_OR_TABLE,
        more="A number is placed at seeded random nodes.",
    )
    start_at: Literal["nodes", "demand", "history"] = setting(
        "nodes",
        "A number of vehicles start at any nodes, or where the requests or past trips begin.",
        Group.INPUTS,
        Affects.RESULT,
        more="`demand` draws from the very trips that are to come, which flatters a large fleet. "
        "`history` leaves out the replayed days: see [Where vehicles start]"
        "(../guides/sizing.md#where-vehicles-start).",
    )
    traffic: FactorOrSource = setting(
        1,
        "A factor on all driving times, or a table of factors by time.",
        Group.INPUTS,
        Affects.RESULT,
        source=Source.NUMBER_OR_TABLE,
        takes="FACTOR|FILE",
        more="See [Traffic](../guides/traffic.md).",
    )

    service_area: Area | None = setting(
        None,
        "Serve only trips within a polygon file, or west,south,east,north.",
        Group.SERVICE,
        Affects.RESULT,
        source=Source.AREA,
        more="Trips with an end outside are turned down. A number of vehicles or of transfer "
        "points is placed inside.",
    )
    max_wait: Seconds = setting(240, "Longest wait for a pickup.", Group.SERVICE, Affects.RESULT)
    detour: float = setting(
        0.4,
        "Extra ride time, as a share of direct.",
        Group.SERVICE,
        Affects.RESULT,
        ge=0,
        le=100,
        takes="SHARE",
    )
    promise: Literal["arrival", "ride", "deadline"] = setting(
        "arrival",
        "What the detour limits: see the rules of a replay.",
        Group.SERVICE,
        Affects.RESULT,
    )
    window: Seconds = setting(
        10, "Requests are decided at the end of their window.", Group.SERVICE, Affects.RESULT
    )
    stop_time: Seconds = setting(0, "Time that each stop takes.", Group.SERVICE, Affects.RESULT)
    shared_stops: bool = setting(
        False, "Stops in a row at one node take one stop time.", Group.SERVICE, Affects.RESULT
    )
    allowance: SignedSeconds = setting(
        0,
        "Added to the longest ride and latest arrival.",
        Group.SERVICE,
        Affects.RESULT,
        more="It may be negative.",
    )
    cost: Literal["drive", "time"] = setting(
        "drive",
        "What a match adds: driving, or driving, stopping and waiting.",
        Group.SERVICE,
        Affects.RESULT,
    )
    rider_weight: float = setting(
        0,
        "Cost of a second of a rider's delay.",
        Group.SERVICE,
        Affects.RESULT,
        ge=0,
        le=100,
        more="In seconds of driving, for any rider who arrives later.",
    )

    transfers: Literal["none", "auto", "station-first", "vehicle-first", "top-k"] = setting(
        "auto",
        "How transfers are searched; all but top-k are exact.",
        Group.TRANSFERS,
        Affects.RESULT,
    )
    transfer_points: CountOrSource = setting(
        1000,
        "A number of points, all, or a file.",
        Group.TRANSFERS,
        Affects.RESULT,
        source=Source.NUMBER_OR_NODES,
        takes="N|all|FILE",
    )
    point_weights: Literal["nodes", "demand"] = setting(
        "nodes",
        "Spread a number of points over the nodes, or over the trips' ends.",
        Group.TRANSFERS,
        Affects.RESULT,
    )
    transfer_time: Seconds = setting(
        0, "Least time to change vehicles.", Group.TRANSFERS, Affects.RESULT
    )
    transfer_penalty: Seconds = setting(
        120, "Driving that a transfer must save.", Group.TRANSFERS, Affects.RESULT
    )
    top_k: int = setting(
        5,
        "Points tried per pair of legs under top-k.",
        Group.TRANSFERS,
        Affects.RESULT,
        ge=1,
        le=16,
        used_with=("transfers", "top-k"),
    )
    reach: Any = setting(
        None,
        "A trained reachable-area model; prunes approximately.",
        Group.TRANSFERS,
        Affects.RESULT,
        source=Source.FILES,
        takes="DIR",
        more="See [Predictors](../guides/predictors.md).",
    )
    reach_coverage: float | None = setting(
        None,
        "Share of areas that the model must cover fully.",
        Group.TRANSFERS,
        Affects.RESULT,
        gt=0,
        lt=1,
        takes="SHARE",
    )

    policy: Annotated[Policy, OR_OWN_CODE, AS_IT_IS] = setting(
        "first-come",
        "The order in which a window's requests are matched; plan knows them all.",
        Group.POLICIES,
        Affects.RESULT,
    )
    anneal_steps: int = setting(
        100,
        "Annealing steps per window.",
        Group.POLICIES,
        Affects.RESULT,
        ge=0,
        le=100_000,
        used_with=("policy", "anneal"),
    )
    group_size: int = setting(
        3,
        "Most requests in a group, under groups.",
        Group.POLICIES,
        Affects.RESULT,
        ge=1,
        le=8,
        used_with=("policy", "groups"),
    )
    keep_waiting: bool = setting(
        False, "Retry a request until its latest pickup.", Group.POLICIES, Affects.RESULT
    )
    max_added_drive: Seconds | None = setting(
        None, "Most driving a request may add.", Group.POLICIES, Affects.RESULT
    )
    rejection_penalty: float | None = setting(
        None,
        "Cost of a rejection, in multiples of the direct time.",
        Group.POLICIES,
        Affects.RESULT,
        ge=0,
        le=1000,
        more="A match that costs more is rejected.",
    )
    rebalance: Annotated[bool, OR_OWN_CODE, AS_IT_IS] = setting(
        False,
        "Send idle vehicles towards unserved demand.",
        Group.POLICIES,
        Affects.RESULT,
        more="They go to where requests were rejected.",
    )
    stepped: bool = setting(
        False,
        "Marks a run that the calls on a Simulation decided, not its config.",
        Group.POLICIES,
        Affects.RESULT,
        more="`--no-stepped` [replays its requests](../guides/dispatchers.md#saving-sweeping-and-"
        "repeating) window by window.",
    )

    bound: Literal["euclidean", "partition", "none"] = setting(
        "euclidean",
        "The lower bound that prunes; it never changes a result.",
        Group.COMPUTING,
        Affects.COMPUTING,
        more="`none` prunes by seats and time alone.",
    )
    oracle: Literal["auto", "table", "labels"] = setting(
        "auto",
        "All-pairs table or hub labels; it never changes a result.",
        Group.COMPUTING,
        Affects.COMPUTING,
        more="See [Networks](networks.md).",
    )
    table_memory: float = setting(
        2.5,
        "GB allowed for distance tables.",
        Group.COMPUTING,
        Affects.COMPUTING,
        ge=0,
        takes="GB",
        more="These are the all-pairs table and the transfer points' tables. Points whose tables "
        "do not fit use the labels, and a cache of up to 300 MB a thread.",
    )
    backend: Literal["auto", "cpu", "cuda"] = setting(
        "auto", "Where kernels run.", Group.COMPUTING, Affects.COMPUTING
    )
    device: int = setting(
        0,
        "Which GPU to use.",
        Group.COMPUTING,
        Affects.COMPUTING,
        ge=0,
        used_with=("backend", "cuda", "auto"),
        more="See [GPU](../guides/gpu.md).",
    )
    threads: int | None = setting(
        None,
        "CPU threads; all by default.",
        Group.COMPUTING,
        Affects.COMPUTING,
        ge=1,
        le=1024,
        unset="all cores, up to 16",
    )

    checkpoint_every: Seconds = setting(
        5,
        "Least running time between checkpoints.",
        Group.COMPUTING,
        Affects.COMPUTING,
        more="0 saves after every window.",
    )

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.reach_coverage is not None and self.reach is None:
            raise ValueError("reach_coverage needs a model: set reach too")
        if self.keep_waiting and self.window < 0.001:
            raise ValueError("keep_waiting retries once a window, so it needs a window above 0")
        if self.hold_above is not None and self.window < 0.001:
            raise ValueError("hold_above retries once a window, so it needs a window above 0")
        if self.transfers == "top-k" and self.bound != "euclidean":
            raise ValueError("top-k ranks points by straight lines, so it needs bound = euclidean")
        if self.reach is not None and self.bound != "euclidean":
            raise ValueError("a model predicts areas on the map, so it needs bound = euclidean")
        if self.meeting_points == "stops" and self.stops is None:
            raise ValueError(
                "a stop-based service needs its stops: set stops to a file or a number"
            )
        if self.start_at != "nodes" and not isinstance(self.vehicles, int | None):
            raise ValueError("start_at places vehicles, so it needs a number of them, not a file")
        if self.start_at == "history" and self.history is None:
            raise ValueError("start_at = history needs trips of other days: set history too")
        places_vehicles = self.start_at == "history" or self.idle == "cover"
        if self.history is not None and self.forecast == "none" and not places_vehicles:
            raise ValueError("history is for forecasts, so it needs a forecast other than none")
        return self

    @model_validator(mode="after")
    def _check_dsa(self) -> Self:
        if self.policy != "dsa":
            return self
        # Its own search would ignore a later rule in silence, so those must be off.
        fields = type(self).model_fields
        known = {*OF_REPLAYS, *_OUTSIDE_THE_SEARCH}
        later = (name for name in affecting(type(self), Affects.RESULT) if name not in known)
        needs = {name: (fields[name].default,) for name in later if is_set(self, name)}
        for name, allowed in (needs | _DSA_NEEDS).items():
            value = getattr(self, name)
            if name == "forecast" and not self.values_ends:
                continue
            if not isinstance(value, str | int | float | None) or value not in allowed:
                choices = " or ".join(
                    "unset" if one is None else str(one).lower() for one in allowed
                )
                raise ValueError(
                    "policy dsa reorders stops under the plain rules and on the CPU only, "
                    f"so it needs {name} = {choices}"
                )
        return self

    @property
    def retries(self) -> bool:
        """Whether an unmatched request waits for the next window."""
        return self.keep_waiting or self.hold_above is not None

    @property
    def moves_riders(self) -> bool:
        """Whether a rider who has been accepted may be given another vehicle."""
        return self.reassign or self.replan

    @property
    def sends_idle_vehicles(self) -> bool:
        return bool(self.rebalance or self.positions_idle or self.idle != "stay" or self.stepped)

    @property
    def own_code(self) -> dict[str, OwnCode]:
        """The settings that are a user's functions."""
        return {name: value for name, value in self if isinstance(value, OwnCode)}

    @property
    def approximate(self) -> bool:
        """Whether the search may miss a feasible match."""
        return self.reach is not None or self.transfers == "top-k" or self.policy == "plan"


check_fields(Settings)
