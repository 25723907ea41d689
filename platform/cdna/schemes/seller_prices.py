"""Table II's payments where each seller sets its price, as in the distributed scheme."""

import numpy as np

from cdna.market.network import Network
from cdna.market.outcome import Outcome, Parties, link_facts, link_values, seller_utilities
from cdna.numeric.arrays import Floats, Ints
from cdna.solvers.search.matching import Matching, empty_matching, take_in_order
from cdna.solvers.search.proposals import Prices, price_matching, volumes_gb


def taken_in_order(network: Network, candidates: Ints) -> Outcome:
    """Match each of the `candidates` that conflicts with none before it, and let sellers price."""
    matching = empty_matching(network.tables)
    take_in_order(network.tables, matching, candidates.astype(np.int64))
    return priced_outcome(network, matching, price_matching(network.tables, matching))


def priced_outcome(network: Network, matching: Matching, prices: Prices) -> Outcome:
    tables, links = network.tables, matching.links()
    facts, price = link_facts(tables, links), prices.price[tables.links["seller"][links]]
    volume_gb = volumes_gb(tables, links, price)

    bill, values = price * volume_gb, link_values(facts, volume_gb)
    subsidy, income = facts["subsidy"] * bill, facts["revenue_share"] * bill
    commission = bill - income
    utility = values - (bill - subsidy)  # eq. 23
    surplus = utility - subsidy
    split = _operators_split(surplus, commission, network.snapshot.settings.benefit_share)
    primary = commission + split * surplus
    return Outcome(
        links,
        volume_gb,
        float(values.sum()),
        price,
        net=Parties(subsidy - bill, income, -subsidy - split * surplus, primary),
        utility=Parties(
            utility, seller_utilities(facts, volume_gb, income), (1 - split) * surplus, primary
        ),
        details={"operators_split": split},
    )


def _operators_split(surplus: Floats, commission: Floats, benefit_share: float) -> float:
    """The share ψ of the surplus at which the SO's utility is α times the PO's, within [0, 1]."""
    total = surplus.sum()
    if total == 0:
        return 0.0
    split = (total - benefit_share * commission.sum()) / ((1 + benefit_share) * total)
    return float(min(max(split, 0), 1))
