"""How large an input may be. Readers check a size before they allocate for it."""

from hopline.support.errors import InputError

NODES = 30_000_000
ARCS = 80_000_000
REQUESTS = 50_000_000
ZONE_PAIRS = 50_000_000
FLOW_TRIPS = 250_000  # of one line in a file of SUMO; a lane carries a fifth of that in a day
VEHICLES = 1_000_000
TABLE_BYTES = 8 << 30  # of the columns held in memory at once
UNPACKED_BYTES = 200 << 30  # of a file that is streamed
UNPACKED_RATIO = 500  # real tables and XML pack by a factor of 3 to 50
LINE_BYTES = 16 << 20
PBF_BYTES = 2 << 30  # the places of all its nodes are held while it is read
OSM_XML_BYTES = 40 << 30
SHAPE_BYTES = 2 << 30
WORKBOOK_BYTES = 2 << 30  # unpacked
SHEET_CELLS = 50_000_000  # from a sheet's first cell to its last
VERTICES = 200_000_000  # of a layer of roads
JSON_ITEM_BYTES = 256 << 20
CONFIG_BYTES = 16 << 20


def check(count: int, limit: int, what: str, source: object, advice: str = "") -> None:
    if count > limit:
        cause = f"{source}: {count:,} {what} is over the limit of {limit:,}"
        raise InputError(f"{cause}; {advice}" if advice else cause)
