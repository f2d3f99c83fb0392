"""The manual names every setting, its links lead somewhere, and its Python examples run."""

import re
from pathlib import Path

import pytest

import hopline

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", page.read_text(encoding="utf-8"))
    plain = (re.sub(r"\]\(.*?\)|[^\w\- ]", "", heading) for heading in headings)
    return {heading.lower().replace(" ", "-") for heading in plain}


def test_every_setting_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES).replace("-", "_")
    assert [
        name for name in hopline.Settings.model_fields if not re.search(rf"`(__)?{name}\b", text)
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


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
