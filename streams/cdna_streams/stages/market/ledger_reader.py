"""A market worker's view of the chains: which markets they know, and as what they left them."""

from functools import cached_property

from cdna.engine import Engine
from cdna.errors import InputError
from cdna.identity.keys import development_gateway
from cdna.identity.signing import EMBEDDED, Domain, is_development
from cdna.settings import Settings
from cdna_ledger.chain.location import LedgerLocation
from cdna_ledger.format.batches import unpack
from cdna_ledger.recording.restore import restore
from cdna_streams.kafka.config import Config
from cdna_streams.wire.entries import Destination, Founded
from cdna_streams.wire.messages import LIVE, Open


class LedgerReader:
    def __init__(self, config: Config) -> None:
        self._config, self._embedded = config, config.embedded_chain(LIVE)
        # With a node and no contract, a worker serves replays there, and live markets in `data`.
        self._domain = config.domain() if config.contract else EMBEDDED
        standard = [development_gateway().address] if is_development(self._domain.chain_id) else []
        self.gateways = config.gateway_addresses() or standard
        if config.contract:
            with self._location(self._domain).read():
                pass

    def founding(self, market: str, settings: Settings, origin_s: int) -> Founded:
        base, known = self._before
        terms = Open(settings, origin_s, "embedded" if self._domain == EMBEDDED else "node", base)
        return Founded(LIVE, market, terms, self._domain, self.gateways, market in known)

    def restore(self, market: str, destination: Destination, settings: Settings) -> Engine | None:
        """The market as the ledger's first `destination.base` batches left it, if they know it."""
        with self._location(destination.domain).read() as ledger:
            return restore(ledger, destination.base, [market], settings).engines.get(market)

    @cached_property
    def _before(self) -> tuple[int, set[str]]:
        """The live ledger's batches and markets. Read once, since Kafka knows all later ones."""
        file = self._embedded.file
        if self._domain == EMBEDDED and not (file.exists() and file.stat().st_size):
            return 0, set()
        with self._location(self._domain).read() as ledger:
            count = ledger.tip().batches if ledger.code() else 0
            return count, {
                part.market for batch in ledger.batches(count) for part in unpack(batch.payload)
            }

    def _location(self, domain: Domain) -> LedgerLocation:
        if domain == EMBEDDED:
            return self._embedded
        if not self._config.has_node:
            raise InputError("the market worker has no node. Start it with --ledger URL.")
        return LedgerLocation(self._config.ledger, domain.contract)
