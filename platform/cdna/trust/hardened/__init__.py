"""A trust model that withstands cheating. `docs/cheating.md` gives the reason for each rule."""

from cdna.settings import TrustSettings
from cdna.trust.base import TrustModel
from cdna.trust.hardened.revision_1 import HardenedTrust1
from cdna.trust.hardened.revision_2 import HardenedTrust2


def hardened(settings: TrustSettings) -> TrustModel:
    """Make a new model of the revision that the settings name."""
    return (HardenedTrust1 if settings.hardened_revision == 1 else HardenedTrust2)(settings)
