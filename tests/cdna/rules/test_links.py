import math

import pytest

from cdna.rules.links import spare_gb


@pytest.mark.parametrize(
    ("offered_gb", "max_share", "due_gb"),
    [(math.nan, 0.9, 5), (math.nan, 0.2, 2), (3.0, 0.9, 3), (0.0, 0.9, 0), (50.0, 0.9, 9)],
)
def test_a_seller_spares_half_its_plan_by_default_and_never_over_the_cap(
    offered_gb, max_share, due_gb
):
    assert spare_gb(10.0, offered_gb, max_share) == due_gb
