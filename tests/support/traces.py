import msgspec

from cdna.model.events import Register
from cdna.settings import Settings
from cdna.simulation.feed import Feed
from cdna.traces.reader import read_trace
from cdna.traces.table import ReadOptions

CLEAN = """\
user,start,end,lat,lon
007,2026-03-25 09:00:00,2026-03-25 09:40:00,48.1371,11.5754
7,2026-03-25 09:05:00,2026-03-25 09:35:00,48.1375,11.576
Zoë,2026-03-25 23:50:00,2026-03-26 00:20:00,48.1369,11.575
"""
PAIR = """\
user,start,end,lat,lon,role
<b>ana,2026-03-25 09:00,2026-03-25 09:20,48.1371,11.5754,buyer
kiosk,2026-03-25 09:00,2026-03-25 09:20,48.1375,11.576,seller
far,2026-03-25 09:00,2026-03-25 09:05,-33.8688,151.2093,buyer
"""


def read(folder, content, name="trace.csv", **options):
    """Write this text or these bytes to a file, and read the file as a trace."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_trace([path], ReadOptions(**options))


def skipped(trace):
    return {reason.value: each.count for reason, each in trace.skipped.items()}


def orders(trace, **settings):
    """Return the orders that a replay of the trace sends, by round and user."""
    feed = Feed(trace, msgspec.convert(settings, Settings))
    return {
        fed.number: {
            event.user: event for event in fed.events["main"] if not isinstance(event, Register)
        }
        for fed in feed
    }
