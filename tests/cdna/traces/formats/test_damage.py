"""Whatever damage a file in a special format has, it is read or gets the product's own error."""

import pytest

from tests.cdna.traces import test_any_input as any_input
from tests.cdna.traces.formats.test_geojson import PATH, SPELLINGS, collection, feature
from tests.cdna.traces.formats.test_gpx import MIXED
from tests.cdna.traces.formats.test_logs import PLT, PREAMBLE, log
from tests.cdna.traces.formats.test_simulators import NS3, ONE
from tests.cdna.traces.formats.test_trips import LEGS, TAXIS

SPAN = {"user": "a", "start": 0, "duration": 600, "bytes": 5}
SAMPLES = {
    **{key: SPELLINGS[key] for key in ("lines", "parts", "fourth number", "nested geometry")},
    "shapes": collection(feature("LineString", PATH, **SPAN), feature("Polygon", [PATH], **SPAN)),
    "GPX": MIXED,
    "GeoLife": PREAMBLE + "".join(PLT[:3]),
    "G-NetTrack": log((0, "8 8"), (1, "8 -"), (1, "24 -")),
    "ONE": ONE,
    "ns-3": NS3.format("+3min"),
    "legs": LEGS,
    "taxis": TAXIS.replace("cab,left", "taxi,time"),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("sample", SAMPLES)
def test_no_damage_raises_anything_but_an_input_error(tmp_path, monkeypatch, sample):
    monkeypatch.setattr(any_input, "SAMPLES", SAMPLES)
    any_input.test_no_damage_to_a_file_raises_anything_but_an_input_error(tmp_path, sample)
