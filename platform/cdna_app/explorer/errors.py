"""The ways in which a well-formed question can have no answer."""

from cdna.errors import InputError


class NotFoundError(InputError):
    """There is no such run, user, trade, round or batch, or this kind of run keeps none."""


class LimitError(InputError):
    """The server is doing as much of this as it allows. The question can be asked again later."""
