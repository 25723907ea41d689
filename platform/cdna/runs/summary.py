"""A run's summary, both as the content of `summary.json` and as text for people to read."""

from collections.abc import Iterator, Mapping
from typing import Any

import msgspec

from cdna.documents.wording import plural

_NO_TRADES = {
    "no_seller_in_range": "had no seller in range at the time. See the area that cdna inspect "
    "finds; --sites, --sellers or a higher devices.seller_share may help",
    "time_not_covered": "had no seller that stayed as long. Try a shorter --round, or --sellers",
    "no_channel_open": "found every channel busy. Lower devices.channel_busy_share or, with "
    "--spectrum, try another --band or --threshold-db",
    "capacity_too_low": "had too weak a signal from every seller. Lower devices.min_sinr_db",
    "not_enough_spare": "needed more than a seller could spare. Raise the plans",
    "price_too_high": "found every price over their limit, or over what the data was worth. Raise "
    "max_price, devices.max_price_share or market.offload_value, or lower the sellers' costs",
}


class ChainSummary(msgspec.Struct):
    """What a run recorded on the chain. `transactions` is its number of batches."""

    head: str
    transactions: int
    gas_used: int
    """The gas that the batches used. Deploying the contract is not counted."""
    contract: str | None = None


class Summary(msgspec.Struct, kw_only=True):
    """The content of `summary.json`: what a replay read, assumed, traded and recorded.

    A ratio is None if there is nothing to divide by. The fields from `seed` to `net` are all None
    in version 1 of a run folder.
    """

    rows_read: int
    rows_used: int
    rows_skipped: dict[str, int]
    users: int
    origin: str
    scheme: str
    rounds: int = 0
    bids: int = 0
    trades: int = 0
    volume_gb: float = 0.0
    delivered_gb: float = 0.0
    seed: int | None = None
    demand_gb: float | None = None
    unsized_bids: int | None = None
    offload_share: float | None = None
    served_share: float | None = None
    handover_share: float | None = None
    mean_price: float | None = None
    value: float | None = None
    net: dict[str, float] | None = None
    unmatched: dict[str, int] = {}
    unstable_rounds: int = 0
    why_no_trades: str | None = None
    measured: list[str] = []
    assumed: list[str]
    digest: str = ""
    chain: ChainSummary | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as built-in types that can be written as JSON."""
        return dict(msgspec.to_builtins(self))

    def lines(self) -> list[tuple[str, str]]:
        """Return the main facts for display, each as a label and a line of text."""
        rows = f"{self.rows_used:,} of {self.rows_read:,} rows used, {plural(self.users, 'user')}"
        market = f"{plural(self.trades, 'trade')} from {plural(self.bids, 'bid')}"
        market += f" in {plural(self.rounds, 'round')}"
        market += f", {self.unstable_rounds:,} of them unstable" * bool(self.unstable_rounds)
        lines = [("Trace", rows)]
        if self.rows_skipped:
            lines.append(("Skipped", counted(self.rows_skipped)))
        lines += [("Measured", sentence) for sentence in self.measured]
        lines.append(("Market", f"{market} ({self.scheme})"))
        if self.volume_gb:
            share = self.delivered_gb / self.volume_gb
            lines.append(
                ("Volume", f"{self.volume_gb:,.3f} GB agreed, {share:.1%} of it delivered")
            )
        lines += self._service_lines()
        if self.unmatched:
            lines.append(("Unmatched", counted(self.unmatched)))
        if self.why_no_trades:
            lines.append(("No trades", self.why_no_trades))
        if chain := self.chain:
            lines.append(
                ("Chain", f"{plural(chain.transactions, 'batch')}, {chain.gas_used:,} gas")
            )
            lines += [("Contract", chain.contract)] if chain.contract else []
            lines.append(("Head", chain.head))
        return [*lines, ("Digest", self.digest)]

    def _service_lines(self) -> Iterator[tuple[str, str]]:
        if self.demand_gb:
            unsized = f"; {plural(self.unsized_bids or 0, 'bid')} gave no size, so it is estimated"
            yield "Demand", f"{self.demand_gb:,.3f} GB" + unsized * bool(self.unsized_bids)
            yield "Offloaded", f"{self.offload_share:.1%} of the demand"
            yield "Served", f"{self.served_share:.1%} of the bids"
        if self.handover_share is not None:
            yield "Handovers", f"{self.handover_share:.1%} of continuing buyers changed seller"
        if self.mean_price is not None and self.net:
            yield "Price", f"{self.mean_price:,.4f} credits a GB, on average"
            nets = (f"{party.replace('_', ' ')} {net:+,.4f}" for party, net in self.net.items())
            yield "Credits", ", ".join(nets)


def counted(counts: dict[str, int]) -> str:
    """Format counts by reason, largest first, as in "12 duplicate, 3 too_long"."""
    largest_first = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {reason}" for reason, count in largest_first)


def why_no_trades(unmatched: Mapping[str, int], users: int) -> str:
    """Explain why a run had no trades, from the commonest reason among its unmatched bids."""
    if users == 1:
        return "The trace has one user, who has nobody to trade with. Add --sellers, or more files."
    if not unmatched:
        return "Nobody bid: every user was a seller, or wanted no bytes."
    reason = max(sorted(unmatched), key=unmatched.__getitem__)
    cause = _NO_TRADES.get(reason, f"ended as {reason}. cdna audit why gives the numbers")
    return f"{unmatched[reason]:,} of {plural(sum(unmatched.values()), 'bid')} {cause}."
