from datetime import timedelta

import pytest

from cdna import InputError
from cdna.settings import Settings, changed


@pytest.mark.parametrize(
    "written",
    ["5400", "90m", "1.5h", "1h30m", "1 h 30 min", "1:30:00", "PT1H30M", timedelta(minutes=90)],
)
def test_any_setting_in_seconds_takes_a_duration(written):
    settings = changed(Settings(), {"round_s": written, "trust.half_life_s": written})
    assert (settings.round_s, settings.trust.half_life_s) == (5400, 5400)


@pytest.mark.parametrize("written", ["", "m", "5 months", "-5m", "P5M", "5m!", "1:30", "500ms"])
def test_what_is_no_round_length_is_refused_by_name(written):
    with pytest.raises(InputError, match="round_s"):
        changed(Settings(), {"round_s": written})
