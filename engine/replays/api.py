"""`hopline.replay`: from inputs and settings to a finished run."""

import os
from typing import Any

from hopline.backends.choice import choose_device
from hopline.replays.arguments import Config, check_arguments
from hopline.replays.whole_replay import Replay
from hopline.runs.run import Run
from hopline.support.progress import show_progress


def replay(
    config: Config = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Run:
    """Replay requests against a fleet.

    `config` is a TOML file, a shipped config's name or `Settings`; `settings` override it. Inputs
    are paths or DataFrames, the network a pair of them (nodes, edges) or a NetworkX graph. With
    `out`, the run is saved there, and `resume` continues one that was stopped.
    """
    arguments = check_arguments(
        config, settings | {"out": out, "overwrite": overwrite, "resume": resume}
    )
    with show_progress(progress):
        return Replay(arguments, choose_device(arguments.settings)).run()
