"""Collecting the faults that are found while a chain's history is read and checked."""

from cdna.errors import CdnaError, FaultError

_LISTED = 100


def is_damage(error: Exception) -> bool:
    """Return whether an error in reading an embedded chain shows that its file is damaged.

    On a file that was tampered with, py-evm can raise any kind of error.
    """
    return isinstance(error, FaultError) or not isinstance(error, CdnaError)


class Faults:
    """Counts faults, and keeps the descriptions of the first hundred.

    There can be very many, because one false report makes every later score wrong too.
    """

    def __init__(self) -> None:
        self.count = 0
        self._first: list[str] = []

    def add(self, fault: str) -> None:
        """Count a fault, and keep its description if the list is not yet full."""
        self.count += 1
        if self.count <= _LISTED:
            self._first.append(fault)

    def listed(self) -> list[str]:
        """Return the kept descriptions, then a line that counts any that were left out."""
        more = self.count - len(self._first)
        return [*self._first, f"and {more:,} more"] if more else list(self._first)

    def raise_if_any(self, consequence: str) -> None:
        """Raise `FaultError` with `consequence` and the first fault, if there is a fault."""
        if self.count:
            raise FaultError(f"{consequence}: {self._first[0]}. Run cdna audit verify.")
