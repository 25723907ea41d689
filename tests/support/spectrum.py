"""Small recordings and tables of measured spectrum."""

from datetime import UTC, datetime, timedelta

START = datetime(2026, 3, 14, 9, tzinfo=UTC)
QUIET, LOUD = -70.0, -40.0


def hop(second, low_mhz, readings, step_mhz=0.5, bins=None):
    """Return one line of a recording, whose range has room for `bins` of the readings."""
    high_mhz = low_mhz + step_mhz * (bins or len(readings))
    time = (START + timedelta(seconds=second)).strftime("%Y-%m-%d, %H:%M:%S")
    cells = ", ".join(each if isinstance(each, str) else f"{each:.2f}" for each in readings)
    return f"{time}, {low_mhz * 1e6:.0f}, {high_mhz * 1e6:.0f}, {step_mhz * 1e6:.2f}, 8, {cells}\n"


def recording(sweeps):
    """Return a recording from 470 MHz on. Each sweep is a second and a text such as ".#.".

    The text has a mark for each MHz: a dot if it is idle, and a hash if it is busy.
    """
    return "".join(
        hop(second, 470 + at, [LOUD if mark == "#" else QUIET] * 2)
        for second, marks in sweeps.items()
        for at, mark in enumerate(marks)
        if mark != " "
    )


def written(folder, text, name="sweeps.csv"):
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / name
