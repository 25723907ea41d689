"""Terminal output: results go to standard output, and progress and warnings to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from cdna.documents.progress import OnProgress, reporter
from cdna.documents.wording import printable
from cdna.model.units import MICRO_PER_CREDIT


def in_credits(micro: int) -> str:
    """Format an amount of micro-credits as credits, such as "1.500000 credits"."""
    return f"{micro / MICRO_PER_CREDIT:,.6f} credits"


def print_json(content: object) -> None:
    """Print `content` as indented JSON, which must hold no NaN or infinity."""
    print(json.dumps(content, indent=2, allow_nan=False))


def tell(message: str) -> None:
    """Print a progress message or a warning on standard error."""
    print(printable(message), file=sys.stderr)


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Print each label and its fact on one line, with the facts aligned."""
    for label, fact in facts:
        print(f"{label:<10} {printable(fact)}")


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], file: IO[str] | None = None
) -> None:
    """Print aligned columns that are never cut or wrapped, so that the output can be piped."""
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
def progress(activity: str, unit: str) -> Iterator[OnProgress]:
    """Yield a function that shows progress, to be called with the work done and the total.

    On a terminal it draws a bar. Elsewhere it prints a line every few seconds.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns: Any = (*Progress.get_default_columns(), MofNCompleteColumn(), unit)
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(activity, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    yield reporter(True, activity, unit)


def announce_compiling() -> None:
    """Arrange to tell the user, once, if Numba has to compile kernels that are not in its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        """Prints a notice when the first compilation starts."""

        said = False

        def on_start(self, _: object) -> None:
            """Print the notice, unless it has been printed already."""
            if not self.said:
                tell("Compiling numeric kernels. This takes some seconds, on the first run only.")
            self.said = True

        def on_end(self, _: object) -> None:
            """Do nothing. Numba requires a listener to have this method."""

    event.register("numba:compile", Announcer())
