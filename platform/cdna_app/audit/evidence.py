"""What a source's evidence can show: an audit of its rounds, one round, or one order's proof."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cdna.documents.wording import quoted
from cdna.errors import FaultError, InputError
from cdna.runs.archive import ArchivedRound
from cdna_app.audit.source import AuditSource
from cdna_ledger.audit.rounds.history import LastRound, check_commits
from cdna_ledger.audit.rounds.lookup import clearing_of, opened_rounds, user_in
from cdna_ledger.audit.rounds.proofs import OrderProof, make_proof
from cdna_ledger.audit.rounds.verdict import RoundsVerdict, audit_rounds
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.evidence.file import EvidenceFile, reading_evidence


@contextmanager
def with_evidence(source: AuditSource, given: Path | None) -> Iterator[tuple[Ledger, EvidenceFile]]:
    """Open the source's ledger, and the evidence that is `given` or else the source's own."""
    with source.ledger() as ledger:
        if not ledger.has_known_code():
            raise FaultError(f"the code at {ledger.address} is not the ledger contract.")
        check_commits(ledger)
        path = source.evidence(given)
        if given is None and not path.exists():
            raise FaultError(f"{path}: is missing, so no round of this run has its evidence.")
        with reading_evidence(path) as file:
            yield ledger, file


def audit_source(
    source: AuditSource,
    given: Path | None,
    end: int | None,
    on_progress: Callable[[int, int], None],
) -> RoundsVerdict:
    """Audit the rounds before batch `end`. On a shared contract, a replay's are only its own.

    Faults are listed in the verdict, not raised.
    """
    try:
        with with_evidence(source, given) as (ledger, file):
            if end is not None and end > (batches := ledger.tip().batches):
                raise InputError(f"--batches is {end:,}, and the ledger has only {batches:,}.")
            return audit_rounds(
                ledger,
                file,
                first=source.replay.manifest().base if source.replay else 0,
                end=source.end() if end is None else end,
                whole=given is None,
                on_progress=on_progress,
            )
    except FaultError as error:
        return RoundsVerdict(faults=[str(error).rstrip(".")])


def rebuilt_round(
    source: AuditSource, given: Path | None, number: int, market: str | None
) -> dict[str, ArchivedRound]:
    """Return the round with this number in one `market` or in each. There must be at least one."""
    with with_evidence(source, given) as (ledger, file):
        found = {
            followed.round.market: ArchivedRound.of(clearing_of(followed, opened))
            for followed, opened in opened_rounds(ledger, file, _numbered(number, market))
        }
    if not found:
        raise InputError(f"the chain has no order that stood in {_round(number, market)}.")
    return found


def rebuilt_rounds_of(
    source: AuditSource, given: Path | None, user: str, time_s: int
) -> Iterator[tuple[str, str, int, int, ArchivedRound]]:
    """Yield the user's id, and the market, number, start and content of each of its rounds then."""
    with with_evidence(source, given) as (ledger, file):
        for followed, opened in opened_rounds(
            ledger, file, lambda _, charter: (time_s - charter.origin_s) // charter.round_s
        ):
            if (found := user_in(followed, opened, user)) is not None:
                market, number, _ = followed.round
                start_s = followed.past.charter.time_s(number)
                kept = ArchivedRound.of(clearing_of(followed, opened))
                yield opened.orders[found].user, market, number, start_s, kept


def order_proof(
    source: AuditSource, given: Path | None, user: str, number: int, market: str | None
) -> OrderProof:
    """Return the proof of the order that a user, given by its id or address, had in a round."""
    with with_evidence(source, given) as (ledger, file):
        proofs = [
            make_proof(ledger.domain, followed, opened, found)
            for followed, opened in opened_rounds(ledger, file, _numbered(number, market))
            if (found := user_in(followed, opened, user)) is not None
        ]
    if not proofs:
        raise InputError(f"{quoted(user)} had no order in {_round(number, market)}.")
    if len(proofs) > 1:
        markets = ", ".join(proof.market for proof in proofs)
        raise InputError(
            f"{quoted(user)} had orders in several markets. Pass --market, one of: {markets}."
        )
    return proofs[0]


def _numbered(number: int, market: str | None) -> LastRound:
    return lambda name, _: number if market in (None, name) else -1


def _round(number: int, market: str | None) -> str:
    return f"round {number}" + (f" of the market {quoted(market)}" if market else "")
