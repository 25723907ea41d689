"""Why a buyer was not matched, with the numbers."""

from typing import Any

import numpy as np

from cdna.market.snapshot import Snapshot
from cdna.model.reasons import Reason
from cdna.radio.path_loss import capacity, radio_of
from cdna.rules.links import TIME_TOLERANCE_S, min_capacity

_SELLERS_SHOWN = 10
_ORDER = [*Reason, None]


def explain(snapshot: Snapshot, result: dict[str, Any], buyer: str) -> dict[str, Any]:
    """The figures of the nearest sellers, and a sentence on the one that came closest."""
    at, settings = list(snapshot.buyers.id).index(buyer), snapshot.settings
    reason = Reason(next(each["reason"] for each in result["unmatched"] if each["buyer"] == buyer))
    distance_m = np.hypot(
        snapshot.sellers.x - snapshot.buyers.x[at], snapshot.sellers.y - snapshot.buyers.y[at]
    )
    by_distance = np.argsort(distance_m, kind="stable").tolist()
    in_range = [j for j in by_distance if distance_m[j] <= settings.range_m]
    sellers = [_figures(snapshot, result, at, j, float(distance_m[j])) for j in in_range]
    nearest_m = float(distance_m.min()) if by_distance else None
    if sellers:
        sentence = _sentence(
            reason,
            max(sellers, key=lambda each: _ORDER.index(each["stopped_by"])),
            settings.trust_threshold,
        )
    elif nearest_m is None:
        sentence = "Nobody was selling in this market."
    else:
        sentence = (
            f"The nearest seller was {nearest_m:,.0f} m away, and the range is "
            f"{settings.range_m:g} m."
        )
    return {
        "reason": reason.value,
        "explanation": sentence,
        "nearest_seller_m": nearest_m,
        "range_m": settings.range_m,
        "trust_threshold": settings.trust_threshold,
        "sellers": sellers[:_SELLERS_SHOWN],
    }


def _figures(
    snapshot: Snapshot, result: dict[str, Any], i: int, j: int, distance_m: float
) -> dict[str, Any]:
    buyers = snapshot.buyers
    sellers = snapshot.sellers
    pairs = snapshot.overrides
    settings = snapshot.settings
    rows = np.flatnonzero((pairs.buyer == i) & (pairs.seller == j))
    radio = radio_of(settings)
    served = [m for m in result["matches"] if m["seller"] == sellers.id[j]]
    available = float((pairs.availability[rows[0]] if len(rows) else sellers.availability[j]).max())
    trust = [
        float(side[rows[0]]) if len(rows) else 1.0
        for side in (pairs.trust_in_seller, pairs.trust_in_buyer)
    ]
    offered = available * capacity(radio, distance_m**2)
    needed = min_capacity(buyers.min_sinr_db[i])
    ends_s = [side.start_s[at] + side.duration_s[at] for side, at in ((buyers, i), (sellers, j))]
    uncovered_s = float(
        max(sellers.start_s[j] - buyers.start_s[i], 0) + max(ends_s[0] - ends_s[1], 0)
    )
    spare_gb = float(min(sellers.spare_gb[j], settings.max_spare_share * sellers.plan_gb[j]))
    needed_gb = float(min(needed * buyers.duration_s[i] * radio.gb_per_bit, buyers.max_gb[i]))
    failed = {
        Reason.TIME_NOT_COVERED: uncovered_s > TIME_TOLERANCE_S,
        Reason.NO_CHANNEL_OPEN: available == 0,
        Reason.CAPACITY_TOO_LOW: offered < needed,
        Reason.NOT_ENOUGH_SPARE: spare_gb < needed_gb,
        Reason.TRUST_TOO_LOW: min(trust) <= settings.trust_threshold,
    }
    return {
        "seller": sellers.id[j],
        "distance_m": distance_m,
        "uncovered_s": uncovered_s,
        "capacity": offered,
        "capacity_needed": needed,
        "spare_gb": spare_gb,
        "needed_gb": needed_gb,
        "trust_in_seller": trust[0],
        "trust_in_buyer": trust[1],
        "buyers_served": len(served),
        "sold_gb": float(sum(match["volume_gb"] for match in served)),
        "stopped_by": next((reason.value for reason, fails in failed.items() if fails), None),
    }


def _sentence(reason: Reason, figures: dict[str, Any], threshold: float) -> str:
    short = figures["capacity_needed"] - figures["capacity"]
    template = "The best seller, {seller}, was {distance_m:,.0f} m away" + _ENDINGS[reason]
    return template.format(**figures, short=short, threshold=threshold)


_ENDINGS = {
    Reason.NO_SELLER_IN_RANGE: ", just out of range.",
    Reason.TIME_NOT_COVERED: ", and was absent for {uncovered_s:g} s of the buyer's time.",
    Reason.NO_CHANNEL_OPEN: ", and had no channel open.",
    Reason.CAPACITY_TOO_LOW: ". It offered {capacity:.2f} bit/s/Hz, {short:.2f} short of "
    "the {capacity_needed:.2f} needed.",
    Reason.NOT_ENOUGH_SPARE: ". It could spare {spare_gb:.4f} of the {needed_gb:.4f} GB needed.",
    Reason.TRUST_TOO_LOW: ". Trust in it was {trust_in_seller:.4f} and its trust in the buyer "
    "{trust_in_buyer:.4f}; both must be above {threshold:g}.",
    Reason.INTERFERENCE: ", but each usable channel was taken nearby. It served {buyers_served}.",
    Reason.SELLER_SOLD_OUT: ". Of its {spare_gb:.4f} GB it sold {sold_gb:.4f} to {buyers_served}, "
    "and {needed_gb:.4f} more were needed.",
    Reason.PRICE_TOO_HIGH: ", but at its price the {needed_gb:.4f} GB needed would cost more than "
    "they were worth.",
    Reason.SELLER_DECLINED: ", served {buyers_served}, and would have gained nothing by one more.",
    Reason.NOT_CHOSEN: " and had a channel free, but the scheme did not choose that link.",
}
