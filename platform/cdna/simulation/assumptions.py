"""Describing, for a run's summary, what a replay assumes beyond its trace."""

import numpy as np

from cdna.model.behaviours import CHEATING
from cdna.numeric.arrays import Floats
from cdna.settings import Settings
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
        missing = np.isnan(np.concatenate(columns))
        if missing.all():
            return [f"{sentence}."]
        return [f"{sentence}, unless its row says otherwise."] if missing.any() else []

    sellers = Sessions.joined([sessions.take(sessions.sells != 0), trace.fixed])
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
        f"Each of a seller's {settings.channels} channels is busy in "
        f"{devices.channel_busy_share:.0%} of its spells of {devices.channel_spell_s:g} s, "
        f"and free for {span(devices.availability_range)} of the others.",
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
        low_gb, high_gb = devices.track_demand_gb
        assumed += [
            "A user moves straight between its positions, and is away in a gap of over "
            f"{devices.track_gap_s:g} s.",
            f"A buyer on a track wants data in {devices.track_demand_share:.0%} of its rounds, "
            f"at {low_gb:g} to {high_gb:g} GB an hour.",
        ]
    if np.isnan(trace.fixed.plan_gb).any():
        assumed.append(
            f"A fixed seller is always there, with a plan of {devices.fixed_plan_gb:g} GB."
        )
    if (np.isnan(sellers.plan_gb) & ~np.isnan(sellers.spare_gb)).any():
        assumed.append("An assumed plan is made larger if a seller's spare_gb needs it.")
    if devices.reliable_sellers and np.isnan(trace.fixed.reliability).any():
        assumed.append("A fixed seller is reliable, unless its row gives a reliability.")
    return assumed
