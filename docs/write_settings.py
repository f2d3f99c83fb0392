"""Writes reference/settings.md from the settings' fields. `make reference` runs it."""

from pathlib import Path

from hopline.cli.help import metavar_of
from hopline.settings import Settings
from hopline.settings.fields import Affects, Group, facts_of

PAGE = Path(__file__).parent / "reference" / "settings.md"
_HEAD = """<!-- `make reference` writes this page. Edit the fields in engine/settings. -->

# Settings

Each setting of a replay is a flag (`--max-wait 4min`), a key of a TOML config
(`max_wait = "4min"`) and a Python argument (`max_wait=240`). A `DURATION` is seconds, or has a
unit: `ms`, `s`, `min` or `h`. [Configs](configs.md) covers config files, saving and resuming, and
settings that need one another.

| Affects | Means that another value can change |
| --- | --- |
| network | The network that a file gives, and so the result |
| result | The rows of a run |
| measures | The summary, but no match |
| computing | Only the time and memory that a run takes |
"""
_READ_ON = {
    Group.INPUTS: "[Inputs](inputs.md) and [Networks](networks.md)",
    Group.REQUESTS: "[Inputs](inputs.md) and [Counts](demand-models.md)",
    Group.SERVICE: "the [rules](rules.md) for what these mean exactly",
    Group.TRANSFERS: "[Transfers](../guides/transfers.md)",
    Group.POLICIES: "[Policies](../guides/policies.md)",
    Group.WALKING: "[Meeting points](../guides/meeting-points.md#settings)",
    Group.MONEY: "[Money](../guides/money.md)",
    Group.READING: "[Inputs](inputs.md) and [Networks](networks.md)",
}


def _default(value: object, takes: str) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int | float):
        return f"{value:.10g}" + (" s" if value and takes == "DURATION" else "")
    return "" if value is None else f"`{value}`"


def _affected(affects: Affects) -> str:
    if Affects.NETWORK in affects:
        return "network"
    return ", ".join(str(one.name) for one in affects).lower() or "computing"


def _row(name: str) -> str:
    field, facts = Settings.model_fields[name], facts_of(Settings)[name]
    takes = "" if field.annotation in (bool, bool | None) else metavar_of(field)
    is_choice = takes.islower()
    meaning = [field.description or "", facts.more]
    if is_choice:
        meaning.append(f"One of {', '.join(f'`{one}`' for one in takes.split('|'))}.")
    least, most = (
        next((getattr(part, bound) for part in field.metadata if hasattr(part, bound)), None)
        for bound in ("ge", "le")
    )
    if takes == "N" and None not in (least, most):
        meaning.append(f"From {least:,} to {most:,}.")
    if facts.used_with:
        switch, *values = facts.used_with
        method = f"--{switch.replace('_', '-')} {'|'.join(values)}".strip()
        meaning.append(f"Used with `{method}`.")
    cells = (
        "`" + f"--{name.replace('_', '-')} {'' if is_choice else takes}".strip() + "`",
        facts.unset or _default(field.default, takes),
        _affected(facts.affects),
        " ".join(filter(None, meaning)),
    )
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def page_text() -> str:
    lines = [_HEAD]
    for group in Group:
        if names := [name for name, facts in facts_of(Settings).items() if facts.group is group]:
            lines += [f"## {group}\n"]
            lines += [f"See {_READ_ON[group]}.\n"] if group in _READ_ON else []
            lines += ["| Flag | Default | Affects | Meaning |", "| --- | --- | --- | --- |"]
            lines += [*map(_row, names), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8")
