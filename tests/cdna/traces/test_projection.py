import numpy as np
import pytest

from cdna.traces.projection import project, project_in_isolation
from cdna.traces.regions import own_coordinates

PROJECTIONS = {
    "together": project,
    "in isolation": lambda lat, lon: project_in_isolation(lat, lon, np.ones(len(lat), bool)),
}


@pytest.mark.parametrize("name", PROJECTIONS)
def test_many_places_get_the_same_metres_on_any_number_of_threads(name, monkeypatch):
    random = np.random.default_rng(0)
    cities = np.array([[38.7, -9.1], [-33.9, 151.2]])[random.choice(2, 200_000, p=[0.6, 0.4])]
    lat, lon = random.normal(cities, 0.05).round(6).T
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("CDNA_THREADS", threads)
        results.append(PROJECTIONS[name](lat, lon))
    (x, y, regions), other = results
    assert np.array_equal([x, y], [other.x, other.y])
    assert len(regions) == 2
    back = own_coordinates(regions, x, y, margin_m=1)
    np.testing.assert_allclose([back["lat"], back["lon"]], [lat, lon], rtol=0, atol=1e-7)
