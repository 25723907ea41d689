"""The recorder stage: seals each run's records into batches, and puts them on the run's chain.

Where a batch ends depends only on the partition's messages, so a recorder that repeats its work
seals the same batches. The contract then accepts each sequence number only once.
"""

import logging
import time
from typing import Protocol

import msgspec

from cdna.documents.validation import DECODE_ERRORS
from cdna.documents.wording import quoted
from cdna.model.events import Refusal
from cdna.model.records import Count, Round
from cdna_ledger.format.batches import MAX_PAYLOAD_BYTES, Packer, unpack
from cdna_streams.kafka.broker import DeliveryError
from cdna_streams.stages.alarms import Alarm
from cdna_streams.stages.protocol import Stage
from cdna_streams.stages.recorder.attempts import Attempts
from cdna_streams.stages.recorder.relayer import Inbox, Relayer, relay
from cdna_streams.stages.recorder.state import RunState
from cdna_streams.wire import entries
from cdna_streams.wire.messages import LIVE, rejection
from cdna_streams.wire.topics import Message, Output

_FULL_BYTES = MAX_PAYLOAD_BYTES - 4096
"""The size at which a batch is sealed.

It is below the limit, so that the headers of the parts do not spill into a batch of their own.
"""
logger = logging.getLogger(__name__)


class Chains(Protocol):
    """What the recorder stage needs of the ledgers. `LedgerWriter` provides it."""

    def confirm(
        self, run: str, destination: entries.Destination, pending: list[entries.Sealed]
    ) -> int:
        """Send what the run's chain lacks, and return how many batches are safely on it.

        Any error means that this run's chain cannot be written at present.
        """


class _Heading(msgspec.Struct):
    """Whose a `Records` entry is, which can be read even if its records cannot."""

    run: str
    market: str
    number: int
    destination: entries.Destination


