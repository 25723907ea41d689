"""The distributed scheme (Algorithm 3): users match and price among themselves."""

import numpy as np

from cdna.arrays import Floats
from cdna.market.links import Network
from cdna.market.outcome import Outcome, Parties, link_values, seller_utilities
from cdna.schemes.problem import Problem
from cdna.search.annealing import anneal, improve
from cdna.search.chance import new_dice
from cdna.search.matching import Matching, empty_matching, take_in_order
from cdna.search.proposals import Prices, price_matching, stabilise, volumes_gb


def distributed(problem: Problem) -> Outcome:
    network, game = problem.network, problem.network.game
    matching, dice = empty_matching(game), new_dice(problem.seed)
    if len(problem.previous):
        take_in_order(game, matching, problem.previous)
        improve(game, matching, dice)
    else:
        anneal(game, matching, dice)
    prices = price_matching(game, matching)
    stabilise(game, matching, prices, network.snapshot.settings.max_iterations, dice)
    return priced_outcome(network, matching, prices)


def priced_outcome(network: Network, matching: Matching, prices: Prices) -> Outcome:
    """Table II's payments for a matching at its sellers' prices."""
    game, links = network.game, matching.links()
    buyer, seller = game.links.buyer[links], game.links.seller[links]
    price = prices.price[seller]
    volume_gb = volumes_gb(game, links, price)

    bill = price * volume_gb
    subsidy = game.buyers["subsidy"][buyer] * bill
    income = game.sellers["revenue_share"][seller] * bill
    commission = bill - income
    utility = link_values(game, links, volume_gb) - (bill - subsidy)  # eq. 23
    surplus = utility - subsidy
    split = _operators_split(surplus, commission, network.snapshot.settings.benefit_share)
    primary = commission + split * surplus
    return Outcome(
        links,
        volume_gb,
        price,
        net=Parties(subsidy - bill, income, -subsidy - split * surplus, primary),
        utility=Parties(
            utility,
            seller_utilities(game, links, volume_gb, income),
            (1 - split) * surplus,
            primary,
        ),
        details={"operators_split": split},
    )


def _operators_split(surplus: Floats, commission: Floats, benefit_share: float) -> float:
    """The share ψ of the surplus at which the SO's utility is α times the PO's, within [0, 1]."""
    total = surplus.sum()
    if total == 0:
        return 0.0
    split = (total - benefit_share * commission.sum()) / ((1 + benefit_share) * total)
    return float(np.clip(split, 0, 1))
