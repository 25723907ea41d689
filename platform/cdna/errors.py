"""The errors that a user can meet. Each says where the problem is, what it is, and what to do.

A message names a keyword argument between backticks, as `name=` or `name=value`. The command
prints that as its own option, so the library never has to know how an option is spelt.
"""


class CdnaError(Exception):
    """Base of every error that is meant for a user's eyes."""

    exit_status = 2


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
