"""Settings that say where riders may walk to."""

from numbers import Integral, Real
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from hopline.settings.base import Options, Seconds
from hopline.settings.fields import Affects, Group, Source, setting

_HIERARCHICAL = ("meeting_points", "hierarchical")
_CHOOSING = ("meeting_points", "flexible", "hierarchical")
_WALKING = ("meeting_points", "nearest", "flexible", "hierarchical", "stops")


def _count_or_source(value: object) -> object:
    if isinstance(value, str) and value.strip().lstrip("+-").isdigit():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    if isinstance(value, Real):
        raise ValueError("expected a file, or a whole number of at least 1")
    return value


CountOrSource = Annotated[Any, BeforeValidator(_count_or_source)]


class WalkOptions(Options):
    meeting_points: Literal["none", "nearest", "flexible", "hierarchical", "stops"] = setting(
        "none",
        "Let riders walk to and from their stops; under stops, they must.",
        Group.WALKING,
        Affects.RESULT,
    )
    max_walk: Seconds = setting(
        240, "Longest walk at each end.", Group.WALKING, Affects.RESULT, used_with=_WALKING
    )
    walk_speed: float = setting(
        3.6,
        "km/h on foot.",
        Group.WALKING,
        Affects.RESULT,
        ge=0.1,
        le=30,
        takes="KM/H",
        used_with=_WALKING,
    )
    walk_weight: float = setting(
        1.0,
        "Cost of a second's walk.",
        Group.WALKING,
        Affects.RESULT,
        ge=0,
        le=100,
        used_with=_WALKING,
    )
    walk_network: Any = setting(
        None,
        "A network to walk on; by default OSM's own, else the roads.",
        Group.WALKING,
        Affects.RESULT,
        source=Source.NETWORK,
        used_with=_WALKING,
    )
    walk_on_roads: bool = setting(
        False,
        "Walk along the roads, whatever footways exist.",
        Group.WALKING,
        Affects.RESULT,
        used_with=_WALKING,
    )
    non_walking_share: float = setting(
        0.0,
        "Share of riders who cannot walk, drawn at random.",
        Group.WALKING,
        Affects.RESULT,
        ge=0,
        le=1,
        takes="SHARE",
        used_with=_WALKING,
    )
    stops: CountOrSource = setting(
        None,
        "For nearest and stops: a file, or a number; a tenth of the nodes if unset.",
        Group.WALKING,
        Affects.RESULT,
        source=Source.NUMBER_OR_NODES,
        used_with=("meeting_points", "nearest", "stops"),
    )
    walk_candidates: int = setting(
        3,
        "Most meeting points for each end of a trip, with its door.",
        Group.WALKING,
        Affects.RESULT,
        ge=1,
        le=16,
        used_with=(*_CHOOSING, "stops"),
    )
    candidate_threshold: Seconds = setting(
        100,
        "How much dearer to serve than the door a meeting point may be.",
        Group.WALKING,
        Affects.RESULT,
        used_with=_CHOOSING,
    )
    reference_nodes: int = setting(
        100,
        "Nearby nodes that rate how easy a node is to drive to.",
        Group.WALKING,
        Affects.RESULT,
        ge=1,
        le=10_000,
        used_with=_CHOOSING,
    )
    core_share: float = setting(
        0.8,
        "For hierarchical: share of nodes with a core meeting point.",
        Group.WALKING,
        Affects.RESULT,
        ge=0,
        le=1,
        takes="SHARE",
        used_with=_HIERARCHICAL,
    )
    core_skip: int = setting(
        10,
        "For hierarchical: a core node among any k of a quickest path.",
        Group.WALKING,
        Affects.RESULT,
        ge=2,
        le=16,
        used_with=_HIERARCHICAL,
    )
    walk_pruning: Literal["none", "checker", "dead-vertices"] = setting(
        "dead-vertices",
        "For hierarchical: how a list is ruled out. Changes no result.",
        Group.WALKING,
        Affects.COMPUTING,
        used_with=_HIERARCHICAL,
    )
