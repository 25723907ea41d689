"""The three kinds of worker: what each reads, and the stage that it runs."""

from contextlib import closing

from cdna.engine import Engine, check_settings
from cdna.identity.keys import Key
from cdna.model.events import Bid, Offer, Register, Report
from cdna.settings import Settings
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.runtime.worker import run_worker
from cdna_streams.stages.intake import IntakeStage
from cdna_streams.wire.topics import Topic


def work_as_intake(config: Config) -> None:
    """Run an intake worker, which checks clients' messages, until it is stopped."""
    with closing(Broker(config)) as broker:
        run_worker(broker, "intake", [Topic.BIDS, Topic.REPORTS], lambda saved: IntakeStage())


def work_as_market(config: Config, settings: Settings) -> None:
    """Run a market worker until it is stopped. New live markets that it founds get `settings`."""
    from cdna_streams.stages.market.ledger_reader import LedgerReader
    from cdna_streams.stages.market.stage import MarketStage

    check_settings(settings)
    reader = LedgerReader(config)
    with closing(Broker(config)) as broker:
        _warm_up(settings)
        run_worker(
            broker,
            "market",
            [Topic.JOURNAL],
            lambda saved: MarketStage(saved, settings, reader, config.rounds_ahead),
        )


def work_as_recorder(config: Config, key: Key | None) -> None:
    """Run a recorder worker until it is stopped.

    `key` is the operator's key for a node, and is checked before work begins. A development chain
    needs none.
    """
    from cdna_ledger.chain.node import connect, operate_node
    from cdna_ledger.chain.operator_key import key_for_chain
    from cdna_streams.stages.recorder.ledger_writer import LedgerWriter
    from cdna_streams.stages.recorder.stage import RecorderStage

    if config.contract:
        operate_node(config.ledger, config.contract, key).check_is_operator()
    elif config.has_node:
        key_for_chain(key, connect(config.ledger).eth.chain_id)
    with closing(Broker(config)) as broker:
        run_worker(
            broker,
            "recorder",
            [Topic.RECORDS],
            lambda saved: RecorderStage(saved, LedgerWriter(broker, key), config.flush_s),
        )


def _warm_up(settings: Settings) -> None:
    """Load or compile the kernels at start-up, so that the first clients do not wait for it."""
    engine = Engine("warm-up", settings, origin_s=0)
    for number, user in enumerate(("buyer", "seller")):
        engine.apply(Register(user, f"0x{number:040}"))
    engine.apply(Bid("buyer", 0, 0, rounds=2))
    engine.apply(Offer("seller", 0, 0, rounds=2))
    for match in engine.close(0).matches:
        engine.apply(Report(match.buyer, match.trade, 1.0))
    engine.close(1)
