"""The arrays that only the CPU has. A thread sees them and the `World` as one `View`."""

from typing import TYPE_CHECKING

from hopline.kernels.arrays import Arrays, Int32s, Int64s
from hopline.kernels.columns import Columns
from hopline.kernels.dispatch.layout import World


class _Job(Columns):
    MOVE: int  # Advance the fleet and refresh its index.
    REGROUP: int  # Do as MOVE does, and deal the vehicles to blocks anew.
    PREDICT: int  # Refresh the predicted areas. Up to here, a ticket stands for some blocks.
    ORDERED: int  # Search, and commit in the order of the slots.
    ORDERED_LATE: int  # Commit only once all are searched, which forces the most repairs.
    GREEDY: int  # Search, and commit the cheapest per rider first.
    QUOTE: int  # Search, and list each vehicle's cost.
    SHORTLIST: int  # Search, and list the cheapest vehicles' best matches.
    WINDOWS: int  # Decide the windows of `timetable`, one after another.
    ASSIST: int  # Help with whichever job is posted.


class _Control(Columns):
    NEXT: int  # Tickets are numbered for good, so that a late thread cannot take an old one.
    LIMIT: int
    DONE: int
    JOB: int
    FIRST_TICKET: int
    TURN: int  # This slot commits next.
    COMMITTING: int  # A thread holds this lock while it commits.
    DISMISSED: int
    EPOCH: int  # The index counts its times from this moment on the free-flow clock.
    EPOCH_NOW: int  # The real clock showed this at the epoch.
    REGROUP_AT: int  # The fleet is regrouped no sooner, by the real clock.
    REGROUP_EVERY: int
    ASKED: int  # So many searches have run since the epoch.
    PREDICTOR: int  # The function at this address refreshes a block's areas; 0 means none.
    JOIN: int  # The transfer search is at this address.
    PAGES: int  # So many pages of passages are in use. It is NONE until they are entered.
    ERA: int  # The passages count their times from this moment.
    UNSWEPT: int  # So many passages were entered since the old ones were dropped.
    MOST_BUCKETS: int  # A gap that passes more goes to the last bucket, which every search reads.
    BUCKET_SHIFT: int  # Shifting a point's column by this gives its bucket.
    SHORTLIST: int  # A search lists so many vehicles; with 0 it finds the best match.


class _Field(Columns):
    """A gap in the index. The gaps on the two sides of a floating stop are one."""

    X: int  # With a partition, X is the time to the part's exit and Y that from its entry.
    Y: int
    NODE: int  # A node is given as its column of `rough_times` or, with a partition, as its part.
    LEAVE: int
    LATEST: int
    DRIVE: int  # At the end of a schedule it is -1, less the end cost.
    SPACES: int  # People of any kind count. It is negative past the end of a schedule.
    RIDERS: int  # So many are dropped off later; -1 if the vehicle ever waits. See `weights.py`.


class _Block(Columns):
    DEPTH: int  # No vehicle of the block has more gaps.
    WAS_IDLE: int  # It is set if all were idle when they were grouped.
    MOVING: int  # A vehicle's bit is set if it has had somewhere to go since then.


class _Tally(Columns):
    """A thread's counters, and the state of its present search."""

    VEHICLES: int  # Only those that passed the screen and were looked at count.
    LOOKUPS: int
    PARTIALS: int
    TRANSFERS: int  # Each pair of partial insertions that is tried at a point counts.
    REPAIRS: int  # A repair searches again because another request took the vehicle.
    SEARCH_TICKS: int
    COMMIT_TICKS: int
    NEXT_DENSE_ROW: int
    QUEUED: int
    BOARDERS: int
    BOARDERS_RANKED: int
    BEST_IDLE: int  # These two are the shortest drives of idle boarders to the origin.
    SECOND_IDLE: int
    LIVE_GROUPS: int
    NEAR_DESTINATION: int  # `near` has so many entries while second vehicles are queued.
    OFFERS: int
    SCREENS: int  # Each screen for second vehicles adds one.
    EXPECTED: int  # This slot's rows are being fetched.
    ORIGIN_ROW: int
    DESTINATION_ROW: int
    FETCHED: int  # So many cells of each row have been fetched.
    THREADS: int
    MODEL: int  # The thread's table of the predictor's arrays is at this address.
    SHORTLISTED: int  # Each match that enters a shortlist counts.


