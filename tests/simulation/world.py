"""One simulation: the real stages among simulated services, from a seed to a verdict."""

import logging
import random
import sys
import time
from collections import Counter
from contextlib import contextmanager
from typing import NamedTuple

import pytest
import requests
from web3.eth import Eth

from cdna_ledger.contract.artifact import LEDGER_VERSION
from cdna_streams.kafka.config import Config
from cdna_streams.stages.intake import IntakeStage
from cdna_streams.stages.market.ledger_reader import LedgerReader
from cdna_streams.stages.market.stage import MarketStage
from cdna_streams.stages.recorder.stage import RecorderStage
from cdna_streams.wire.topics import Topic
from tests.simulation import live
from tests.simulation.audits import WatchedInbox, WatchedWriter, audit_during_faults, final_audit
from tests.simulation.chain import CONFIRMATIONS, Chain
from tests.simulation.faults import LONGEST_S, Faults
from tests.simulation.history import History, ViolationError
from tests.simulation.kafka import CLIENTS_TOPICS, Kafka
from tests.simulation.node import DOMAIN, OPERATOR, URL, Node
from tests.simulation.quick_contract import QuickContract
from tests.simulation.replay import Replay
from tests.simulation.scheduler import Scheduler
from tests.simulation.workers import Group

_FAULTS_S, _RECOVERY_S, _QUIET_S = 30, 300, 5
_CHUNK_BYTES = 700
"""Checkpoints and evidence are cut this small, so that a kill can leave them half written."""


class Outcome(NamedTuple):
    """What a simulation that passed did."""

    digest: str
    fingerprint: str
    counts: Counter


class SimulationError(Exception):
    """A simulation failed. Its cause is a `ViolationError`, or whatever ended a process."""


def simulate(seed, tell=lambda line: None):
    """Run a replay for an even seed, and live markets for an odd one.

    Two seeds in every sixteen have a ledger of version 1.

    `tell` is given a line for each fault and each warning of a worker.
    """
    scheduler = Scheduler(seed)
    faults = Faults(scheduler, tell)
    chain = Chain(scheduler, faults, version=1 if seed % 16 >= 14 else LEDGER_VERSION)
    with _patched(scheduler, faults, Node(scheduler, faults, chain)):
        try:
            return _run(scheduler, faults, chain, live.Live if seed % 2 else Replay)
        except (Exception, ViolationError) as error:
            raise SimulationError(
                f"seed {seed} failed after {scheduler.now_s:.3f} s with {type(error).__name__}: "
                f"{error}\nTo run it again: make soak SEED={seed}"
            ) from error
        finally:
            scheduler.close()


def _run(scheduler, faults, chain, make_workload):
    kafka, config = Kafka(scheduler, faults), _config(scheduler.random)
    history = History(kafka, chain)
    _start_workers(kafka, config, chain)
    workload = make_workload(kafka, config, history, chain)
    scheduler.run(audit_s := scheduler.random.uniform(0, _FAULTS_S))
    scheduler.spawn("auditor", lambda: audit_during_faults(faults))
    scheduler.run(_FAULTS_S - audit_s)

    faults.active = False
    scheduler.run(LONGEST_S)
    while waiting := _unfinished(kafka, history, workload):
        if scheduler.now_s > _FAULTS_S + _RECOVERY_S:
            raise ViolationError(f"{_RECOVERY_S} s after the last fault, {waiting}")
        scheduler.run(2)

    verdict = final_audit(scheduler)
    history.check()
    workload.check(verdict)
    work = {name: getattr(verdict, name) for name in ("trades", "reports", "batches")}
    return Outcome(verdict.digest, history.fingerprint.hexdigest(), faults.counts + Counter(work))


def _unfinished(kafka, history, workload):
    if kafka.scheduler.now_s < kafka.written_s + _QUIET_S:
        return workload.unfinished() or "the workers are still writing"
    alarms = (alarm for group in kafka.groups.values() for alarm in group.alarms())
    return history.unfinished() or workload.unfinished() or next(alarms, None)


def _config(draw):
    return Config(
        kafka="kafka.invalid:9092",
        partitions=draw.randint(1, 3),
        patience_s=draw.choice([2, 30]),
        session_timeout_s=draw.choice([2, 4]),
        checkpoint_s=draw.choice([0.2, 1, 5]),
        flush_s=draw.choice([0.5, 2]),
        rounds_ahead=draw.choice([2, 4, 8]),
        ledger=URL,
        contract=DOMAIN.contract,
        chain_id=DOMAIN.chain_id,
        confirmations=CONFIRMATIONS,
        gateways=live.GATEWAY.address,
    )


def _start_workers(kafka, config, chain):
    """Start one or two workers of each role, with the stages that `runtime.roles` gives them."""

    def intake(broker):
        return lambda saved: IntakeStage()

    def market(broker):
        reader = LedgerReader(config)
        return lambda saved: MarketStage(saved, live.SETTINGS, reader, config.rounds_ahead)

    def recorder(broker):
        return lambda saved: RecorderStage(
            saved,
            WatchedWriter(broker, OPERATOR),
            config.flush_s,
            inbox=WatchedInbox(config, chain),
        )

    inputs = {intake: CLIENTS_TOPICS, market: [Topic.JOURNAL], recorder: [Topic.RECORDS]}
    for stages, topics in inputs.items():
        size = kafka.scheduler.random.choice([1, 2, 2])
        Group(kafka, config, stages.__name__, topics, stages, size)


@contextmanager
def _patched(scheduler, faults, node):
    """Give the product the simulation's clock, random numbers and node, and collect its logs."""
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: faults.tell(f"{record.msg}: {getattr(record, 'cause', '')}")
    with pytest.MonkeyPatch.context() as patch:
        for name, module in list(sys.modules.items()):
            if name.startswith(("cdna_streams.", "cdna_ledger.")):
                for real, stand_in in ((time, scheduler), (random, scheduler.random)):
                    if getattr(module, real.__name__, None) is real:
                        patch.setattr(module, real.__name__, stand_in)
        for package in ("cdna_streams", "cdna_ledger"):
            patch.setattr(logging.getLogger(package), "handlers", [handler])
            patch.setattr(logging.getLogger(package), "propagate", False)
        patch.setattr("secrets.token_bytes", scheduler.random.randbytes)
        patch.setattr("cdna_streams.stages.market.outputs.chunks", _small_chunks)
        patch.setattr(requests.Session, "post", node.post)
        patch.setattr(Eth, "contract", lambda eth, address, abi: QuickContract(eth.w3, address))
        patch.setattr("cdna_streams.runtime.checkpoints.chunks", _small_chunks)
        yield


def _small_chunks(data):
    return [data[at : at + _CHUNK_BYTES] for at in range(0, len(data), _CHUNK_BYTES)]
