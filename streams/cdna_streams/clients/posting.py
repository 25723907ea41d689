"""Posting a report straight to the live markets' contract, with no help from Kafka."""

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from cdna.documents.wording import quoted
from cdna.errors import InputError, ServiceError
from cdna.identity.keys import Key
from cdna.identity.signing import signed_report
from cdna.model.events import Match, Report
from cdna_ledger.chain import posted
from cdna_ledger.chain.node import operate_node
from cdna_ledger.chain.operator import Operator
from cdna_streams.kafka.config import Config
from cdna_streams.wire.messages import LIVE


def post_report(
    config: Config, market: str, match: Match, report: Report, key: Key, payer: Key | None = None
) -> str:
    """Sign `report` with `key`, post it, and return the hash of the transaction once it is mined.

    A report that the market would ignore is refused first, so that it costs no gas.
    """
    parties = {match.buyer: match.buyer_address, match.seller: match.seller_address}
    if report.user not in parties:
        raise InputError(f"{quoted(report.user)} has no part in trade {match.trade}.")
    if (address := parties[report.user].lower()) != key.address:
        raise InputError(f"{quoted(report.user)} traded as {address}. Give that address's key.")
    if match.buyer_net_micro is None or match.seller_net_micro is None:
        raise InputError(
            "the match has no amounts, so it was made on a ledger of version 1. Send its report "
            "through Kafka."
        )
    with _sender(config, payer or key) as sender:
        signed = signed_report(key, sender.ledger.domain, market, match, report)
        return posted.post_report(sender, market, signed)


@contextmanager
def _sender(config: Config, payer: Key) -> Iterator[Operator]:
    """Open the ledger for a transaction. On the embedded chain, its own key pays for that."""
    if config.has_node and config.contract:
        yield operate_node(config.ledger, config.contract, payer)
        return
    location = config.embedded_chain(LIVE)
    if config.has_node or config.contract or not location.file.is_file():
        raise InputError(
            "posting a report needs the market's `ledger=URL` and `contract=ADDRESS`, or the "
            "recorder's `data=` if its chain is embedded."
        )
    try:
        lock = FileLock(location.file.with_name(".lock")).acquire(config.patience_s)
    except Timeout:
        raise ServiceError(f"another process keeps {location.file} locked. Try again.") from None
    with lock, location.operate() as operator:
        yield operator
