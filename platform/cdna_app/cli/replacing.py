"""Writing a command's output, which never replaces an input, and never replaces in silence."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import IO

from cdna.documents import atomic
from cdna.documents.wording import plural
from cdna.errors import InputError
from cdna_app.cli import terminal

Inputs = Iterable[Path | None]
"""What a command reads. A folder stands for every file in it, and None for an option not given."""


@contextmanager
def output_file(path: Path, inputs: Inputs = (), *, keep_old: bool = False) -> Iterator[Path]:
    """Provide a path to write to, which becomes `path` if the block succeeds.

    The path provided has another ending than `path`. With `keep_old`, a file that is already at
    `path` stays beside the new one, under another name.

    Raises:
        InputError: if `path` is a folder or one of `inputs`.
    """
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: there is no folder {path.parent}. Create it.")
    _refuse_input(path, inputs)
    news = f"Replaced {path}." if path.is_file() and not atomic.is_stream(path) else None
    with atomic.replacing(path) as partial:
        yield partial
        if news and keep_old:
            news += f" The old file is kept as {_set_aside(path.resolve())}."
    if news:
        terminal.tell(news)


def open_text(path: Path) -> IO[str]:
    """Open for writing the `path` that `output_file` provides.

    It appends, so that /dev/stdout does not empty a file that the shell is appending to.
    """
    return path.open("a", encoding="utf-8", newline="")


@contextmanager
def output_folder(path: Path) -> Iterator[None]:
    """Run a block that writes files in the folder `path`, and say how many of them it replaced."""
    before = _versions(path)
    try:
        yield
    finally:
        after = _versions(path)
        if replaced := sum(after.get(file) != version for file, version in before.items()):
            terminal.tell(f"Replaced {plural(replaced, 'file')} in {path}.")


def _refuse_input(output: Path, inputs: Inputs) -> None:
    """Raise InputError if `output` is one of `inputs`, under any name or link."""
    exists = output.is_file()
    for given in filter(None, inputs):
        for file in given.rglob("*") if exists and given.is_dir() else [given]:
            linked = exists and file.is_file() and file.samefile(output)
            if linked or (not output.exists() and file.resolve() == output.resolve()):
                alias = "" if output == file else f" ({file})"
                raise InputError(
                    f"{output}: is an input of this command{alias}, and would be lost. "
                    "Write to another file."
                )


def _versions(folder: Path) -> dict[Path, tuple[int, int]]:
    """Return, for each file in `folder`, values that change when it is written again."""
    stats = {file: file.stat() for file in folder.glob("*") if file.is_file()}
    return {file: (stat.st_ino, stat.st_mtime_ns) for file, stat in stats.items()}


def _set_aside(path: Path) -> Path:
    """Rename `path` to the first free name such as city.old-1.csv, and return that name."""
    names = (path.with_stem(f"{path.stem}.old-{number}") for number in count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))
