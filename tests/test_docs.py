"""The manual's reference is current, its links lead somewhere, and its Python examples run."""

import json
import re
import runpy
import shlex
from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

import hopline
from hopline.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", *MANUAL, *sorted(ROOT.glob("notebooks/*.ipynb"))]


@cache
def blocks(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
        text = "\n\n".join("".join(cell["source"]) for cell in cells)
    return MarkdownIt().enable("table").parse(text)


def anchors(page):
    """As GitHub names them: a repeated heading gets a number."""
    found, seen = set(), Counter()
    for block, inside in zip(blocks(page), blocks(page)[1:], strict=False):
        if block.type == "heading_open":
            text = "".join(part.content for part in inside.children).lower()
            name = re.sub(r"[^\w\- ]", "", text).replace(" ", "-")
            found.add(f"{name}-{seen[name]}" if seen[name] else name)
            seen[name] += 1
    return found


def links(page):
    """The file and the anchor of each link or image that stays in the project."""
    for part in (part for block in blocks(page) for part in block.children or ()):
        address = part.attrs.get("href") or part.attrs.get("src")
        if address and not (url := urlsplit(address)).scheme:
            target = page.parent / unquote(url.path) if url.path else page
            yield target.resolve(), unquote(url.fragment)


def leads_somewhere(target, anchor):
    return target.exists() and (not anchor or anchor in anchors(target))


def broken_links(page):
    return [f"{to.name}#{anchor}" for to, anchor in links(page) if not leads_somewhere(to, anchor)]


def test_the_reference_of_settings_is_current():
    writer = runpy.run_path(ROOT / "docs" / "write_settings.py")
    text = writer["PAGE"].read_text(encoding="utf-8")
    assert text == writer["page_text"](), "run `make reference`"
    flags = re.findall(r"(?m)^\| `--([\w-]+)", text)
    assert sorted(flag.replace("-", "_") for flag in flags) == sorted(hopline.Settings.model_fields)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_broken_link_is_found(tmp_path):
    (page := tmp_path / "page.md").write_text(
        "# A `b`\n# A b\n```\n# code\n```\n"
        "[x](#a-b) [x](#a-b-1) [x](https://example.org) [x](#code) ![x](gone.png) [x][1]\n\n"
        "| h |\n| --- |\n| [x](page.md#c) |\n\n[1]: gone.md\n"
    )
    assert broken_links(page) == ["page.md#code", "gone.png#", "gone.md#", "page.md#c"]


def test_every_page_is_in_the_index():
    index = ROOT / "docs" / "README.md"
    assert set(MANUAL) - {target for target, _ in links(index)} == {index}


def test_the_pages_that_code_and_configs_name_exist():
    named = {
        (file.relative_to(ROOT), *found)
        for folder in ("engine", "kernels", "models", "configs", "tests")
        for file in (ROOT / folder).rglob("*")
        if file.suffix in (".py", ".toml", ".html", ".js")
        for found in re.findall(r"\b(docs/[\w/-]+\.md)(?:#([\w-]+))?", file.read_text("utf-8"))
    }
    assert named
    assert [one for one in named if not leads_somewhere(ROOT / one[1], one[2])] == []


def run_examples(name):
    page, names = (ROOT / "docs" / name).read_text(encoding="utf-8"), {}
    for example in re.findall(r"(?s)```python\n(.*?)```", page):
        exec(example, names)
    return names


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_examples("reference/python.md")["run"].summary["served"] > 0
    assert (tmp_path / "report.html").exists()


def test_each_example_of_a_dispatcher_decides_otherwise_and_passes_the_audit():
    runs = run_examples("guides/dispatchers.md")["runs"].values()
    assert len({run.summary["drive_s"] for run in runs}) == len(runs) == 5
    assert not any(hopline.audit(run) for run in runs)


def test_the_guide_to_an_agencys_day_runs_and_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/guides/agency-day.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    for name, rows in re.findall(r"(?s) as `(\w+\.csv)`.*?```csv\n(.*?)```", page):
        Path(name).write_text(rows)
    for command in re.findall(r"(?m)^    hopline (.*)", page.replace("\\\n", "")):
        assert main(shlex.split(command)) == 0, command
    printed = " ".join(capsys.readouterr().out.split())
    for line in re.search(r"(?s)```text\n(.*?)```", page)[1].splitlines():
        assert " ".join(line.split()) in printed
    assert "Vehicle by vehicle" in Path("day/report.html").read_text(encoding="utf-8")

    def unserved(run):
        return run.requests.query("status != 'served'")["request_id"].tolist()

    assert unserved(hopline.load_run("day")) == [104, 105, 108, 109, 111]
    roster = Path("roster.csv")
    roster.write_text(roster.read_text().replace("700,8,0", "700,8,1"))
    assert unserved(hopline.replay("day/config.toml")) == [105, 108, 111]
