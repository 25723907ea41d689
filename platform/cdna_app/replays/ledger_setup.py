"""Opening the ledger that a replay records to, and restoring the markets that it already holds."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from cdna.engine.charter import chartered
from cdna.errors import InputError
from cdna.identity.keys import Key
from cdna.identity.signing import EMBEDDED, Domain
from cdna.model.digest import Digest
from cdna.model.records import Charter
from cdna.model.units import iso_time
from cdna.runs.folder import RunFolder
from cdna.settings import FORMAT_VERSION, Settings, differences
from cdna.traces.trace import Trace
from cdna_ledger.chain.location import LedgerLocation
from cdna_ledger.format.batches import FormatError, read_record, unpack
from cdna_ledger.recording.restore import Restored, restore

if TYPE_CHECKING:  # web3 is slow to load, and a replay with a background recorder never needs it.
    from cdna_ledger.chain.operator import Operator
    from cdna_ledger.recording.recorder import Recorder


class LedgerChoice(NamedTuple):
    """The ledger that the user asked for, with the key and the confirmations to use on a node."""

    location: LedgerLocation = LedgerLocation()
    key: Key | None = None
    confirmations: int = 0


class OpenLedger(NamedTuple):
    """The ledger of a run that has begun, with the markets that it already holds."""

    choice: LedgerChoice
    folder: RunFolder
    operator: "Operator | None"
    """The sender of transactions, if the ledger is on a node."""
    base: int
    """How many batches the ledger had before this run."""
    restored: Restored
    version: int
    """The version of the ledger, or 1 if there is none, and so nothing to prove."""

    @property
    def domain(self) -> Domain:
        """The chain and the contract that signatures must name."""
        return self.operator.ledger.domain if self.operator else EMBEDDED

    @contextmanager
    def recorder(self, chain: Path, *, sends: bool = True) -> Iterator["Recorder | None"]:
        """Yield a recorder for this ledger, or None if the run keeps no ledger.

        `chain` is the file of an embedded chain. On a node, a recorder with `sends=False` sends no
        transactions, and only watches for those of another recorder.
        """
        if self.choice.location.kind == "none":
            yield None
            return
        from cdna_ledger.recording.recorder import Recorder, embedded_recorder
        from cdna_ledger.recording.submitter import NodeSubmitter

        if self.operator:
            confirmations = self.choice.confirmations
            submitter = NodeSubmitter(self.operator, self.base, confirmations, sends=sends)
            with TemporaryFile(dir=chain.parent, buffering=0) as spool:
                yield Recorder(submitter, spool, self.base)
        else:
            with embedded_recorder(chain, self.version) as recorder:
                yield recorder


def settings_version(location: LedgerLocation) -> int:
    """Return the version of the settings whose defaults a replay should take.

    A run that continues a contract's market must behave as that market began.
    """
    if location.contract:
        with location.read() as ledger, suppress(FormatError, IndexError):
            if ledger.has_known_code() and ledger.tip().batches:
                first = read_record(unpack(ledger.batch(0).payload)[0].records[0])
                if type(first) is Charter:
                    return 1
    return FORMAT_VERSION


def open_ledger(
    choice: LedgerChoice, folder: RunFolder, trace: Trace, *, afresh: bool
) -> OpenLedger:
    """Open the run's ledger. On a node, connect to its contract or deploy one.

    The contract is noted in the manifest, and the markets that it held before the run are restored.
    With `afresh`, a contract that the run deployed earlier is abandoned for a new one.
    """
    location, restored = choice.location, Restored({}, Digest())
    if location.kind != "node":
        return OpenLedger(choice, folder, None, 0, restored, folder.manifest().ledger_version)
    from cdna_ledger.chain.node import operate_node

    manifest = folder.manifest()
    known = None if afresh and not location.contract else manifest.contract
    if known and location.contract not in (None, known):
        raise InputError(f"{folder.path}: was begun with `contract={known}`. Resume with that.")
    operator = operate_node(
        location.where,
        known or location.contract,
        choice.key,
        deployed=bool(known),
        version=manifest.ledger_version,
    )
    operator.check_is_operator()
    base = manifest.base if known else operator.ledger.tip().batches
    if base:
        restored = restore(operator.ledger, base, trace.markets, manifest.settings)
    _check_can_go_on(restored, manifest.settings, trace)
    contract, version = operator.ledger.domain.contract, operator.ledger.version
    folder.amend(replace(manifest, contract=contract, base=base, ledger_version=version))
    return OpenLedger(choice, folder, operator, base, restored, version)


def _check_can_go_on(restored: Restored, settings: Settings, trace: Trace) -> None:
    """Refuse to continue the contract's markets if their times or settings do not fit the run."""
    if len({engine.charter.origin_s for engine in restored.engines.values()}) > 1:
        raise InputError("the contract's markets began at different times. Replay them one by one.")
    for engine in restored.engines.values():
        if changed := differences(chartered(settings, engine.charter), settings):
            raise InputError(f"the contract's market has other settings: {'; '.join(changed)}.")
        free_from_s = engine.charter.time_s(engine.state.last_round + 1)
        if trace.span_ms[0] < 1000 * free_from_s:
            raise InputError(
                f"the contract's market has run until {iso_time(free_from_s)}, and this trace "
                "begins before that. Replay a later one, or leave out `contract=`."
            )
