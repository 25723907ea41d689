"""Looking up single rounds in the evidence, and rebuilding their snapshots and results."""

from collections.abc import Iterator

import numpy as np

from cdna.clearing import Clearing, checked, solve
from cdna.engine.book import misfit
from cdna.engine.trades import SCHEMES_WITH_PAY_BASIS, trades_of
from cdna.errors import FaultError, InputError
from cdna.market.network import build_network
from cdna.model.records import Trade
from cdna.schemes.problem import Problem
from cdna.schemes.seller_prices import outcome_of
from cdna_ledger.audit.rounds.history import (
    FollowedRound,
    LastRound,
    past_rounds,
    round_name,
)
from cdna_ledger.audit.rounds.opened import EvidenceError, OpenedRound, commitment_of, open_round
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.evidence.file import EvidenceFile
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import HistoryReader


def opened_rounds(
    ledger: Ledger, file: EvidenceFile, wanted: LastRound
) -> Iterator[tuple[FollowedRound, OpenedRound]]:
    """Yield the `wanted` round of each market, if any order stood in it.

    Raises `FaultError` if the chain is damaged, or if the evidence does not match it.
    """
    faults = Faults()
    for followed in past_rounds(HistoryReader(ledger, faults).rounds(), faults.add, wanted):
        round_, batch, past = followed
        if round_.number != wanted(round_.market, past.charter):
            continue
        faults.raise_if_any("the chain cannot be read")
        if batch < ledger.inherited_batches:
            raise InputError(
                f"{round_name(round_)} was recorded by an earlier contract, so this one has no "
                "evidence of it."
            )
        if (commitment := commitment_of(round_)) is None:
            continue
        if round_.number > file.last_round(round_.market):
            raise InputError(
                f"the evidence ends before {round_name(round_)}. Ask for a newer export."
            )
        try:
            opened = open_round(file, round_, commitment, past)
        except EvidenceError as error:
            raise FaultError(f"{round_name(round_)}: {error}.") from None
        yield followed, opened
    faults.raise_if_any("the chain cannot be read")


def user_in(followed: FollowedRound, opened: OpenedRound, text: str) -> int | None:
    """Return the number of the user whose id, or else address, is `text`, if it had an order."""
    by_address = {followed.past.addresses[user]: user for user in opened.orders}
    by_id = {order.user: user for user, order in opened.orders.items()}
    return by_id.get(text, by_address.get(text.lower()))


def clearing_of(followed: FollowedRound, opened: OpenedRound) -> Clearing:
    """Return a round's market, cleared with the matches that the chain records.

    A scheme whose operators negotiate is run again, since the chain does not hold their offers.
    """
    (round_, _, past), settings = followed, opened.settings
    if past.missing_model:
        raise past.missing_model
    mismatch = FaultError(
        f"{round_name(round_)}: its orders do not give the chain's trades. Run cdna audit rounds."
    )
    trades = [each for each in round_.records if isinstance(each, Trade)]
    if any(misfit(order, settings) for order in opened.orders.values()) or any(
        not {trade.buyer, trade.seller} <= opened.orders.keys() for trade in trades
    ):
        raise mismatch
    book = past.book(opened.orders, settings, opened.evidence.rules.closed_channels)
    network = build_network(book.snapshot)
    if settings.scheme in SCHEMES_WITH_PAY_BASIS:
        clearing = solve(Problem(network, repeatable=True), settings.scheme)
    else:
        links = network.links_between(*book.assignments(trades, len(past.addresses)))
        clearing = checked(settings.scheme, network, outcome_of(network, links))
    rebuilt, recorded = (
        np.array([(t.buyer, t.seller, t.channel, t.volume_bytes) for t in each]).reshape(-1, 4)
        for each in (trades_of(clearing, book, 0), trades)
    )
    if rebuilt.shape != recorded.shape or (abs(rebuilt - recorded) > (0, 0, 0, 1)).any():
        raise mismatch
    return clearing
