"""A plain, slow statement of the model's rules, against which any solver can be checked.

It reads a snapshot and a result as JSON documents, compares every pair with every other, and finds
prices by bisection. It shares no code with the solver, so the two cannot share a mistake.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from types import SimpleNamespace
from typing import Any

TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Link:
    """A usable link, with its parties' trust in each other and the limits of its volume."""

    buyer: SimpleNamespace
    seller: SimpleNamespace
    channel: int
    trust_in_seller: float
    trust_in_buyer: float
    q_min: float
    q_max: float
    availability: float
    carried: float
    """What the link would carry in the buyer's stay, if its channel were always free."""

    @property
    def key(self) -> tuple[str, str, int]:
        """The buyer's id, the seller's id and the channel, which together identify the link."""
        return self.buyer.id, self.seller.id, self.channel

    def allows(self, volume: float, agreed: float | None) -> bool:
        """Return whether a match of `volume` GB is within the link's limits.

        If a volume was `agreed` before the channel was known, only the share `availability` of it
        arrives. `volume` must then equal that share, and `q_min` applies to the agreed volume.
        """
        if agreed is not None and abs(volume - self.availability * agreed) > TOLERANCE:
            return False
        asked = volume if agreed is None else agreed
        return self.q_min - TOLERANCE <= asked and volume <= self.q_max + TOLERANCE

    def volume(self, price: float) -> float:
        """Return the buyer's demand at `price` (eq. 27), clipped to the link's limits."""
        demand: float = self.trust_in_seller / ((1 - self.buyer.subsidy) * price) - plan(self.buyer)
        return min(max(demand, self.q_min), self.q_max)

    def value(self, volume: float) -> float:
        """Return what `volume` GB are worth to the buyer, before any payment (eq. 12)."""
        return self.trust_in_seller * math.log(plan(self.buyer) + volume)

    def utility(self, price: float) -> float:
        """Return the buyer's utility when it takes its demand at `price` (eq. 23)."""
        paid: float = (1 - self.buyer.subsidy) * price * self.volume(price)
        return self.value(self.volume(price)) - paid


def plan(party: SimpleNamespace) -> float:
    """Return the party's plan in GB as the formulas use it, which is at least 1."""
    return float(max(party.plan_gb, 1))


def distance(buyer: SimpleNamespace, seller: SimpleNamespace) -> float:
    """Return the straight-line distance between two parties, in metres."""
    return math.sqrt((buyer.x - seller.x) ** 2 + (buyer.y - seller.y) ** 2)


