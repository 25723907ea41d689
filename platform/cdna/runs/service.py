"""How well one market served its buyers: their demand, the matchings' value, and handovers."""

from itertools import repeat

import numpy as np

from cdna.numeric.arrays import Floats
from cdna.numeric.kernels import kernel
from cdna.radio.path_loss import radio_of
from cdna.rules.links import min_capacity, min_volume_gb
from cdna.runs.archive import ArchivedRound


class Service:
    """Running sums over one market's rounds, which must be added in order."""

    def __init__(self) -> None:
        self.demand_gb = self.value = 0.0
        self.unsized_bids = 0
        """The bids that had no `max_gb`."""
        self.continuing = self.handovers = 0
        """The matches whose buyer was matched in the round before, and those with a new seller."""
        self._last_round, self._last_seller = -1, dict[str, str]()

    def add(self, number: int, archived: ArchivedRound) -> None:
        """Add round `number`."""
        matches = archived.result["matches"]
        self.value += archived.result["value"]
        self.demand_gb += float(demand_gb(archived).sum())
        self.unsized_bids += int(np.isinf(archived.snapshot.buyers.max_gb).sum())
        before = self._last_seller if number == self._last_round + 1 else {}
        now = {match["buyer"]: match["seller"] for match in matches}
        continuing = now.keys() & before.keys()
        self.continuing += len(continuing)
        self.handovers += sum(now[buyer] != before[buyer] for buyer in continuing)
        self._last_round, self._last_seller = number, now


def demand_gb(archived: ArchivedRound) -> Floats:
    """Return each bid's `max_gb` or, if it has none, the larger of its `q_min` and its purchase."""
    snapshot, result = archived
    buyers, gb_per_bit = snapshot.buyers, radio_of(snapshot.settings).gb_per_bit
    bought = {match["buyer"]: match["volume_gb"] for match in result["matches"]}
    bought_gb = np.fromiter(map(bought.get, buyers.id, repeat(0.0)), float)
    least_gb = np.empty(len(bought_gb))
    _fill_least(buyers.min_sinr_db, buyers.duration_s, gb_per_bit, least_gb)
    return np.where(np.isinf(buyers.max_gb), np.maximum(least_gb, bought_gb), buyers.max_gb)


@kernel
def _fill_least(min_sinr_db: Floats, duration_s: Floats, gb_per_bit: float, out: Floats) -> None:
    for buyer in range(len(out)):
        out[buyer] = min_volume_gb(min_capacity(min_sinr_db[buyer]), duration_s[buyer], gb_per_bit)
