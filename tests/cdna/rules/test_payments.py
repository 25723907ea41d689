import numpy as np
import pytest

from cdna.rules import payments


@pytest.mark.parametrize(
    ("found", "due"),
    [
        (payments.distributed_payments(10.0, subsidy=0.6, revenue_share=0.7), (-4, 7, -6, 3)),
        (payments.centralized_payments(10.0, reward=2.0), (0, 2, -10, 8)),
        (payments.hybrid_payments(10.0, revenue_share=0.7, fee=1.0), (-10, 7, -1, 4)),
    ],
)
def test_each_scheme_pays_as_table_2_says(found, due):
    assert tuple(found) == pytest.approx(due)


@pytest.mark.parametrize(("surplus", "split"), [(9.0, 1 / 3), (2.0, 0.0), (0.0, 0.0)])
def test_the_operators_split_equalises_their_utilities_as_far_as_it_can(surplus, split):
    before = payments.distributed_payments(np.array([10.0]), np.array([0.6]), np.array([0.7]))
    after, found = payments.split_surplus(before, np.array([surplus]), benefit_share=1.0)
    assert found == pytest.approx(split)
    assert np.ravel(after) == pytest.approx([-4, 7, -6 - split * surplus, 3 + split * surplus])
