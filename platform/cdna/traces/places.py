"""Lists of places: the sites that give cells their positions, and fixed sellers."""

from collections import Counter

import numpy as np

from cdna.documents.wording import plural, quoted
from cdna.errors import InputError
from cdna.numeric.arrays import NONE, Ints
from cdna.numeric.draws import keys_of
from cdna.traces.names import Namers
from cdna.traces.sessions import Reading
from cdna.traces.trace import Sessions


def place_cells(
    rows: Sessions,
    cell: Ints,
    sites: list[Reading],
    namers: Namers,
    notes: list[str],
    isolate: bool,
) -> None:
    """Fill in, in place, the position of each row that has only a cell.

    The row gets the position of its cell's site. If the cell has no site, `x` gets the cell's
    number and `y` stays NaN. With `isolate`, that number is a hash of the cell's name.
    """
    x, y = np.full((2, len(namers.cell.number_of)), np.nan)
    for site in sites:
        if "cell" not in site.found.columns:
            raise InputError(f"{site.found.file}: no column names the sites. Title one cell.")
        named = site.sessions.take(site.cell != NONE)
        # If a cell has two rows, sorting makes the same one win whatever their order in the file.
        order = np.lexsort((named.y, named.x))
        at = site.cell[site.cell != NONE][order]
        x[at], y[at] = named.x[order], named.y[order]
    lacking = np.isnan(rows.x)
    rows.x[lacking], rows.y[lacking] = x[cell[lacking]], y[cell[lacking]]
    if (lacking := np.isnan(rows.x)).any():
        names, position = namers.cell.sorted(cell[lacking])
        # A number of 43 bits is still exact after it is rounded to three decimals.
        numbers = keys_of(names, seed=0) % 2**43 if isolate else np.arange(len(names))
        rows.x[lacking] = numbers[position[cell[lacking]]]
        notes.append(
            f"No position is known for {plural(len(names), 'cell')}, such as "
            f"{quoted(names[0])}, so "
            "users there are in range within their cell only. --sites gives cells their positions."
        )


def fixed_sellers(
    lists: list[Reading], namers: Namers, notes: list[str], isolate: bool
) -> Sessions:
    """Turn each listed place into a user who sells.

    The user is named after the place's id, or "site" if it has none. A serial number is added if
    another place or user has the same name. With `isolate`, a place that has no id is told apart
    by a hash of its position, which other places cannot change.
    """
    rows = Sessions.joined([each.sessions for each in lists])
    if lists and len(rows.x) == 0:
        raise InputError(f"{lists[0].found.file}: no row has a position.")
    labels = [*namers.cell.number_of, "site"]  # NONE indexes the last label.
    named = [labels[number] for each in lists for number in each.cell.tolist()]
    if isolate and lists:
        spots = keys_of((f"{x:.7f},{y:.7f}" for x, y in zip(rows.x, rows.y, strict=True)), seed=0)
        for row in np.flatnonzero(np.concatenate([each.cell for each in lists]) == NONE).tolist():
            named[row] = f"site-{spots[row] % 16**6:06x}"
    counts, serial = Counter(named), Counter[str]()
    for row in sorted(range(len(named)), key=lambda row: (named[row], rows.x[row], rows.y[row])):
        name = named[row]
        while name in namers.user.number_of or (name == named[row] and counts[name] > 1):
            serial[named[row]] += 1
            name = f"{named[row][:240]}-{serial[named[row]]}"
        rows.user[row] = namers.user.number(name)
    rows.sells[:] = 1
    for each in lists:
        left_out = sum(map(len, each.skipped.values()))
        notes.append(
            f"{each.found.file} adds {plural(len(each.lines), 'fixed seller')} to the trace's own"
            + (f", and has {plural(left_out, 'row')} with no usable position." if left_out else ".")
        )
    return rows
