"""Which reports a market accepts."""

from cdna.documents.wording import quoted
from cdna.engine.state import OpenTrade, State
from cdna.engine.users import Users
from cdna.model import events, records
from cdna.model.events import Refusal, RefusedError
from cdna.model.records import Side
from cdna.model.units import POINTS


def accept_report(state: State, users: Users, event: events.Report) -> None:
    """Keep a report to be counted when the open round closes.

    The caller must already have checked the report's signature.

    Raises:
        RefusedError: if the trade is unknown, takes no more reports or is not the user's, if this
            side has already reported on it, or if the proof does not match it.
    """
    about, age = f"trade {event.trade}", state.trades - event.trade
    if age <= 0:
        raise RefusedError(Refusal.UNKNOWN_TRADE, f"there is no {about}")
    if age > len(state.open_trades):
        raise RefusedError(Refusal.LATE_REPORT, f"{about} takes no more reports")
    entry, user, proof = state.open_trades[-age], users.named.get(event.user), event.proof
    if user not in (entry.trade.buyer, entry.trade.seller):
        raise RefusedError(Refusal.NOT_YOUR_TRADE, f"{quoted(event.user)} has no part in {about}")
    side = Side.BUYER if user == entry.trade.buyer else Side.SELLER
    if proof:
        _check_proof(proof, entry, side, users, state.ledger_version)
    if entry.reported & 1 << side:
        raise RefusedError(Refusal.REPEATED_REPORT, f"the first report on {about} stands")
    entry.reported |= 1 << side
    signature = proof.compact() if proof else b""
    kind = records.Report2 if proof and proof.side else records.Report
    state.reports.append(kind(event.trade, side, round(event.share * POINTS), signature))


def _check_proof(
    proof: events.Proof, entry: OpenTrade, side: Side, users: Users, ledger_version: int
) -> None:
    """Refuse a proof whose author or signed terms are not those of the trade."""
    trade = entry.trade
    if proof.author.lower() != users.addresses[trade.party(side)]:
        raise RefusedError(
            Refusal.NOT_YOUR_TRADE, f"{proof.author} has no part in trade {trade.number}"
        )
    terms = (users.addresses[trade.party(1 - side)], trade.volume_bytes, trade.price_micro)
    if proof.side and ledger_version < 2:
        raise RefusedError(Refusal.WRONG_TERMS, "this market's ledger takes no report with a side")
    own = (side.name.lower(), trade.nets_micro[side]) if proof.side else (None, 0)
    signed = (proof.partner.lower(), proof.volume_bytes, proof.price_micro)
    if (*signed, proof.side, proof.net_micro) != (*terms, *own):
        raise RefusedError(
            Refusal.WRONG_TERMS, f"trade {trade.number} has other terms than were signed"
        )
