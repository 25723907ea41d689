"""What the runner needs of a stage."""

from typing import Protocol

from cdna_streams.wire.topics import Message, Output


class Stage(Protocol):
    """The same messages always give the same outputs, so work can be done again after a crash."""

    def take(self, message: Message) -> list[Output]: ...

    def due(self, now_s: float) -> list[Output]:
        """Whatever depends on the clock or on a chain. It takes effect by way of a log."""

    def save(self) -> bytes:
        """State from which the stage's constructor goes on."""

    def close(self) -> None: ...
