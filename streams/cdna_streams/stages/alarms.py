"""The kinds of alarm. `docs/operations.md` says what each means, and what to do about it."""

from enum import StrEnum


class Alarm(StrEnum):
    """A reason why work makes no progress. Its value is the opening words of the alarm's text."""

    UNASSIGNED = "no partitions are assigned yet"
    OUTAGE = "a service is out of reach"
    STUCK = "the worker is stuck"
    LAGGING = "a partition is not advancing"
    HELD_BACK = "a transaction holds a partition back"
    HALTED = "a partition is halted"
    SUSPENDED = "a market is suspended"
    UNRECORDED = "a market waits for the recorder"
    CHAIN_LOCKED = "a chain is locked"
    CHAIN_FAILED = "a chain cannot be written"
    UNCONFIRMED = "batches are not confirmed"
    UNRELAYED = "posted reports are not relayed"
    RECORDS_LOST = "a market's records are lost"
