"""The three kinds of worker: what each reads, and the stage that it runs."""

from contextlib import closing

from cdna.engine import Engine, check_settings
from cdna.events import Bid, Offer
from cdna.settings import Settings
from cdna_streams.broker import Broker
from cdna_streams.config import Config
from cdna_streams.runner import StageFactory
from cdna_streams.topics import Topic
from cdna_streams.worker import run_worker


def work(role: str, config: Config, settings: Settings) -> None:
    """Be a worker until told to stop. `settings` are for the live markets that it founds."""
    check_settings(settings)
    with closing(Broker(config)) as broker:
        topics, make_stage = _ROLES[role](broker, settings)
        run_worker(broker, role, topics, make_stage)


def _intake(broker: Broker, settings: Settings) -> tuple[list[Topic], StageFactory]:
    from cdna_streams.stages.intake import Intake

    return [Topic.BIDS, Topic.REPORTS], lambda saved: Intake()


def _market(broker: Broker, settings: Settings) -> tuple[list[Topic], StageFactory]:
    from cdna_streams.stages.market import Markets

    _rehearse(settings)
    return [Topic.JOURNAL], lambda saved: Markets(saved, settings, broker.config.rounds_ahead)


def _recorder(broker: Broker, settings: Settings) -> tuple[list[Topic], StageFactory]:
    from cdna_streams.chains import RunChains
    from cdna_streams.stages.recorder import Recorder

    return [Topic.RECORDS], lambda saved: Recorder(saved, RunChains(broker), broker.config.flush_s)


def _rehearse(settings: Settings) -> None:
    """Load or compile the kernels now, and not while the first clients wait."""
    engine = Engine("rehearsal", settings, origin_s=0)
    engine.apply(Bid("buyer", 0, 0, rounds=2))
    engine.apply(Offer("seller", 0, 0, rounds=2))
    engine.close(0)
    engine.close(1)


_ROLES = {"intake": _intake, "market": _market, "recorder": _recorder}
