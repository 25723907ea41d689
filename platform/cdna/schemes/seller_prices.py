"""Table II's payments where each seller sets its price, as in the distributed scheme."""

import numpy as np

from cdna.market.network import Network
from cdna.market.outcome import Outcome, link_facts, link_values, seller_utilities
from cdna.market.quotes import new_basket
from cdna.market.tables import MarketTables
from cdna.numeric.arrays import Floats, Ints
from cdna.rules.payments import Parties, distributed_payments, operator_benefit, split_surplus
from cdna.solvers.search.matching import Matching, empty_matching, matching_of
from cdna.solvers.search.proposals import Prices, price_matching, take_within_limits, volumes_gb


def taken_in_order(network: Network, candidates: Ints) -> Outcome:
    """Match each of the `candidates` that fits with those before it, and let sellers price."""
    tables, matching = network.tables, empty_matching(network.tables)
    take_within_limits(tables, matching, candidates.astype(np.int64), new_basket(tables))
    return priced_outcome(network, matching, price_matching(tables, matching))


def outcome_of(network: Network, links: Ints) -> Outcome:
    """Return the outcome of a feasible matching, which is given as its `links`."""
    matching = matching_of(network.tables, links)
    return priced_outcome(network, matching, price_matching(network.tables, matching))


def priced_outcome(network: Network, matching: Matching, prices: Prices) -> Outcome:
    """Return a matching's volumes, payments and utilities at the sellers' `prices`."""
    tables, settings, links = network.tables, network.snapshot.settings, matching.links()
    facts, price = link_facts(tables, links), prices.price[tables.links["seller"][links]]
    volume_gb = volumes_gb(tables, links, price)

    bill, values = price * volume_gb, link_values(facts, volume_gb)
    net = distributed_payments(bill, facts["subsidy"], facts["revenue_share"])
    buyers = values + net.buyers  # eq. 23
    surplus = operator_benefit(settings, buyers, volume_gb) + net.secondary_operator
    group = network.group[tables.links["buyer"][links]] if settings.isolate_groups else None
    net, split = split_surplus(net, surplus, settings.benefit_share, group)
    sellers = seller_utilities(facts, volume_gb, net.sellers)
    return Outcome(
        links,
        volume_gb,
        float(values.sum()),
        price,
        net,
        Parties(buyers, sellers, (1 - split) * surplus, net.primary_operator),
        details={"operators_split": _overall(split, surplus)},
        priced_out=_links_of_buyers_priced_out(tables),
    )


def _overall(split: Floats, surplus: Floats) -> float:
    """Return the one ψ that would move as much money as the groups' own do together."""
    if len(split) and split.min() == split.max():
        return float(split[0])
    # A dot product would start BLAS's threads, which then spin and take a core from other work.
    return float((split * surplus).sum() / surplus.sum()) if surplus.sum() else 0.0


def _links_of_buyers_priced_out(tables: MarketTables) -> Ints:
    """Return the links of the buyers whose ceiling is under every seller's lowest price."""
    if np.isinf(tables.buyers["ceiling"]).all():
        return np.empty(0, np.int64)
    links = tables.all_links()
    if not (is_priced_out := tables.links["priced_out"][links] != 0).any():
        return np.empty(0, np.int64)
    buyer = tables.links["buyer"][links]
    affordable = np.bincount(buyer, ~is_priced_out)
    return np.asarray(links[affordable[buyer] == 0])
