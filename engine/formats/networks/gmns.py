"""What the General Modeling Network Specification keeps beside its nodes and links."""

from pathlib import Path

from hopline.formats.networks.coordinates import stated_crs
from hopline.formats.networks.measures import Conventions, unit_named
from hopline.formats.text import cells, files
from hopline.formats.text.tables import Table, open_table
from hopline.settings.columns import simplify
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_UNIT_FIELDS = {"long_length": "length", "speed": "speed"}
_CONFIG_FIELDS = ("dataset_name", "short_length", *_UNIT_FIELDS, "crs", "version_number")
_GROUP_FIELDS = ("use_group", "uses")
_SIDE_FILES = ("config.csv", "use_group.csv")
_MOST_GROUPS = 200


def _side_file(links: Path, name: str) -> Path | None:
    found = (path for path in sorted(links.parent.iterdir()) if files.plain_name(path) == name)
    return next(found, None)


def is_side_file(path: Path) -> bool:
    return files.plain_name(path) in _SIDE_FILES


def side_files(links: Path) -> list[Path]:
    return [path for name in _SIDE_FILES if (path := _side_file(links, name))]


def _open(links: Path, name: str, fields: tuple[str, ...], options: InputOptions) -> Table | None:
    path = _side_file(links, name)
    if path is None or len(files.head(path).strip().splitlines()) < 2:
        return None
    return open_table(path, "network", options.model_copy(update={"columns": None}), fields)


def is_gmns(links: Table) -> bool:
    return {"fromnodeid", "tonodeid", "linkid"} <= set(map(simplify, links.header))


def _config(links: Path, options: InputOptions) -> dict[str, str]:
    table = _open(links, "config.csv", _CONFIG_FIELDS, options)
    if table is None or not any(map(table.has, ("dataset_name", *_UNIT_FIELDS, "crs"))):
        return {}
    rows = table.read([], _CONFIG_FIELDS, limit=_MOST_GROUPS).drop_duplicates()
    if len(rows) > 1:
        raise InputError(f"{table.name} has {len(rows)} rows, and GMNS allows one")
    stated = (field for field in rows if not cells.is_missing(rows[field])[0])
    return {str(field): cells.text(rows[field]).iloc[0] for field in stated}


def _system(name: str | None, notes: list[str]) -> str | None:
    try:
        return stated_crs(name, "config.csv") if name else None
    except InputError as error:  # Many networks are of use without a coordinate system.
        notes.append(str(error))
        return None


def read_side_files(
    links: Path, options: InputOptions, notes: list[str]
) -> tuple[Conventions, str | None]:
    """The units and groups of uses that the folder of `links` states, and its system."""
    config, units, groups = _config(links, options), {}, {}
    for field, role in _UNIT_FIELDS.items():
        if field in config and role not in (options.units or {}):
            if (unit := unit_named(role, config[field])) is None:
                raise InputError(
                    f"{links.with_name('config.csv')}: {field} {config[field][:40]!r} is no known "
                    "unit; set 'units', as in length=mi,speed=mph"
                )
            units[role] = unit
    table = _open(links, "use_group.csv", _GROUP_FIELDS, options)
    if table is not None and table.has(*_GROUP_FIELDS):
        rows = table.read(_GROUP_FIELDS, limit=_MOST_GROUPS)
        groups = dict(zip(*(cells.text(rows[field]) for field in _GROUP_FIELDS), strict=True))
    crs = None if options.crs else _system(config.get("crs"), notes)
    return Conventions("config.csv", units, groups), crs
