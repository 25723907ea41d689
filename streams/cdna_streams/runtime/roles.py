"""The three kinds of worker: what each reads, and the stage that it runs."""

import logging
from collections.abc import Iterable
from contextlib import closing

from cdna.engine import Engine, check_settings
from cdna.identity.keys import Key
from cdna.identity.signing import is_development
from cdna.model.events import Bid, Offer, Register, Report
from cdna.settings import Settings
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.runtime.worker import run_worker
from cdna_streams.stages.intake import IntakeStage
from cdna_streams.wire.topics import TOPICS_OF_ROLE

logger = logging.getLogger(__name__)

_BLOCK_S = 15.0
"""The time allowed for a block of a public chain. Ethereum misses some of its 12 s slots."""


def work_as_intake(config: Config) -> None:
    """Run an intake worker, which checks clients' messages, until it is stopped."""
    with closing(Broker(config)) as broker:
        run_worker(broker, "intake", TOPICS_OF_ROLE["intake"], lambda saved: IntakeStage())


def work_as_market(config: Config, settings: Settings, plug_ins: Iterable[str] = ()) -> None:
    """Run a market worker until it is stopped. New live markets that it founds get `settings`.

    `plug_ins` names plug-ins to load for other markets, beyond those that are installed.
    """
    from cdna_streams.runtime.recovery.records import live_destination
    from cdna_streams.stages.market.ledger_reader import LedgerReader
    from cdna_streams.stages.market.plug_ins import load_worker_plug_ins
    from cdna_streams.stages.market.stage import MarketStage

    load_worker_plug_ins(settings, plug_ins)
    check_settings(settings)
    model = settings.trust.model
    revision = settings.trust.hardened_revision if model == "hardened" else None
    logger.info("trust in new live markets", extra={"model": model, "revision": revision})
    reader = LedgerReader(config, lambda: live_destination(broker))
    with closing(Broker(config)) as broker:
        _warm_up(settings)
        run_worker(
            broker,
            "market",
            TOPICS_OF_ROLE["market"],
            lambda saved: MarketStage(saved, settings, reader, config.rounds_ahead),
        )


def work_as_recorder(config: Config, key: Key | None) -> None:
    """Run a recorder worker until it is stopped.

    `key` is the operator's key for a node, and is checked before work begins. A development chain
    needs none.
    """
    from cdna_ledger.chain.node import connect, operate_node
    from cdna_ledger.chain.operator_key import key_for_chain
    from cdna_ledger.recording.submitter import PUBLIC_CONFIRMATIONS
    from cdna_streams.stages.recorder.inbox import ContractInbox
    from cdna_streams.stages.recorder.ledger_writer import CircuitBreaker, LedgerWriter
    from cdna_streams.stages.recorder.stage import RecorderStage

    if config.contract:
        operate_node(config.ledger, config.contract, key).check_is_operator()
    confirming_s, breaker = 0.0, CircuitBreaker()
    if config.has_node:
        chain_id = connect(config.ledger).eth.chain_id
        key_for_chain(key, chain_id)
        if not is_development(chain_id):
            confirming_s = (config.confirmations or PUBLIC_CONFIRMATIONS) * _BLOCK_S

    def make_stage(saved: bytes | None) -> RecorderStage:
        chains = LedgerWriter(broker, key, breaker)
        limits_s = (config.flush_s, config.stall_s, confirming_s)
        return RecorderStage(saved, chains, *limits_s, inbox=ContractInbox(config))

    with closing(Broker(config)) as broker:
        run_worker(broker, "recorder", TOPICS_OF_ROLE["recorder"], make_stage)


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
