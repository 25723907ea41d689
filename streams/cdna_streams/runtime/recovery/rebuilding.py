"""Rebuilding a live market from the chain, with what its checkpoint still has to add."""

import time
from contextlib import suppress

from msgspec.structs import replace

from cdna.engine import Engine
from cdna.model import events, records
from cdna.settings import Settings
from cdna_streams.runtime.recovery.losses import MarketLoss
from cdna_streams.runtime.recovery.stored import LiveChain
from cdna_streams.stages.market.evidence import MarketEvidence, new_secret
from cdna_streams.stages.market.state import SessionState
from cdna_streams.stages.recorder.state import RunState
from cdna_streams.wire.messages import LIVE

SavedSession = tuple[SessionState, bytes]


def rebuild(
    market: str, saved: SavedSession | None, run: RunState, chain: LiveChain, settings: Settings
) -> tuple[SavedSession, MarketLoss]:
    """Return the market as the batches that `run` has sealed leave it, and what that loses.

    Without a `saved` session, it gets `settings` wherever its charter is silent.
    """
    if saved:
        state, old = saved[0], Engine.load(saved[1])
    else:
        ahead, gateways = chain.reader.config.rounds_ahead, chain.reader.gateways
        state = SessionState(LIVE, run.destination, ahead, False, gateways)
        old = Engine(market, settings, int(time.time()) // settings.round_s * settings.round_s)
    recorded = chain.destination(run.sealed)
    engine = chain.reader.restore(market, recorded, old.settings) if run.sealed else None
    engine = engine or Engine(market, old.settings, old.charter.origin_s, state.destination.version)
    _keep_users(old, engine)
    engine.state.closed_channels = old.state.closed_channels
    last_round = engine.state.last_round
    loss = MarketLoss(
        LIVE,
        market,
        "rebuilt",
        last_round if last_round >= 0 else None,
        lost_rounds=[number for number in state.unrecorded if number > last_round],
        lost_trades=max(old.state.trades - engine.state.trades, 0),
        lost_orders=len(old.state.orders),
    )
    state = replace(state, entries_sent=run.entries_taken[market], unrecorded=[])
    state.evidence = MarketEvidence.begin(engine, new_secret())
    return (state, engine.save()), loss


def _keep_users(old: Engine, engine: Engine) -> None:
    """Give users their names, which no chain holds, and register those that the chain lacks."""
    classes = {r.number: r.qos_class for r in old.state.unrecorded if isinstance(r, records.User)}
    for number, user in enumerate(zip(old.state.names, old.state.addresses, strict=True)):
        register = events.Register(*user)
        with suppress(events.RefusedError):  # A name may be the address of a later user.
            engine.apply(replace(register, qos_class=classes.get(number, register.qos_class)))
