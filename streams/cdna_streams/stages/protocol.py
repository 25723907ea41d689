"""What the runner needs of a stage."""

from abc import ABC, abstractmethod

from cdna_streams.wire.topics import Message, Output


class Stage(ABC):
    """A deterministic state machine over the messages of one partition.

    The same messages always give the same outputs, so work can be repeated after a crash.
    """

    @abstractmethod
    def take(self, message: Message) -> list[Output]:
        """Process the partition's next message, and return the messages to send."""

    def due(self, now_s: float) -> list[Output]:
        """Return the outputs that depend on the clock or on a chain, at the Unix time `now_s`.

        Such an output takes effect only when a stage reads it from a topic, which keeps `take`
        deterministic.
        """
        return []

    def trouble(self) -> str | None:
        """Return why some of the stage's work makes no progress as of the last `due`, or None."""
        return None

    def save(self) -> bytes:
        """Return the stage's state, from which its constructor can resume."""
        return b""

    def close(self) -> None:  # noqa: B027
        """Release whatever the stage holds."""
