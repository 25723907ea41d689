"""A replay's devices, with the keys that they sign their reports with."""

from collections.abc import Sequence
from functools import cache, partial

from cdna.identity.keys import device_key
from cdna.identity.signing import Domain, signed_report
from cdna.model.events import Match, Report


class Devices:
    def __init__(self, seed: int, domain: Domain | None) -> None:
        """With no `domain` nothing is signed, since nobody would look."""
        self._domain, self._key_of = domain, cache(partial(device_key, seed))

    def address_of(self, user: str) -> str:
        return self._key_of(user).address

    def signed(self, market: str, matches: Sequence[Match], reports: list[Report]) -> list[Report]:
        if self._domain is None:
            return reports
        match_of = {match.trade: match for match in matches}
        return [
            signed_report(self._key_of(r.user), self._domain, market, match_of[r.trade], r)
            for r in reports
        ]
