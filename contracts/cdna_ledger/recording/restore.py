"""Markets that go on from what a chain holds, with every score recomputed from its reports."""

from collections.abc import Container
from typing import TYPE_CHECKING, NamedTuple

from cdna.documents.wording import quoted
from cdna.engine import Engine
from cdna.errors import FaultError
from cdna.model.digest import Digest
from cdna.model.records import Charter, Round
from cdna.settings import Settings

if TYPE_CHECKING:
    from cdna_ledger.chain.contract import Ledger


class Restored(NamedTuple):
    engines: dict[str, Engine]
    digest: Digest
    """Of all the history, to go on from."""


def restore(
    ledger: "Ledger", batches: int, markets: Container[str], settings: Settings
) -> Restored:
    """Those of the `markets` that the first `batches` know, provided that these pass the audit."""
    from cdna_ledger.audit.verify import verify

    restored = Restored({}, Digest())

    def take(round_: Round) -> None:
        restored.digest.add(round_)
        if round_.market in markets and round_.records:
            if isinstance(charter := round_.records[0], Charter):
                restored.engines[round_.market] = Engine.continuing(
                    round_.market, settings, charter
                )
            restored.engines[round_.market].restore(round_)

    verdict = verify(ledger, end=batches, on_round=take)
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
