"""Numbering the names of users, markets and cells in the order in which they are read."""

import unicodedata
from typing import NamedTuple, Self

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.model.events import DEFAULT_MARKET, MAX_MARKET_LENGTH
from cdna.model.ranges import MAX_ID_LENGTH
from cdna.numeric.arrays import NONE, Ints
from cdna.traces.table import Cell, names_nothing, text_of


class Names:
    """The numbers given to the users, the markets or the cells across all tables of a trace."""

    def __init__(self, noun: str, longest: int, default: str | None = None) -> None:
        self._noun, self._longest, self._default = noun, longest, default
        self.number_of: dict[str, int] = {}

    def number(self, cell: Cell) -> int:
        """Return the number of the name in `cell`, and assign the next one if the name is new.

        A missing name gets the default name's number, or `NONE` if there is no default.
        """
        name = text_of(cell)
        if name in self.number_of:
            return self.number_of[name]
        if names_nothing(name):
            return NONE if self._default is None else self.number(self._default)
        if len(name) > self._longest:
            raise InputError(
                f"the {self._noun} {quoted(name)} has over {self._longest} characters."
            )
        return self.number_of.setdefault(unicodedata.normalize("NFC", name), len(self.number_of))

    def sorted(self, *columns: Ints) -> tuple[list[str], Ints]:
        """Return the names that `columns` use, sorted, and each number's index in that list."""
        met = list(self.number_of)
        in_use = sorted(np.unique(np.concatenate(columns)).tolist(), key=met.__getitem__)
        position = np.zeros(len(met), np.int64)
        position[in_use] = np.arange(len(in_use))
        return [met[number] for number in in_use], position


class Namers(NamedTuple):
    """A `Names` for each field that holds names."""

    user: Names
    market: Names
    cell: Names

    @classmethod
    def new(cls) -> Self:
        """Start an empty numbering, in which a missing market means the default market."""
        markets = Names("market", MAX_MARKET_LENGTH, DEFAULT_MARKET)
        return cls(Names("user", MAX_ID_LENGTH), markets, Names("cell", MAX_ID_LENGTH))
