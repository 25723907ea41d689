"""The markets' side of a recovery: bringing a partition's markets in step with the recorder."""

import msgspec

from cdna.engine import Engine
from cdna.model.events import Refusal
from cdna.settings import Settings
from cdna_streams.runtime.recovery.losses import MarketLoss, PartitionLoss
from cdna_streams.runtime.recovery.rebuilding import rebuild
from cdna_streams.runtime.recovery.stored import LiveChain, StoredPartition
from cdna_streams.stages.market.state import SessionState, StageState
from cdna_streams.stages.recorder.state import RunState
from cdna_streams.wire import entries
from cdna_streams.wire.entries import generation, next_generation
from cdna_streams.wire.messages import LIVE, rejection
from cdna_streams.wire.topics import Topic, market_key

Runs = dict[str, RunState]
"""The recorder's state of every run, once it has taken all that the markets have sent."""


class Journal:
    """One partition of the journal, with the markets of its checkpoint."""

    def __init__(self, stored: StoredPartition) -> None:
        self.stored, self._broker, saved = stored, stored.broker, stored.state
        self._state = msgspec.msgpack.decode(saved, type=StageState) if saved else StageState()

    def live_sessions(self) -> dict[str, SessionState]:
        """Return the state of each live market in the checkpoint, by its name."""
        sessions = self._state.sessions.items()
        return {key.partition("/")[2]: state for key, (state, _) in sessions if state.run == LIVE}

    def damaged(self, runs: Runs) -> list[tuple[str, str]]:
        """Return the run and name of each market whose next entries the recorder would drop."""
        found = []
        for run, market in self._markets(runs):
            sent, taken = self._counts(runs, run, market)
            lost = run in runs and market in runs[run].lost
            if lost or sent > taken or generation(sent) != generation(taken):
                found.append((run, market))
        return found

    def cut_off(self, runs: Runs, chain: LiveChain) -> list[str]:
        """Begin a new generation for each live market that must be rebuilt, and return their names.

        A market that is only behind the recorder would catch up by itself, but not if entries of
        the journal are gone or may have to be passed over.
        """
        damaged, cut = [market for run, market in self.damaged(runs) if run == LIVE], []
        if not (damaged or self.stored.expired):
            return []
        for run, market in self._markets(runs):
            sent, taken = self._counts(runs, run, market)
            if run == LIVE and (sent != taken or market in damaged):
                to = (runs.get(LIVE) or self.live_sessions()[market]).destination
                chain.check_is(to)
                number = next_generation(max(sent, taken))
                first = entries.Records(LIVE, market, number, to, 0, [], completes_round=False)
                self._broker.send(entries.entry(first))
                cut.append(market)
        return cut

    def resume(
        self, cut: list[str], runs: Runs, chain: LiveChain, settings: Settings
    ) -> PartitionLoss:
        """Rebuild the markets that were `cut` off, end the broken replays, and save the result."""
        state, losses = self._state, []
        for market in cut:
            key = market_key(LIVE, market)
            state.sessions[key], loss = rebuild(
                market, state.sessions.get(key), runs[LIVE], chain, settings
            )
            state.suspended.pop(key, None)
            state.waiting.pop(market, None)
            losses.append(loss)
        offset = self._after_recorded_rounds(losses)
        skips = offset > self.stored.next_offset
        for run, market in self._markets(runs) if skips else self.damaged(runs):
            if run != LIVE:
                losses.append(self._end(run, market))
            elif market not in cut:
                losses.append(self._keep(market))
        resumed = self.stored.resume(offset, msgspec.msgpack.encode(state))
        return msgspec.structs.replace(resumed, markets=losses)

    def _markets(self, runs: Runs) -> list[tuple[str, str]]:
        """Return the partition's markets that have not ended, and that the recorder admits."""
        found = set()
        for key, (state, _) in self._state.sessions.items():
            run, _, market = key.partition("/")
            if run not in runs or runs[run].admits(run, market, state.destination):
                found.add((run, market))
        for run, recorded in runs.items():
            for market in (*recorded.entries_taken, *recorded.lost):
                key = market_key(run, market)
                is_here = self._broker.log_of(Topic.JOURNAL, key) == self.stored.log
                if is_here and key not in self._state.ended:
                    found.add((run, market))
        return sorted(found)

    def _counts(self, runs: Runs, run: str, market: str) -> tuple[int, int]:
        """Return how many entries the market had sent at its checkpoint, and the recorder took."""
        saved = self._state.sessions.get(market_key(run, market))
        taken = runs[run].entries_taken.get(market, 0) if run in runs else 0
        return saved[0].entries_sent if saved else 0, taken

    def _after_recorded_rounds(self, rebuilt: list[MarketLoss]) -> int:
        """Return the first kept offset that follows every round of the rebuilt markets.

        The orders before it are in rounds on the chain, and must not be matched a second time.
        """
        offset = max(self.stored.next_offset, self.stored.first_kept)
        last = {loss.market: loss.last_round for loss in rebuilt if loss.last_round is not None}
        for message in self.stored.unread() if last else ():
            match entries.read_journal(message.value):
                case entries.Tick(_, market, number) if number <= last.get(market, -1):
                    offset = message.offset + 1
        return offset

    def _keep(self, market: str) -> MarketLoss:
        """Let a live market go on, without waiting for confirmations that may have been lost."""
        state, engine = self._state.sessions[market_key(LIVE, market)]
        state.unrecorded = []
        last_round = Engine.load(engine).state.last_round
        return MarketLoss(LIVE, market, "kept", last_round if last_round >= 0 else None)

    def _end(self, run: str, market: str) -> MarketLoss:
        key = market_key(run, market)
        self._state.sessions.pop(key, None)
        self._state.suspended.pop(key, None)
        self._state.ended.add(key)
        detail = "the workers have lost some of this replay's entries. Start it afresh"
        self._broker.send(rejection(f"{key}/lost", Refusal.LEDGER_REFUSED, detail, (run, market)))
        return MarketLoss(run, market, "ended")
