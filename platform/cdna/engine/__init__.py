"""The round engine: a deterministic state machine with no clock and no I/O."""

from cdna.engine.charter import check_settings
from cdna.engine.engine import Engine, RoundResult

__all__ = ["Engine", "RoundResult", "check_settings"]
