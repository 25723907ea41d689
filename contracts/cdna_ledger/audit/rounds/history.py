"""Reading a chain's rounds, each with the past of its market."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.model.records import Charter, Round
from cdna.model.units import LAST_TIME_S
from cdna.plugins import PluginError
from cdna_ledger.audit.rounds.past import MarketPast
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.history.reader import RecordedRound

LastRound = Callable[[str, Charter], int]
"""A function that gives the last round to follow, from a market's name and its charter."""


class FollowedRound(NamedTuple):
    """A recorded round, the batch in which it ends, and its market's past, which has entered it."""

    round: Round
    batch: int
    past: MarketPast


def round_name(round_: Round) -> str:
    """Return the words by which a message names a round."""
    return f"round {round_.number} of {quoted(round_.market)}"


def check_commits(ledger: Ledger) -> None:
    """Refuse a ledger whose version commits no round to its orders."""
    if ledger.version < 2:
        raise InputError(
            f"the ledger at {ledger.address} has version 1, whose rounds have no commitments to "
            "their orders. cdna audit verify checks all that it holds."
        )


def past_rounds(
    rounds: Iterable[RecordedRound], on_fault: Callable[[str], None], until: LastRound | None = None
) -> Iterator[FollowedRound]:
    """Yield each market's rounds `until` its last, and report those that cannot be followed."""
    pasts: dict[str, MarketPast] = {}
    last: dict[str, int] = {}
    for round_, places in rounds:
        name, number, records = round_
        if not records:
            continue
        if name not in pasts and isinstance(records[0], Charter):
            try:
                pasts[name] = MarketPast(records[0])
            except PluginError:
                raise  # A plug-in that fails is no fault of the chain.
            except InputError as error:
                on_fault(f"{round_name(round_)}: its charter cannot be used: {error}")
        if name not in pasts or pasts[name].charter.time_s(number) > LAST_TIME_S:
            on_fault(f"{round_name(round_)}: it has no charter that it can be checked against")
        elif number <= last.get(name, -1):
            on_fault(f"{round_name(round_)}: it comes after round {last[name]}")
        elif until is None or number <= until(name, pasts[name].charter):
            last[name] = number
            pasts[name].enter(round_)
            yield FollowedRound(round_, places[-1].batch, pasts[name])
