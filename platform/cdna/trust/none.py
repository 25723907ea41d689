"""The baseline that uses no trust."""

import numpy as np

from cdna.numeric.arrays import Floats, Ints
from cdna.trust.base import TrustModel


class NoTrust(TrustModel):
    """Keeps the reports, but leaves everyone's trust at the prior."""

    def standing(self, users: Ints, time_s: float) -> Floats:
        """Return the prior for each user."""
        return np.full(len(users), self.settings.prior)
