"""What the runner needs of a stage."""

from abc import ABC, abstractmethod

from cdna_streams.wire.topics import Message, Output


class Stage(ABC):
    """The same messages always give the same outputs, so work can be done again after a crash."""

    @abstractmethod
    def take(self, message: Message) -> list[Output]:
        """Process the next message of the log, and return what to send."""

    def due(self, now_s: float) -> list[Output]:
        """Whatever depends on the clock or on a chain. It takes effect by way of a log."""
        return []

    def save(self) -> bytes:
        """State from which the stage's constructor goes on."""
        return b""

    def close(self) -> None:  # noqa: B027
        """Release whatever the stage holds."""
