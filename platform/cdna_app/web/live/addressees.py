"""Deciding which users an event is about."""

import json
import re
import threading
from collections import OrderedDict
from contextlib import suppress

from cdna.errors import InputError
from cdna.identity.signing import Domain
from cdna.model.events import Match, Notice, Unmatched
from cdna_streams.clients.signer import development_key_of
from cdna_streams.wire.messages import LIVE, Rejection
from cdna_streams.wire.topics import market_key

EVERYBODY = ""
"""The addressee of an event that concerns every user of its market. No user has this id."""
_ADDRESSES_KEPT = 100_000
_NAMED_USER = re.compile(r'"user"\s*:\s*("(?:[^"\\]|\\.)*")')


class Addressees:
    """Knows whose each address is, from the latest matches and posts. Any thread may use it."""

    def __init__(self, domain: Domain, gateways: list[str]) -> None:
        self._domain, self._gateways = domain, {address.lower() for address in gateways}
        self._gateways.update(self._development_address(None))
        self._users: OrderedDict[tuple[str, str], str] = OrderedDict()
        self._lock = threading.Lock()

    def note(self, market: str, address: str, user: str) -> None:
        """Remember that `address` signs for `user`, unless it is a gateway's and signs for all."""
        if address not in self._gateways:
            with self._lock:
                self._users[market, address] = user
                self._users.move_to_end((market, address))
                if len(self._users) > _ADDRESSES_KEPT:
                    self._users.popitem(last=False)

    def of_notice(self, market: str, notice: Notice) -> set[str]:
        """Return the ids and addresses of the users whom `notice` is about."""
        if isinstance(notice, Match):
            self.note(market, notice.buyer_address, notice.buyer)
            self.note(market, notice.seller_address, notice.seller)
            return {notice.buyer, notice.seller, notice.buyer_address, notice.seller_address}
        return {notice.buyer if isinstance(notice, Unmatched) else notice.user}

    def of_rejection(self, market: str, rejection: Rejection) -> set[str]:
        """Return the sender's address and id, and the users whom the rejected text names."""
        if rejection.id.startswith(market_key(LIVE, market)):  # A whole round was dropped.
            return {EVERYBODY}
        found = {rejection.sender, self.user_at(market, rejection.sender or "")}
        for quoted_user in _NAMED_USER.findall(rejection.excerpt):
            with suppress(ValueError):
                found.add(json.loads(quoted_user))
        return {each for each in found if each}

    def user_at(self, market: str, address: str) -> str | None:
        """Return the id of the user who has this address, if that is known."""
        with self._lock:
            return self._users.get((market, address.lower()))

    def aliases(self, user: str) -> set[str]:
        """Return the addressees that stand for `user`, which is an id or an address."""
        address = user.lower() if user.startswith("0x") else user
        return {EVERYBODY, user, address, *self._development_address(user)}

    def _development_address(self, user: str | None) -> list[str]:
        with suppress(InputError):  # Only a development chain has such keys.
            return [development_key_of(user, self._domain).address]
        return []
