"""What a recovery did, and what was lost for good."""

from collections.abc import Iterator
from typing import Literal

import msgspec

from cdna.documents.wording import plural, quoted


class MarketLoss(msgspec.Struct):
    """What became of one market. The counts are what its last checkpoint shows."""

    run: str
    market: str
    outcome: Literal["kept", "rebuilt", "ended"]
    """Whether it goes on from its checkpoint, goes on from the chain, or was a replay's."""
    last_round: int | None = None
    """The last round that the market still has, if it has any."""
    lost_rounds: list[int] = []
    """The rounds that were closed and never recorded."""
    lost_trades: int = 0
    lost_orders: int = 0

    def __str__(self) -> str:
        name = quoted(f"{self.run}/{self.market}", 200)
        if self.outcome == "ended":
            return f"{name} was a replay's market, and is ended. Start the replay afresh."
        after = "" if self.last_round is None else f", after round {self.last_round}"
        if self.outcome == "kept":
            return f"{name} goes on from its checkpoint{after}."
        return (
            f"{name} is rebuilt from the chain{after}. Any later match is void. Its checkpoint had "
            f"{plural(len(self.lost_rounds), 'round')} and {plural(self.lost_trades, 'trade')} "
            f"that are not on the chain, and {plural(self.lost_orders, 'standing order')}."
        )


class PartitionLoss(msgspec.Struct):
    """One partition that was resumed. Its entries from `lost_from` up to `resumes_at` are lost."""

    partition: str
    lost_from: int
    resumes_at: int
    markets: list[MarketLoss] = []

    def lines(self) -> Iterator[str]:
        """Describe the loss in words."""
        lost = f"offsets {self.lost_from} to {self.resumes_at - 1} are lost"
        lost = lost if self.resumes_at > self.lost_from else "none of its entries is lost"
        yield f"{self.partition} resumes at offset {self.resumes_at}: {lost}."
        yield from (f"  {market}" for market in self.markets)
