"""The round engine: a deterministic state machine with no clock and no I/O."""

from cdna.engine.engine import Engine, RoundResult, check_settings

__all__ = ["Engine", "RoundResult", "check_settings"]
