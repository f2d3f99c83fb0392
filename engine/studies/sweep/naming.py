"""Which settings go into the name of a sweep's run.

A stored sweep finds its finished runs by name, so a new setting must not rename them. It counts
only where it is not at its default.
"""

from typing import Any

from hopline.studies.sweep.kinds import Kind

RELEASE_OF_THE_ROWS = "0.1.0"
"""Part of every name. Raise it only when a release corrects rows, so that runs are made again."""

# fmt: off
_READING = {
    "speed", "capacity", "party_size", "limit", "seed", "start", "end", "sample", "spread", "crop",
    "max_snap", "zones", "zone_field", "gcj02", "modes", "columns", "units", "crs", "timezone",
    "date_order", "decimal", "encoding",
}
_CARPOOL = {
    "search", "transfer_time", "max_wait", "max_hops", "offers", "requests", "random", "trips",
    "network", "stops", "seats", "flexibility", "max_delay", "driver_share", "via", "routes",
    "lead_time",
}
_REPLAY = {
    "meeting_points", "max_walk", "walk_speed", "walk_weight",
    "walk_network", "walk_on_roads", "non_walking_share", "stops", "walk_candidates",
    "candidate_threshold", "reference_nodes", "core_share", "core_skip", "network", "requests",
    "vehicles", "max_wait", "detour", "promise", "window", "stop_time", "transfers",
    "transfer_points", "point_weights", "transfer_time", "transfer_penalty", "top_k", "reach",
    "reach_coverage", "policy", "anneal_steps", "keep_waiting", "max_added_drive",
    "rejection_penalty", "rebalance", "bound", "oracle", "table_memory", "backend", "device",
    "threads", "checkpoint_every",
}
# fmt: on
_SETTINGS_OF_FORMAT_1 = {"replay": _READING | _REPLAY, "carpool": _READING | _CARPOOL}


def naming_settings(kind: Kind, values: dict[str, Any]) -> list[str]:
    fields = kind.settings.model_fields
    return [
        name
        for name, value in values.items()
        if name in _SETTINGS_OF_FORMAT_1[kind.name] or value != fields[name].default
    ]
