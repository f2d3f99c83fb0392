"""Finds the runs that a sweep stored before some of today's settings existed."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

from hopline.studies.sweep.kinds import kind_named
from hopline.studies.sweep.plan import Entry, Job

_FIRST_SETTINGS = """
    speed capacity party_size limit seed start end sample spread crop max_snap zones zone_field
    gcj02 modes columns units crs timezone date_order decimal encoding meeting_points max_walk
    walk_speed walk_weight walk_network walk_on_roads non_walking_share stops walk_candidates
    candidate_threshold reference_nodes core_share core_skip network requests vehicles max_wait
    detour promise window stop_time transfers transfer_points point_weights transfer_time
    transfer_penalty top_k reach reach_coverage policy anneal_steps keep_waiting max_added_drive
    rejection_penalty rebalance bound oracle table_memory backend device threads checkpoint_every
    search max_hops offers random trips seats flexibility max_delay driver_share via routes
    lead_time
"""


def first_key(job: Job) -> str:
    """The job's key without the later settings that are at their defaults, and so do nothing."""
    fields, first = kind_named(job.kind).settings.model_fields, _FIRST_SETTINGS.split()
    named = {
        name: float(value) if type(value) is int and value < 1 << 53 else value
        for name, value in job.with_paths(lambda bundle: bundle.digest).items()
        if name in first or value != fields[name].default
    }
    text = json.dumps([job.version, job.kind, named], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def with_stored_key(entry: Entry, runs: Path) -> Entry:
    """The entry, pointing at the folder in `runs` that its run had at first, if that is there."""
    if entry.job and (runs / (key := first_key(entry.job))).is_dir():
        return replace(entry, job=replace(entry.job, key=key))
    return entry
