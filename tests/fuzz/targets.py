"""Each parser as a function of bytes, with its seeds."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from fuzz import stored
from hopline.formats.dial_a_ride import read_published
from hopline.formats.trips.fleet import load_fleet
from hopline.formats.trips.points import load_points
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError
from support import tiny_plans, town

SEEDS = Path(__file__).parent / "seeds"
NEXT_PART = b"\n%%\n"


class Target(NamedTuple):
    read: Callable[[bytes, Path], object]  # given an empty folder
    seeds: Callable[[], list[bytes]]
    modules: tuple[str, ...] = ("hopline.formats", "hopline.network.build")  # that guide the search
    sound_seeds: int | None = None  # how many come before the damaged ones, if there are any


def attempt(target, data, folder):
    """Whether `data` is read, or else refused. Any other error raises, and so does a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            target.read(data, folder)
        except InputError:
            return False
    return True


def _files(data, folder, *names):
    """Write the parts of `data` under `names`. A first line `#{...}` gives settings."""
    settings, (first, _, rest) = {}, data.partition(b"\n")
    if first in _SETTINGS:
        settings, data = json.loads(first[1:]), rest
    for name, content in zip(names, data.split(NEXT_PART, len(names) - 1), strict=False):
        (folder / name).write_bytes(content)
    return folder / names[0], settings


def _network(*names):
    def read(data, folder):
        path, settings = _files(data, folder, *names)
        return town.network(path, **settings)

    return read


def _requests(data, folder):
    path, settings = _files(data, folder, "trips.csv")
    return town.demand(path, **settings)


def _instance(data, folder):
    return read_published(_files(data, folder, "instance.txt")[0])


def _instance_seeds():
    layouts = tiny_plans.cordeau, tiny_plans.li_lim, tiny_plans.sartori_buriol
    return [layout(seed, 2).encode() for layout in layouts for seed in (0, 1)]


def _on(seed, *names):
    """Requests, vehicles or stops in XML, by their root, on the network of a seed."""
    networks = []

    def read(data, folder):
        if not networks:
            networks.append(_network(*names)((SEEDS / seed).read_bytes(), folder))
        path, settings = _files(data, folder, "input.xml")
        if b"<vehicles" in data:
            return load_fleet(path, networks[0], InputOptions(**settings))
        if b"<transitSchedule" in data:
            return load_points(path, networks[0], InputOptions(**settings), "stops")
        return town.demand(path, on=networks[0], **settings)

    return read


def _seeds(name):
    return lambda: [path.read_bytes() for path in sorted((SEEDS / name).iterdir())]


# Only those that seeds have, since it is the parser that is fuzzed.
_SETTINGS = {
    first
    for path in SEEDS.glob("*/*")
    if (first := path.read_bytes().partition(b"\n")[0]).startswith(b"#{")
}
_TEXTS = {
    "delimited": _requests,
    "times": _requests,
    "tables": _network("nodes.csv", "edges.csv"),
    "dimacs": _network("town.gr", "town.co"),
    "tntp": _network("town_net.tntp", "town_node.tntp"),
    "graphml": _network("town.graphml"),
    "osm": _network("town.osm"),
    "matsim-network": _network("network.xml"),
    "matsim-demand": _on("matsim-network/links.xml", "network.xml"),
    "sumo-network": _network("town.net.xml"),
    "sumo-demand": _on("sumo-network/town.net.xml", "town.net.xml"),
}
TARGETS = {
    **{name: Target(read, _seeds(name)) for name, read in _TEXTS.items()},
    "dial-a-ride": Target(_instance, _instance_seeds),
    "arrays": Target(stored.read_arrays, stored.array_seeds, ("hopline.network.array_file",)),
    "checkpoint": Target(stored.resume, stored.checkpoint_seeds, ("hopline.dispatch",), 2),
    "model": Target(stored.read_model, stored.model_seeds, ("hopline.models",), 2),
    "training": Target(stored.read_training, stored.training_seeds, ("hopline.models",), 2),
}
