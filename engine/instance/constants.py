"""All that stays the same during a replay."""

from dataclasses import dataclass
from typing import Any

from hopline.formats.trips.history import History
from hopline.instance.needs import Needs
from hopline.instance.roster import DutyPlan
from hopline.instance.vehicle_types import VehicleTypes
from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.network.candidates import Candidates
from hopline.kernels.network.distances import Oracle
from hopline.kernels.reach.inference import ReachModel
from hopline.network.graph import Network
from hopline.network.service import ServiceMap
from hopline.network.traffic import Traffic
from hopline.settings import Settings


@dataclass(frozen=True, eq=False)
class Instance:
    settings: Settings
    network: Network
    oracle: Oracle
    # Choice `node` is that node's own door; the candidates' lists follow the doors.
    candidates: Candidates | None
    model: ReachModel | None
    rules: Int64s
    arrays: dict[str, Any]  # These fields of the `World` never change.
    service: ServiceMap
    trip_ends: Int32s  # It holds the origins and destinations, where they are known beforehand.
    types: VehicleTypes
    roster: DutyPlan
    needs: Needs
    traffic: Traffic | None = None
    history: History | None = None
