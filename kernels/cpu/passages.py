"""For each transfer point, the gaps between two stops that could take it in.

Such a *passage* is entered when its schedule is booked, and stays as it is while the vehicle drives
on: that only makes a point later and dearer, so the old times remain lower bounds. A search may
read passages while they are written, since only those of the changed vehicle move.

Where points are dense, a few neighbours share a bucket, and a passage has the best of each thing
over them.
"""

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.address_table import prefetch
from hopline.kernels.compiler.atomics import exchange
from hopline.kernels.compiler.decorators import cpu_called, cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import SIMD_WIDTH, least, store, take_lane, where
from hopline.kernels.cpu.bounds import (
    RULED_OUT,
    UNLIMITED,
    box_bounds,
    boxes_in,
    narrowed,
)
from hopline.kernels.cpu.dense_labels import point_times
from hopline.kernels.cpu.lanes import write_place
from hopline.kernels.cpu.memory import Bucket, Control, Field, Page, Passage, View
from hopline.kernels.dispatch.estimates import lapse
from hopline.kernels.dispatch.gaps import Gap, fits, gap_after
from hopline.kernels.dispatch.geometry import detour_box, overlap
from hopline.kernels.dispatch.kinds import DUTIES, MISSED, is_among
from hopline.kernels.dispatch.layout import NONE, Buffer, Rule, Vehicle, wide
from hopline.kernels.dispatch.primitives import report_overflow
from hopline.kernels.dispatch.room import free_spaces
from hopline.kernels.dispatch.stepping import Visit
from hopline.kernels.network.distances import INWARD, OUTWARD

_FREE = RULED_OUT  # This arrival marks an entry as free.


@cpu_inlined
def everywhere(view: View) -> int:
    return int(view.buckets.shape[0] - 1)


@cpu_inlined
def first_bucket(view: View, leaf: int, points: int) -> tuple[int, int]:
    """Of some points of a leaf: the first one's bucket, and those of them that share it."""
    shift = view.control[Control.BUCKET_SHIFT, 0]
    within = take_lane(points)[0] >> shift
    members = (1 << (1 << shift)) - 1 << (within << shift)
    return (leaf * SIMD_WIDTH >> shift) + within, points & members


@cpu_only
def _add_page(view: View, bucket: int) -> None:
    page = view.control[Control.PAGES, 0]
    if page == view.passages.shape[0]:
        report_overflow(view, Buffer.PASSAGES)
        return
    view.control[Control.PAGES, 0] = page + 1
    store(view.passages, (page, Passage.ARRIVAL), _FREE)
    for lane in range(SIMD_WIDTH):
        view.passages[page, Passage.NEXT, lane] = view.buckets[bucket, Bucket.FREE]
        view.buckets[bucket, Bucket.FREE] = page * SIMD_WIDTH + lane
    view.pages[page, Page.BUCKET] = bucket
    view.pages[page, Page.NEXT] = view.buckets[bucket, Bucket.PAGE]
    exchange(view.buckets, (bucket, Bucket.PAGE), page)


@cpu_inlined
def _add_passage(view: View, bucket: int, values: tuple[int, ...], end: Gap) -> None:
    """`values` are the columns before NEXT. `end` has the times of the last stop."""
    if view.buckets[bucket, Bucket.FREE] == NONE:
        _add_page(view, bucket)
    entry, passages = view.buckets[bucket, Bucket.FREE], view.passages
    if entry == NONE:
        return
    page, lane, vehicle = entry // SIMD_WIDTH, entry % SIMD_WIDTH, values[Passage.VEHICLE]
    view.buckets[bucket, Bucket.FREE] = passages[page, Passage.NEXT, lane]
    passages[page, Passage.NEXT, lane] = view.first_passage[vehicle]
    view.first_passage[vehicle] = entry
    for field, value in enumerate(values):
        passages[page, field, lane] = value
    write_place(view, view.passage_ends, (page, 0, lane), end.before)
    view.passage_ends[page, 0, Field.LEAVE, lane] = end.leave
    view.passage_ends[page, 0, Field.LATEST, lane] = end.latest
    view.control[Control.UNSWEPT, 0] += 1


@cpu_only
def _drop_passages(view: View, vehicle: int, most_stops_left: int) -> None:
    """Keep only those with at most so many stops left."""
    entry, passages = view.first_passage[vehicle], view.passages
    view.first_passage[vehicle] = NONE
    while entry != NONE:
        page, lane = entry // SIMD_WIDTH, entry % SIMD_WIDTH
        following = passages[page, Passage.NEXT, lane]
        if passages[page, Passage.STOPS_LEFT, lane] <= most_stops_left:
            passages[page, Passage.NEXT, lane] = view.first_passage[vehicle]
            view.first_passage[vehicle] = entry
        else:
            bucket = view.pages[page, Page.BUCKET]
            passages[page, Passage.ARRIVAL, lane] = _FREE
            passages[page, Passage.NEXT, lane] = view.buckets[bucket, Bucket.FREE]
            view.buckets[bucket, Bucket.FREE] = entry
        entry = following


@cpu_inlined
def _open_gap(view: View, vehicle: int, position: int) -> tuple[Gap, bool]:
    gap = gap_after(view, vehicle, position)
    # Under traffic, a turn further on rounds the time once more.
    leave = gap.leave - view.rules[Rule.TIME_MARGIN]
    has_time = leave + lapse(view, -gap.base) + view.rules[Rule.OWN_DWELL] <= gap.latest
    is_open = has_time and free_spaces(view, vehicle, position) > 0
    return Gap(gap.before, leave, gap.after, gap.latest, gap.base), is_open


