"""Finding a table's header, and the field that each of its columns holds."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError
from cdna.traces.table import Cell, NotATraceError, Table, is_blank, text_of

HEADER_ROWS = 50
"""How many rows at the top of a table are searched for its header."""

# The titles that each field can have, in lower case and without spaces or punctuation. If a file
# has two titles for one field, the one that is listed first wins.
_SPELLINGS = {
    "user": "user userid username uid subscriber subscriberid imsi msisdn imei ue ueid device "
    "deviceid client clientid customer customerid callingstationid mac macaddress node nodeid "
    "vehicle vehicleid taxi taxiid person personid trackid id",
    "start": "start starttime timestart startedat startat sessionstart sessionstarttime "
    "startdatetime starttimestamp startts tstart acctstarttime begin begintime started connecttime "
    "logintime login startdate from t0",
    "end": "end endtime timeend endedat endat sessionend sessionendtime enddatetime endtimestamp "
    "endts tend acctstoptime stop stoptime finish finishtime ended disconnecttime logouttime "
    "logout enddate until to t1 finishedat",
    "duration": "duration sessionduration acctsessiontime sessiontime",
    "time": "time timestamp datetime t ts eventtimestamp eventtime timesteptime timestep unixtime "
    "epoch gpstime recordedat trackedat utctimestamp utctime",
    "status": "acctstatustype",
    "date": "date day",
    "lat": "lat latitude gpslat gpslatitude celllat",
    "lon": "lon longitude lng long gpslon gpslongitude celllon",
    "position": "position location latlon latlng latlong latitudelongitude coordinates coords "
    "lonlat lnglat longlat longitudelatitude geom geometry thegeom wkt centroid center",
    "x": "x vehiclex posx xpos xcoord xcoordinate easting",
    "y": "y vehicley posy ypos ycoord ycoordinate northing",
    "cell": "cell cellid ecgi eci cgi site siteid basestation basestationid bs bsid station "
    "stationid tower towerid enodeb enodebid ap apid apname apmac accesspoint bssid hotspot "
    "hotspotid calledstationid nasidentifier nasid nasipaddress",
    "name": "name sitename",
    "role": "role",
    "bytes": "bytes totalbytes bytestotal octets volume traffic datavolume",
    "bytes_up": "bytesup upbytes up upload uploadbytes bytesuploaded uplink uplinkbytes ulbytes "
    "bytesul acctinputoctets inputoctets bytessent sentbytes txbytes bytestx bytesin inbytes",
    "bytes_down": "bytesdown downbytes down download downloadbytes bytesdownloaded downlink "
    "downlinkbytes dlbytes bytesdl acctoutputoctets outputoctets bytesreceived receivedbytes "
    "rxbytes bytesrx bytesout outbytes",
    "gigawords_up": "acctinputgigawords",
    "gigawords_down": "acctoutputgigawords",
    "market": "market marketid",
    "min_sinr_db": "minsinrdb minsinr",
    "plan_gb": "plangb",
    "max_price": "maxprice",
    "min_price": "minprice",
    "reliability": "reliability",
    "spare_gb": "sparegb",
    "energy_cost": "energycost",
}
FIELDS = tuple(_SPELLINGS)
_MEANING = {
    spelling: (field, rank)
    for field, spellings in _SPELLINGS.items()
    for rank, spelling in enumerate(spellings.split())
}
_LIST_ADVICE = "Add a first line such as id,lat,lon."
_MAPPING_ADVICE = 'Say which title each field has, as in `columns="user=imsi,start=t0"`.'
_HEADER_ADVICE = (
    'Name the columns in order, as in `columns="user,start,end,lat,lon"`, or map them, as in '
    '`columns="user=imsi,start=t0"`.'
)
_BRACKETED = re.compile(r"(.*?)[(\[](.*)[)\]]\W*", re.DOTALL)
_UNIT_SUFFIX = re.compile(r"(.+?)[\W_]+(ms|s|sec|seconds|min|minutes|h|m|km|deg|utc|[kmg]?b|bytes)")


class Column(NamedTuple):
    """A table's column: its index in a row, its title, and its unit if one is given."""

    position: int
    title: str
    unit: str = ""


class Layout(NamedTuple):
    """The shape of a table: the column of each field, its width, and where its data begins."""

    columns: dict[str, Column]
    width: int
    first_row: int
    """How many rows come before the data."""


