"""What an audit found wrong."""

from cdna.errors import FaultError

_LISTED = 100


class Faults:
    """Keeps the first hundred: one false report makes every later score wrong too."""

    def __init__(self) -> None:
        self.count = 0
        self._first: list[str] = []

    def add(self, fault: str) -> None:
        self.count += 1
        if self.count <= _LISTED:
            self._first.append(fault)

    def listed(self) -> list[str]:
        more = self.count - len(self._first)
        return [*self._first, f"and {more:,} more"] if more else list(self._first)

    def raise_if_any(self, consequence: str) -> None:
        """Raise, if anything is wrong."""
        if self.count:
            raise FaultError(f"{consequence}: {self._first[0]}. Run cdna audit verify.")
