"""Restoring markets from what a chain holds, with every score recomputed from its reports."""

from collections.abc import Container
from typing import TYPE_CHECKING, NamedTuple

from cdna.documents.wording import quoted
from cdna.engine import Engine
from cdna.errors import FaultError
from cdna.model.digest import Digest
from cdna.model.records import Charter, Round
from cdna.plugins import MissingPluginError
from cdna.settings import Settings

if TYPE_CHECKING:
    from cdna_ledger.chain.contract import Ledger


class Restored(NamedTuple):
    """The engines that were rebuilt from a chain, by market, and the digest of its history."""

    engines: dict[str, Engine]
    digest: Digest
    """The digest of all markets' restored history, to which later rounds are added."""


def restore(
    ledger: "Ledger", batches: int, markets: Container[str], settings: Settings
) -> Restored:
    """Audit the first `batches` batches, and rebuild each of `markets` that appears in them.

    Raises `FaultError` if the audit fails, if the ledger has fewer batches, or if the last round of
    one of these markets is only partly recorded. Raises `MissingPluginError` if one of them needs a
    plug-in that is not loaded. The plug-ins of other markets are not needed.
    """
    from cdna_ledger.audit.verify import verify

    restored = Restored({}, Digest())

    def apply_round(round_: Round) -> None:
        restored.digest.add(round_)
        if round_.market in markets and round_.records:
            if isinstance(charter := round_.records[0], Charter):
                restored.engines[round_.market] = _continuing(round_.market, settings, charter)
                restored.engines[round_.market].state.ledger_version = ledger.version
            restored.engines[round_.market].restore(round_)

    # A report that was lost can never be recorded, and must not stop its market for good.
    verdict = verify(ledger, end=batches, withheld=False, on_round=apply_round)
    if verdict.batches < batches:
        verdict.faults.append(f"it has {verdict.batches} batches, and should have {batches}")
    cut_short = [
        f"the last round of {quoted(m)} is partly recorded"
        for m in verdict.unfinished
        if m in markets
    ]
    if problems := verdict.faults + cut_short:
        raise FaultError(f"no market can go on from {ledger.address}: {problems[0]}.")
    return restored


def _continuing(market: str, settings: Settings, charter: Charter) -> Engine:
    try:
        return Engine.continuing(market, settings, charter)
    except MissingPluginError as missing:
        raise MissingPluginError(
            f"the market {quoted(market)} goes on with the plug-ins that its chain names, and only "
            f"your own settings can load them: {missing}",
            missing.option,
        ) from None