class RecorderStage(Stage):
    """Records the runs of one partition. No run's records or chain can stop another run.

    Records wait `flush_s` for their batch to fill. It is an alarm if a run's batches wait longer
    than `stall_s` for the chain, or on a node longer than `stall_s + confirming_s`. Reports that
    are posted to the live markets' contract are read from `inbox`.
    """

    def __init__(
        self,
        saved: bytes | None,
        chains: Chains,
        flush_s: float,
        stall_s: float = 30.0,
        confirming_s: float = 0.0,
        inbox: Inbox | None = None,
    ) -> None:
        self._relayer = Relayer(inbox, stall_s) if inbox else None
        self._chains, self._flush_s = chains, flush_s
        self._stall_s, self._confirming_s = stall_s, confirming_s
        self.runs = msgspec.msgpack.decode(saved, type=dict[str, RunState]) if saved else {}
        self._flush_at: dict[str, float] = {}
        self._attempts: dict[str, Attempts] = {}
        self._now_s = 0.0

    def take(self, message: Message) -> list[Output]:
        """Take an entry, and return the batches that it seals or the reports that it relays."""
        try:
            taken = _read(message.value)
        except DECODE_ERRORS as error:
            return self._unreadable(message, error)
        if isinstance(taken, entries.Flush):
            return self._seal(taken.run) if taken.run in self.runs else []
        if isinstance(taken, entries.Relay):
            return relay(self.runs[taken.run], taken) if taken.run in self.runs else []
        if (outputs := self._out_of_turn(taken)) is not None:
            return outputs
        run = self.runs[taken.run]
        run.entries_taken[taken.market] = taken.number
        run.lost.pop(taken.market, None)
        if taken.ends_market:
            return [*self._seal(taken.run), entries.entry(entries.Ended(taken.run, taken.market))]
        run.unfinished.setdefault(taken.market, []).extend(taken.records)
        return self._add_round(run, taken) if taken.completes_round else []

    def due(self, now_s: float) -> list[Output]:
        """Ask to flush records that have waited, submit the pending batches, and read new posts."""
        self._now_s, outputs = now_s, []
        for name, run in self.runs.items():
            if run.unsealed and now_s >= self._flush_at.setdefault(name, now_s + self._flush_s):
                del self._flush_at[name]
                outputs.append(entries.entry(entries.Flush(name)))
            if run.pending and now_s >= self._attempts.setdefault(name, Attempts(now_s)).retry_s:
                outputs += self._confirm(name, run)
        if self._relayer and LIVE in self.runs:
            outputs += self._relayer.due(self.runs[LIVE], now_s)
        return outputs

    def trouble(self) -> str | None:
        """Return the most urgent alarm: that of the live markets, or else that of a replay."""
        if alarm := self._chain_alarm(LIVE):
            return alarm
        if LIVE in self.runs and (lost := self.runs[LIVE].lost):
            market, cause = next(iter(lost.items()))
            return f"{Alarm.RECORDS_LOST}: {quoted(market)}: {cause}. Run cdna worker recover."
        if self._relayer and self._relayer.alarm:
            return self._relayer.alarm
        return next(filter(None, map(self._chain_alarm, self._attempts)), None)

    def save(self) -> bytes:
        """Return the progress of every run, as MessagePack."""
        return msgspec.msgpack.encode(self.runs)

    def _out_of_turn(self, taken: entries.Records | _Heading) -> list[Output] | None:
        """Return None if this is the entry that its market must send next, or else the answer."""
        name, market, destination = taken.run, taken.market, taken.destination
        run = self.runs.setdefault(name, RunState(destination, destination.base))
        if not run.admits(name, market, destination):
            detail = "this run belongs to another sender or to another ledger"
            return [_refusal(name, market, detail)] if taken.number == 1 else []
        last = run.entries_taken.get(market, 0)
        if entries.generation(taken.number) > entries.generation(last):
            run.begin_generation(market, taken.number - 1)
        elif taken.number > last + 1:
            # This is no refusal, since a market worker that restarts may yet send that entry.
            run.lost.setdefault(market, f"its entry {last + 1} has not reached the recorder")
            return []
        return None if taken.number > last else []

    def _unreadable(self, message: Message, error: Exception) -> list[Output]:
        """Pass over an entry that cannot be recorded, and stop recording its market.

        Without that entry, the market's later ones would fail an audit.
        """
        try:
            heading = msgspec.msgpack.decode(message.value, type=_Heading)
        except DECODE_ERRORS:
            source = f"{message.log}/{message.offset}"
            logger.error("an entry cannot be read", extra={"entry": source, "cause": str(error)})
            return []
        if (outputs := self._out_of_turn(heading)) is not None:
            return outputs
        cause = f"its entry {heading.number} cannot be recorded ({error})"
        self.runs[heading.run].lost[heading.market] = cause
        return [_refusal(heading.run, heading.market, f"this market is not recorded: {cause}")]

    def _add_round(self, run: RunState, taken: entries.Records) -> list[Output]:
        round_ = Round(taken.market, taken.round, run.unfinished.pop(taken.market))
        size = len(msgspec.msgpack.encode(round_))
        outputs = self._seal(taken.run) if run.unsealed_bytes + size > _FULL_BYTES else []
        run.unsealed.append(round_)
        run.unsealed_bytes += size
        if taken.urgent or run.unsealed_bytes > _FULL_BYTES:
            outputs += self._seal(taken.run)
        return outputs

    def _seal(self, name: str) -> list[Output]:
        """Pack the run's unsealed rounds into batches, and return them for the `batches` topic."""
        run = self.runs[name]
        packer = Packer(run.destination.version)
        batches = [
            batch for round_ in run.unsealed for batch in packer.add(round_)
        ] + packer.flush()
        sealed = [
            entries.Sealed(name, number, *batch) for number, batch in enumerate(batches, run.sealed)
        ]
        run.unsealed, run.unsealed_bytes, run.sealed = [], 0, run.sealed + len(sealed)
        if not run.abandoned:
            run.pending += sealed
        self._flush_at.pop(name, None)
        return list(map(entries.entry, sealed))

    def _confirm(self, name: str, run: RunState) -> list[Output]:
        """Submit the pending batches, and tell each market which of its rounds are on the chain."""
        attempts, began = self._attempts[name], time.monotonic()
        try:
            count = self._chains.confirm(name, run.destination, run.pending)
        except DeliveryError:
            raise
        except Exception as error:  # However one chain fails, the other runs go on.
            attempts.failed(error, self._now_s, time.monotonic() - began)
            return self._abandon(name, run) if attempts.hopeless and name != LIVE else []
        attempts.succeeded()
        done = [batch for batch in run.pending if batch.sequence < count]
        if done:
            run.pending = run.pending[len(done) :]
            del self._attempts[name]
        parts = (part for batch in done for part in unpack(batch.payload))
        last_round = {part.market: part.round for part in parts if part.completes_round}
        return [
            entries.entry(entries.Recorded(name, market, number))
            for market, number in last_round.items()
        ]

    def _abandon(self, name: str, run: RunState) -> list[Output]:
        """Stop writing a replay's chain, and return the one rejection that tells it so."""
        cause = self._attempts.pop(name).cause
        run.pending, run.abandoned = [], True
        logger.warning("a replay's chain is given up", extra={"run": name, "cause": cause})
        return [_refusal(name, next(iter(run.entries_taken)), cause)]

    def _chain_alarm(self, name: str) -> str | None:
        if name not in self._attempts:
            return None
        on_node = self.runs[name].destination.chain == "node"
        limit_s = self._stall_s + self._confirming_s * on_node
        return self._attempts[name].alarm(name, self._now_s, limit_s)


def _read(value: bytes) -> entries.RecordsEntry:
    """Decode an entry, and check that its records can be packed into batches and read back."""
    taken: entries.RecordsEntry = entries.read_records(value)
    if isinstance(taken, entries.Records) and taken.records:
        msgspec.convert(taken.round, Count)
        sizes = map(len, map(msgspec.msgpack.encode, taken.records))
        if len(value) > _FULL_BYTES and max(sizes) > _FULL_BYTES:
            raise msgspec.ValidationError("a record is too large for a batch")
    return taken


def _refusal(run: str, market: str, detail: str) -> Output:
    return rejection(f"{run}/{market}/ledger", Refusal.LEDGER_REFUSED, detail, (run, market))
