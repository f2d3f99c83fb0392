import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hopline import InputError, carpool, replay, report
from hopline.cli.main import main
from hopline.reports.charts import fleet_states
from hopline.runs.clock import clock_text
from hopline.runs.tracks import Tracks
from support.line import PRICES, agency_line_day, booking_in_traffic, line_day
from support.runs import run_serving_nobody, small_run

MARKUP = "</script><b id=made>$x & 'y'</b>"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def show(browser):
    """Open a file offline. The test fails if the page has an error or asks for anything."""
    page, faults = browser.new_page(offline=True), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda asked: asked.is_navigation_request() or faults.append(asked.url))

    def open_file(path):
        page.goto(path.as_uri())
        page.wait_for_selector("body[aria-busy=false]")
        return page

    yield open_file
    page.close()
    assert faults == []


def plotted(page, title):
    """A chart's y values by the names of its series."""
    chart = page.locator(f".chart[aria-label^='{title}']:visible")
    return dict(chart.evaluate("c => c.data.map(trace => [trace.name, trace.y])"))


def test_a_run_is_drawn_with_its_own_figures(show, tmp_path):
    small_run().save(tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    page = show(tmp_path / "report.html")
    assert "served 2 of the 3 requests" in page.inner_text(".lead")
    assert page.inner_text(".tile strong") == "66.7%"
    requests = {name: sum(y) for name, y in plotted(page, "Requests per").items()}
    assert requests == {"Served": 2, "Rejected: no vehicle is near enough": 1}
    assert sum(*plotted(page, "Walk").values()) == 1
    steps = page.locator(".steps li").all_text_contents()
    assert steps[1:4] == [
        "00:00:20Boards vehicle A",
        "00:00:45Gets off at junction n3 to change",
        "00:01:05Boards vehicle B",
    ]
    colours = """canvas => new Set(new Uint32Array(canvas.getContext("2d")
        .getImageData(0, 0, canvas.width, canvas.height).data.buffer)).size"""
    drawn = [canvas.evaluate(colours) for canvas in page.locator("canvas").all()]
    assert len(drawn) == 6 and min(drawn) > 1


def test_the_slider_and_the_play_button_move_the_fleet(show, tmp_path):
    page = show(report(small_run()).save(tmp_path / "report.html"))
    # Idle, driving empty, and with one, two, or more riders. The film starts at 3 s.
    for second, counts in {5: "30000", 15: "12000", 30: "20010", 230: "20100"}.items():
        page.locator(".controls input").fill(str(second - 3))
        assert "".join(page.locator(".film .legend b").all_inner_texts()) == counts
    assert page.inner_text(".controls output") == "00:03:50"
    page.click(".controls button")
    page.locator(".controls output", has_text="00:04:15").wait_for()


def test_runs_compare_and_their_names_stay_text(show, tmp_path):
    named = small_run(a=MARKUP, changer=MARKUP, reason=MARKUP)
    others = {status: run_serving_nobody(status) for status in ("rejected", "skipped")}
    page = show(report(others, {MARKUP: named}, title=MARKUP).save(tmp_path / "report.html"))
    page.click("summary")
    assert page.inner_text("h1") == page.title() == MARKUP
    assert f"Boards vehicle {MARKUP}" in page.inner_text(".steps")
    assert f"Rejected: {MARKUP}" in page.locator(".legendtext").all_text_contents()
    assert page.locator("#made").count() == 0
    row = page.locator("tr", has_text="Share served").first.locator("td")
    assert row.all_text_contents() == ["Share served", "0.0%", "n/a", "66.7%"]
    page.get_by_role("tab", name="rejected").click()
    page.locator(".demand:visible canvas").first.wait_for()
    assert page.inner_text(".tile:visible strong") == "0.0%"


def test_a_sweep_is_drawn_along_its_numeric_setting(show, tmp_path):
    grid = {"transfers": ["none", "auto"], "vehicles": [20, 10]}
    (tmp_path / "sweep.json").write_text(json.dumps({"format_version": 1, "grid": grid}))
    cells = pd.MultiIndex.from_product(grid.values(), names=grid).to_frame(index=False)
    mean = np.array([0.8, 0.5, 0.9, 0.6])
    estimates = {"mean": mean, "low": mean - 0.02, "high": mean + 0.02}
    cells.assign(runs=3, **{f"served_share_{k}": v for k, v in estimates.items()}).to_parquet(
        tmp_path / "table.parquet"
    )
    page = show(report(tmp_path).save(tmp_path / "report.html"))
    lines = plotted(page, "Share served")
    assert lines == {"transfers none": [0.5, 0.8], "transfers auto": [0.6, 0.9]}
    assert "90.0% ± 2.0%" in page.inner_text("table")


def test_a_carpool_run_is_reported_audited_and_exported(show, tmp_path):
    served = carpool.match(random=300, stops=8, out=tmp_path).summary["served"]
    for command in ("report", "audit", "export"):
        assert main([command, str(tmp_path)]) == 0
    page = show(tmp_path / "report.html")
    assert sum(plotted(page, "Requests over time")["served"]) == served > 0
    assert (pd.read_csv(tmp_path / "export/requests.csv")["status"] == "served").sum() == served


def test_a_notebook_gets_the_report_in_a_frame(show, tmp_path):
    notebook = tmp_path / "notebook.html"
    frame = report(run_serving_nobody("skipped"))._repr_html_()
    notebook.write_text(f'<meta charset="utf-8"><body aria-busy="false">{frame}', encoding="utf-8")
    inner = show(notebook).frames[1]
    assert inner.evaluate("document.body.ariaBusy") == "false"
    assert "No row read" in inner.inner_text(".lead")


def test_fleet_states_count_every_vehicle_on_duty():
    run = small_run()
    run.vehicles.loc[2, "shift_end_s"] = 200
    states = fleet_states(Tracks(run), np.array([5.0, 15, 30, 230]))
    assert {name: counts.tolist() for name, counts in states.items() if counts.any()} == {
        "2": [0, 0, 1, 0],
        "1 rider": [0, 0, 0, 1],
        "Driving empty": [0, 2, 0, 0],
        "Idle": [3, 1, 2, 1],
    }


def test_a_report_replaces_only_a_report(tmp_path):
    page, path = report(small_run()), tmp_path / "index.html"
    path.write_text("mine")
    with pytest.raises(InputError, match="not a report"):
        page.save(path)
    page.save(path, overwrite=True)
    assert page.save(path).read_text(encoding="utf-8") == page.html


def test_clock_times_name_later_days():
    texts = [clock_text(seconds) for seconds in (3725, 86_400 + 60, 1_700_000_000)]
    assert texts == ["01:02", "day 2, 00:01", "2023-11-14 22:13"]


def test_operators_get_hours_pooling_and_money(show, tmp_path):
    page = show(report(replay(**line_day(), **PRICES)).save(tmp_path / "report.html"))
    assert plotted(page, "Share served, by hour") == {"": [1, 0.5]}
    assert plotted(page, "Mean wait, by hour") == {"": [145 / 60, 0]}
    pooling = page.locator("section", has_text="What pooling achieved")
    # Of 2,200 s: 1,500 idle, 100 empty, 500 with one rider and 100 with three.
    assert pooling.locator(".bar").all_text_contents()[3:] == [
        *("Idle68.2%", "Driving empty4.5%", "1 rider22.7%", "3 riders4.5%")
    ]
    money = page.locator("section", has_text="A ride is priced")
    assert money.locator("strong").all_inner_texts() == ["16.50", "25.50", "6.38", "-9.00"]
    assert "2 per request + 1 per km + 0.6 per minute, less 25%" in money.inner_text()


def test_traffic_is_drawn_and_slows_the_empty_drives(show, tmp_path):
    run = replay(**booking_in_traffic())
    page = show(report(run).save(tmp_path / "report.html"))
    assert plotted(page, "Factor on driving times") == {"": [1, 2, 2]}
    assert "Drives took 1 to 2 times" in page.inner_text("main")
    states = fleet_states(Tracks(run), np.array([3510.0, 3649, 3651]))
    assert states["Driving empty"].tolist() == [1, 1, 0]
    assert "Every drive took 1.5 times" in report(replay(**line_day(), traffic=1.5)).html


def test_a_run_stored_without_the_operators_measures_is_reported():
    stored = Path(__file__).parents[1] / "stored/v1/run"
    alone, compared = report(stored).html, report(stored, replay(**line_day(), **PRICES)).html
    assert "Who was served" in alone and "What pooling achieved" not in alone
    assert "<td>Revenue</td><td>n/a</td><td>16.50</td>" in compared


def test_an_agencys_day_shows_its_riders_its_shifts_and_its_types(show, tmp_path):
    page = show(report(replay(**agency_line_day())).save(tmp_path / "report.html"))
    outcomes = plotted(page, "Requests per")
    assert [sum(outcomes[name]) for name in ("Served", "Cancelled", "No-shows")] == [4, 1, 1]
    lines = plotted(page, "Each vehicle")
    assert (lines["Idle"], lines["On a break"]) == ([0, 1, 1], [0])
    for title, cells in (
        ("Rider by rider", ["Wheelchair", "1", "0", "100.0%", "0 s", "0", "0", "n/a"]),
        ("Types of vehicle", ["lift", "1", "2.2", "6 km", "0.90", "166.00", "83.00"]),
    ):
        first_row = page.locator("section", has_text=title).locator("tbody tr").first
        assert first_row.locator("td").all_inner_texts() == cells


def test_a_break_and_the_time_between_shifts_are_not_idle():
    states = fleet_states(Tracks(replay(**agency_line_day())), np.array([3500.0, 4300, 7060]))
    assert {name: counts.tolist() for name, counts in states.items() if counts.any()} == {
        "Waiting for a no-show": [0, 0, 1],
        "On a break": [0, 1, 0],
        "Idle": [1, 0, 1],
    }


@pytest.mark.parametrize("name", ["due", "gone", "absent"])
def test_a_day_without_any_wait_is_reported_and_compared(name):
    case = agency_line_day()
    run = replay(**case | {"requests": case["requests"].query("request_id == @name")})
    assert run.summary["mean_wait_s"] is None
    assert "Who was served" in report({"alone": run, "all": replay(**case)}).html
