"""Users' and markets' names, numbered as they are met."""

import unicodedata

from cdna.arrays import NONE
from cdna.errors import InputError, quoted
from cdna.events import DEFAULT_MARKET, MAX_MARKET_LENGTH
from cdna.schema import MAX_ID_LENGTH
from cdna.traces.table import Cell, names_nothing, text_of


class Names:
    """Numbers the users, or the markets, of all the tables of a trace."""

    def __init__(self, noun: str, longest: int, default: str | None = None) -> None:
        self._noun, self._longest, self._default = noun, longest, default
        self.number_of: dict[str, int] = {}

    def number(self, cell: Cell) -> int:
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


def user_names() -> Names:
    return Names("user", MAX_ID_LENGTH)


def market_names() -> Names:
    return Names("market", MAX_MARKET_LENGTH, DEFAULT_MARKET)
