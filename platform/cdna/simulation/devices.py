"""The simulated devices' keys, with which they sign their reports."""

from collections.abc import Sequence
from functools import cache, partial

from cdna.identity.keys import device_key
from cdna.identity.signing import Domain, signed_report
from cdna.model.events import Match, Report


class Devices:
    """The key of every user in a replay, derived from the seed and the user's id."""

    def __init__(self, seed: int, domain: Domain | None) -> None:
        """Sign for `domain`. If it is None, sign nothing, since nobody would check."""
        self._domain, self._key_of = domain, cache(partial(device_key, seed))

    def address_of(self, user: str) -> str:
        """Return the address that belongs to the user's key."""
        return self._key_of(user).address

    def signed(self, market: str, matches: Sequence[Match], reports: list[Report]) -> list[Report]:
        """Return `reports`, each signed by its author, or unchanged if there is no domain."""
        if self._domain is None:
            return reports
        match_of = {match.trade: match for match in matches}
        return [
            signed_report(self._key_of(r.user), self._domain, market, match_of[r.trade], r)
            for r in reports
        ]
