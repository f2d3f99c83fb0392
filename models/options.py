"""Every setting of a training."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from hopline.settings.base import Seconds
from hopline.settings.fields import Affects, Group, Source, affecting, setting
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

Strategy = Literal["boundary", "gap", "gap-custom"]
Features = Literal["relative", "plain"]


def _widths(value: object) -> object:
    if isinstance(value, str):
        return [width.strip() for width in value.strip("[]() ").split(",")]
    return [value] if isinstance(value, int) else value


Widths = Annotated[
    tuple[Annotated[int, Field(ge=1, le=4096)], ...],
    BeforeValidator(_widths),
    Field(min_length=1, max_length=64),
]


class TrainOptions(InputOptions):
    """The settings of a training. Each is a flag of `hopline train` and a key of its config."""

    network: Any = setting(
        None,
        "The road network: a file or a folder.",
        Group.INPUTS,
        Affects.NETWORK,
        source=Source.NETWORK,
    )
    run: Any = setting(
        None,
        "A finished replay, whose network and segments are used.",
        Group.OWN,
        Affects.NETWORK,
        takes="DIR",
    )

    samples: int = Field(50_000, ge=100, le=10_000_000, description="Segments to label.")
    sampling: Literal["local", "uniform"] = Field(
        "local", description="Mostly short segments, as in a replay, or any two nodes."
    )
    max_distance: float = setting(
        10_000, "Metres spanned by local segments.", Group.OWN, Affects.RESULT, gt=0, takes="METRES"
    )
    max_wait: Seconds = Field(240, description="The replay's; it sets the range of budgets.")
    detour: float = setting(
        0.4, "The replay's; likewise.", Group.SERVICE, Affects.RESULT, ge=0, le=100, takes="SHARE"
    )

    strategy: Strategy = Field("gap-custom", description="What is predicted, with which loss.")
    penalty: float = Field(30, ge=1, le=1e6, description="Weight of gap-custom's too large gaps.")
    features: Features = Field(
        "relative", description="Inputs and gaps relative to the ellipse, or plain coordinates."
    )
    layers: Widths = setting(
        (32, 32),
        "Widths of the hidden layers.  [default: 32,32]",
        Group.OWN,
        Affects.RESULT,
        takes="N,N",
    )
    coverage: float | None = setting(
        None,
        "Share of areas that the model covers fully by default.",
        Group.OWN,
        Affects.RESULT,
        gt=0,
        lt=1,
        takes="SHARE",
    )

    epochs: int = Field(300, ge=1, description="Most passes over the training set.")
    patience: int = Field(24, ge=1, description="Stop after so many epochs without progress.")
    batch_size: int = Field(128, ge=1, description="Samples per step.")
    learning_rate: float = Field(0.004, gt=0, le=1, description="Adam's first step size.")
    decay: float = Field(
        0.5, gt=0, le=1, description="Factor on the rate after each quarter of the patience."
    )
    threads: int | None = Field(None, ge=1, le=1024, description="CPU threads; all by default.")


_NETWORK_SETTINGS = affecting(InputOptions, Affects.NETWORK)
UNUSED_SETTINGS = frozenset(InputOptions.model_fields) - {"seed", *_NETWORK_SETTINGS}
"""Those of `InputOptions` that concern requests and vehicles."""


def read_recipe(config: str | os.PathLike[str]) -> dict[str, Any]:
    """The values of a TOML file or of a shipped recipe, with paths counted from its folder."""
    from hopline.formats.config import OUTPUT_KEYS, find_config, read_config

    path = find_config(config)
    if not path.is_file():
        path = find_config(Path("training", config))
    if not path.is_file():
        raise InputError(f"{config}: no such file; the shipped recipe is called 'paper'")
    values = read_config(path)
    # Checked alone first, so that a fault in the file is reported with the file's name.
    TrainOptions.checked({k: v for k, v in values.items() if k not in OUTPUT_KEYS}, str(path))
    if isinstance(values.get("run"), str):
        values["run"] = path.parent / Path(values["run"]).expanduser()
    return values


def checked_options(values: dict[str, Any]) -> TrainOptions:
    options = TrainOptions.checked(values)
    if options.network is None and options.run is None:
        raise InputError("name what to train on: --network PATH, or --run FOLDER of a replay")
    named = options.model_fields_set
    if unused := sorted(named & UNUSED_SETTINGS):
        raise InputError(f"setting '{unused[0]}' has no part in a training")
    if options.run is not None and (clash := sorted(named & {"network", *_NETWORK_SETTINGS})):
        raise InputError(f"a run brings its own network; leave out '{clash[0]}'")
    return options
