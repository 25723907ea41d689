"""Revision 1 of the hardened model. Recorded markets depend on it, so its results never change."""

import numpy as np

from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.numeric.kernels import kernel
from cdna.trust.hardened.evidence import Evidence, HardenedBase, own_trust, public_odds

_TRADES_A_PARTNER = 6.0
"""A user's standing falls once the reports on it exceed this times its partners squared."""


class HardenedTrust1(HardenedBase):
    """Every observer weighs the reports of others alike, and all of a standing counts as η or σ."""

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        """Return each observer's trust in its subject, in which their own trades count most."""
        trust, order = np.empty(len(subjects)), np.argsort(subjects)
        _trusts(self._evidence(), float(time_s), observers, subjects, order, trust)
        return trust

    def standing(self, users: Ints, time_s: float) -> Floats:
        """Return the trust in each user from all reports, lowered if it looks like wash trading."""
        standing = np.empty(len(users))
        _standings(self._evidence(), float(time_s), users, standing)
        return standing


@kernel
def _trusts(
    known: Evidence, time_s: float, observers: Ints, subjects: Ints, order: Ints, trust: Floats
) -> None:
    """Fill `trust` for each query. `order` groups them by subject, to reuse its public odds."""
    current, public = NONE, 0.0
    for query in order:
        observer, subject = observers[query], subjects[query]
        if subject != current:
            current, public = subject, public_odds(known, subject, time_s)
        trust[query] = own_trust(known, observer, subject, public, time_s)


@kernel
def _standings(known: Evidence, time_s: float, users: Ints, standing: Floats) -> None:
    """Fill `standing` for each of `users`.

    Many trades with few partners lower the odds, so that two users who trade only with each other
    draw no subsidy.
    """
    for query, user in enumerate(users):
        allowed = _TRADES_A_PARTNER * known.about_users[user].partners ** 2
        odds = public_odds(known, user, time_s)
        if known.users[user].reports_on > allowed:
            odds = max(odds * (allowed / known.users[user].reports_on) ** 4, min(odds, 0.5))
        standing[query] = odds / (1 + odds)
