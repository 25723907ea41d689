"""A live market with all that it needs: a private broker, workers, devices and the page."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import msgspec

from cdna.errors import CdnaError, ServiceError
from cdna.settings import Settings
from cdna_app.dev.cluster import private_cluster
from cdna_app.dev.crowd import KIOSK, Crowd
from cdna_app.dev.processes import free_port
from cdna_app.explorer.catalog import Catalog
from cdna_app.replays.ledger_setup import LedgerChoice
from cdna_app.web.app import create_app
from cdna_app.web.live.markets import live_markets
from cdna_app.web.server import serving
from cdna_ledger.chain.location import LedgerLocation
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.wire.messages import LIVE
from cdna_streams.wire.topics import PUBLIC

VISITORS_BID = {"type": "bid", "user": "you", "x": KIOSK.x + 50, "y": KIOSK.y, "rounds": 20}
_USUAL_PORT, _ROUND_S, _WAIT_S, _PATIENCE_S = 8000, 3, 0.25, 10


def run_live_demo(
    port: int | None, tell: Callable[[str], None], announce: Callable[[str], None]
) -> None:
    """Run the demo until it is interrupted. `announce` gets the page's URL once that is served.

    Raises:
        ServiceError: if the port is in use, or if the broker or a worker ends.
    """
    if port:
        free_port(port)  # This fails now, and not after the long start.
    options = {"market": ["--round", str(_ROUND_S)]}
    with ExitStack() as stack:
        cluster = private_cluster(LedgerChoice(LedgerLocation("embedded")), tell, options)
        config, check = stack.enter_context(cluster)
        stack.enter_context(_blaming_children(check))
        stack.enter_context(_cache_in(Path(config.data).parent))
        deadline = time.monotonic() + config.patience_s
        config = msgspec.structs.replace(config, patience_s=_PATIENCE_S)
        broker = stack.enter_context(closing(Broker(config, PUBLIC)))
        crowd = Crowd(broker, Settings(round_s=_ROUND_S))

        def step() -> None:
            check()
            crowd.act(int(time.time()), _WAIT_S)

        tell("Waiting for the first round to be recorded.")
        while not _has_batches(config):
            if time.monotonic() > deadline:
                raise ServiceError("the workers have recorded no round. Try again.")
            step()
        live = stack.enter_context(live_markets(config))
        app = create_app(Catalog([Path(config.data, LIVE)]), live=live)
        url = stack.enter_context(serving(app, port=_usual_port() if port is None else port))
        announce(url)
        while True:
            step()


def _has_batches(config: Config) -> bool:
    """Return whether the recorder has made the live markets' chain, and has written to it."""
    chain = config.embedded_chain(LIVE)
    with suppress(CdnaError), chain.read() as ledger:
        return ledger.tip().batches > 0
    return False


def _usual_port() -> int:
    try:
        return free_port(_USUAL_PORT)
    except ServiceError:
        return 0


@contextmanager
def _blaming_children(check: Callable[[], None]) -> Iterator[None]:
    """Report a child's end in the place of the failure that it has caused."""
    try:
        yield
    except ServiceError:
        check()
        raise


@contextmanager
def _cache_in(folder: Path) -> Iterator[None]:
    """Keep the ledger's index out of the user's cache, where it would outlast the demo."""
    before = os.environ.get("XDG_CACHE_HOME")
    os.environ["XDG_CACHE_HOME"] = str(folder)
    try:
        yield
    finally:
        if before is None:
            del os.environ["XDG_CACHE_HOME"]
        else:
            os.environ["XDG_CACHE_HOME"] = before
