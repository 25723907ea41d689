"""Joining the pieces in which data about a round travels."""

from cdna_streams.wire.entries import Piece


class Pieces:
    """Joins the pieces of one kind of data, and lets each market's round through only once.

    A worker that restarts sends pieces again, but a market's rounds become whole in their order.
    """

    def __init__(self) -> None:
        self._waiting: dict[tuple[str, int], dict[int, bytes]] = {}
        self.last_round: dict[str, int] = {}
        """The latest round of each market that has become whole."""

    def add(self, piece: Piece) -> bytes | None:
        """Take a piece, and return its round's data if no other piece is missing."""
        if piece.round <= self.last_round.get(piece.market, -1):
            return None
        found = self._waiting.setdefault((piece.market, piece.round), {})
        found[piece.part] = piece.data
        if len(found) < piece.parts:
            return None
        del self._waiting[piece.market, piece.round]
        self.last_round[piece.market] = piece.round
        return b"".join(data for _, data in sorted(found.items()))
