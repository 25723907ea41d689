"""The plug-ins that a market worker needs, and loading them before it reads any message."""

import logging
from collections.abc import Iterable

from cdna.errors import InputError
from cdna.plugins import load_any
from cdna.settings import Settings
from cdna.simulation.plug_ins import REGISTRIES, names_in

# Simulated devices run in the replay's own process, so a worker never needs their plug-ins.
_NEEDED = {key: each for key, each in REGISTRIES.items() if not key.startswith("devices.")}
logger = logging.getLogger(__name__)


def needed_plug_ins(settings: Settings) -> dict[str, str]:
    """Return, by setting, the name of each plug-in that a market with `settings` needs."""
    names = names_in(settings)
    return {key: names[key] for key, each in _NEEDED.items() if not each.is_built_in(names[key])}


def load_worker_plug_ins(settings: Settings, names: Iterable[str]) -> None:
    """Load the plug-ins in `names`, those in the worker's own `settings`, and all installed ones.

    An installed plug-in that is broken causes only a warning, unless the worker names it.
    """
    load_any(REGISTRIES.values(), names)
    for key, name in needed_plug_ins(settings).items():
        _NEEDED[key].load(name)
    for registry in _NEEDED.values():
        for name in registry.installed():
            try:
                registry.load(name)
            except InputError as error:
                logger.warning("an installed plug-in is left out", extra={"cause": str(error)})
