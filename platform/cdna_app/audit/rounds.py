"""Questions about single rounds, which need their snapshots as well as their records."""

import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from cdna.documents.wording import quoted
from cdna.errors import FaultError, InputError
from cdna.market.explanation import explain
from cdna.market.snapshot_format import snapshot_to_dict
from cdna.model.units import BYTES_PER_GB, iso_time
from cdna.runs.archive import ArchivedRound, archived_round, round_numbers
from cdna.runs.folder import RunFolder
from cdna_app.audit.indexes import index_of
from cdna_app.audit.names import check_known, known_user
from cdna_app.audit.source import AuditSource
from cdna_ledger.index import queries

_ABSENT = {"matched": False, "reason": "not_present", "explanation": "It had no bid or offer then."}


def round_of(
    source: AuditSource, evidence: Path | None, number: int, market: str | None
) -> dict[str, Any]:
    """Return the snapshot and the result of a round, checked against the recorded trades.

    They come from a replay's archive, unless `evidence` is given. `market` may be None if only one
    market has a round with this number.
    """
    if source.replay and evidence is None:
        with index_of(source) as db:
            return round_in_archive(source.replay, db, number, market)
    from cdna_app.audit.evidence import rebuilt_round

    return _only_round(rebuilt_round(source, evidence, number, market), number)


def round_in_archive(
    folder: RunFolder, db: sqlite3.Connection, number: int, market: str | None
) -> dict[str, Any]:
    """Return what `round_of` does, for a replay whose index `db` is already open."""
    return _only_round(_archived_round(folder, db, number, market), number)


def why(source: AuditSource, evidence: Path | None, user: str, time_s: int) -> dict[str, Any]:
    """Explain why the user was or was not matched in the round that includes `time_s`.

    If the user was in several markets then, prefer one in which it went unmatched.
    """
    if source.replay and evidence is None:
        with index_of(source) as db:
            return why_in_archive(source.replay, db, user, time_s)
    from cdna_app.audit.evidence import rebuilt_rounds_of

    return _explained(user, rebuilt_rounds_of(source, evidence, user, time_s))


def why_in_archive(
    folder: RunFolder, db: sqlite3.Connection, user: str, time_s: int
) -> dict[str, Any]:
    """Return what `why` does, for a replay whose index `db` is already open."""
    user = known_user(db, user)
    return _explained(user, _archived_rounds_of(folder, db, user, time_s))


def _only_round(found: dict[str, ArchivedRound], number: int) -> dict[str, Any]:
    if len(found) > 1:
        raise InputError(
            f"round {number} has several markets. Pass --market, one of: {', '.join(found)}."
        )
    (kept,) = found.values()
    return {"snapshot": snapshot_to_dict(kept.snapshot), "result": kept.result}


def _explained(
    user: str, rounds: Iterable[tuple[str, str, int, int, ArchivedRound]]
) -> dict[str, Any]:
    answers = [
        {"user": name, "market": market, "round": number, "time": iso_time(start_s), **facts}
        for name, market, number, start_s, kept in rounds
        if (facts := _outcome(kept, name))
    ]
    return min(answers, key=lambda each: each["matched"], default={"user": user, **_ABSENT})


def _archived_round(
    folder: RunFolder, db: sqlite3.Connection, number: int, market: str | None
) -> dict[str, ArchivedRound]:
    """Return the round with this number in one `market` or in each. There must be at least one."""
    check_known(db, "market", market)
    names = [name for (name,) in db.execute("SELECT market FROM markets") if market in (None, name)]
    found = {name: kept for name in names if (kept := _checked(folder, db, name, number))}
    if not found:
        where = f" of the market {quoted(market)}" if market else ""
        nearest = min(round_numbers(folder.rounds), key=lambda n: abs(n - number), default=number)
        advice = "" if nearest == number else f" The run's nearest round is {nearest}."
        raise InputError(
            f"this run has no round {number}{where}: nobody was present in it.{advice}"
        )
    return found


def _archived_rounds_of(
    folder: RunFolder, db: sqlite3.Connection, user: str, time_s: int
) -> Iterator[tuple[str, str, int, int, ArchivedRound]]:
    """Yield the user, and the market, number, start and content of each of its rounds then."""
    query = "SELECT market, origin_s, round_s FROM markets JOIN users USING (market) WHERE user = ?"
    for market, origin_s, round_s in db.execute(query, (user,)).fetchall():
        number = (time_s - origin_s) // round_s
        if kept := _checked(folder, db, market, number):
            yield user, market, number, origin_s + number * round_s, kept


def _outcome(kept: ArchivedRound, user: str) -> dict[str, Any] | None:
    """Return the user's role and outcome in a round, or None if it took no part in it."""
    snapshot, result = kept
    role = (
        "buyer" if user in snapshot.buyers.id else "seller" if user in snapshot.sellers.id else None
    )
    if role is None:
        return None
    facts: dict[str, Any]
    if matches := [match for match in result["matches"] if match[role] == user]:
        partners = ", ".join(match["seller" if role == "buyer" else "buyer"] for match in matches)
        facts = {"reason": None, "explanation": f"It traded with {partners}.", "matches": matches}
    elif role == "buyer":
        facts = explain(snapshot, result, user)
    else:
        near = int((snapshot.overrides.seller == list(snapshot.sellers.id).index(user)).sum())
        sentence = f"It was selling, and none of the {near} buyers in range was matched to it."
        facts = {"reason": "no_buyer", "explanation": sentence, "buyers_in_range": near}
    return {"role": role, "matched": bool(matches), **facts}


def _checked(
    folder: RunFolder, db: sqlite3.Connection, market: str, number: int
) -> ArchivedRound | None:
    """Return the archived round, if any, after checking that its matches are the chain's trades."""
    kept = archived_round(folder.rounds, market, number)
    if kept is None:
        return None
    trades = queries.trades(db, market=market, round=number).dicts()
    matches = kept.result["matches"]
    if len(trades) != len(matches) or any(
        any(trade[name] != match[name] for name in ("buyer", "seller", "channel"))
        or abs(trade["volume_bytes"] - match["volume_gb"] * BYTES_PER_GB) > 1
        for trade, match in zip(trades, matches, strict=True)
    ):
        raise FaultError(f"{folder.rounds}: round {number} has other matches than the chain.")
    return kept
