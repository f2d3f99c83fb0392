"""What a sweep needs to know of replays and of carpool runs."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hopline.settings.fields import Source, sources_of
from hopline.settings.inputs import InputOptions
from hopline.support.arguments import shown
from hopline.support.errors import InputError

Values = dict[str, Any]


@dataclass(frozen=True)
class Kind:
    name: str
    settings: type[InputOptions]
    needed: tuple[str, ...]
    anchored: Callable[[Values, Path], Values]  # It makes paths absolute.
    run: Callable[[Values], Any]  # It gives a dataclass with summary, settings and save(folder).

    @property
    def inputs(self) -> dict[str, Source]:
        return sources_of(self.settings)


def _replay(values: Values) -> Any:
    from hopline.replays.api import replay

    return replay(**values)


def _carpool(values: Values) -> Any:
    from hopline.carpool import sweep_run

    return sweep_run(values)


def kind_named(name: object) -> Kind:
    if isinstance(name, str) and name == "replay":
        from hopline.formats.config import with_absolute_paths
        from hopline.settings import Settings

        needed = ("network", "requests", "vehicles")
        return Kind("replay", Settings, needed, with_absolute_paths, _replay)
    if isinstance(name, str) and name == "carpool":
        from hopline.carpool.settings import CarpoolSettings, with_absolute_paths

        return Kind("carpool", CarpoolSettings, (), with_absolute_paths, _carpool)
    raise InputError(f"setting 'kind' = {shown(name)}: expected 'replay' or 'carpool'")
