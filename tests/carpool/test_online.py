import copy
from collections import Counter

import pytest

from hopline import InputError
from hopline.carpool import Carpool, Hop, matcher
from support.carpool_twin import NaiveCarpool, random_events, random_rules


def at(clock):
    hours, minutes = clock.split(":")
    return 3600 * int(hours) + 60 * int(minutes)


@pytest.fixture(params=["incremental", "scratch"])
def agency(request):
    return lambda **rules: Carpool(search=request.param, **rules)


def with_the_papers_offers(pool):
    """Offers 1, 3 and 4 of SRide's figure 2. Its text leaves offer 3's time at stop 5 open."""
    pool.advance(at("7:30"))
    pool.add_offer(4, [[(3, at("8:03")), (7, at("8:15"))]], seats=2)
    pool.add_offer(3, [[(1, at("7:45")), (3, at("7:57")), (5, at("8:10"))]])
    pool.advance(at("7:35"))
    pool.add_offer(1, [[(2, at("8:05")), (5, at("8:15")), (7, at("8:26"))]])
    return pool


def cars(itinerary):
    return [hop.offer_id for hop in itinerary]


def test_example_2_takes_two_hops_and_falls_back_on_the_way_through_stop_5(agency):
    request = ("r1", 1, 7, at("7:40"), at("7:45"), at("8:30"))
    pool = with_the_papers_offers(agency())
    plan = (Hop(3, 0, 1, at("7:45"), 3, at("7:57")), Hop(4, 0, 3, at("8:03"), 7, at("8:15")))
    assert pool.add_request(*request) == {"r1": plan}
    detour = (Hop(3, 0, 1, at("7:45"), 5, at("8:10")), Hop(1, 0, 5, at("8:15"), 7, at("8:26")))
    assert pool.withdraw_offer(4) == {"r1": detour}
    assert with_the_papers_offers(agency(max_hops=1)).add_request(*request) == {}


def example_3(pool):
    with_the_papers_offers(pool).advance(at("7:40"))
    assert pool.add_request("r", 2, 8, at("7:55"), at("8:00"), at("8:30")) == {}
    return pool


def test_example_3_waits_until_offers_connect_stop_8(agency):
    pool = example_3(agency())
    # Offer 1 leaves stop 2 at 8:05, after the rider's window.
    assert pool.add_offer(5, [[(5, at("8:16")), (8, at("8:28"))]]) == {}
    booked = pool.add_offer(6, [[(2, at("7:58")), (3, at("8:01")), (5, at("8:12"))]])
    assert cars(booked["r"]) == [6, 5]


def test_example_3_expires_just_after_8(agency):
    pool = example_3(agency())
    pool.advance(at("8:00"))
    assert pool.status("r") == "waiting"
    pool.advance(at("8:00") + 0.001)
    assert pool.status("r") == "expired"


def test_a_kept_tree_is_extended_and_mended_without_recomputing():
    work = {}
    for search in ("incremental", "scratch"):
        pool = Carpool(search=search)
        pool.add_offer("full", [[(stop, 0) for stop in range(51)]], seats=0)
        pool.add_request("r", 0, 50, 0, 10)
        for stop in range(49):
            pool.add_offer(stop, [[(stop, stop), (stop + 1, stop + 1)]])
        pool.add_offer("spare", [[(48, 48.5), (49, 49)]])
        pool.withdraw_offer(48)
        assert cars(pool.add_offer(49, [[(49, 49), (50, 50)]])["r"])[-2:] == ["spare", 49]
        work[search] = list(pool._matcher.work.values())
    # The 51 stops once, and stop 49 again; or trees of 1, 2, ... 51 labels.
    assert work == {"incremental": [52, 0], "scratch": [51 * 52 // 2, 50]}


def test_the_first_match_commits_a_driver_to_its_route(agency):
    pool = agency()
    routes = {"via b": [("a", 0), ("b", 5), ("z", 9)], "via c": [("a", 0), ("c", 5), ("z", 9)]}
    pool.add_offer("car", routes, seats=3)
    assert pool.add_request(1, "c", "z", 0, 9)[1][0].route == "via c"
    assert pool.add_request(2, "b", "z", 0, 9) == {}
    assert pool.add_request(3, "a", "z", 0, 9)[3][0].route == "via c"


def test_no_itinerary_uses_two_routes_of_one_offer(agency):
    pool = agency()
    pool.add_offer("two", [[("a", 0), ("b", 1)], [("b", 3), ("c", 4)]])
    assert pool.add_request("r", "a", "c", 0, 9) == {}
    # This leg is later than the one that the tree has, so it improves no label.
    assert cars(pool.add_offer("slow", [[("a", 0), ("b", 2)]])["r"]) == ["slow", "two"]


def test_a_seat_goes_to_the_first_to_announce_and_then_to_the_next(agency):
    pool = agency()
    for rider in "zyx":
        pool.add_request(rider, 1, 2, 0, 9)
    assert list(pool.add_offer("car", [[(1, 5), (2, 6)]])) == ["z"]
    assert list(pool.cancel_request("z")) == ["y"]
    assert [pool.status(rider) for rider in "zyx"] == ["cancelled", "booked", "waiting"]


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({}, ["first", "quick"]),
        ({"transfer_time": 2}, ["first", "quick"]),
        ({"transfer_time": 2.001}, ["first"]),
        ({"max_wait": 2}, ["first", "quick"]),
        ({"max_wait": 1.999}, ["first"]),
        ({"max_hops": 1}, ["first"]),
    ],
)
def test_staying_aboard_needs_no_time_and_no_hop(agency, rules, expected):
    pool = agency(**rules)
    pool.add_offer("first", [[("a", 0), ("b", 10), ("c", 30)]])
    pool.add_offer("quick", [[("b", 12), ("c", 20)]])
    assert cars(pool.add_request("r", "a", "c", 0, 0)["r"]) == expected