def squashed(text: str) -> str:
    """Return `text` in lower case and without spaces or punctuation, for comparing titles."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


@lru_cache(maxsize=4096)
def meaning(title: str) -> tuple[str, int, str] | None:
    """Return the field that a title names, the spelling's rank, and the unit in the title.

    A lower rank is a better spelling. The result is None for an unknown title.
    """
    title = title[:100].casefold()
    split = _BRACKETED.fullmatch(title) or _UNIT_SUFFIX.fullmatch(title)
    for name, unit in [(title, ""), *([split.groups()] if split else [])]:
        if known := _MEANING.get(squashed(name)):
            return *known, squashed(unit)
    return None


def known_titles(row: Sequence[Cell]) -> int:
    """Count the different fields that the cells of `row` name. A header names several."""
    return len({found[0] for cell in row if (found := meaning(text_of(cell)))})


def find_layout(
    table: Table, head: Sequence[Sequence[Cell]], columns: str | None, is_list: bool
) -> Layout:
    """Work out the layout of the table that begins with the rows `head`.

    `columns` is the user's option, if given. It either lists the columns in order, or has pairs of
    the form `field=title`. A list of sites or sellers has no such option.
    """
    name = table.name
    if all(map(is_blank, head)):
        raise NotATraceError(f"{name}: the file is empty. It needs a header and a row.")
    if columns and "=" not in columns:
        return _in_order(name, head, [part.strip() for part in columns.split(",")])

    mapping = _mapping(columns) if columns else {}
    wanted = {squashed(title) for title in mapping.values()}
    scores = [
        known_titles(row) + len(wanted & {squashed(text_of(cell)) for cell in row}) for row in head
    ]
    if max(scores) < (1 if is_list else 2):
        first = ", ".join(map(text_of, next(row for row in head if not is_blank(row))))
        advice = _LIST_ADVICE if is_list else _MAPPING_ADVICE if table.titled else _HEADER_ADVICE
        raise NotATraceError(f"{name}: no header found; the first row is {quoted(first)}. {advice}")
    row = scores.index(max(scores))
    titles = [text_of(cell) for cell in head[row]]
    return Layout(_recognise(name, titles, mapping, is_list), len(titles), row + 1)


def _field(name: str) -> str:
    found = meaning(name)
    if found is None:
        raise InputError(
            f"`columns=`: no field is called {quoted(name)}. {suggestion(name, FIELDS)}"
        )
    return found[0]


def _mapping(option: str) -> dict[str, str]:
    """Parse an option such as `user=imsi,start=t0` into a title for each field."""
    pairs = [part.partition("=") for part in option.split(",")]
    if not all(title.strip() for _, _, title in pairs):
        raise InputError("`columns=`: either list every column, or write each as field=title.")
    return {_field(field.strip()): title.strip() for field, _, title in pairs}


def _in_order(name: str, head: Sequence[Sequence[Cell]], names: list[str]) -> Layout:
    """Return the layout of a table whose columns the user has named in order."""
    columns = {_field(each): Column(at, each) for at, each in enumerate(names) if each != "-"}
    if len(columns) < len(names) - names.count("-"):
        raise InputError("`columns=`: a field is named twice. Write - for a column to leave out.")
    width = max(map(len, head))
    if width < len(names):
        raise NotATraceError(
            f"{name}: `columns=` names {len(names)} columns, and the file has {width}."
        )
    return Layout(columns, width, 0)


def _recognise(
    name: str, titles: list[str], mapping: dict[str, str], is_list: bool
) -> dict[str, Column]:
    """Find each field's column, from the user's `mapping` first and then from known titles."""
    columns: dict[str, Column] = {}
    for field, title in mapping.items():
        exact = [at for at, each in enumerate(titles) if each == title]
        found = exact or [at for at, each in enumerate(titles) if squashed(each) == squashed(title)]
        if not found:
            raise NotATraceError(
                f"{name}: no column is called {quoted(title)}. {suggestion(title, titles)}"
            )
        known = meaning(title)
        columns[field] = Column(found[0], titles[found[0]], known[2] if known else "")

    taken = {column.position for column in columns.values()}
    meanings = ((meaning(title), at) for at, title in enumerate(titles) if at not in taken)
    best: dict[str, int] = {}
    for (field, rank, unit), at in sorted((known, at) for known, at in meanings if known):
        if best.get(field) == rank and field not in ("name", "time"):
            choice = "" if is_list else f', or choose with `columns="{field}=TITLE"`'
            raise InputError(
                f"{name}: two columns could be {field}: {quoted(columns[field].title)} and "
                f"{quoted(titles[at])}. Rename one{choice}."
            )
        if field not in columns:
            columns[field], best[field] = Column(at, titles[at], unit), rank
    return columns
