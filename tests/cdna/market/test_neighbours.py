import numpy as np
import pytest
from scipy.spatial import KDTree

from cdna.market.neighbours import Points, pairs_in_range


@pytest.mark.parametrize("origin_m", [0, -1e9 + 3000, 1e9 - 3000])
def test_the_grid_finds_the_pairs_that_a_k_d_tree_finds(origin_m):
    # On a lattice, so that many pairs lie at exactly the radius.
    one, other = origin_m + np.random.default_rng(0).integers(-30, 30, (2, 400, 2)) * 100.0
    found = pairs_in_range(Points(*one.T), Points(*other.T), 500.0)
    due = KDTree(one).query_ball_tree(KDTree(other), 500)
    assert list(zip(*found, strict=True)) == [
        (i, j) for i, near in enumerate(due) for j in sorted(near)
    ]
