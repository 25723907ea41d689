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
    from cdna.radio import register_radio
    from cdna.radio.protocol import Pairs
    from cdna.report.sweep_figures import plot
    from cdna.report.sweep_results import compare
    from cdna.schemes import register_scheme
    from cdna.schemes.ranking import Links
    from cdna.simulation.bidders import register_bidder
    from cdna.simulation.bidders.protocol import Bidder, OrderResult
    from cdna.study.parameter_sweep import sweep
    from cdna.study.replaying import replay
    from cdna.study.run import Run, open_run
    from cdna.trust.base import TrustModel
    from cdna.trust.report_history import Feedback
    from cdna.trust.reputation import register_trust_model

__all__ = [
    "Bidder",
    "CdnaError",
    "Clearing",
    "Feedback",
    "InputError",
    "Links",
    "Market",
    "OrderResult",
    "Pairs",
    "Reason",
    "Run",
    "ServiceError",
    "Snapshot",
    "TrustModel",
    "clear",
    "compare",
    "load_snapshot",
    "open_run",
    "plot",
    "register_bidder",
    "register_radio",
    "register_scheme",
    "register_trust_model",
    "replay",
    "sweep",
]

# These names are imported on first use, so that `cdna --help` does not wait for NumPy and Numba.
_MODULE_OF = {
    "Bidder": "cdna.simulation.bidders.protocol",
    "Clearing": "cdna.clearing",
    "Feedback": "cdna.trust.report_history",
    "Links": "cdna.schemes.ranking",
    "Market": "cdna.incremental_market",
    "OrderResult": "cdna.simulation.bidders.protocol",
    "Pairs": "cdna.radio.protocol",
    "Reason": "cdna.model.reasons",
    "Run": "cdna.study.run",
    "Snapshot": "cdna.market.snapshot",
    "TrustModel": "cdna.trust.base",
    "clear": "cdna.clearing",
    "compare": "cdna.report.sweep_results",
    "load_snapshot": "cdna.market.snapshot_format",
    "open_run": "cdna.study.run",
    "plot": "cdna.report.sweep_figures",
    "register_bidder": "cdna.simulation.bidders",
    "register_radio": "cdna.radio",
    "register_scheme": "cdna.schemes",
    "register_trust_model": "cdna.trust.reputation",
    "replay": "cdna.study.replaying",
    "sweep": "cdna.study.parameter_sweep",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'cdna' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_MODULE_OF[name]), name)
    return globals()[name]