class ReferenceCheck:
    """Checks results against the rules of one market.

    The snapshot must have every field filled in, as `snapshot_to_dict` returns it. Its radio
    model is not run, so each pair's gain must be among its `links`, where `with_gains` puts it.
    """

    def __init__(self, snapshot: Mapping[str, Any]) -> None:
        self.settings = SimpleNamespace(**snapshot["settings"])
        self.buyers = [SimpleNamespace(**buyer) for buyer in snapshot["buyers"]]
        self.sellers = [SimpleNamespace(**seller) for seller in snapshot["sellers"]]
        self._terms = {(terms["buyer"], terms["seller"]): terms for terms in snapshot["links"]}
        self._channels: int = snapshot["channels"]
        self._prices: dict[tuple[Link, ...], float] = {}

    @cached_property
    def usable(self) -> dict[tuple[str, str, int], Link]:
        """Every usable link of the market, by its key."""
        everything = product(self.buyers, self.sellers, range(self._channels))
        return {link.key: link for parts in everything if (link := self.link(*parts))}

    def link(self, buyer: SimpleNamespace, seller: SimpleNamespace, channel: int) -> Link | None:
        """Return the link between two parties on `channel`, or None if it is not usable."""
        settings, d = self.settings, distance(buyer, seller)
        default = {"availability": seller.availability, "trust_in_seller": 1, "trust_in_buyer": 1}
        terms = self._terms.get((buyer.id, seller.id), default)
        trust = terms["trust_in_seller"], terms["trust_in_buyer"]
        a = terms["availability"][channel]
        gain = settings.antenna_gain * max(d, 1) ** -settings.path_loss_exponent
        gain *= 10 ** ((terms.get("gain_db") or 0) / 10)
        c = math.log2(1 + settings.transmit_snr * gain)
        c_min = math.log2(1 + 10 ** (buyer.min_sinr_db / 10))
        k = settings.bandwidth_mhz * 1e6 / 8e9
        max_gb = math.inf if buyer.max_gb is None else buyer.max_gb
        q_min = min(c_min * buyer.duration_s * k, max_gb)
        q_max = min(a * c * buyer.duration_s * k, self.spare(seller), max_gb)
        usable = (
            d <= settings.range_m
            and a * c >= c_min * (1 - 1e-12)
            and seller.start_s - 1e-6 <= buyer.start_s
            and buyer.start_s + buyer.duration_s <= seller.start_s + seller.duration_s + 1e-6
            and q_min <= self.spare(seller)
            and min(trust) > settings.trust_threshold
        )
        carried = c * buyer.duration_s * k
        return Link(buyer, seller, channel, *trust, q_min, q_max, a, carried) if usable else None

    def spare(self, seller: SimpleNamespace) -> float:
        """Return the most GB that `seller` can sell: its offer or half its plan, up to the cap."""
        offered = seller.plan_gb / 2 if seller.spare_gb is None else seller.spare_gb
        return float(min(offered, self.settings.max_spare_share * seller.plan_gb))

    def conflict(self, one: Link, other: Link) -> bool:
        """Return whether two links share a buyer or interfere on one channel (eqs. 6 and 7)."""
        reach = max(self.settings.range_m, self.settings.interference_range_m)
        nearest = min(distance(one.buyer, other.seller), distance(other.buyer, one.seller))
        return one.buyer is other.buyer or (one.channel == other.channel and nearest <= reach)

    def price(self, served: Sequence[Link]) -> float:
        """Return the price of the seller that serves these links, or infinity if it has none."""
        if (key := tuple(served)) not in self._prices:
            ceiling = min(self.ceiling(link.buyer) for link in served) * (1 + 1e-11)
            price = self._asked(served, min(ceiling, 1e9))
            self._prices[key] = price if price <= ceiling else math.inf
        return self._prices[key]

    def ceiling(self, buyer: SimpleNamespace) -> float:
        """Return the highest price at which `buyer` can take a seller's own price."""
        ceiling = math.inf if buyer.max_price is None else buyer.max_price / (1 - buyer.subsidy)
        if self.settings.accounting == "cash" and buyer.subsidy > 0:
            return float(min(ceiling, self.settings.offload_value / buyer.subsidy))
        return ceiling

    def _asked(self, served: Sequence[Link], highest: float) -> float:
        """Return what the seller asks for these links. Above `highest` it may return infinity."""
        seller = served[0].seller
        price = max(self._balanced(served), (seller.min_price or 0) / seller.revenue_share)
        if price == math.inf or seller.energy_cost == 0 or self.gain(served, price) >= 0:
            return float(price)
        # The gain can rise and fall again with the price, so walk up to its first root.
        while self.gain(served, price * 1.002) < 0:
            price *= 1.002
            if price > highest:
                return math.inf
        return _bisect(lambda p: self.gain(served, p) >= 0, price, price * 1.002)

    def _balanced(self, served: Sequence[Link]) -> float:
        """Return the lowest price at which the seller's supply meets these links' demand."""
        seller, trust = served[0].seller, _mean_trust(served)
        spare, most = self.spare(seller), sum(link.q_max for link in served)
        if 0 < most <= spare:  # Usually every buyer takes all that its link can carry.
            price: float = trust / (seller.revenue_share * (plan(seller) - most))
            if all(link.volume(price) == link.q_max for link in served):
                return price

        def met(price: float) -> bool:
            supply = max(plan(seller) - trust / (seller.revenue_share * price), 0)
            demand = sum(link.volume(price) for link in served)
            return bool(demand <= min(supply, spare) + 1e-13)

        return _bisect(met, 1e-12, 1e9) if met(1e9) else math.inf

    def gain(self, served: Sequence[Link], price: float) -> float:
        """Return how much better off serving these links at `price` leaves their seller."""
        seller, sold = served[0].seller, sum(link.volume(price) for link in served)
        income: float = seller.revenue_share * price * sold - len(served) * seller.energy_cost
        return _mean_trust(served) * math.log(1 - sold / plan(seller)) + income

    def faults(self, result: Mapping[str, Any]) -> list[str]:
        """Return a message for each way in which `result` is not a feasible matching."""
        matches = result["matches"]
        if unusable := [match for match in matches if _key(match) not in self.usable]:
            return [f"{_key(match)} is not a usable link" for match in unusable]
        sales = [(self.usable[_key(match)], match["volume_gb"]) for match in matches]
        listed = [entry["buyer"] for entry in (*matches, *result["unmatched"])]
        faults = [
            f"{one.key} conflicts with {other.key}"
            for (one, _), (other, _) in combinations(sales, 2)
            if self.conflict(one, other)
        ]
        faults += [
            f"{link.key} carries {volume} GB, outside its limits"
            for (link, volume), match in zip(sales, matches, strict=True)
            if not link.allows(volume, match.get("agreed_gb"))
        ]
        faults += [
            f"{seller.id} sells more than it can spare"
            for seller in self.sellers
            if sum(q for link, q in sales if link.seller is seller) > self.spare(seller) + TOLERANCE
        ]
        faults += [
            f"{_key(m)} has no finite price" for m in matches if not math.isfinite(m["price"])
        ]
        faults += self._money_faults(result)
        if sorted(listed) != sorted(buyer.id for buyer in self.buyers):
            faults.append("the buyers are not each listed once")
        return faults

    def _money_faults(self, result: Mapping[str, Any]) -> Iterator[str]:
        """Yield each limit price that is passed, and each promise of cash accounting that fails."""
        cash, saving = self.settings.accounting == "cash", self.settings.offload_value
        for match in result["matches"]:
            link, volume = self.usable[_key(match)], match["volume_gb"]
            buyer, seller, income = link.buyer, link.seller, match["seller_income"]
            if result["scheme"] == "centralized":
                paid, subsidised = 0.0, income
            elif result["scheme"] == "hybrid":
                paid, subsidised = income / seller.revenue_share, 0.0
            else:
                subsidised = buyer.subsidy * match["price"] * volume
                paid = match["price"] * volume - subsidised
            if buyer.max_price is not None and paid > buyer.max_price * volume + TOLERANCE:
                yield f"{buyer.id} pays more than its max_price"
            if income < (seller.min_price or 0) * volume - TOLERANCE:
                yield f"{seller.id} keeps less than its min_price from {buyer.id}"
            if cash and subsidised > saving * volume + TOLERANCE:
                yield f"{link.key} is subsidised by more than offload_value"
        # Without an agreement, as at a fixed price, either operator can lose.
        if cash and result.get("negotiation_gap", 0) <= TOLERANCE:
            saved = saving * sum(match["volume_gb"] for match in result["matches"])
            if -result["net"]["secondary_operator"] > saved + TOLERANCE:
                yield "the secondary operator pays more than it saves"
            if result["net"]["primary_operator"] < -TOLERANCE:
                yield "the primary operator loses money"

    def blocking(self, result: Mapping[str, Any], slack: float = TOLERANCE) -> list[Link]:
        """Return the links that block a feasible `result`, with `slack` as in `blocks`."""
        matching = [self.usable[_key(match)] for match in result["matches"]]
        unused = (link for link in self.usable.values() if link not in matching)
        return [link for link in unused if self.blocks(link, matching, slack)]

    def blocks(self, link: Link, matching: Sequence[Link], slack: float = TOLERANCE) -> bool:
        """Return whether an unused `link` blocks a feasible `matching`.

        Its buyer and its seller must both pass their thresholds by more than `slack`. A match can
        be left out if it does not conflict with the link, and its seller serves neither party.
        """
        others = [match for match in matching if match.buyer is not link.buyer]
        evicted = [match for match in others if self.conflict(link, match)]
        if any(match.seller is not link.seller for match in evicted):
            return False
        served = [link, *(m for m in others if m.seller is link.seller and m not in evicted)]
        price, margin = self.price(served), self.settings.switch_margin
        if price == math.inf:
            return False
        gain, utility = self.gain(served, price), link.utility(price)
        if before := _served_by(link.seller, matching):
            gain -= self.gain(before, self.price(before))
        for own in (match for match in matching if match.buyer is link.buyer):
            utility -= own.utility(self.price(_served_by(own.seller, matching)))
        return bool(utility > margin + slack and gain > (margin if evicted else 0) + slack)


def _served_by(seller: SimpleNamespace, matching: Sequence[Link]) -> list[Link]:
    return [match for match in matching if match.seller is seller]


def _key(match: Mapping[str, Any]) -> tuple[str, str, int]:
    return match["buyer"], match["seller"], match["channel"]


def _mean_trust(served: Sequence[Link]) -> float:
    return sum(link.trust_in_buyer for link in served) / len(served)


def _bisect(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Return the lowest price between `low` and `high` at and above which `holds` is true."""
    for _ in range(60):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