class _Window(Columns):
    NOW: int
    END: int  # The window's rows of `arrivals` end here.
    JOB: int
    REBALANCES: int
    BEGAN: int  # These three are in ticks.
    MOVED: int
    ENDED: int


class _Near(Columns):
    BLOCK: int
    BOUND: int  # No drive from the block's box is shorter.


class _Boarder(Columns):
    """A vehicle that might drive a first leg."""

    VEHICLE: int
    COST: int  # The pickup costs at least this.
    IDLE: int


class _Dead(Columns):
    DOOR: int
    BOUND: int  # No drive to any of the door's meeting points is shorter.


class _Leaf(Columns):
    """What the first legs offer at each point of a leaf."""

    COST: int
    BARE_COST: int  # This leaves out the new riders' own delay.
    HAND_OFF: int
    FIRSTS: int  # Each first leg that fits sets a bit: its row modulo FIRST_BITS.
    REST: int  # No drive from the point to the destination is shorter.


class _PointBound(Columns):
    X_LOW: int
    Y_LOW: int
    NEGATED_X_HIGH: int
    NEGATED_Y_HIGH: int
    COST: int
    READY: int
    REST: int
    THROUGH_COST: int


class _Passage(Columns):
    """A stop at a transfer point, in a gap between two others."""

    ARRIVAL: int  # The vehicle can come no sooner. In a free entry it never comes.
    LATEST: int  # The stop must start by then.
    DETOUR: int
    TO_POINT: int  # The drive there costs so much more than the one that it replaces.
    STOPS_LEFT: int  # So many follow the gap. Unlike a position, this does not change on the way.
    VEHICLE: int
    NEXT: int  # It links to the vehicle's next entry, or to the bucket's next free one.


class _Page(Columns):
    BUCKET: int
    NEXT: int


class _Bucket(Columns):
    PAGE: int  # The bucket's chain of pages begins here.
    FREE: int


class _Offer(Columns):
    """A vehicle's take-overs, with the best of each thing over them."""

    COST: int  # The first leg's cost is included.
    BARE_COST: int  # This leaves out the new riders' own delay.
    STRAIGHT: int  # Going straight to the destination costs this, without the way on from there.
    ARRIVAL: int  # The vehicle reaches the destination no sooner.
    LEAST_LEFT: int  # These two give the range of the take-overs' STOPS_LEFT.
    NEGATED_MOST_LEFT: int
    VEHICLE: int


Job, Control, Field, Block, Tally = _Job(), _Control(), _Field(), _Block(), _Tally()
Near, Boarder, Leaf, PointBound = _Near(), _Boarder(), _Leaf(), _PointBound()
Passage, Page, Bucket, Offer = _Passage(), _Page(), _Bucket(), _Offer()
Dead, Window = _Dead(), _Window()

CACHE_LINE_WORDS = 8
FIRST_BITS = 32
DIGIT_BITS = 8


