"""The reports on a user, each with what it did to the user's standing."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cdna.documents.wording import quoted
from cdna.errors import FaultError, InputError
from cdna.model.records import trade_id
from cdna.model.units import POINTS
from cdna.plugins import MissingPluginError, PluginError
from cdna.runs.records import stored_rounds
from cdna_app.audit.source import AuditSource
from cdna_ledger.audit.trust_changes import MarketReports, TrustChange, market_reports
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import HistoryReader

FIGURES = ("standing_before", "standing_after", "change", "drift")


class ExplainedReports(NamedTuple):
    """Rows of reports with their `FIGURES`, and a note for each market in which those are None."""

    reports: list[dict[str, Any]]
    notes: list[str]


def recorded_reports(source: AuditSource) -> dict[str, MarketReports]:
    """Read each market's reports from the chain or, if there is none, from the run's records."""
    if source.replay and not source.has_ledger:
        return market_reports(stored_rounds(source.replay.records))
    with source.ledger() as ledger:
        # Finding faults is the job of `verify`. One that matters here shows as a wrong score.
        reader = HistoryReader(ledger, Faults(), source.end())
        return market_reports(recorded.round for recorded in reader.rounds())


def explained_reports(
    rows: Sequence[Mapping[str, Any]], address: str, markets: Mapping[str, MarketReports]
) -> ExplainedReports:
    """Add the `FIGURES` to the index's `rows` of reports on the user at `address`."""
    changes: dict[str, TrustChange] = {}
    notes = []
    for market in dict.fromkeys(row["market"] for row in rows):
        try:
            own = _changes(markets.get(market), address)
            found = {trade_id(market, change.trade): change for change in own}
            if sorted(found) != sorted(row["trade"] for row in rows if row["market"] == market):
                raise FaultError("the index lists other reports than those that count")
            changes |= found
        except MissingPluginError as missing:
            cause = f"its trust model is a plug-in. If you trust its code, pass {missing.option}."
            notes.append(_note(market, cause))
        except PluginError:
            raise
        except (FaultError, InputError) as error:
            notes.append(_note(market, f"{str(error).rstrip('.')}. Run cdna audit verify."))
    return ExplainedReports([{**row, **_figures(changes.get(row["trade"]))} for row in rows], notes)


def _changes(market: MarketReports | None, address: str) -> list[TrustChange]:
    return market.changes(bytes.fromhex(address.removeprefix("0x"))) if market else []


def _note(market: str, cause: str) -> str:
    return f"What each report changed in the market {quoted(market)} is not shown, because {cause}"


def _figures(change: TrustChange | None) -> dict[str, float | None]:
    if change is None:
        return dict.fromkeys(FIGURES)
    points = change.before, change.after, change.after - change.before, change.drift
    return {name: each / POINTS for name, each in zip(FIGURES, points, strict=True)}
