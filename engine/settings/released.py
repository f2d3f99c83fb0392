"""How release 0.1.0 stored its settings. These lists are file formats: never add to them.

A setting that is in none of them counts by its value wherever it is not at its default. So a new
one is noticed when it is used, and leaves stored checkpoints and sweeps valid when it is not. The
fields do not hold these facts, since a copied field would carry them to a new setting.
"""

# fmt: off
_READING = frozenset({
    "speed", "capacity", "party_size", "limit", "seed", "start", "end", "sample", "spread", "crop",
    "max_snap", "zones", "zone_field", "gcj02", "modes", "columns", "units", "crs", "timezone",
    "date_order", "decimal", "encoding",
})
_CARPOOL = _READING | {
    "search", "transfer_time", "max_wait", "max_hops", "offers", "requests", "random", "trips",
    "network", "stops", "seats", "flexibility", "max_delay", "driver_share", "via", "routes",
    "lead_time",
}
_REPLAY = _READING | {
    "meeting_points", "max_walk", "walk_speed", "walk_weight",
    "walk_network", "walk_on_roads", "non_walking_share", "stops", "walk_candidates",
    "candidate_threshold", "reference_nodes", "core_share", "core_skip", "network", "requests",
    "vehicles", "max_wait", "detour", "promise", "window", "stop_time", "transfers",
    "transfer_points", "point_weights", "transfer_time", "transfer_penalty", "top_k", "reach",
    "reach_coverage", "policy", "anneal_steps", "keep_waiting", "max_added_drive",
    "rejection_penalty", "rebalance", "bound", "oracle", "table_memory", "backend", "device",
    "threads", "checkpoint_every",
}

IN_EVERY_SWEEP_NAME = {"replay": _REPLAY, "carpool": _CARPOOL}
"""These are part of the name of a sweep's run even at their defaults."""

DIGESTED_TOGETHER = (
    "window", "policy", "anneal_steps", "keep_waiting", "rebalance", "rejection_penalty", "seed",
)
"""A checkpoint has one digest for the values of these."""

IN_OTHER_DIGESTS = _REPLAY | {
    "period", "two_way", "layer", "road_codes", "sheet", "resample", "request_rate", "start_at",
    "traffic", "service_area", "shared_stops", "allowance", "cost", "rider_weight",
    "handover_slack", "history", "stepped",
}
"""A checkpoint holds these together, or through the tables and rules that are made from them."""

OF_REPLAYS = IN_OTHER_DIGESTS | {
    "transfer_price", "hold_above", "reassign", "forecast", "group_size", "walk_pruning",
    "fare_base", "fare_per_km", "fare_per_minute", "pooling_discount", "cost_per_hour",
    "cost_per_km",
}
"""Every setting that a replay had."""
# fmt: on