def test_a_later_arrival_is_used_where_the_earlier_would_wait_too_long(agency):
    pool = agency(max_wait=5)
    pool.add_request("r", "a", "c", 0, 5)
    pool.add_offer("early", [[("a", 0), ("b", 1)]])
    pool.add_offer("late", [[("a", 0), ("b", 8)]])
    assert cars(pool.add_offer("on", [[("b", 10), ("c", 11)]])["r"]) == ["late", "on"]


def test_a_rider_under_way_stays_aboard_when_the_next_car_is_withdrawn(agency):
    pool = agency(transfer_time=2, max_hops=2)
    pool.add_offer("first", [[("a", 0), ("b", 10), ("c", 30)]])
    pool.add_offer("quick", [[("b", 12), ("c", 20)]])
    pool.add_request("r", "a", "c", 0, 0)
    pool.advance(5)
    assert pool.withdraw_offer("quick") == {"r": (Hop("first", 0, "a", 0, "c", 30),)}
    assert pool.withdraw_offer("first") == {"r": None}
    assert (pool.status("r"), pool.itinerary("r")) == (
        "waiting",
        (Hop("first", 0, "a", 0, "b", 10),),
    )


def test_both_searches_agree_with_the_naive_twin(monkeypatch):
    seen = Counter()
    for seed in range(60):
        # Every other stream starts with so little room that the tables overflow again and again.
        monkeypatch.setattr(matcher, "FIRST_LABEL_ROOM", 4 if seed % 2 else 1024)
        rules = random_rules(seed)
        twin, pools = NaiveCarpool(**rules), [Carpool(**rules), Carpool(search="scratch", **rules)]
        for event, arguments in random_events(seed, 100):
            expected = getattr(twin, event)(*arguments)
            for pool in pools:
                assert getattr(pool, event)(*arguments) == expected, (seed, event, arguments)
            seen.update((event, min(len(hops or ()), 3)) for hops in (expected or {}).values())
        for rider in twin.riders:
            ends = {(pool.status(rider), pool.itinerary(rider)) for pool in (twin, *pools)}
            assert len(ends) == 1, (seed, rider)
    for case in (
        ("add_offer", 3),
        ("withdraw_offer", 0),
        ("withdraw_offer", 2),
        ("cancel_request", 1),
    ):
        assert seen[case] >= 1, case


@pytest.mark.parametrize(
    ("event", "arguments", "message"),
    [
        ("advance", (4,), "cannot go back"),
        ("advance", (float("nan"),), "not a time"),
        ("add_offer", ("car", [[(1, 5), (2, 6)]]), "announced before"),
        ("add_offer", ("new", []), "no route"),
        ("add_offer", ("new", [(1, 5), (2, 6)]), "list of at least two"),
        ("add_offer", ("new", [[(1, 6), (2, 5)]]), "run backwards"),
        ("add_offer", ("new", [[(1, 5), (2, 6)]], 1.5), "whole number"),
        ("add_request", ("r", 1, 1, 5, 6), "origin is its destination"),
        ("add_request", ("r", 1, 2, 6, 5), "before earliest_s"),
        ("add_request", ("r", 1, 2, "5", 6), "not a time"),
        ("withdraw_offer", ("bus",), "not been announced"),
        ("cancel_request", ("r",), "not been announced"),
    ],
)
def test_a_bad_call_is_refused_and_changes_nothing(event, arguments, message):
    pool = Carpool(start_s=5)
    pool.add_offer("car", [[(1, 5), (2, 6)]])
    with pytest.raises(InputError, match=message):
        getattr(pool, event)(*arguments)
    assert cars(pool.add_request("r", 1, 2, 5, 6)["r"]) == ["car"]


def test_a_copy_books_in_its_own_tables():
    pool = Carpool()
    pool.add_request("eve", "A", "B", earliest_s=0, latest_departure_s=600)
    pool.add_offer("ann", [[("A", 300), ("B", 900)]])
    twin = copy.deepcopy(pool)
    twin.cancel_request("eve")
    assert (pool.status("eve"), twin.status("eve")) == ("booked", "cancelled")
