"""Suggesting hotspots for a finished run, and saying how far the suggestions can be relied on."""

import itertools
from collections.abc import Collection, Iterator
from typing import Any, Literal, NamedTuple

from cdna.documents.progress import OnProgress
from cdna.documents.wording import plural
from cdna.errors import FaultError, InputError
from cdna.hotspots.demand import unserved_in
from cdna.hotspots.estimate import Demand
from cdna.hotspots.places import Plane
from cdna.hotspots.search import Hotspot, Search, estimated
from cdna.plugins import MissingPluginError
from cdna.runs.archive import archived_markets
from cdna.runs.folder import Manifest, RunFolder
from cdna.runs.summary import Summary
from cdna.settings import Settings
from cdna.simulation.plug_ins import REGISTRIES, names_in
from cdna.traces.stored import stored_trace
from cdna.traces.trace import Trace


class Suggestions(NamedTuple):
    """The hotspots for a run, in the order in which to add them."""

    hotspots: list[Hotspot]
    coordinates_are: Literal["degrees", "metres"]
    notes: list[str]
    range_m: float
    delivered_gb: float
    """What the run itself delivered."""
    baseline_gb: float | None = None
    """What a replay delivers without the hotspots. It is None if they were not checked."""
    added_gb: float | None = None
    """What a replay gains by all of them."""
    replays: int = 0

    def to_dict(self) -> dict[str, Any]:
        """Return the form that `cdna hotspots --json` prints."""
        return {
            "coordinates_are": self.coordinates_are,
            "checked": self.added_gb is not None,
            "note": " ".join(self.notes) or None,
            "delivered_gb": self.delivered_gb,
            "baseline_gb": self.baseline_gb,
            "added_gb": self.added_gb,
            "range_m": self.range_m,
            "replays": self.replays,
            "items": [{"rank": at, **each._asdict()} for at, each in enumerate(self.hotspots, 1)],
            "next": None,
        }


def finished_manifest(folder: RunFolder) -> Manifest:
    """Return the manifest of a finished replay, and refuse any other folder."""
    if not folder.is_replay:
        raise InputError(f"{folder.path}: holds only a chain, with no positions. Give a replay.")
    if not folder.finished:
        raise InputError(f"{folder.path}: is not finished. Replay with `resume=True`.")
    return folder.manifest()


def suggest(
    folder: RunFolder,
    count: int,
    trace: Trace | None = None,
    on_progress: OnProgress = lambda done, total: None,
) -> Suggestions:
    """Suggest up to `count` hotspots for a finished run. This imports no plug-in.

    They are checked by replays of `trace`, which is by default the one that the folder keeps.
    """
    manifest, summary = finished_manifest(folder), folder.summary()
    settings, ids = manifest.settings, list(itertools.islice(_new_ids(manifest.users), count))
    trace = _own_trace(folder, manifest, trace)
    regions = trace.regions if trace else manifest.regions
    plane = Plane(regions, settings.devices.scatter_m + settings.market.range_m)
    obstacles = list(_obstacles(trace, settings))
    result = Suggestions(
        [],
        "degrees" if plane.in_degrees else "metres",
        obstacles,
        settings.market.range_m,
        summary.delivered_gb,
    )
    if trace is None or obstacles:
        rounds = (unserved_in(*each, settings, plane) for each in archived_markets(folder.rounds))
        demand = Demand([each for each in rounds if each], settings)
        result = result._replace(hotspots=list(estimated(demand, plane, ids)))
    else:
        search = Search(trace, settings, plane, on_progress)
        before_gb, after_gb, hotspots = search.run(ids, summary.bids)
        result = result._replace(
            hotspots=hotspots,
            baseline_gb=before_gb,
            added_gb=after_gb - before_gb,
            replays=search.replays,
        )
    if len(result.hotspots) < count:
        result.notes.insert(0, _why_fewer(len(result.hotspots), count, summary, plane))
    if result.hotspots:
        result.notes.extend(_caveats(result, manifest, trace, plane))
    return result


def _new_ids(users: Collection[str]) -> Iterator[str]:
    taken = set(users)
    return (id_ for n in itertools.count(1) if (id_ := f"hotspot-{n}") not in taken)


def _own_trace(folder: RunFolder, manifest: Manifest, given: Trace | None) -> Trace | None:
    """Return the trace that the run replayed, if it is given or kept."""
    if given and given.fingerprint() != manifest.trace_sha256:
        raise InputError(
            f"`trace=` is not the trace that {folder.path} replayed. Give the same files, and the "
            "same options for reading them, such as `sellers=`, `since=` and `spectrum=`."
        )
    if given or not folder.trace.exists():
        return given
    try:
        return stored_trace(folder.trace, manifest.trace_sha256)
    except FaultError as fault:
        raise FaultError(f"{fault} Delete it, or run cdna hotspots with --trace.") from None


def _obstacles(trace: Trace | None, settings: Settings) -> Iterator[str]:
    """Yield each reason why the run cannot be replayed, with its remedy."""
    if trace is None:
        yield (
            "No replay checked the places, since the run's folder does not hold its trace. Run "
            "cdna hotspots with --trace, or replay the trace again."
        )
    for key, name in names_in(settings).items():
        try:
            REGISTRIES[key].named(name)
        except MissingPluginError as missing:
            yield (
                f"No replay checked the places: {missing} If it is a plug-in whose code you "
                f"trust, pass {missing.option}."
            )


def _why_fewer(found: int, count: int, summary: Summary, plane: Plane) -> str:
    if not any(summary.unmatched.values()):
        return "The run has no unserved demand."
    if plane.regions == []:
        return "The trace has no positions. Replay it with --sites, which gives cells theirs."
    if not found:
        return "No place was found at which a hotspot would serve more of the demand."
    return f"Only {plural(found, 'useful place')} of the {count} asked for could be found."


def _caveats(
    result: Suggestions, manifest: Manifest, trace: Trace | None, plane: Plane
) -> Iterator[str]:
    """Yield what a user must know to replay the run with the hotspots."""
    if plane.regions is None:
        yield (
            "The positions are metres on the replay's plane, which are the trace's own only if it "
            "was in metres."
        )
    if result.baseline_gb not in (None, result.delivered_gb):
        cause = "It continued an earlier market on its contract. " * (manifest.base > 0)
        yield (
            f"The run delivered {result.delivered_gb:,.3f} GB, and a new replay delivers "
            f"{result.baseline_gb:,.3f} GB. {cause}The gains are those over the new replay."
        )
    if plane.in_degrees and not manifest.settings.devices.isolate_draws:
        yield (
            "With devices.isolate_draws off, added sellers shift the projection of all positions, "
            "so a replay with --sellers can gain another volume."
        )
    if trace and len(trace.fixed.user):
        yield ("The run has fixed sellers already. To replay with both, repeat --sellers.")
