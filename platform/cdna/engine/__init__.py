"""The round engine: a deterministic state machine with no clock and no I/O."""

from cdna.engine.charter import check_settings
from cdna.engine.engine import ClosedRound, Engine, RoundResult

__all__ = ["ClosedRound", "Engine", "RoundResult", "check_settings"]
