import io
import random
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

from cdna.errors import FaultError, InputError
from cdna.traces.stored import store_trace, stored_trace
from tests.support.traces import CLEAN, read

SAMPLE = Path(__file__).parents[2] / "stored/trace-1.npz"
FINGERPRINT = "3f03007519776a529272a27097d7ae13275b0431c318689422e62bad74a8d7c1"


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def rewritten(folder, changes):
    with ZipFile(SAMPLE) as old, ZipFile(folder / "trace.npz", "w") as new:
        for name in old.namelist():
            new.writestr(name, changes.get(name) or old.read(name))
    return folder / "trace.npz"


def test_a_trace_is_read_back_as_it_was(tmp_path):
    trace = read(tmp_path, CLEAN)
    store_trace(trace, tmp_path / "trace.npz")
    back = stored_trace(tmp_path / "trace.npz", trace.fingerprint())
    assert (back.users, back.regions, back.degrees) == (trace.users, trace.regions, trace.degrees)
    np.testing.assert_array_equal(back.sessions, trace.sessions)


def test_the_stored_sample_opens_whole():
    trace = stored_trace(SAMPLE, FINGERPRINT)
    assert trace.users == ["007", "7", "Zoë", "kiosk", "walker"]
    assert [len(rows.user) for rows in (trace.sessions, trace.tracks, trace.fixed)] == [3, 2, 1]
    assert trace.spectrum.channels == 3


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (np.array([0, 1, 9]), "unknown user"),
        (np.array([0, 1]), "differ in length"),
        (np.array([0.0, 1, 2]), "wrong type"),
        (np.array([0, 1, None]), "allow_pickle"),
        (np.array([2, 1, 0]), "not the trace that the run replayed"),
    ],
)
def test_a_changed_column_is_refused(tmp_path, content, fault):
    with pytest.raises(FaultError, match=fault):
        stored_trace(rewritten(tmp_path, {"sessions/user.npy": npy(content)}), FINGERPRINT)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(InputError, match="Upgrade"):
        stored_trace(rewritten(tmp_path, {"header.json": '{"version": 2}'}), FINGERPRINT)


def test_a_damaged_byte_is_reported_or_does_no_harm(tmp_path):
    draws, path, faults = random.Random(0), tmp_path / "trace.npz", 0
    regions = stored_trace(SAMPLE, FINGERPRINT).regions
    for _ in range(100):
        content = bytearray(SAMPLE.read_bytes())
        content[draws.randrange(len(content))] ^= draws.randrange(1, 256)
        path.write_bytes(content)
        try:
            assert stored_trace(path, FINGERPRINT).regions == regions
        except FaultError:
            faults += 1
    assert faults > 30
