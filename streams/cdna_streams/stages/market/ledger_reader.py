"""A market worker's view of the chains: which markets they know, and as what they left them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from cdna.engine import Engine
from cdna.errors import InputError
from cdna.identity.keys import development_gateway
from cdna.identity.signing import EMBEDDED, Domain, is_development
from cdna.settings import Settings
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.chain.embedded import read_embedded
from cdna_ledger.chain.node import read_node
from cdna_ledger.format.batches import unpack
from cdna_ledger.recording.restore import restore
from cdna_streams.kafka.config import Config
from cdna_streams.wire.entries import Destination, Founded
from cdna_streams.wire.messages import LIVE, Open


class LedgerReader:
    def __init__(self, config: Config) -> None:
        self._config, self._embedded = config, Path(config.data, LIVE, "chain.sqlite")
        # With a node and no contract, a worker serves replays there, and live markets in `data`.
        self._domain = config.domain() if config.contract else EMBEDDED
        standard = [development_gateway().address] if is_development(self._domain.chain_id) else []
        self._gateways = config.gateway_addresses() or standard
        if config.contract:
            with self._ledger(self._domain):
                pass

    def gateways(self) -> list[str]:
        return self._gateways

    def founding(self, market: str, settings: Settings, origin_s: int) -> Founded:
        base, known = self._before
        terms = Open(settings, origin_s, "embedded" if self._domain == EMBEDDED else "node", base)
        return Founded(LIVE, market, terms, self._domain, self._gateways, market in known)

    def restore(self, market: str, destination: Destination, settings: Settings) -> Engine | None:
        with self._ledger(destination.domain) as ledger:
            return restore(ledger, destination.base, [market], settings).engines.get(market)

    @cached_property
    def _before(self) -> tuple[int, set[str]]:
        """The live ledger's batches and markets. Read once, since Kafka knows all later ones."""
        if self._domain == EMBEDDED and not (
            self._embedded.exists() and self._embedded.stat().st_size
        ):
            return 0, set()
        with self._ledger(self._domain) as ledger:
            count = ledger.tip().batches if ledger.code() else 0
            return count, {
                part.market for batch in ledger.batches(count) for part in unpack(batch.payload)
            }

    @contextmanager
    def _ledger(self, domain: Domain) -> Iterator[Ledger]:
        if domain == EMBEDDED:
            with read_embedded(self._embedded) as ledger:
                yield ledger
        elif self._config.ledger == "embedded":
            raise InputError("the market worker has no node. Start it with --ledger URL.")
        else:
            yield read_node(self._config.ledger, domain.contract)
