"""Explaining why a buyer was not matched, in a sentence and with the figures behind it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cdna.market.network import Network, build_network
from cdna.market.snapshot import Snapshot
from cdna.model.reasons import REASONS, Reason
from cdna.numeric.arrays import Floats
from cdna.rules.limits import lowest_price
from cdna.rules.links import USABLE, first_failure, in_range, min_capacity

_SELLERS_SHOWN = 10
_ORDER = [*Reason, None]


def explain(snapshot: Snapshot, result: dict[str, Any], buyer: str) -> dict[str, Any]:
    """Explain why the buyer with the id `buyer` is unmatched in the `result` of `snapshot`.

    The explanation has the figures of the nearest sellers in range, and a sentence about the seller
    that came closest to a match.
    """
    at, settings = list(snapshot.buyers.id).index(buyer), snapshot.settings
    reason = Reason(next(each["reason"] for each in result["unmatched"] if each["buyer"] == buyer))
    distance_m = np.hypot(
        snapshot.sellers.x - snapshot.buyers.x[at], snapshot.sellers.y - snapshot.buyers.y[at]
    )
    figures = _sellers_in_range(build_network(snapshot), result, at, distance_m)
    sellers = [each for _, _, each in sorted(figures)]
    max_price = float(snapshot.buyers.max_price[at])
    nearest_m = float(distance_m.min()) if len(distance_m) else None
    if sellers:
        best = max(sellers, key=lambda each: _ORDER.index(each["stopped_by"]))
        sentence = _sentence(reason, best, settings.trust_threshold)
        if reason == Reason.PRICE_TOO_HIGH and (limits := _limits(snapshot, at, best, result)):
            sentence = _BEST.format(**best) + f", but no price was within the limits: {limits}."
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
        "max_price": None if np.isnan(max_price) else max_price,
        "range_m": settings.range_m,
        "trust_threshold": settings.trust_threshold,
        "sellers": sellers[:_SELLERS_SHOWN],
    }


def _sellers_in_range(
    network: Network, result: dict[str, Any], at: int, distance_m: Floats
) -> Iterator[tuple[float, int, dict[str, Any]]]:
    """Yield the distance, snapshot position and figures of each seller in range of a buyer.

    `at` is that buyer's position in the snapshot.
    """
    snapshot, tables, rules = network.snapshot, network.tables, network.rules
    near, overrides = tables.near_buyer, snapshot.overrides
    (i,) = np.flatnonzero(network.buyer_number == at)
    buyer, c_min = tables.buyers[i], min_capacity(snapshot.buyers.min_sinr_db[at])
    for number in range(near.start[i], near.end[i]):
        seller, pair = tables.sellers[near.party[number]], tables.pairs[number]
        dx, dy = buyer["x"] - seller["x"], buyer["y"] - seller["y"]
        if not in_range(rules.radio, dx * dx + dy * dy):
            continue
        j = network.seller_number[near.party[number]]
        own = overrides.availability[(overrides.buyer == at) & (overrides.seller == j)]
        availability = float((own if len(own) else snapshot.sellers.availability[j]).max())
        failure = first_failure(buyer, seller, pair, availability, c_min, rules.trust_threshold)
        buyer_end_s, seller_end_s = (row["start_s"] + row["duration_s"] for row in (buyer, seller))
        late_s, early_s = seller["start_s"] - buyer["start_s"], buyer_end_s - seller_end_s
        served = [m for m in result["matches"] if m["seller"] == snapshot.sellers.id[j]]
        figures = {
            "seller": snapshot.sellers.id[j],
            "distance_m": float(distance_m[j]),
            **({"gain_db": float(rules.gain_db[number])} if len(rules.gain_db) else {}),
            "uncovered_s": float(max(late_s, 0) + max(early_s, 0)),
            "capacity": float(availability * pair["capacity"]),
            "capacity_needed": c_min,
            "spare_gb": float(seller["stock_gb"]),
            "needed_gb": float(buyer["q_min"]),
            "trust_in_seller": float(pair["trust_in_seller"]),
            "trust_in_buyer": float(pair["trust_in_buyer"]),
            "min_price": None if np.isnan(seller["min_price"]) else float(seller["min_price"]),
            "lowest_price": lowest_price(buyer, seller, pair) if failure == USABLE else None,
            "buyers_served": len(served),
            "sold_gb": float(sum(match["volume_gb"] for match in served)),
            "stopped_by": None if failure == USABLE else REASONS[failure].value,
        }
        yield distance_m[j], j, figures


def _sentence(reason: Reason, figures: dict[str, Any], threshold: float) -> str:
    short = figures["capacity_needed"] - figures["capacity"]
    sentence = _BEST + _ENDINGS[reason]
    if reason == Reason.CAPACITY_TOO_LOW and figures.get("gain_db"):
        sentence += " The pair's gain was {gain_db:+.1f} dB, relative to path loss."
    return sentence.format(**figures, short=short, threshold=threshold)


def _limits(snapshot: Snapshot, at: int, seller: dict[str, Any], result: dict[str, Any]) -> str:
    """List the limits that bound the price between the buyer `at` and a seller, if any do."""
    settings, scheme = snapshot.settings, result["scheme"]
    max_price, subsidy = snapshot.buyers.max_price[at], snapshot.buyers.subsidy[at]
    limits = []
    if scheme != "centralized" and not np.isnan(max_price):
        limits.append(f"the buyer's max_price was {max_price:g}")
    if seller["min_price"] is not None:
        limits.append(f"the seller's min_price was {seller['min_price']:g}")
    if scheme != "hybrid" and settings.accounting == "cash":
        limits.append(f"the secondary operator pays at most {settings.offload_value:g} a GB")
    if limits and scheme not in ("centralized", "hybrid"):
        lowest, own = seller["lowest_price"], (1 - subsidy) * seller["lowest_price"]
        limits.append(f"the price is at least {lowest:.4g}, of which the buyer pays {own:.4g}")
    return "; ".join(limits)


_BEST = "The best seller, {seller}, was {distance_m:,.0f} m away"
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
