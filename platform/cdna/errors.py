"""The errors that a user can meet. Each says where the problem is, what it is, and what to do.

A message names a keyword argument between backticks, as `name=` or `name=value`. The command prints
the matching option in its place, so the library need not know how an option is spelt.
"""


class CdnaError(Exception):
    """The base class of every error whose message is written for a user."""

    exit_status = 2
    """The status with which the `cdna` command exits on this error."""


class FaultError(CdnaError):
    """A check found that something recorded is wrong."""

    exit_status = 1


class InputError(CdnaError, ValueError):
    """A file, setting or argument cannot be used."""


class StorageError(CdnaError):
    """A file could not be written or read back."""


class ServiceError(CdnaError):
    """A broker or a node could not be reached."""

    exit_status = 3
