"""A round of placing idle vehicles. It lists nodes and vehicles in `sent`, and returns how many."""

import numpy as np

from hopline.kernels.arrays import Int64s
from hopline.kernels.compiler.decorators import compiled
from hopline.kernels.dispatch.cover import (
    best_site,
    count_in,
    may_be_placed,
    move_post,
    offer_site,
    post_of,
    set_reach,
    set_relief,
)
from hopline.kernels.dispatch.cover_layout import Cover, Need, Term
from hopline.kernels.dispatch.expecting import (
    expect,
    foresee,
    learn,
    may_turn,
    mean_patience,
    pass_time,
    trusted,
)
from hopline.kernels.dispatch.idle import is_without_work, way_home
from hopline.kernels.dispatch.layout import AT_PICKUP, NONE, End, Request, Rule, World


@compiled
def send_home(world: World, homes: Int64s, sent: Int64s) -> int:
    count = 0
    for vehicle in range(len(world.vehicles)):
        if way_home(world, vehicle, homes[vehicle]) != NONE:
            sent[0, count], sent[1, count] = homes[vehicle], vehicle
            count += 1
    return count


@compiled
def learn_all(cover: Cover, requests: Int64s, decided: Int64s) -> None:
    for row, now in enumerate(decided):
        request = requests[row]
        ready = max(request[Request.READY], now)
        patience = request[AT_PICKUP + End.DEADLINE] - ready
        learn(cover, request[AT_PICKUP + End.NODE], ready - now, patience)


@compiled
def send_to_cover(
    world: World, cover: Cover, orders: Int64s, longest_wait: int, worth: int, sent: Int64s
) -> int:
    sites, vehicles, gains = len(cover.seen), len(world.vehicles), cover.needs[Need.GAIN]
    if not vehicles:
        return 0
    pass_time(cover, world.rules[Rule.NOW])
    total = expect(cover)
    patience = mean_patience(cover, longest_wait)
    reach = set_reach(world, cover, patience)
    for site in range(sites):
        set_relief(cover, site)
        gains[site] = 0
    for vehicle in range(vehicles):
        count_in(cover, post_of(world, cover, vehicle), True, False)
    foresee(cover, total)
    cover.terms[Term.WORTH] = trusted(cover, worth) * reach // patience
    for site in range(sites):
        offer_site(cover, site)
    surplus, most_gain, count = np.zeros(vehicles, np.int64), gains.max(), 0
    free = [one for one in range(vehicles) if may_be_placed(world, one, orders[one])]
    turns = may_turn(cover, len(free))
    for vehicle in free:
        if turns or is_without_work(world, vehicle):
            surplus[vehicle] = best_site(world, cover, vehicle, most_gain)[1]
    # Those who gain most choose first, so that a far vehicle does not take a near one's place.
    willing = np.flatnonzero(surplus)
    for vehicle in willing[np.argsort(-surplus[willing], kind="mergesort")]:
        site = best_site(world, cover, vehicle, most_gain)[0]
        if site != NONE:
            move_post(world, cover, vehicle, site)
            sent[0, count], sent[1, count] = cover.site_node[site], vehicle
            most_gain, count = gains.max(), count + 1
    return count
