"""Autonomous trust (Section VII.D): a user asks only those with whom it shares a partner."""

import math

import numpy as np

from cdna.numeric.arrays import NONE, Floats, Ints, Rows
from cdna.numeric.kernels import kernel
from cdna.trust.base import TrustModel
from cdna.trust.paper import Rules, blend, observation, similarity


class AutonomousTrust(TrustModel):
    """Blends a user's own observation with those of its peers, weighted by similarity alone.

    A peer is a user who has reported on one of the observer's other partners.
    """

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        """Return each observer's trust in its subject, from its own reports and its peers'."""
        users, trust = self.history.users, np.empty(len(subjects))
        rules, peer_in = Rules.of(self.settings, time_s), np.full(len(users), NONE)
        _trusts(users, self.history.pairs, rules, observers, subjects, peer_in, trust)
        return trust

    def standing(self, users: Ints, time_s: float) -> Floats:
        """Return the mean trust in each user among those who have reported on it, or the prior."""
        pairs = self.history.state()["pairs"]
        pairs = pairs[np.isin(pairs["subject"], users)]
        trust = self.trust(pairs["author"].copy(), pairs["subject"].copy(), time_s)
        size = len(self.history.users)
        total, count = (np.bincount(pairs["subject"], each, size)[users] for each in (trust, None))
        return np.where(count > 0, total / np.maximum(count, 1), self.settings.prior)


@kernel
def _trusts(
    users: Rows,
    pairs: Rows,
    rules: Rules,
    observers: Ints,
    subjects: Ints,
    peer_in: Ints,
    trust: Floats,
) -> None:
    """Fill `trust` with the answer to each query: one observer's trust in one subject.

    `peer_in` is scratch space. For each user, it holds the last query in which that user shared a
    partner other than the subject with the observer.
    """
    for query in range(len(subjects)):
        observer, subject = observers[query], subjects[query]
        own = users[observer].newest_own_pair
        while own != NONE:
            other = users[pairs[own].subject].newest_pair if pairs[own].subject != subject else NONE
            while other != NONE:
                peer_in[pairs[other].author] = query
                other = pairs[other].older_pair
            own = pairs[own].older_own_pair

        direct, weighted, weights, number = math.nan, 0.0, 0.0, users[subject].newest_pair
        while number != NONE:
            pair = pairs[number]
            if pair.author == observer:
                direct = observation(pair, users[observer], rules)
            elif peer_in[pair.author] == query:
                likeness = similarity(users[pair.author].qos_class, users[observer].qos_class)
                weighted += likeness * observation(pair, users[pair.author], rules)
                weights += likeness
            number = pair.older_pair
        trust[query] = blend(rules, direct, weighted, weights)
