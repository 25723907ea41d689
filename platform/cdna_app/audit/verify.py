"""Verifying a source: first its chain, and then the index and summary that should agree with it."""

from collections.abc import Callable
from contextlib import suppress

from cdna.errors import StorageError
from cdna.runs.folder import RunFolder
from cdna_app.audit.source import AuditSource
from cdna_ledger.audit.verify import Verdict, verify
from cdna_ledger.history.faults import is_damage
from cdna_ledger.index.schema import is_current


def verify_source(
    source: AuditSource,
    expect_head: str | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Verdict:
    """Verify the chain, and compare a finished replay's index and summary with it.

    The chain is audited to its tip, even if the run ended earlier.

    Faults are listed in the verdict, not raised. A head other than `expect_head` is a fault. If a
    finished replay has no faults and lacks a current index, one is written, unless the source is
    read-only.
    """
    # The folder is examined before the chain is read, since a replay may finish in between.
    finished = source.replay if source.replay and source.replay.finished else None
    index, end = finished.index if finished and is_current(finished.index) else None, source.end()
    try:
        with source.ledger() as ledger:
            verdict = verify(
                ledger,
                end=end,
                beyond=True,
                index=index,
                names=source.names(),
                on_progress=on_progress,
            )
    except Exception as error:
        if not is_damage(error) or source.is_on_node:
            raise
        return Verdict(faults=[f"batch 0 and all after it cannot be read: {error}"])

    if expect_head and verdict.head != expect_head:
        last = f"after batch {verdict.batches - 1}"
        verdict.faults.append(f"the head {last} is {verdict.head}, not the expected {expect_head}")
    if finished:
        verdict.faults += _summary_faults(finished, verdict)
        if index is None and not verdict.faults and not source.read_only:
            with suppress(StorageError):
                source.write_index(finished.index, end)
    elif source.replay:
        verdict.notes.append("The run is not finished. Replay with --resume to finish it.")
    return verdict


def _summary_faults(folder: RunFolder, verdict: Verdict) -> list[str]:
    """Describe each figure in `summary.json` that differs from what the chain holds."""
    summary = folder.summary()
    claims: dict[str, object] = {
        "head": summary.chain and summary.chain.head,
        "digest": summary.digest,
    }
    if folder.manifest().base == 0:
        claims["trades"] = summary.trades
    return [
        f"summary.json has the {name} {claimed}, and the chain up to batch {verdict.batches - 1} "
        f"has {getattr(verdict, name)}"
        for name, claimed in claims.items()
        if claimed != getattr(verdict, name)
    ]
