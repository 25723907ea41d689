"""The audit of a run folder: its chain first, and then the files that claim to reflect it."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from typing import TYPE_CHECKING

from cdna.errors import CdnaError, FaultError, InputError, StorageError
from cdna_app.files import replacing
from cdna_app.run_folder import RunFolder
from cdna_ledger.audit.index import is_current, open_read_only

if TYPE_CHECKING:  # A query that finds its index does not wait for web3 to load.
    from cdna_ledger.audit.verify import Verdict
    from cdna_ledger.chain.contract import Ledger


def verify_run(
    folder: RunFolder,
    expect_head: str | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> "Verdict":
    from cdna_ledger.audit.verify import Verdict, verify

    # Looked at before the chain is, since a replay may finish in between.
    finished = folder.finished
    index = folder.index if finished and is_current(folder.index) else None
    try:
        with _ledger(folder) as ledger:
            verdict = verify(ledger, index=index, names=_names(folder), on_progress=on_progress)
    except Exception as error:  # An edited chain makes py-evm fail in ways of every kind.
        if isinstance(error, CdnaError) and not isinstance(error, FaultError):
            raise
        return Verdict(faults=[f"no batch can be read from {folder.chain.name}: {error}"])

    if expect_head and verdict.head != expect_head:
        last = f"after batch {verdict.batches - 1}"
        verdict.faults.append(f"the head {last} is {verdict.head}, not the expected {expect_head}")
    if not finished:
        if folder.is_replay:
            verdict.notes.append("The run is not finished. Replay with --resume to finish it.")
        return verdict
    summary = folder.summary()
    claims = {
        "head": summary.chain and summary.chain.head,
        "digest": summary.digest,
        "trades": summary.trades,
    }
    verdict.faults += [
        f"summary.json has the {name} {claimed}, and the chain has {getattr(verdict, name)}"
        for name, claimed in claims.items()
        if claimed != getattr(verdict, name)
    ]
    if index is None and not verdict.faults:
        with suppress(StorageError):  # A folder that cannot be written can still be audited.
            write_index(folder)
    return verdict


def write_index(folder: RunFolder) -> None:
    with replacing(folder.index) as partial, closing(sqlite3.connect(partial)) as db:
        db.execute("PRAGMA journal_mode = OFF")
        _fill(db, folder)


@contextmanager
def open_index(folder: RunFolder) -> Iterator[sqlite3.Connection]:
    """The run's index, rebuilt if it is missing. An unfinished run's is made anew each time."""
    if folder.finished and not is_current(folder.index):
        with suppress(StorageError):
            write_index(folder)
    kept = folder.finished and is_current(folder.index)
    try:
        with closing(open_read_only(folder.index) if kept else sqlite3.connect("")) as db:
            if not kept:
                _fill(db, folder)
            yield db
    except sqlite3.DatabaseError as error:
        raise FaultError(
            f"{folder.index}: {error}. Delete it, and the chain rebuilds it."
        ) from None


def _fill(db: sqlite3.Connection, folder: RunFolder) -> None:
    from cdna_ledger.audit.verify import build_index

    with _ledger(folder) as ledger:
        build_index(ledger, db, _names(folder))


def _ledger(folder: RunFolder) -> AbstractContextManager["Ledger"]:
    from cdna_ledger.chain.embedded import read_embedded

    if folder.is_replay and folder.manifest().ledger == "none":
        raise InputError(
            f"{folder.path}: was replayed with --ledger none, so it has no chain to audit."
        )
    if not folder.chain.exists():
        raise InputError(
            f"{folder.chain}: is missing. If the replay was cut short, pass it --resume."
        )
    return read_embedded(folder.chain)


def _names(folder: RunFolder) -> dict[bytes, str]:
    from cdna_ledger.keys import device_address

    if not folder.is_replay:
        return {}
    manifest = folder.manifest()
    return {device_address(manifest.settings.seed, user): user for user in manifest.users}
