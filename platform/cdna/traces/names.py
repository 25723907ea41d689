"""Numbering the names of users, markets and cells in the order in which they are read."""

import unicodedata
from itertools import islice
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
        self._noun, self.longest, self._default = noun, longest, default
        self.number_of: dict[str, int] = {}
        self._names: list[str] = []

    def number(self, cell: Cell) -> int:
        """Return the number of the name in `cell`, and assign the next one if the name is new.

        A missing name gets the default name's number, or `NONE` if there is no default.
        """
        name = text_of(cell)
        if name in self.number_of:
            return self.number_of[name]
        if names_nothing(name):
            return NONE if self._default is None else self.number(self._default)
        if len(name) > self.longest:
            raise InputError(f"the {self._noun} {quoted(name)} has over {self.longest} characters.")
        name = name if name.isascii() else unicodedata.normalize("NFC", name)
        return self.number_of.setdefault(name, len(self.number_of))

    def name(self, number: int) -> str:
        """Return the name that has `number`, or an empty one for `NONE`."""
        newest = islice(reversed(self.number_of), len(self.number_of) - len(self._names))
        self._names += reversed(list(newest))
        return "" if number == NONE else self._names[number]

    def sorted(self, column: Ints) -> tuple[list[str], Ints]:
        """Return the names that `column` uses, sorted, and each number's index there, or `NONE`."""
        met = list(self.number_of)
        in_use = sorted(np.flatnonzero(np.bincount(column)).tolist(), key=met.__getitem__)
        position = np.full(len(met), NONE)
        position[in_use] = np.arange(len(in_use))
        return [met[number] for number in in_use], position


class Namers(NamedTuple):
    """A `Names` for each field that holds names."""

    user: Names
    market: Names
    cell: Names
    seller: Names
    """The ids or names in a list of sellers, before they become users' ids."""

    @classmethod
    def new(cls) -> Self:
        """Start an empty numbering, in which a missing market means the default market."""
        markets = Names("market", MAX_MARKET_LENGTH, DEFAULT_MARKET)
        users, cells, sellers = (Names(noun, MAX_ID_LENGTH) for noun in ("user", "cell", "seller"))
        return cls(users, markets, cells, sellers)

    def by_field(self) -> dict[str, Names]:
        """Return the numbering of each field that holds names."""
        labels = dict.fromkeys(("id", "name"), self.seller)
        return {"user": self.user, "market": self.market, "cell": self.cell, **labels}
