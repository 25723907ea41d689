"""The application: the `cdna` command, with its audits and experiments. Only `replay` is public."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cdna_app.replaying import replay

__all__ = ["replay"]


def __getattr__(name: str) -> object:
    """Import `replay` on first use, so that `cdna --help` does not wait for NumPy and Numba."""
    if name != "replay":
        raise AttributeError(f"module 'cdna_app' has no attribute {name!r}")
    from cdna_app.replaying import replay

    return replay
