"""A run's positions in the coordinates of its trace."""

from cdna.market.snapshot import Snapshot
from cdna.numeric.arrays import Floats
from cdna.runs.folder import Manifest
from cdna.traces.regions import own_coordinates


def places_of(snapshot: Snapshot) -> dict[str, tuple[float, float]]:
    """Return where each buyer and seller is on the plane, by its id."""
    return {
        name: (x, y)
        for side in (snapshot.buyers, snapshot.sellers)
        for name, x, y in zip(side.id, side.x.tolist(), side.y.tolist(), strict=True)
    }


def trace_positions(manifest: Manifest, x: Floats, y: Floats) -> dict[str, Floats]:
    """Return positions on a run's plane as `lat` and `lon`, or `x` and `y`. Made-up ones are NaN.

    Version 1 of a run folder has no way back to its trace, so its positions stay as they are.
    """
    if manifest.regions is None:
        return {"x": x, "y": y}
    margin_m = manifest.settings.devices.scatter_m + manifest.settings.market.range_m
    return own_coordinates(manifest.regions, x, y, margin_m)
