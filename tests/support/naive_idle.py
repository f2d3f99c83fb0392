"""The naive dispatcher with `--idle`. It tries every site for every vehicle, and keeps no sums."""

from collections import Counter

from hopline.backends.base import Backend
from hopline.dispatch import idle
from support.cuda_cases import watch
from support.naive import Naive
from support.naive_roads import INF, ms

ROUND, HORIZON, MEMORY, HALF_HOUR = 300_000, 2_400_000, 1_800_000, 1_800_000
ONE, RIDER = 2**16, 2**24


def watch_sites(patch):
    """A list that gains the sites of each replay. They have tests of their own."""
    found, prepare = [], idle.prepare_sites
    patch.setattr(idle, "prepare_sites", lambda *a: found.append(prepare(*a)) or found[-1])
    return found


def watch_moves(patch):
    """A list that gains (time, nodes, vehicles) for each round that sends a vehicle."""
    return watch(patch, Backend, "redirect", lambda backend, *sent: (backend.now, *map(list, sent)))


class NaiveHome(Naive):
    def __init__(self, settings):
        super().__init__(settings)
        self.homes, self.last_window, self.moves = [car.node for car in self.cars], -INF, 0

    def advance(self, now):
        """Rounds get windows of their own, from the first request to the last delivery."""
        while self.last_window > -INF:
            due = (self.last_window // ROUND + 1) * ROUND
            due = -(-due // self.window) * self.window if self.window else due
            ends = [self.leaves(car)[-1] for car in self.cars if car.stops]
            if due >= now or (now == INF and due > max(ends, default=-INF)):
                break
            super().advance(due)
            self.after_window(due)
        super().advance(now)

    def after_window(self, now):
        if self.last_window == -INF or now // ROUND > self.last_window // ROUND:
            self.place(now)
        self.last_window = now

    def leaves(self, car):
        starts = self.drive(car, car.stops).starts
        return [car.time, *(start + self.stop_time for start in starts)]

    def may_go(self, car, node, now, stay=0):
        is_idle = not car.stops and (car.heading is not None or car.time <= now)
        arrival = self.traffic.arrival(car.time, self.roads.t[car.node][node])
        return is_idle and arrival + stay <= car.shift_end

    def place(self, now):
        for car, home in zip(self.cars, self.homes, strict=True):
            if car.heading is None and car.node != home and self.may_go(car, home, now):
                car.heading, self.moves = home, self.moves + 1


class NaiveCover(NaiveHome):
    """A history is of one day, without dates."""

    def __init__(self, run, sites):
        super().__init__(run.settings)
        rank = run.network.file_rank.tolist()
        self.sites = [rank[node] for node in sites.site_node]
        self.site_of = dict(zip(rank, sites.site_of[:, 0].tolist(), strict=True))
        self.seen, self.known = [0] * len(self.sites), set()
        self.time = self.requests = self.usual_requests = self.new = 0
        self.tally = Counter()  # It fades with `seen`.
        self.updated, self.turned, self.new_rejected = None, 0, 0

    def decide(self, trips, now):
        for trip in trips:
            ready = max(trip.ready, now)
            is_new = trip.row not in self.known and trip.pickups
            if is_new and ready - now <= trip.latest_pickup - ready:
                self.seen[self.site_of[trip.origin]] += ONE
                self.requests += ONE
                wait = (trip.latest_pickup - ready) * ONE
                self.tally.update(wait=wait, riders=ONE)
                self.new += 1
            self.known.add(trip.row)
        unmatched = super().decide(trips, now)
        for trip in unmatched:
            waits = self.settings.retries and now + self.window <= trip.latest_pickup
            if trip.pickups and trip.party <= self.most_seats and not waits:
                self.tally["rejected"] += ONE
                self.new_rejected += 1
        return unmatched

    def usual(self, now):
        counts = [0] * len(self.sites)
        for _, row in () if self.settings.history is None else self.settings.history.iterrows():
            ready = max(ms(row["request_time"]), self._own(row, "earliest_pickup", 0))
            if (ready // HALF_HOUR - now // HALF_HOUR) % 48 in (47, 0, 1, 2):
                counts[self.site_of[self.rank(row["origin"])]] += ONE
        return counts, sum(counts) // 3

    def expected(self, now):
        usual, usual_total = self.usual(now)
        elapsed, self.updated = 0 if self.updated is None else now - self.updated, now
        kept = ONE * MEMORY // (MEMORY + elapsed)
        self.time = (self.time + elapsed) * kept // ONE
        self.requests = self.requests * kept // ONE
        self.usual_requests = (self.usual_requests + usual_total * elapsed // HORIZON) * kept // ONE
        if self.tally["riders"] > 2000 * ONE:
            self.seen = [count * kept // ONE for count in self.seen]
            self.tally = Counter({name: many * kept // ONE for name, many in self.tally.items()})
        level = (self.requests + 5 * ONE) * ONE // (self.usual_requests + 5 * ONE)
        total = max(self.requests * HORIZON // max(self.time, ROUND), usual_total * level // ONE)
        total = min(total, 3 * (self.new + 5) * 8 * ONE)
        counts = [sum(pair) for pair in zip(self.seen, usual, strict=True)]
        each = total * RIDER // max(sum(counts), 1)
        return [count * each // ONE for count in counts], total, sum(counts)

    def free_clock(self, until):
        time = covered = 0
        while time < until:
            pace, lasts = self.traffic.pace_at(time)
            spent = int(min(lasts, until - time))
            time, covered = time + spent, covered + spent * pace
        return covered >> 30

    def shares(self, node, presence=ONE):
        """Of each site's riders, how many a vehicle at this node reaches."""
        site, too_far = self.sites[self.site_of[node]], self.reach * 11 // 10
        slope, t = ONE * ONE // (too_far - self.reach // 2), self.roads.t
        spare = (max(too_far - t[node][site] // 2 - t[site][other], 0) for other in self.sites)
        return [min(time * slope // ONE, ONE) * presence // ONE for time in spare]

    def post(self, car, now):
        far_off = [at for at, stop in enumerate(car.stops) if stop.earliest > now + HORIZON]
        node, free = [car, *car.stops][-1].node, self.leaves(car)[-1]
        if far_off:
            node, free = car.stops[far_off[0]].node, self.leaves(car)[far_off[0]]
        if car.heading is not None:
            node, free = car.heading, now
        there = min(now + HORIZON, car.shift_end) - max(free, now)
        return node, max(there, 0) * ONE // HORIZON

    def counted(self, missed, shares, comes):
        left = (ONE - a * b // ONE for a, b in zip(shares, self.relief, strict=True))
        pairs = zip(missed, left, strict=True)
        return [many * share // ONE if comes else many * ONE // share for many, share in pairs]

    def best_move(self, car, missed, now):
        post = car.node if car.heading is None else car.heading
        without = self.counted(missed, self.shares(post), comes=False)

        def serves(node):
            triples = zip(without, self.relief, self.shares(node), strict=True)
            return sum(many * relief // ONE * share for many, relief, share in triples)

        own, t, options = self.sites[self.site_of[car.node]], self.roads.t, [(0, INF, 0, None)]
        for number, node in enumerate(self.sites):
            if serves(post) >= ONE * RIDER:
                break
            if node != car.heading and self.may_go(car, node, now, HORIZON):
                drive = t[car.node][own] + t[own][node] - t[car.node][post]
                worth = (serves(node) - serves(post)) // ONE * self.worth // RIDER
                options.append((worth - drive, -drive, -number, node))
        surplus, *_, node = max(options)
        return surplus, node, without

    def place(self, now):
        (missed, total, counted), tally, many = self.expected(now), self.tally, 20 * ONE
        wait = tally["wait"] // tally["riders"] if tally["riders"] else ms(self.settings.max_wait)
        patience = max(wait, 30_000)
        self.reach = self.free_clock(now + patience) - self.free_clock(now)
        self.relief = []
        for site in self.sites:
            around = sum(a * b // ONE for a, b in zip(missed, self.shares(site), strict=True))
            self.relief.append(min(ONE * RIDER // (RIDER + around // 8), ONE * 9 // 10))
        for car in self.cars:
            missed = self.counted(missed, self.shares(*self.post(car, now)), comes=True)
        share = min(sum(riders // 256 for riders in missed) * ONE // max(total, 1), ONE)
        tally["foreseen"], self.new = tally["foreseen"] + self.new * share, 0
        trust = min((3 * tally["rejected"] + many) * ONE // (tally["foreseen"] + many), ONE)
        worth = ms(self.settings.rider_worth) * (trust * min(counted, many) // many) // ONE
        self.worth = worth * self.reach // patience
        free = [c for c in self.cars if not c.stops and (c.heading is not None or c.time <= now)]
        if self.new_rejected >= len(free) or 3 * tally["rejected"] < tally["foreseen"]:
            free = [car for car in free if car.heading is None]
        wishes = [(self.best_move(car, missed, now)[0], car) for car in free]
        self.new_rejected = 0
        for wish, car in sorted(wishes, key=lambda pair: -pair[0]):
            _, node, without = self.best_move(car, missed, now)
            if wish > 0 and node is not None:
                missed = self.counted(without, self.shares(node), comes=True)
                self.turned += car.heading is not None
                car.heading, car.under_way, self.moves = node, None, self.moves + 1
