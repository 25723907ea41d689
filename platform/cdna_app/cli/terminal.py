"""Results on standard output; progress and warnings on standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from cdna.documents.wording import printable
from cdna.model.units import MICRO_PER_CREDIT

_QUIET_S = 5
"""How long work may go on without a word, where there is no terminal to draw a bar on."""


def in_credits(micro: int) -> str:
    return f"{micro / MICRO_PER_CREDIT:,.6f} credits"


def print_json(content: object) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    for label, fact in facts:
        print(f"{label:<10} {printable(fact)}")


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], file: IO[str] | None = None
) -> None:
    """Aligned text that is never cut or wrapped, so that it can be piped."""
    rows = list(rows)
    cells = [list(columns), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = [
        "<" if any(isinstance(row[at], str) for row in rows) else ">" for at in range(len(columns))
    ]
    for line in cells:
        padded = (
            f"{text:{side}{width}}" for text, side, width in zip(line, sides, widths, strict=True)
        )
        print("  ".join(padded).rstrip(), file=file)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}"
    return "-" if value is None else printable(str(value))


@contextmanager
def progress(activity: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """A function to call with the work done and the work in all."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns: Any = (*Progress.get_default_columns(), MofNCompleteColumn(), unit)
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(activity, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return

    spoke = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal spoke
        if time.monotonic() - spoke >= _QUIET_S:
            spoke = time.monotonic()
            tell(f"{activity}: {done:,} of {total:,} {unit}")

    yield report


def announce_compiling() -> None:
    """Say so when Numba finds no compiled kernels in its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                tell("Compiling numeric kernels. This takes some seconds, on the first run only.")
            self.said = True

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Announcer())
