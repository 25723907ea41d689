import numpy as np
import pytest
from scipy.spatial import KDTree

from cdna.market.neighbours import Points, find_neighbours


@pytest.mark.parametrize("origin_m", [0, -1e9 + 3000, 1e9 - 3000])
def test_the_grid_finds_the_pairs_that_a_k_d_tree_finds(origin_m):
    # On a lattice, so that many pairs lie at exactly the radius.
    one, other = origin_m + np.random.default_rng(0).integers(-30, 30, (2, 400, 2)) * 100.0
    found = find_neighbours(Points(*one.T.copy()), Points(*other.T.copy()), 500.0)
    due = KDTree(one).query_ball_tree(KDTree(other), 500)
    assert [sorted(each) for each in np.split(found.party, found.start[1:-1])] == due
