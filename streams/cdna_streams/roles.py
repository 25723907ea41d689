"""The three kinds of worker: what each reads, and the stage that it runs."""

from contextlib import closing

from cdna.engine import Engine, check_settings
from cdna.events import Bid, Offer, Register, Report
from cdna.settings import Settings
from cdna_ledger.keys import Key
from cdna_streams.broker import Broker
from cdna_streams.config import Config
from cdna_streams.topics import Topic
from cdna_streams.worker import run_worker


def work_as_intake(config: Config) -> None:
    from cdna_streams.stages.intake import Intake

    with closing(Broker(config)) as broker:
        run_worker(broker, "intake", [Topic.BIDS, Topic.REPORTS], lambda saved: Intake())


def work_as_market(config: Config, settings: Settings) -> None:
    """`settings` are for the live markets that this worker founds."""
    from cdna_streams.histories import Histories
    from cdna_streams.stages.market import Markets

    check_settings(settings)
    histories = Histories(config)
    with closing(Broker(config)) as broker:
        _rehearse(settings)
        run_worker(
            broker,
            "market",
            [Topic.JOURNAL],
            lambda saved: Markets(saved, settings, histories, config.rounds_ahead),
        )


def work_as_recorder(config: Config, key: Key | None) -> None:
    from cdna_ledger.chain.node import connect, operate_node
    from cdna_ledger.operator_key import key_for_chain
    from cdna_streams.chains import RunChains
    from cdna_streams.stages.recorder import Recorder

    if config.contract:
        operate_node(config.ledger, config.contract, key).check_in_charge()
    elif config.ledger != "embedded":
        key_for_chain(key, connect(config.ledger).eth.chain_id)
    with closing(Broker(config)) as broker:
        run_worker(
            broker,
            "recorder",
            [Topic.RECORDS],
            lambda saved: Recorder(saved, RunChains(broker, key), config.flush_s),
        )


def _rehearse(settings: Settings) -> None:
    """Load or compile the kernels now, and not while the first clients wait."""
    engine = Engine("rehearsal", settings, origin_s=0)
    for number, user in enumerate(("buyer", "seller")):
        engine.apply(Register(user, f"0x{number:040}"))
    engine.apply(Bid("buyer", 0, 0, rounds=2))
    engine.apply(Offer("seller", 0, 0, rounds=2))
    for match in engine.close(0).matches:
        engine.apply(Report(match.buyer, match.trade, 1.0))
    engine.close(1)
