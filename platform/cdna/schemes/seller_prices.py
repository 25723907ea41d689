"""Table II's payments where each seller sets its price, as in the distributed scheme."""

import numpy as np

from cdna.market.network import Network
from cdna.market.outcome import Outcome, link_facts, link_values, seller_utilities
from cdna.numeric.arrays import Ints
from cdna.rules.payments import Parties, distributed_payments, split_surplus
from cdna.solvers.search.matching import Matching, empty_matching, take_in_order
from cdna.solvers.search.proposals import Prices, price_matching, volumes_gb


def taken_in_order(network: Network, candidates: Ints) -> Outcome:
    """Match each of the `candidates` that conflicts with none before it, and let sellers price."""
    matching = empty_matching(network.tables)
    take_in_order(network.tables, matching, candidates.astype(np.int64))
    return priced_outcome(network, matching, price_matching(network.tables, matching))


def priced_outcome(network: Network, matching: Matching, prices: Prices) -> Outcome:
    """Return a matching's volumes, payments and utilities at the sellers' `prices`."""
    tables, links = network.tables, matching.links()
    facts, price = link_facts(tables, links), prices.price[tables.links["seller"][links]]
    volume_gb = volumes_gb(tables, links, price)

    bill, values = price * volume_gb, link_values(facts, volume_gb)
    net = distributed_payments(bill, facts["subsidy"], facts["revenue_share"])
    buyers = values + net.buyers  # eq. 23
    surplus = buyers + net.secondary_operator
    net, split = split_surplus(net, surplus, network.snapshot.settings.benefit_share)
    sellers = seller_utilities(facts, volume_gb, net.sellers)
    utility = Parties(buyers, sellers, (1 - split) * surplus, net.primary_operator)
    details = {"operators_split": split}
    return Outcome(links, volume_gb, float(values.sum()), price, net, utility, details)