class Common(Arrays):
    control: Int64s  # [Control, CACHE_LINE_WORDS]: the first word of each row
    members: Int32s  # [block, lane]: a vehicle, or NONE
    place_in_index: Int32s  # [vehicle]: block * SIMD_WIDTH + lane
    sorted_fleet: Int64s  # [2, place]: scratch for regrouping, as is the next
    digit_starts: Int32s  # [digit]
    blocks: Int32s  # [block, Block]
    block_boxes: Int32s  # [block // SIMD_WIDTH, Side, lane]: round the anchors at the epoch
    gap_index: Int32s  # [block, gap, Field, lane]
    end_index: Int32s  # [block, 1, Field, lane]: each vehicle's last gap; only with transfers
    wake_at: Int32s  # [block, lane]: moving on changes nothing until then, from EPOCH_NOW
    point_bounds: Int32s  # [slot, row, PointBound, lane]
    point_bound_rows: Int32s  # [slot]
    nearest_idle: Int32s  # [slot, 2]: the vehicles that ruled out the other idle ones
    shortlists: Int64s  # [slot, entry, Match]: the cheapest first
    listed: Int32s  # [slot]: entries in use
    part_bounds: Int32s  # [part, block // SIMD_WIDTH, lane]: from the blocks' anchors at the epoch
    timetable: Int64s  # [window, Window]
    arrivals: Int64s  # [entry, Request]
    decisions: Int64s  # [entry, Best]


class Passages(Arrays):
    """See `passages.py`. An entry is `page * SIMD_WIDTH + lane`."""

    buckets: Int64s  # [bucket, Bucket]; the last is for gaps that pass very many
    pages: Int32s  # [page, Page]
    passages: Int32s  # [page, Passage, lane]
    passage_ends: Int32s  # [page, 1, Field up to LATEST, lane]: their vehicles' last stops
    first_passage: Int32s  # [vehicle]: an entry, or NONE
    leaves_passed: Int32s  # [row, position or leaf]: of the vehicle that is being entered


class LeafLabels(Arrays):
    """The labels of a leaf's sixteen points as one. Only where there are no point tables."""

    first_leaf_hub: Int32s  # [2 * leaf + OUTWARD or INWARD]
    leaf_hub: Int32s  # [entry]
    leaf_hub_times: Int32s  # [entry, lane]: FAR for a point without that hub


ROUGH_SHIFT, ROUGH_MOST = 7, 0xFFFF
RUN_SHIFT = 6


class RoughTimes(Arrays):
    """The all-pairs table in units of 2^ROUGH_SHIFT ms, rounded down; it may be empty.

    With a partition it is `between`, and its nodes are parts. On a large network it holds only the
    busy runs of 2^RUN_SHIFT nodes, and a column of zeros after them for all others.
    """

    rough_times: Int32s  # [pivot, node]: to the pivot in the low half, from it in the high half
    first_column: Int32s  # [run]; empty unless it holds only the busy ones
    remainders: Int32s  # [source, target // 4]: among those, a byte each of what was rounded off


class Private(Arrays):
    tally: Int64s  # [Tally]
    dense_labels: Int32s  # [dense_row, hub]: a label spread out, FAR where it has no hub
    dense_owners: Int32s  # [dense_row]
    dense_row_of: Int32s  # [label], or NONE
    memo: Int64s  # [hash, key or time]: recent look-ups
    dead_vertices: Int32s  # [node, Dead]; empty unless they are kept
    tiles: Int32s  # [hash, lane]: rows of a point table that is too large to hold
    tile_keys: Int64s  # [hash]
    queue: Int64s  # [entry, key or payload]: a binary heap
    offers: Int32s  # [offer, Offer]
    offer_of: Int32s  # [vehicle]: may be out of date
    tried_in: Int64s  # [vehicle]: the last of the SCREENS after which it was tried
    near: Int32s  # [entry, Near]
    boarders: Int32s  # [entry, Boarder]
    leaves: Int32s  # [leaf, Leaf, lane]
    leaf_costs: Int32s  # [group, lane]: the least of each leaf
    live_groups: Int32s  # [entry]
    reached: Int32s  # [entry]: the points that some first leg reaches
    pairs: Int32s  # [pair, first or second or points tried]


if TYPE_CHECKING:

    class View(World, Common, Passages, LeafLabels, RoughTimes, Private):
        """The fields of all these, behind one address."""
else:
    View = World
