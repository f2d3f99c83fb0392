"""How large an input may be. Readers check a size before they allocate for it."""

from hopline.support.errors import InputError

NODES = 30_000_000
ARCS = 80_000_000
REQUESTS = 50_000_000
ZONE_PAIRS = 50_000_000
# One line in a file of SUMO may ask for so many. A lane carries a fifth of that in a day.
FLOW_TRIPS = 250_000
VEHICLES = 1_000_000
TABLE_BYTES = 8 << 30  # This limits the columns that are held in memory at once.
UNPACKED_BYTES = 200 << 30  # This limits a file that is streamed.
UNPACKED_RATIO = 500  # Real tables and XML pack by a factor of 3 to 50.
LINE_BYTES = 16 << 20
PBF_BYTES = 2 << 30  # The places of all its nodes are held while it is read.
OSM_XML_BYTES = 40 << 30
SHAPE_BYTES = 2 << 30
WORKBOOK_BYTES = 2 << 30  # The unpacked size counts.
SHEET_CELLS = 50_000_000  # All cells count, from a sheet's first to its last.
VERTICES = 200_000_000  # A layer of roads may have so many.
JSON_ITEM_BYTES = 256 << 20
CONFIG_BYTES = 16 << 20


def check(count: int, limit: int, what: str, source: object, advice: str = "") -> None:
    if count > limit:
        cause = f"{source}: {count:,} {what} is over the limit of {limit:,}"
        raise InputError(f"{cause}; {advice}" if advice else cause)
