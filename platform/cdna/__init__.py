"""A market for spare mobile data and spectrum. The names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

from cdna.errors import CdnaError, InputError, ServiceError

if TYPE_CHECKING:
    from cdna.clearing import Clearing, clear
    from cdna.incremental_market import Market
    from cdna.market.snapshot import Snapshot
    from cdna.market.snapshot_format import load_snapshot
    from cdna.model.reasons import Reason
    from cdna.schemes import register_scheme
    from cdna.schemes.ranking import Links

__all__ = [
    "CdnaError",
    "Clearing",
    "InputError",
    "Links",
    "Market",
    "Reason",
    "ServiceError",
    "Snapshot",
    "clear",
    "load_snapshot",
    "register_scheme",
]

# These names are imported on first use, so that `cdna --help` does not wait for NumPy and Numba.
_MODULE_OF = {
    "Clearing": "cdna.clearing",
    "Links": "cdna.schemes.ranking",
    "Market": "cdna.incremental_market",
    "Reason": "cdna.model.reasons",
    "Snapshot": "cdna.market.snapshot",
    "clear": "cdna.clearing",
    "load_snapshot": "cdna.market.snapshot_format",
    "register_scheme": "cdna.schemes",
}


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'cdna' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_MODULE_OF[name]), name)
    return globals()[name]
