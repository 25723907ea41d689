"""Describing, for a run's summary, what a replay assumes beyond its trace."""

import numpy as np

from cdna.documents.wording import quoted
from cdna.model.behaviours import CHEATING
from cdna.numeric.arrays import Floats
from cdna.settings import DeviceSettings, Settings
from cdna.simulation.bidders import has_followers
from cdna.simulation.scatter import at_a_cell
from cdna.traces.trace import Sessions, Trace


def assumptions(trace: Trace, settings: Settings) -> list[str]:
    """Return a sentence for each thing that the reader assumed, or that is drawn from the seed."""
    sessions, devices = trace.moving, settings.devices

    def if_missing(column: Floats, what: str, then: str) -> list[str]:
        missing = np.isnan(column)
        subject = "The trace gives" if missing.all() else f"{missing.sum():,} rows give"
        return [f"{subject} no {what}, so {then}."] if missing.any() else []

    def choice(values: tuple[float, ...]) -> str:
        *others, last = (f"{value:g}" for value in values)
        return f"{', '.join(others)} or {last}" if others else last

    def span(bounds: tuple[float, float]) -> str:
        return f"{bounds[0]:.0%} to {bounds[1]:.0%}"

    def unless_given(sentence: str, *columns: Floats) -> list[str]:
        missing = np.concatenate(list(map(np.isnan, columns)))
        if missing.all():
            return [f"{sentence}."]
        return [f"{sentence}, unless its row says otherwise."] if missing.any() else []

    buys = sessions.sells == 0

    def of_channels() -> list[str]:
        if trace.spectrum is None:
            return [
                f"Each of a seller's {settings.channels} channels is busy in "
                f"{devices.channel_busy_share:.0%} of its spells of {devices.channel_spell_s:g} s, "
                f"and free for {span(devices.availability_range)} of the others."
            ]
        width_mhz, used_mhz = trace.spectrum.channel_mhz, settings.market.bandwidth_mhz
        if width_mhz in (None, used_mhz):
            return []
        return [
            f"A link has a bandwidth of {used_mhz:g} MHz, and not the measured {width_mhz:g} MHz. "
            "market.bandwidth_mhz sets it."
        ]

    sellers = Sessions.joined([sessions.take(~buys) if buys.any() else sessions, trace.fixed])
    assumed = [
        *trace.notes,
        *if_missing(sessions.sells, "role", f"a user sells with chance {devices.seller_share:.0%}"),
        *if_missing(sessions.min_sinr_db, "QoS", f"a user needs {choice(devices.min_sinr_db)} dB"),
        *if_missing(sessions.plan_gb, "plan", f"a user has {choice(devices.plans_gb)} GB"),
        *if_missing(trace.sessions.bytes, "byte count", "a buyer takes what is worth its price"),
        *unless_given(
            f"A seller spares {devices.spare_share:.0%} of its plan each billing period",
            sellers.spare_gb,
        ),
        *of_channels(),
        *unless_given(
            f"A user is unreliable with chance {devices.unreliable_share:.0%}, and then keeps "
            f"{span(devices.unreliable_range)} of its promises; the rest keep "
            f"{span(devices.reliable_range)}",
            sessions.reliability,
            trace.fixed.reliability[: 0 if devices.reliable_sellers else None],
        ),
    ]
    if devices.max_price_share != "none":
        most = f"a buyer pays at most {devices.max_price_share:.0%} of its own plan's price a GB"
        assumed += if_missing(sessions.max_price[sessions.sells != 1], "max_price", most)
    if has_followers(devices):
        assumed.append(
            f"A user follows the bidder {quoted(devices.bidder)} with chance "
            f"{devices.bidder_share:.0%}, and its orders then carry that bidder's limit prices."
        )
    if settings.market.accounting == "cash":
        saving = f"{settings.market.offload_value:g} credits"
        assumed.append(f"Each GB that is offloaded saves the secondary operator {saving}.")
    if devices.scatter_m and at_a_cell(trace.sessions).any():
        assumed.append(
            "A position that several users share is a cell's, "
            f"so they are scattered up to {devices.scatter_m:g} m around it."
        )
    shares = zip(CHEATING, settings.cheats.shares(), strict=True)
    if cheats := [f"{behaviour.name.lower()} {share:.0%}" for behaviour, share in shares if share]:
        assumed.append(f"A user cheats with these chances: {', '.join(cheats)}.")
    if len(trace.tracks.user):
        assumed += _of_tracks(trace.tracks, devices)
    if np.isnan(trace.fixed.plan_gb).any():
        assumed.append(
            f"A fixed seller is always there, with a plan of {devices.fixed_plan_gb:g} GB."
        )
    if (np.isnan(sellers.plan_gb) & ~np.isnan(sellers.spare_gb)).any():
        assumed.append("An assumed plan is made larger if a seller's spare_gb needs it.")
    if devices.reliable_sellers and np.isnan(trace.fixed.reliability).any():
        assumed.append("A fixed seller is reliable, unless its row gives a reliability.")
    return assumed


def _of_tracks(tracks: Sessions, devices: DeviceSettings) -> list[str]:
    """Return the sentences on how a user on a track moves, and on what it demands."""
    is_measured, (low_gb, high_gb) = ~np.isnan(tracks.bytes), devices.track_demand_gb
    assumed = [
        "A user moves straight between its positions, and is away in a gap of over "
        f"{devices.track_gap_s:g} s."
    ]
    buyer = "A buyer on a track"
    if is_measured.any() and devices.measured_demand:
        assumed.append("The bytes of a track's row are spread evenly up to its next row.")
        order = np.lexsort((tracks.start_ms, tracks.user, tracks.market))
        begins = np.append(True, ~tracks.take(order).goes_on(devices.track_gap_s)[:-1])
        if np.logical_or.reduceat(is_measured[order], np.flatnonzero(begins)).all():
            return assumed
        buyer = "A buyer whose track has no byte count"
    elif is_measured.any():
        assumed.append("The tracks' bytes are not used: devices.measured_demand is off.")
    return [
        *assumed,
        f"{buyer} wants data in {devices.track_demand_share:.0%} of its rounds, "
        f"at {low_gb:g} to {high_gb:g} GB an hour.",
    ]
