"""The forms of the live routes' answers."""

from pydantic import BaseModel, Field

from cdna_app.web.parameters import Page


class Ledger(BaseModel):
    """The chain and the contract for which messages must be signed."""

    chain_id: int
    contract: str


class LastRound(BaseModel):
    """A live market, and the last round that it closed."""

    market: str
    round: int
    time: str
    matches: int
    unmatched: int = Field(description="How many bids found no seller.")


class Markets(Page[LastRound]):
    """The live markets that the server has seen close a round."""

    ledger: Ledger
    run: str | None = Field(description="The served ledger to which they record.")


class RoleHealth(BaseModel):
    """The state of Kafka, or of the workers of one role."""

    role: str = Field(
        description="kafka, intake, market or recorder. An address that has not told its role "
        "is listed under worker."
    )
    ok: bool
    workers: int | None = None
    lag: int | None = Field(default=None, description="The messages beyond the last checkpoints.")
    trouble: str | None = None


class Health(Page[RoleHealth]):
    """The state of all that the live markets need."""

    ok: bool


class RejectedEvent(BaseModel):
    """An invalid event in a message whose other events are valid."""

    event: int = Field(description="Its place in the message, from 0.")
    reason: str
    detail: str


class Posted(BaseModel):
    """Where Kafka holds a message. The market's answer comes as an event."""

    topic: str
    partition: int
    offset: int
    rejected: list[RejectedEvent]
