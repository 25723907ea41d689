"""One hash for all that happened in a run, whatever carried it and wherever it was recorded."""

from hashlib import sha256

import msgspec

from cdna.model.records import Report, Round


class Digest:
    """A hash chain for each market, since the order between markets means nothing."""

    def __init__(self) -> None:
        self._heads: dict[str, bytes] = {}

    def add(self, round_: Round) -> None:
        if not round_.records:
            return
        # A signature names its chain, and the digest must be the same on every chain.
        unsigned = [
            Report(r.trade, r.side, r.share) if isinstance(r, Report) else r for r in round_.records
        ]
        link = msgspec.msgpack.encode([self._heads.get(round_.market), round_.number, unsigned])
        self._heads[round_.market] = sha256(link).digest()

    def hex(self) -> str:
        return sha256(msgspec.msgpack.encode(sorted(self._heads.items()))).hexdigest()
