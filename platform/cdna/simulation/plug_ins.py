"""The settings that name plug-ins, and loading the plug-ins that a user's own settings name."""

from operator import attrgetter
from typing import Any

from cdna.plugins import Registry
from cdna.radio import RADIOS
from cdna.schemes import SCHEMES
from cdna.settings import Settings
from cdna.simulation.bidders import BIDDERS
from cdna.trust.reputation import TRUST_MODELS

REGISTRIES: dict[str, Registry[Any]] = {
    "scheme": SCHEMES,
    "trust.model": TRUST_MODELS,
    "market.radio": RADIOS,
    "devices.bidder": BIDDERS,
}
"""The registry for each setting whose value is the name of an implementation."""


def names_in(settings: Settings) -> dict[str, str]:
    """Return the name that `settings` gives for each key of `REGISTRIES`."""
    return {key: attrgetter(key)(settings) for key in REGISTRIES}


def load_plug_ins(settings: Settings) -> None:
    """Import the plug-ins that `settings` names. The settings must be the user's own."""
    for key, name in names_in(settings).items():
        REGISTRIES[key].load(name)
