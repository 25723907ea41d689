"""The ledger that a replay records to: reaching it, and going on from what it holds."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from cdna.engine.charter import chartered
from cdna.errors import InputError
from cdna.identity.keys import Key
from cdna.model.digest import Digest
from cdna.model.units import iso_time
from cdna.runs.folder import RunFolder
from cdna.settings import Settings, differences
from cdna.traces.trace import Trace
from cdna_ledger.recording.restore import Restored, restore

if TYPE_CHECKING:  # A replay that leaves its chain to a scribe does not wait for web3 to load.
    from cdna_ledger.chain.operator import Operator
    from cdna_ledger.recording.recorder import Recorder


class LedgerChoice(NamedTuple):
    where: str = "embedded"
    """embedded, none, or a node's URL."""
    contract: str | None = None
    key: Key | None = None
    confirmations: int = 0

    @property
    def is_node(self) -> bool:
        return self.where not in ("embedded", "none")


class OpenLedger(NamedTuple):
    """A run's hold on its ledger."""

    choice: LedgerChoice
    operator: "Operator | None"
    """On a node."""
    base: int
    restored: Restored

    @contextmanager
    def recorder(self, chain: Path, *, sends: bool = True) -> Iterator["Recorder | None"]:
        """`chain` is the file for an embedded one. On a node, `sends=False` only watches."""
        if self.choice.where == "none":
            yield None
            return
        from cdna_ledger.recording.recorder import Recorder, embedded_recorder
        from cdna_ledger.recording.submitter import NodeSubmitter

        if self.operator:
            submitter = NodeSubmitter(
                self.operator, self.base, self.choice.confirmations, sends=sends
            )
            with TemporaryFile(dir=chain.parent, buffering=0) as spool:
                yield Recorder(submitter, spool, self.base)
        else:
            with embedded_recorder(chain) as recorder:
                yield recorder


def open_ledger(
    choice: LedgerChoice, folder: RunFolder, trace: Trace, *, afresh: bool
) -> OpenLedger:
    """Reach the run's contract, or deploy one. With `afresh`, one that it deployed is given up."""
    if not choice.is_node:
        return OpenLedger(choice, None, 0, Restored({}, Digest()))
    from cdna_ledger.chain.node import operate_node

    manifest = folder.manifest()
    known = None if afresh and not choice.contract else manifest.contract
    if known and choice.contract not in (None, known):
        raise InputError(f"{folder.path}: was begun with --contract {known}. Resume with that.")
    operator = operate_node(choice.where, known or choice.contract, choice.key)
    operator.check_is_operator()
    base = manifest.base if known else operator.ledger.tip().batches
    restored = (
        restore(operator.ledger, base, trace.markets, manifest.settings)
        if base
        else Restored({}, Digest())
    )
    _check_can_go_on(restored, manifest.settings, trace)
    folder.amend(replace(manifest, contract=operator.ledger.domain.contract, base=base))
    return OpenLedger(choice, operator, base, restored)


def _check_can_go_on(restored: Restored, settings: Settings, trace: Trace) -> None:
    if len({engine.charter.origin_s for engine in restored.engines.values()}) > 1:
        raise InputError("the contract's markets began at different times. Replay them one by one.")
    for engine in restored.engines.values():
        if changed := differences(chartered(settings, engine.charter), settings):
            raise InputError(f"the contract's market has other settings: {'; '.join(changed)}.")
        free_from_s = engine.charter.time_s(engine.state.last_round + 1)
        if trace.moving.start_ms.min() < 1000 * free_from_s:
            raise InputError(
                f"the contract's market has run until {iso_time(free_from_s)}, and this trace "
                "begins before that. Replay a later one, or leave out --contract."
            )
