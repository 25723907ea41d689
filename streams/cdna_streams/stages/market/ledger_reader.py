"""A market worker's view of the ledgers: which markets they hold, and in what state."""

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
    """Reads the ledgers for a market worker, so that a recorded market continues where it was.

    `gateways` lists the addresses that may sign for any user of a live market.
    """

    def __init__(self, config: Config) -> None:
        self._config, self._embedded = config, config.embedded_chain(LIVE)
        # With a node but no contract, only replays use the node. Live markets then use the
        # embedded chain in the `data` folder.
        self._domain = config.domain() if config.contract else EMBEDDED
        standard = [development_gateway().address] if is_development(self._domain.chain_id) else []
        self.gateways = config.gateway_addresses() or standard
        if config.contract:
            with self._location(self._domain).read():
                pass

    def founding(self, market: str, settings: Settings, origin_s: int) -> Founded:
        """Return the journal entry that founds a live market whose round 0 begins at `origin_s`."""
        base, known = self._existing
        terms = Open(settings, origin_s, "embedded" if self._domain == EMBEDDED else "node", base)
        return Founded(LIVE, market, terms, self._domain, self.gateways, market in known)

    def restore(self, market: str, destination: Destination, settings: Settings) -> Engine | None:
        """Rebuild the market's engine from the ledger's first `destination.base` batches.

        Return None if those batches do not hold the market.
        """
        with self._location(destination.domain).read() as ledger:
            return restore(ledger, destination.base, [market], settings).engines.get(market)

    @cached_property
    def _existing(self) -> tuple[int, set[str]]:
        """The number of batches on the live ledger, and the names of the markets in them.

        The ledger is read only once, since Kafka knows of all later batches and markets.
        """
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
