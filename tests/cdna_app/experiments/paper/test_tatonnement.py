import pytest

import cdna
from cdna.market.outcome import link_facts
from cdna.simulation.markets import random_market
from cdna_app.experiments.paper.tatonnement import Curves
from tests.support.markets import pair


def test_the_iteration_converges_under_its_bound_and_not_above():
    market = pair(settings={"bandwidth_mhz": 20}, buyer={"min_sinr_db": 5})
    clearing = cdna.clear(cdna.load_snapshot(market))
    curves = Curves(link_facts(clearing.network.tables, clearing.outcome.links))
    assert 0.023 < curves.highest_rate(0.238095) < 0.025
    assert curves.iterate(0.23, 0.023, 500)[-1] == pytest.approx(0.238095, abs=1e-6)
    assert curves.iterate(0.23, 0.025, 500)[-1] != pytest.approx(0.238095, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_iteration_ends_at_the_price_that_is_solved_for(seed):
    clearing = cdna.clear(random_market(seed))
    tables, outcome = clearing.network.tables, clearing.outcome
    seller = tables.links["seller"][outcome.links]
    curves = Curves(link_facts(tables, outcome.links[seller == seller[0]]))
    assert curves.iterate(0.1, curves.highest_rate(0.1) / 2, 500)[-1] == pytest.approx(
        outcome.price[0]
    )
