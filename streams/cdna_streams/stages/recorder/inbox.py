"""Reads the reports that are posted to the live markets' contract, for the recorder."""

from collections.abc import Iterator
from contextlib import contextmanager

from cdna.errors import InputError
from cdna.identity.signing import is_development
from cdna.model.events import MAX_MARKET_LENGTH
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.chain.node import read_node
from cdna_ledger.chain.posted import posted_report
from cdna_ledger.chain.retries import briefly
from cdna_ledger.recording.submitter import PUBLIC_CONFIRMATIONS
from cdna_streams.kafka.config import Config
from cdna_streams.stages.recorder.relayer import Counts
from cdna_streams.wire.entries import Destination, Posted
from cdna_streams.wire.messages import LIVE


class ContractInbox:
    """The posts on the embedded chain or the node that `config` names. It waits only briefly."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._on_node: Ledger | None = None

    def counts(self, destination: Destination) -> Counts:
        """Return how many reports the ledger holds. A chain that is not made yet has none."""
        if destination.chain == "embedded" and not self._config.embedded_chain(LIVE).file.exists():
            return Counts(0, 0)
        with self._ledger(destination) as ledger:
            posted = ledger.call("posted_count")
            usual = 1 if is_development(destination.domain.chain_id) else PUBLIC_CONFIRMATIONS
            depth = self._config.confirmations or usual
            if not posted or depth == 1 or ledger.is_embedded:
                return Counts(posted, posted)
            # One block deeper than is needed, since a node may answer from the next block's state.
            block = max(ledger.web3.eth.block_number - depth, ledger.call("deployed_in"))
            return Counts(posted, min(ledger.call("posted_count", block=block), posted))

    def read(self, destination: Destination, numbers: range) -> list[Posted]:
        """Return those of these posts that somebody has signed, and that can name a market."""
        with self._ledger(destination) as ledger:
            posts = [posted_report(ledger, number) for number in numbers]
        return [
            Posted(LIVE, post.terms.market, author, post.terms, post.signature)
            for post in posts
            if 0 < len(post.terms.market) <= MAX_MARKET_LENGTH
            and (author := post.author(destination.domain))
        ]

    @contextmanager
    def _ledger(self, destination: Destination) -> Iterator[Ledger]:
        if destination.chain == "embedded":
            with self._config.embedded_chain(LIVE).read() as ledger:
                yield ledger
            return
        if not self._config.has_node:
            raise InputError("the recorder has no node. Start it with --ledger URL.")
        with briefly():
            contract = destination.domain.contract
            self._on_node = self._on_node or read_node(self._config.ledger, contract, deployed=True)
            yield self._on_node
