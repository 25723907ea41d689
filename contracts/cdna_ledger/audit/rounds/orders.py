"""Checking that each order of a round was signed, and that it could stand in that round."""

from collections.abc import Iterator
from typing import NamedTuple

from cdna.documents.wording import plural, quoted
from cdna.engine.book import misfit
from cdna.identity.signing import Domain, signer
from cdna.model.events import Order, Withdraw
from cdna_ledger.audit.rounds.opened import Message, OpenedRound
from cdna_ledger.evidence.format import SignedMessage, StandingOrder


class _Source(NamedTuple):
    """What was found out about a message when it first appeared."""

    problem: str | None
    last_event: dict[str, int]
    """The position of each user's last event that a market would take."""


class OrderAudit:
    """Checks the orders of one market's committed rounds, which it must be given in turn."""

    def __init__(self, market: str, domain: Domain, addresses: list[str]) -> None:
        """`addresses` is the market's list of users, which grows as the rounds go by."""
        self._market, self._domain, self._addresses = market, domain, addresses
        self._sources: dict[int, _Source] = {}
        self._stood: dict[int, tuple[StandingOrder, int]] = {}
        """Each order of the last round, with the number of further rounds that it may stand."""
        self._first_round: dict[bytes, int] = {}
        """The round in which each message first appeared, by its digest."""
        self._newest: dict[tuple[str, str, str], tuple[int, int]] = {}
        """The user and the sequence of the newest order, by its sender, its run and its user id."""
        self.messages: dict[int, Message] | None = {}
        """The messages of the last round, or None if that round could not be read."""
        self.by_gateway = 0
        """How many orders only a gateway has signed."""
        self.left_out = 0
        """How many orders were signed for a round in which their users then had none."""

    def skip(self) -> None:
        """Note that a round was not read, so the next cannot be compared with it."""
        self.messages, self._sources, self._stood = None, {}, {}

    def take_empty_round(self) -> None:
        """Note a round in which no order stood, so that none can go on in the next."""
        self.left_out += sum(left > 0 for _, left in self._stood.values())
        self.messages, self._sources, self._stood = {}, {}, {}

    def faults(self, opened: OpenedRound) -> Iterator[tuple[int, str]]:
        """Yield the user and the broken rule of each order that should not have stood."""
        evidence, names = opened.evidence, set[str]()
        new = {n for n in opened.messages if n in evidence.messages or n not in self._sources}
        self._sources = {
            n: self._source(n, opened) if n in new else self._sources[n] for n in opened.messages
        }
        before, self._stood = self._stood, {}
        gateways = {address.lower() for address in evidence.rules.gateways}
        run = next((message.signed.run for message in opened.messages.values()), "")
        for standing, order in zip(evidence.orders, opened.orders.values(), strict=True):
            signed, problem = opened.messages[standing.message].signed, None
            if standing.message in new:
                left = order.rounds - 1
                problem = self._placing_problem(standing, order, signed, gateways)
            else:
                earlier, left = before.get(standing.user, (None, 0))
                left -= 1
                if earlier != standing:
                    problem = "is from an earlier message, and did not stand in the round before"
                elif left < 0:
                    problem = f"was signed for {plural(order.rounds, 'round')}, and has expired"
            if order.user in names:
                problem = "has the same user id as another order"
            elif signed.run != run:
                problem = f"was signed for the run {quoted(signed.run)}, others for {quoted(run)}"
            if problem := self._sources[standing.message].problem or problem:
                yield standing.user, problem
            names.add(order.user)
            self._stood[standing.user] = standing, left
            self.by_gateway += signed.sender.lower() != self._addresses[standing.user]
        self._count_left_out(opened, new, names)
        self.left_out += sum(left > 0 and u not in self._stood for u, (_, left) in before.items())
        self.messages = opened.messages

    def _source(self, key: int, opened: OpenedRound) -> _Source:
        """Check a new message's signature, and that no earlier round has used it."""
        message = opened.messages[key]
        signed, number, problem = message.signed, opened.evidence.round, None
        digest = signed.digest(self._domain, self._market)
        author = signed.sender.lower()
        first = self._first_round.setdefault(digest + author.encode(), number)
        # After a round that was skipped, a message may have been fetched from an earlier round.
        is_carried = opened.evidence.messages.get(key) is signed
        if signer(digest, signed.signature) != author:
            problem = "is in a message that its sender did not sign for this ledger and market"
        elif is_carried and first != number:
            problem = f"is in a message that was already used in round {first}"
        last_event = {
            event.user: index
            for index, event in enumerate(message.events)
            if event and (isinstance(event, Withdraw) or not misfit(event, opened.settings))
        }
        return _Source(problem, last_event)

    def _placing_problem(
        self, standing: StandingOrder, order: Order, signed: SignedMessage, gateways: set[str]
    ) -> str | None:
        """Return why an order that stands for the first time should not, or None."""
        sender = signed.sender.lower()
        is_own = sender == self._addresses[standing.user]
        if not is_own and sender not in gateways:
            return f"was signed by {quoted(sender)}, who is neither its user nor a gateway"
        if self._sources[standing.message].last_event.get(order.user, -1) > standing.index:
            return "was replaced or withdrawn later in the same message"
        key = sender, signed.run, order.user
        user, newest = self._newest.get(key, (standing.user, -1))
        if user != standing.user and not is_own:
            return f"has a user id that its gateway used for {self._addresses[user]}"
        if signed.sequence < newest:
            return f"is from message {signed.sequence}, which message {newest} had replaced"
        self._newest[key] = standing.user, signed.sequence
        return None

    def _count_left_out(self, opened: OpenedRound, new: set[int], names: set[str]) -> None:
        """Count the orders in the `new` messages whose users are not among the round's `names`."""
        for number in new & opened.evidence.messages.keys():
            events, last = opened.messages[number].events, self._sources[number].last_event
            absent = last.keys() - names
            self.left_out += sum(not isinstance(events[last[name]], Withdraw) for name in absent)
