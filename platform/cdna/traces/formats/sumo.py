"""Reading the floating car data that the traffic simulator SUMO exports as XML."""

import re
from collections.abc import Iterator, Sequence

from cdna.traces.encoding import Text
from cdna.traces.formats.xml_elements import elements
from cdna.traces.table import Cell, Table

_MOVERS = ("vehicle", "person")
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
    for element in elements(text, "fcd-export", _MOVERS):
        if element.tag in _MOVERS:
            step, fields = element.parent, element.attributes
            while step and step.tag != "timestep":
                step = step.parent
            x, y = fields.get("x", fields.get("lon")), fields.get("y", fields.get("lat"))
            yield element.line, [fields.get("id"), step and step.attributes.get("time"), x, y]
