"""A finished run, as a program or a notebook sees it."""

from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from cdna.documents.wording import printable
from cdna.errors import InputError
from cdna.runs.folder import RunFolder
from cdna.settings import flattened

if TYPE_CHECKING:  # pandas is slow to load, and a run's summary does not need it.
    from os import PathLike

    from pandas import DataFrame

    from cdna.study.frames import Frames

_FRAMES = "trades, unmatched, rounds, users, scores"


class Run:
    """A finished replay. Its frames are read on first use, and `docs/python.md` lists the columns.

    Attributes:
        summary: what `cdna replay --json` prints, as a dict.
        settings: every setting of the run by its dotted name. `cdna.replay` accepts this dict.
        path: the run's folder, or None if it was not kept.
    """

    def __init__(self, folder: RunFolder) -> None:
        self._folder, self._summary = RunFolder(folder.path.resolve()), folder.summary()
        self.summary: dict[str, Any] = self._summary.to_dict()
        self.settings: dict[str, Any] = flattened(folder.manifest().settings)
        self.path: Path | None = folder.path

    @property
    def trades(self) -> "DataFrame":
        """A row for each trade, with its money, its reports and its two positions."""
        return self._frames.trades

    @property
    def unmatched(self) -> "DataFrame":
        """A row for each bid that found no seller, with the reason and its position."""
        return self._frames.unmatched

    @property
    def rounds(self) -> "DataFrame":
        """A row for each market in each round in which somebody bid or offered."""
        return self._frames.rounds

    @property
    def users(self) -> "DataFrame":
        """A row for each user, with what it bought, sold and earned."""
        return self._frames.users

    @property
    def scores(self) -> "DataFrame":
        """A row for each time that reports gave a user new scores."""
        return self._frames.scores

    def in_memory(self) -> Self:
        """Read the frames now, so that the run's folder can be deleted. This is not public."""
        self._frames, self.path = self._frames, None
        return self

    @cached_property
    def _frames(self) -> "Frames":
        from cdna.study.frames import frames_of

        return frames_of(self._folder)

    def _lines(self) -> list[tuple[str, str]]:
        folder = [("Folder", str(self.path))] if self.path else []
        return [*self._summary.lines(), *folder, ("Frames", _FRAMES)]

    def __repr__(self) -> str:
        return "\n".join(f"{label:<10} {printable(fact)}" for label, fact in self._lines())

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{label}</th><td {left}>{escape(fact)}</td></tr>"
            for label, fact in self._lines()
        )
        assumed = "".join(f"<li>{escape(sentence)}</li>" for sentence in self._summary.assumed)
        details = f"<details><summary>What was assumed</summary><ul>{assumed}</ul></details>"
        return f"<table>{rows}</table>{details}"


def open_run(path: "str | PathLike[str]") -> Run:
    """Open the folder of a finished replay, from this release or an earlier one.

    Raises:
        InputError: if the folder holds no replay, or one that was cut short.
    """
    folder = RunFolder.existing(Path(path))
    if not folder.is_replay:
        raise InputError(f"{path}: holds a live market's chain. Query it with cdna audit.")
    if not folder.finished:
        raise InputError(f"{path}: is not a finished replay. Replay it again with `resume=True`.")
    return Run(folder)
