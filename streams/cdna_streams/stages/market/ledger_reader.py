"""A market worker's view of the ledgers: which markets they hold, and in what state."""

from collections.abc import Callable
from functools import cached_property

from cdna.engine import Engine
from cdna.errors import InputError
from cdna.identity.keys import development_gateway
from cdna.identity.signing import EMBEDDED, Domain, is_development
from cdna.settings import Settings
from cdna_ledger.chain.location import LedgerLocation
from cdna_ledger.contract.artifact import LEDGER_VERSION
from cdna_ledger.format.batches import unpack
from cdna_ledger.recording.restore import restore
from cdna_streams.kafka.config import Config
from cdna_streams.stages.market.evidence import new_secret
from cdna_streams.wire.entries import Destination, Founded
from cdna_streams.wire.messages import LIVE, Open


class LedgerReader:
    """Reads the ledgers for a market worker, so that a recorded market continues where it was.

    `gateways` lists the addresses that may sign for any user of a live market, and `replayers`
    those that may begin a replay, unless it is empty and anyone may.

    `recorded_to` returns the ledger that the recorder already has for the live markets, if any. It
    is asked for the version of an embedded chain whose file this worker does not have.
    """

    def __init__(
        self, config: Config, recorded_to: Callable[[], Destination | None] = lambda: None
    ) -> None:
        self._recorded_to = recorded_to
        self.config, self._embedded = config, config.embedded_chain(LIVE)
        # With a node but no contract, only replays use the node. Live markets then use the
        # embedded chain in the `data` folder.
        self.domain = config.domain() if config.contract else EMBEDDED
        standard = [development_gateway().address] if is_development(self.domain.chain_id) else []
        self.gateways = config.gateway_addresses() or standard
        self.replayers = config.replayer_addresses()
        if config.contract:
            with self._location(self.domain).read():
                pass

    def founding(self, market: str, settings: Settings, origin_s: int) -> Founded:
        """Return the journal entry that founds a live market whose round 0 begins at `origin_s`."""
        base, known = self._existing
        chain = self._location(self.domain).kind
        terms = Open(settings, origin_s, chain, base, ledger_version=self.version)
        about = (LIVE, market, terms, self.domain, self.gateways, market in known)
        return Founded(*about, only_if_used=True, secret=new_secret())

    @cached_property
    def version(self) -> int:
        """The version of the live markets' ledger. One that does not exist yet gets the newest."""
        if self._has_chain():
            with self._location(self.domain).read() as ledger:
                if ledger.has_known_code():
                    return ledger.version
        known = self._recorded_to()
        return known.version if known else LEDGER_VERSION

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
        if not self._has_chain():
            return 0, set()
        with self._location(self.domain).read() as ledger:
            count = ledger.tip().batches if ledger.has_known_code() else 0
            return count, {
                part.market for batch in ledger.batches(count) for part in unpack(batch.payload)
            }

    def _has_chain(self) -> bool:
        file = self._embedded.file
        return self.domain != EMBEDDED or (file.exists() and file.stat().st_size > 0)

    def _location(self, domain: Domain) -> LedgerLocation:
        if domain == EMBEDDED:
            return self._embedded
        if not self.config.has_node:
            raise InputError("the market worker has no node. Start it with --ledger URL.")
        return LedgerLocation(self.config.ledger, domain.contract)