@cpu_only
def _list_leaves(view: View, position: int, wide_gap: Gap, count: int) -> int:
    """Add those that straight lines allow to `leaves_passed`, and start to fetch their times."""
    time = wide_gap.latest - wide_gap.leave - view.rules[Rule.OWN_DWELL]
    box = detour_box(view, wide_gap.before, wide_gap.after, time)
    gap, visit = narrowed(wide_gap, wide_gap.leave), Visit(0, 0, UNLIMITED)
    for row in range(view.group_boxes.shape[0]):
        groups: int = overlap(boxes_in(view.group_boxes, row), box)
        while groups:
            group, groups = take_lane(groups)
            group += row * SIMD_WIDTH
            boxes = boxes_in(view.leaf_boxes, group)
            into, onward = box_bounds(view, boxes, gap.before), box_bounds(view, boxes, gap.after)
            leaves = overlap(boxes, box) & fits(view, gap, visit, into, onward, UNLIMITED)
            while leaves:
                lane, leaves = take_lane(leaves)
                leaf = view.leaves_passed[count, 1] = group * SIMD_WIDTH + lane
                view.leaves_passed[count, 0] = position
                count += 1
                if view.point_times.shape[2]:
                    prefetch(view.point_times, (OUTWARD, gap.before, leaf, 0))
                    prefetch(view.point_times, (INWARD, gap.after, leaf, 0))
    return count


@cpu_only
def _enter_listed(view: View, vehicle: int, count: int) -> None:
    position, entered, gap = NONE, 0, Gap(0, 0, 0, 0, 0)
    stops, era = view.vehicles[vehicle, Vehicle.STOPS], view.control[Control.ERA, 0]
    most = view.control[Control.MOST_BUCKETS, 0]
    if not count:
        return
    last, due = gap_after(view, vehicle, stops), gap_after(view, vehicle, stops - 1).latest
    end = narrowed(Gap(last.before, last.leave, NONE, due, 0), era)
    for listed in range(count):
        if view.leaves_passed[listed, 0] != position:
            position, entered = view.leaves_passed[listed, 0], 0
            gap = narrowed(_open_gap(view, vehicle, position)[0], era)
        if entered > most:
            continue
        leaf = view.leaves_passed[listed, 1]
        into = point_times(view, gap.before, OUTWARD, leaf)
        onward = point_times(view, gap.after, INWARD, leaf)
        points: int = fits(view, gap, Visit(0, gap.leave, UNLIMITED), into, onward, UNLIMITED)
        while points and entered <= most:
            bucket, members = first_bucket(view, leaf, points)
            least_into, least_onward = (
                least(where(members, into, FAR)),
                least(where(members, onward, FAR)),
            )
            on_from_start = view.rules[Rule.OWN_DWELL] + lapse(view, least_onward)
            values = (
                gap.leave + lapse(view, least_into),
                gap.latest - on_from_start,
                max(gap.base + least(where(members, into + onward, RULED_OUT)), 0),
                gap.base + least_into,
                stops - position,
                vehicle,
            )
            _add_passage(view, bucket if entered < most else everywhere(view), values, end)
            points, entered = points & ~members, entered + 1


@cpu_inlined
def _may_leave_its_plan(view: View, vehicle: int) -> bool:
    """A no-show or an errand can bring it to a point sooner than a passage would say."""
    if view.rules[Rule.HAS_DUTIES] or view.rules[Rule.HAS_NO_SHOWS]:
        for stop in range(1, view.vehicles[vehicle, Vehicle.STOPS] + 1):
            if is_among(DUTIES | MISSED, view, vehicle, stop):
                return True
    return False


@cpu_called
def enter_passages(view: View, vehicle: int) -> None:
    """After a change of its schedule. Only one thread may do so at a time."""
    if view.control[Control.PAGES, 0] == NONE:
        return
    _drop_passages(view, vehicle, 0)
    if _may_leave_its_plan(view, vehicle):
        until_its_last_stop = (0, 0, 0, 0, 1, wide(vehicle))
        _add_passage(view, everywhere(view), until_its_last_stop, Gap(0, 0, 0, 0, 0))
        return
    count = 0
    for position in range(view.vehicles[vehicle, Vehicle.STOPS]):
        gap, is_open = _open_gap(view, vehicle, position)
        if is_open:
            if count + view.point_boxes.shape[0] > view.leaves_passed.shape[0]:
                _enter_listed(view, vehicle, count)
                count = 0
            count = _list_leaves(view, position, gap, count)
    _enter_listed(view, vehicle, count)


@cpu_only
def prepare_passages(view: View) -> None:
    """Before a batch: enter them all, if there are none yet or their times outgrow 32 bits.

    Those that their vehicles have left behind are dropped now and then.
    """
    control, clock, vehicles = view.control, view.rules[Rule.CLOCK], view.vehicles.shape[0]
    if control[Control.PAGES, 0] == NONE or clock - control[Control.ERA, 0] > FAR // 2:
        control[Control.PAGES, 0], control[Control.ERA, 0] = 0, clock
        for bucket in range(view.buckets.shape[0]):
            view.buckets[bucket, Bucket.PAGE] = view.buckets[bucket, Bucket.FREE] = NONE
        for vehicle in range(vehicles):
            view.first_passage[vehicle] = NONE
            enter_passages(view, vehicle)
    elif control[Control.UNSWEPT, 0] > vehicles:
        control[Control.UNSWEPT, 0] = 0
        for vehicle in range(vehicles):
            if view.first_passage[vehicle] != NONE:
                _drop_passages(view, vehicle, view.vehicles[vehicle, Vehicle.STOPS])
