"""Random calls, bad ones too, against a twin that is spared the bad ones and the quotes."""

import numpy as np
import pandas as pd
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

import hopline
from support.cases import assert_same_run
from support.stepping import RULES, city

SEEDS = st.integers(0, 10_000)


class Calls(RuleBasedStateMachine):
    @initialize(seed=st.integers(0, 20), rules=st.sampled_from(list(RULES)))
    def open(self, seed, rules):
        case, self.requests = city(seed, rules)
        self.simulation, self.twin = hopline.Simulation(**case), hopline.Simulation(**case)
        self.vehicles = [*case["vehicles"]["vehicle_id"], "unknown"]
        self.nodes = [*case["network"][0]["node_id"], -1]
        self.next_id = 0
        self.both("submit", self.batch(np.random.default_rng(seed), faults=0))

    def both(self, name, *arguments, **options):
        try:
            result = getattr(self.simulation, name)(*arguments, **options)
        except hopline.InputError:
            return
        expected = getattr(self.twin, name)(*arguments, **options)
        if result is not None:
            pd.testing.assert_frame_equal(result, expected)

    def batch(self, random, faults=0.1):
        count, now = random.integers(1, 4), self.simulation.now or 0
        rows = self.requests.sample(count, random_state=random)
        ids = np.arange(self.next_id, self.next_id + count) - 2 * (random.random() < faults)
        self.next_id += count
        return rows.assign(
            request_id=ids,
            request_time=np.maximum(now + random.integers(-15, 60, count), 0),
            origin=rows["origin"].where(random.random(count) >= faults, -1),
        )

    def time(self, random):
        return self.simulation.now + random.choice([-5, 0, 0.5, 20, 70, 300])

    @rule(seed=SEEDS, chooses=st.booleans(), quotes_first=st.booleans())
    def submit(self, seed, chooses, quotes_first):
        random = np.random.default_rng(seed)
        batch, choices = self.batch(random), [*self.vehicles, None, hopline.WAIT]
        at = self.time(random) if random.random() < 0.3 else None
        vehicles = {one: choices[random.integers(len(choices))] for one in batch["request_id"][:2]}
        if quotes_first:
            self.simulation.quotes(batch)
        self.both("submit", batch, at=at, vehicles=vehicles if chooses else None)

    @rule(seed=SEEDS)
    def quote(self, seed):
        offers = self.simulation.quotes(self.batch(np.random.default_rng(seed)), top=seed % 4 + 1)
        assert (offers.groupby("request_id")["cost_s"].diff().dropna() >= 0).all()

    @rule(seed=SEEDS)
    def advance(self, seed):
        self.both("advance", self.time(np.random.default_rng(seed)))

    @rule(seed=SEEDS)
    def send(self, seed):
        random = np.random.default_rng(seed)
        vehicles = [self.vehicles[at] for at in random.integers(len(self.vehicles), size=seed % 3)]
        self.both("send", {vehicle: random.choice(self.nodes) for vehicle in vehicles})

    @rule(ago=st.lists(st.integers(0, 4), max_size=2))
    def cancel(self, ago):
        self.both("cancel", [self.next_id - one for one in ago])

    @rule(name=st.sampled_from(["withdraw", "reinstate"]), seed=SEEDS)
    def change_the_fleet(self, name, seed):
        self.both(name, self.vehicles[seed % len(self.vehicles)])

    @rule(name=st.sampled_from(["fleet", "schedules"]))
    def look(self, name):
        self.both(name)

    @rule(goes_on_in_fork=st.booleans())
    def fork(self, goes_on_in_fork):
        other = self.simulation.fork()
        if goes_on_in_fork:
            self.simulation, other = other, self.simulation
        other.advance(other.now + 100)

    def teardown(self):
        if hasattr(self, "twin"):
            run = self.simulation.finish()
            assert_same_run(run, self.twin.finish())
            assert hopline.audit(run) == []


TestCalls = Calls.TestCase
TestCalls.settings = settings(max_examples=25, stateful_step_count=25)
