"""Reading the floating car data that the traffic simulator SUMO exports as XML."""

import re
from collections.abc import Iterator, Sequence
from xml.parsers import expat

from cdna.errors import InputError
from cdna.traces.encoding import Text
from cdna.traces.table import Cell, Table

_IN_DEGREES = re.compile(r'<fcd-output\.geo value="(true|1)"')


def fits(head: str) -> bool:
    """Return whether `head` starts like XML. XML that is not SUMO's is refused when it is read."""
    return bool(re.match(r"\s*<(\?xml|!--|!DOCTYPE|fcd-export)", head))


def read(text: Text) -> Table:
    """Return a table with a row for each vehicle or person at each time step."""
    return Table(text.name, "SUMO floating car data", _rows(text), text.notes)


def _rows(text: Text) -> Iterator[tuple[int, Sequence[Cell]]]:
    """Yield the header as row 0, and then a row for each position.

    SUMO can put longitude and latitude in x and y, and says so only in a comment at the top.
    """
    yield (
        0,
        ["user", "time (s)", *(("lon", "lat") if _IN_DEGREES.search(text.head) else ("x", "y"))],
    )
    parser, time, tags = expat.ParserCreate(), None, set[str]()
    found: list[tuple[int, Sequence[Cell]]] = []

    def start(tag: str, fields: dict[str, str]) -> None:
        nonlocal time
        if not tags and tag != "fcd-export":
            raise InputError(
                f"{text.name}: is XML, but not SUMO's fcd-export. Run SUMO with --fcd-output."
            )
        tags.add(tag)
        if tag == "timestep":
            time = fields.get("time")
        elif tag in ("vehicle", "person"):
            x, y = fields.get("x", fields.get("lon")), fields.get("y", fields.get("lat"))
            found.append((parser.CurrentLineNumber, [fields.get("id"), time, x, y]))

    def refuse(*_: object) -> None:
        raise InputError(
            f"{text.name}: declares XML entities, which are not expanded. Remove them."
        )

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    try:
        for line in text.lines():
            parser.Parse(line)
            yield from found
            found.clear()
        parser.Parse("", True)
        yield from found
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(
            f"{text.name}: not valid XML: {error}. Was the simulation cut short?"
        ) from None
