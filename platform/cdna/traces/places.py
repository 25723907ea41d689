"""Lists of places: the sites that give cells their positions, and fixed sellers."""

from collections import Counter

import numpy as np

from cdna.documents.wording import plural, quoted
from cdna.errors import InputError
from cdna.numeric.arrays import NONE, Ints
from cdna.numeric.draws import keys_of
from cdna.traces.names import Namers, Names
from cdna.traces.sessions import Reading
from cdna.traces.trace import Sessions, Skip


def checked(lists: list[Reading], names: Names, strict: bool, notes: list[str]) -> list[Reading]:
    """Return the lists without the rows that repeat others. Refuse an id that is at two places.

    Unless `strict`, all rows are kept, and such an id gets a note.
    """
    first: dict[int, tuple[str, object]] = {}
    seen, kept, clashes = set[object](), [], []
    for each in lists:
        repeats, rows = np.zeros(len(each.lines), bool), each.sessions
        places = np.nan_to_num(
            [rows.x, rows.y, np.where(np.isnan(rows.x), each.cell, 0)], nan=1e300
        )
        terms = np.nan_to_num([rows.market, *rows[6:]], nan=-1)
        ids = [] if "name" in each.found.columns else each.label.tolist()
        for row, id_ in enumerate(ids):
            where, place = f"{each.found.file}:{each.lines[row]}", places[:, row].tobytes()
            if id_ != NONE and first.setdefault(id_, (where, place))[1] != place:
                clashes.append((id_, where))
            whole = id_, place, terms[:, row].tobytes()
            repeats[row] = strict and id_ != NONE and whole in seen
            seen.add(whole)
        kept.append(each.without(repeats, Skip.DUPLICATE))
    for id_, where in clashes[:1]:
        clash = f"the id {quoted(names.name(id_))} is at two places, in {first[id_][0]} and {where}"
        more = f" ({plural(len(clashes), 'such row')} in all)" if len(clashes) > 1 else ""
        if strict:
            raise InputError(f"{clash}{more}. Give each place its own id, or keep only one area.")
        notes.append(f"With devices.strict_places off, it is no error that {clash}{more}.")
    return kept


def account(lists: list[Reading], noun: str) -> list[str]:
    """Return a note on the rows of each list. Refuse a list in which no row can be used."""
    notes = []
    for each in lists:
        name, used = each.found.file, len(each.lines)
        reasons = ", ".join(
            f"{len(lines):,} {reason} (first at {name}:{lines[0]})"
            for reason, lines in each.skipped.items()
        )
        if not used:
            advice = (
                each.position_advice(columns_apply=False)
                if Skip.BAD_POSITION in each.skipped
                else ""
            )
            raise InputError(
                f"{name}: no row can be used as a {noun}: {reasons or 'it has none'}.{advice}"
            )
        skipped = f", and these rows are skipped: {reasons}" if reasons else ""
        notes.append(f"{name} gives {plural(used, noun)}{skipped}.")
    return notes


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
        # If a cell has two rows, sorting makes the same one win whatever their order in the file.
        order = np.lexsort((site.sessions.y, site.sessions.x))
        x[site.cell[order]], y[site.cell[order]] = site.sessions.x[order], site.sessions.y[order]
    lacking = np.isnan(rows.x)
    rows.x[lacking], rows.y[lacking] = x[cell[lacking]], y[cell[lacking]]
    if (lacking := np.isnan(rows.x)).any():
        names, position = namers.cell.sorted(cell[lacking])
        # A number of 43 bits is still exact after it is rounded to three decimals.
        numbers = keys_of(names, seed=0) % 2**43 if isolate else np.arange(len(names))
        rows.x[lacking] = numbers[position[cell[lacking]]]
        advice = "The sites do not list them." if sites else "--sites gives cells their positions."
        notes.append(
            f"No position is known for {plural(len(names), 'cell')}, such as {quoted(names[0])}, "
            f"so users there are in range within their cell only. {advice}"
        )


def fixed_sellers(lists: list[Reading], namers: Namers, isolate: bool) -> Sessions:
    """Turn each listed place into a user who sells.

    The user is named after the place's id, or "site" if it has none. A serial number is added if
    another place or user has the same name. With `isolate`, a place that has no id is told apart
    by a hash of its position, which other places cannot change.
    """
    rows = Sessions.joined([each.sessions for each in lists])
    labels = [*namers.seller.number_of, "site"]  # NONE indexes the last label.
    named = [labels[number] for each in lists for number in each.label.tolist()]
    if isolate and lists:
        spots = keys_of((f"{x:.7f},{y:.7f}" for x, y in zip(rows.x, rows.y, strict=True)), seed=0)
        for row in np.flatnonzero(np.concatenate([each.label for each in lists]) == NONE).tolist():
            named[row] = f"site-{spots[row] % 16**6:06x}"
    counts, serial = Counter(named), Counter[str]()
    x, y = np.nan_to_num([rows.x, rows.y])
    cells = [namers.cell.name(number) for each in lists for number in each.cell.tolist()]
    for row in sorted(range(len(named)), key=lambda row: (named[row], x[row], y[row], cells[row])):
        name = named[row]
        while name in namers.user.number_of or (name == named[row] and counts[name] > 1):
            serial[named[row]] += 1
            name = f"{named[row][:240]}-{serial[named[row]]}"
        rows.user[row] = namers.user.number(name)
    return rows._replace(sells=np.ones(len(named)))
