"""A command's `--help`: its flags by subject, with what each one takes."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from typer.core import TyperCommand

from hopline.settings import Settings
from hopline.settings.base import to_seconds
from hopline.settings.fields import Facts, Group, Source, facts_of, stated_facts

_TAKES = {
    Source.NETWORK: "PATH",
    Source.NUMBER_OR_TABLE: "N|FILE",
    Source.NUMBER_OR_NODES: "N|FILE",
    Source.AREA: "BOX|FILE",
}


def _parts(kind: Any) -> Iterator[Any]:
    yield kind
    for part in get_args(kind):
        yield from _parts(part)


def metavar_of(field: FieldInfo) -> str:
    parts, facts = [*_parts(field.annotation), *field.metadata], stated_facts(field) or Facts()
    if facts.takes:
        return facts.takes
    if facts.source or field.annotation is Any:
        return _TAKES.get(facts.source or Source.FILES, "FILE")
    if choices := [get_args(part) for part in parts if get_origin(part) is Literal]:
        return "|".join(choices[0])
    if any(getattr(part, "func", None) is to_seconds for part in parts):
        return "DURATION"
    return "N" if int in parts else "NUMBER" if float in parts else "NAME"


def _group_of(parameter: Any) -> str:
    """A flag that names no group stands where a replay's setting of the same name does."""
    if parameter.param_type_name == "argument":
        return "Arguments"
    stated = getattr(parameter, "rich_help_panel", None)
    return stated or facts_of(Settings).get(parameter.name, Facts()).group


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        order = {name: place for place, name in enumerate(facts_of(Settings))}
        groups: dict[str, list[Any]] = {title: [] for title in ("Arguments", *Group)}
        for parameter in sorted(self.get_params(ctx), key=lambda one: order.get(str(one.name), -1)):
            groups[_group_of(parameter)] += filter(None, [parameter.get_help_record(ctx)])
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
