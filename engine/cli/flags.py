"""Each flag declared once: those that commands share, and the fields of settings classes."""

import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from hopline.cli.help import metavar_of
from hopline.settings.base import Options
from hopline.settings.fields import stated_facts

Command = Callable[..., None]


def overwrite_flag(text: str) -> Any:
    """For a command whose `--overwrite` needs other words than `Overwrite` has."""
    return typer.Option("--overwrite", help=text)


def config_argument(what: str) -> Any:
    return typer.Argument(help=f"{what}; flags override it.")


Overwrite = Annotated[bool, overwrite_flag("Replace earlier results.")]
ReplayConfig = Annotated[str | None, config_argument("A TOML file or a shipped config's name")]
RequestFiles = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Trip requests: a file or a glob; repeat for more."),
]


def requests_setting(files: list[str] | None) -> dict[str, str | list[str]]:
    """What `--requests` sets. A single file is no list, just as a config would name it."""
    if not files:
        return {}
    return {"requests": files if len(files) > 1 else files[0]}


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    kinds = (field.annotation, *get_args(field.annotation))
    text = field.description or ""
    if field.default is not None and isinstance(field.default, str | int | float):
        text += f"  [default: {field.default}]"
    flag = "--" + name.replace("_", "-")
    # Values stay text, so that a flag is validated exactly as its TOML key is.
    kind: Any = str | None
    metavar = metavar_of(field)
    if field.annotation in (bool, bool | None):
        kind, flag, metavar = bool | None, f"{flag}/--no-{flag[2:]}", ""
    elif any(get_origin(option) is list for option in kinds):
        kind = list[str] | None
    facts = stated_facts(field)
    option = typer.Option(
        flag,
        help=text,
        metavar=metavar or None,
        show_default=False,
        rich_help_panel=facts.group if facts else None,
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def with_flags(options: type[Options], omit: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command one flag per field. Its `**flags` receives those that the user passed."""

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        taken = {parameter.name for parameter in own}
        added = [
            _flag(name, field)
            for name, field in options.model_fields.items()
            if name not in taken and name not in omit
        ]

        def wrapper(**values: Any) -> None:
            command(**{k: v for k, v in values.items() if k in taken or v not in (None, [])})

        wrapper.__doc__ = command.__doc__
        wrapper.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
        return wrapper

    return decorate
