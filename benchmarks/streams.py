"""Measure the bids per second through intake and market, and the latency of a match.

The rate is compared with that of a bare Faust agent.

Usage: python benchmarks/streams.py
"""

import asyncio
import json
import time
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec
import numpy as np

from cdna.identity.keys import development_gateway, device_key
from cdna.identity.signing import EMBEDDED
from cdna.model.events import Bid, Offer, Register
from cdna.settings import Settings
from cdna.simulation.markets import city
from cdna_app.dev.broker import DevBroker
from cdna_app.dev.cluster import start_worker
from cdna_streams import Client
from cdna_streams.clients.signer import MessageSigner
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.runtime.worker import faust_app
from cdna_streams.wire.messages import Close, Open, Result
from cdna_streams.wire.topics import Output, Topic, market_key

GATEWAY = development_gateway()
BARE_MESSAGES = 30_000
BUYERS, ROUNDS, ROUNDS_IN_FLIGHT = 20_000, 50, 8
LIVE_BUYERS, LIVE_ROUNDS = 200, 100


class Answers(msgspec.Struct):
    """A result, read only as far as it takes to count its buyers."""

    run: str
    events: list[msgspec.Raw]


def orders(buyers: int, rounds: int) -> tuple[list[Bid], list[Offer]]:
    """Return bids and offers at the paper's density. The offers stand for all the rounds."""
    market = city(0, buyers)
    places = [
        zip(s.id, s.x.tolist(), s.y.tolist(), strict=True) for s in (market.buyers, market.sellers)
    ]
    return [Bid(*at) for at in places[0]], [Offer(*at, rounds=rounds) for at in places[1]]


def registrations(*sides: Sequence[Bid | Offer]) -> list[Register]:
    return [
        Register(each.user, device_key(0, each.user).address) for side in sides for each in side
    ]


def bare_rate(address: str) -> float:
    """Return the messages per second, from first to last, of an agent that only parses them."""
    config, times = Config(kafka=address, prefix="bare"), []
    with closing(Broker(config)) as broker:
        for bid in orders(BARE_MESSAGES, 1)[0]:
            broker.send(Output(Topic.BIDS, "key", msgspec.json.encode(bid)))
        broker.flush()

    async def agent(stream: Any) -> None:
        async for value in stream:
            json.loads(value)
            times.append(time.perf_counter())

    async def run() -> None:
        app = faust_app("bare", config)
        app.conf.stream_buffer_maxsize = 4096  # Faust's own default.
        app.agent(app.topic("bare.bids", value_type=bytes))(agent)
        app.finalize()
        await app.start()
        while len(times) < BARE_MESSAGES:
            await asyncio.sleep(0.2)
        await app.stop()

    asyncio.run(run())
    return len(times) / (times[-1] - times[0])


def pipeline_rate(broker: Broker, run: str, ledger_version: int = 1) -> float:
    """Return the bids per second, from sending the first bid to receiving the last result.

    Every round is cleared. With a `ledger_version` of 2, every round gets its evidence too.
    """
    bids, offers = orders(BUYERS, ROUNDS)
    # Plans renew every round. Otherwise sellers would sell out, and rounds would get easier.
    settings = Settings(billing_period_s=300)
    opening = Open(settings, origin_s=0, chain="none", ledger_version=ledger_version)
    requests = MessageSigner(EMBEDDED, run)

    def signed(topic: Topic, *events: object) -> list[Output]:
        return list(requests.signed(GATEWAY, topic, "main", events))

    # The messages are made beforehand, as the bare agent's are. No round waits for reports.
    first = signed(Topic.REPORTS, opening, Close(ROUNDS))
    first += signed(Topic.BIDS, opening, *registrations(bids, offers), *offers)
    unsent = deque(signed(Topic.BIDS, *bids, Close(number)) for number in range(ROUNDS))

    broker.follow(broker.end_offsets([broker.log_of(Topic.MATCHES, market_key(run, "main"))]))
    began, answered = time.perf_counter(), 0
    for output in first:
        broker.send(output)
    while answered < ROUNDS * BUYERS:
        allowed = answered // BUYERS + ROUNDS_IN_FLIGHT if answered >= BUYERS else 1
        if unsent and ROUNDS - len(unsent) < allowed:
            for output in unsent.popleft():
                broker.send(output)
        for message in broker.poll(0.05):
            answers = msgspec.json.decode(message.value, type=Answers)
            answered += len(answers.events) * (answers.run == run)
    return answered / (time.perf_counter() - began)


def latencies_ms(broker: Broker) -> list[float]:
    """Return, for each live round, the time from when it is due until a client has its result."""
    log = broker.log_of(Topic.MATCHES, market_key("live", "main"))
    broker.follow(broker.end_offsets([log]))
    rounds = LIVE_ROUNDS + 3
    bids, offers = orders(LIVE_BUYERS, rounds)
    found: list[float] = []
    with Client(broker.config.kafka, gateway=GATEWAY) as client:
        client.send(*registrations(bids, offers))
        client.send(*offers, *(msgspec.structs.replace(b, rounds=rounds) for b in bids))
        while len(found) < LIVE_ROUNDS:
            for message in broker.poll(1):
                result = msgspec.json.decode(message.value, type=Result)
                found.append(1000 * (time.time() - datetime.fromisoformat(result.time).timestamp()))
    return found


def main() -> None:
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        kafka = DevBroker(Path(scratch), tell=print)
        stack.callback(kafka.start().kill)
        bare = bare_rate(kafka.address)
        broker = stack.enter_context(closing(Broker(Config(kafka=kafka.address))))
        config, workers = {"kafka": kafka.address, "data": scratch, "rounds_ahead": 2 * ROUNDS}, {}
        for role, *options in (["intake"], ["market", "--round", "1"], ["recorder"]):
            workers[role] = worker = start_worker(
                role, Path(scratch, f"{role}.log"), config, *options
            )
            stack.callback(worker.kill)
            worker.wait_until(lambda log=worker.log: '"assigned"' in log.read_text())
        median, p99 = np.percentile(latencies_ms(broker), [50, 99])
        with_recorder = pipeline_rate(broker, "recorded")
        workers["recorder"].kill()
        ours = pipeline_rate(broker, "unrecorded")
        proven = pipeline_rate(broker, "proven", ledger_version=2)
    print(f"bare Faust agent     {bare:,.0f} events a second")
    print(f"intake and market    {ours:,.0f} bids a second: {ours / bare:.1f} times (target: 15)")
    print(f"  with the recorder  {with_recorder:,.0f}: {with_recorder / bare:.1f} times")
    print(f"  with evidence      {proven:,.0f}: {proven / bare:.1f} times")
    print(f"close to client      median {median:.0f} ms, 99th percentile {p99:.0f} ms")


if __name__ == "__main__":
    main()
