"""One hash of a run's whole history, which is the same on every transport and every ledger."""

from hashlib import sha256

import msgspec

from cdna.model.records import Round


class Digest:
    """A running hash of recorded rounds.

    Each market has its own hash chain, because the order of rounds between markets has no meaning.
    """

    def __init__(self) -> None:
        self._heads: dict[str, bytes] = {}

    def add(self, round_: Round) -> None:
        """Add a round to its market's hash chain. A round without records changes nothing."""
        if not (unsigned := round_.unsigned_records()):
            return
        entry = msgspec.msgpack.encode([self._heads.get(round_.market), round_.number, unsigned])
        self._heads[round_.market] = sha256(entry).digest()

    def hex(self) -> str:
        """Return one hash of all rounds added so far, in all markets, as hexadecimal text."""
        return sha256(msgspec.msgpack.encode(sorted(self._heads.items()))).hexdigest()
