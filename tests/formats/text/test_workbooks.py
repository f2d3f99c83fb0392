from datetime import datetime, time, timedelta

import openpyxl
import pytest

from hopline import InputError
from hopline.formats.text.tables import open_table
from hopline.formats.trips.fleet import load_fleet
from hopline.settings.fields import Source
from hopline.settings.inputs import InputOptions
from hopline.studies.sweep.bundles import pack
from support import town
from support.town import TOWN, demand, trips

HEADER = ["request_time", "origin", "destination"]


@pytest.fixture
def book(tmp_path):
    def book(name="book.xlsx", **sheets):
        content = openpyxl.Workbook()
        content.remove(content.active)
        for title, rows in sheets.items():
            sheet = content.create_sheet(title)
            for row in rows:
                sheet.append(row)
        content.save(tmp_path / name)
        return tmp_path / name

    return book


def rows_of(frame):
    return [list(frame), *frame.to_numpy().tolist()]


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        (datetime(2024, 3, 4, 8, 0, 1), datetime(2024, 3, 5), [28_801, 86_400]),
        (time(7, 59, 59, 999_000), timedelta(hours=25, minutes=10), [28_800, 90_600]),
        (1.234, "7", [1.234, 7]),
    ],
)
def test_cells_of_dates_times_and_numbers(book, first, second, seconds):
    rows = [["Trips of March"], [], [None, *HEADER], [None, first, 10, 11], [None, second, 12, 13]]
    path = book(Sheet1=[*rows, [], ["Total", None, 22, 24]], Sheet2=[])
    assert trips(path, decimal="comma") == [(seconds[0], 10, 11), (seconds[1], 12, 13)]


def test_one_workbook_holds_a_whole_scenario(book):
    nodes, edges = town.tables()
    path = book(
        Nodes=rows_of(nodes),
        Links=rows_of(edges),
        Trips=[HEADER, [5, 10, 18]],
        Fleet=[["node", "seats"], [14, 6]],
    )
    network = town.network(path)
    assert town.arcs(network) == town.arcs(TOWN)
    assert trips(path, network) == [(5, 10, 18)]
    assert load_fleet(path, network, InputOptions()).table["capacity"].tolist() == [6]


def test_a_folder_of_workbooks_is_a_network(book, tmp_path):
    for name, table in zip(("nodes", "edges"), town.tables(), strict=True):
        book(f"{name}.xlsx", Sheet1=rows_of(table))
    assert town.arcs(town.network(tmp_path)) == town.arcs(TOWN)


def test_the_sheet_is_chosen_or_asked_for(book):
    path = book(March=[HEADER, [1, 10, 11]], April=[HEADER, [2, 10, 12]])
    with pytest.raises(InputError, match="has the sheets March, April; set 'sheet'"):
        trips(path)
    assert trips(path, sheet="april") == trips(path, sheet="requests=April") == [(2, 10, 12)]
    with pytest.raises(InputError, match="no sheet 'May'; set 'sheet' to one of: March, April"):
        trips(path, sheet="May")
    path = book(About=[["Exported on Monday"]], Data=[HEADER, [1, 10, 11]])
    assert "read sheet 'Data', not About" in demand(path).notes[0]


def test_an_error_names_the_sheet_and_its_row(book):
    path = book(Vans=[[], ["node", "seats"], [10, "many"]])
    with pytest.raises(InputError, match="sheet 'Vans', row 3: seats 'many' is not a number"):
        load_fleet(path, TOWN, InputOptions())


def test_a_damaged_or_vast_workbook_is_refused(book, write):
    path = book(Sheet1=[HEADER])
    with pytest.raises(InputError, match="is damaged, cut off"):
        open_table(write("cut.xlsx", path.read_bytes()[:900]), "requests")
    content = openpyxl.load_workbook(path)
    content.active["ZZ900000"] = "a stray cell"
    content.save(path)
    with pytest.raises(InputError, match="631,800,000 cells in a sheet is over the limit"):
        open_table(path, "requests")


def test_a_sweep_takes_a_workbooks_projection_along(book):
    path = book(nodes=[["node_id", "x", "y"]], edges=[["source", "target"]])
    path.with_name("crs.info").write_text("EPSG:32618")
    assert [name for name, _ in pack(str(path), "network", Source.NETWORK).members] == [
        path.name,
        "crs.info",
    ]
