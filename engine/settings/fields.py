"""What a setting's field says about itself. All other code asks the fields, and keeps no list.

So a new setting is one `setting(...)`. Its flag, help, config key, paths, cache keys, digest for
`--resume`, part in a sweep's names and row in the reference follow from that.
"""

from dataclasses import dataclass
from enum import Enum, Flag, StrEnum, auto
from functools import cache
from typing import Any

from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo


class Affects(Flag):
    COMPUTING = 0  # Only the time and memory that a run takes. It may change on `--resume`.
    MEASURES = 1  # The summary, but no match.
    RESULT = 2  # The rows.
    NETWORK = 4 | RESULT  # The network that a file gives, and through it the rows.


class Group(StrEnum):
    """The headings of `--help` and of the reference, in their order."""

    INPUTS = "Inputs"
    OWN = "Options"  # What only one command has.
    REQUESTS = "Which requests"
    SERVICE = "Service"
    TRANSFERS = "Transfers"
    POLICIES = "Policies"
    PLANNING = "Planning"
    WALKING = "Walking"
    MONEY = "Money"
    READING = "Reading files"
    COMPUTING = "Computing"


class Source(Enum):
    """The kind of input that a setting names, by a path or in memory."""

    NETWORK = auto()
    TRIPS = auto()  # A table, a glob, or a list of them.
    TABLE = auto()
    NUMBER_OR_TABLE = auto()
    NUMBER_OR_NODES = auto()  # The nodes are a table or a list.
    AREA = auto()  # Four numbers, or a polygon file.
    FILES = auto()  # A file or a folder that is no table, such as a model or polygons.

    @property
    def may_be_numbers(self) -> bool:
        return self in (Source.NUMBER_OR_TABLE, Source.NUMBER_OR_NODES, Source.AREA)

    @property
    def may_be_list(self) -> bool:
        return self in (Source.NETWORK, Source.TRIPS, Source.NUMBER_OR_NODES, Source.AREA)


@dataclass(frozen=True)
class Facts:
    """The arguments of `setting`. A plain `Field` has these defaults, which are the safe ones."""

    group: Group = Group.OWN
    affects: Affects = Affects.NETWORK
    source: Source | None = None
    takes: str = ""
    used_with: tuple[str, ...] = ()
    may_be_list: bool = False
    unset: str = ""
    more: str = ""


def setting(
    default: Any,
    description: str,
    group: Group,
    affects: Affects,
    *,
    source: Source | None = None,
    takes: str = "",
    used_with: tuple[str, ...] = (),
    may_be_list: bool = False,
    unset: str = "",
    more: str = "",
    **limits: Any,
) -> Any:
    """A field of a class of settings. `limits` are pydantic's: `ge`, `gt`, `le` and `lt`.

    `source` marks a setting that names a file. `takes` is the word after the flag in the help,
    where the type does not say enough. `used_with` is another setting and then those of its values
    under which this one has an effect; with no values, any but its default. `may_be_list` lets a
    sweep hold a list fixed. The reference shows `unset` for a default of None, and adds `more`,
    which is Markdown, to the description.
    """
    if unknown := limits.keys() - {"ge", "gt", "le", "lt"}:
        raise TypeError(f"setting() has no argument '{min(unknown)}'")
    may_be_list = may_be_list or (source is not None and source.may_be_list)
    field = Field(default, description=description, **limits)
    field.metadata.append(Facts(group, affects, source, takes, used_with, may_be_list, unset, more))
    return field


def stated_facts(field: FieldInfo) -> Facts | None:
    return next((part for part in field.metadata if isinstance(part, Facts)), None)


@cache
def facts_of(options: type[BaseModel]) -> dict[str, Facts]:
    """By name, in the order of the help: a class's own fields lead, and inherited ones follow."""
    inherited = {name for base in options.__bases__ for name in getattr(base, "model_fields", ())}
    names = sorted(options.model_fields, key=inherited.__contains__)
    return {name: stated_facts(options.model_fields[name]) or Facts() for name in names}


@cache
def affecting(options: type[BaseModel], what: Affects) -> tuple[str, ...]:
    """The settings that affect `what`. For `COMPUTING`, those that affect nothing else."""
    return tuple(
        name
        for name, facts in facts_of(options).items()
        if (what in facts.affects if what else not facts.affects)
    )


@cache
def sources_of(options: type[BaseModel]) -> dict[str, Source]:
    """The settings that may name files."""
    return {name: facts.source for name, facts in facts_of(options).items() if facts.source}


def is_set(options: BaseModel, name: str) -> bool:
    """Whether a setting is not at its default."""
    value, default = getattr(options, name), type(options).model_fields[name].default
    if default is None:
        return value is not None
    return (value != default) is not False  # A table compares cell by cell, and is no default.


def check_fields(options: type[BaseModel]) -> None:
    """Raise if a field leaves out something that the code around it has to know."""
    for name, field in options.model_fields.items():
        facts, label = stated_facts(field), f"{options.__name__}.{name}"
        if facts is None:
            raise TypeError(f"{label} must say what it affects: declare it with setting()")
        if field.is_required():
            raise TypeError(f"{label} needs a default, since stored configs do not have it")
        if field.annotation is Any and facts.source is None:
            raise TypeError(f"{label} takes any value, so it must say which source it names")
        if facts.used_with and facts.used_with[0] not in options.model_fields:
            raise TypeError(f"{label} is used with '{facts.used_with[0]}', which is no setting")
