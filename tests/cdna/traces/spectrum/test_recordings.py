"""Reading the sweeps of rtl_power, hackrf_sweep and soapy_power."""

import gzip
import random
import zipfile
from contextlib import suppress

import numpy as np
import pytest

from cdna.errors import InputError
from cdna.traces.spectrum.channels import SpectrumOptions
from cdna.traces.spectrum.reader import open_recording, read_spectrum
from tests.support.spectrum import LOUD, QUIET, hop, recording, written

TEXT = recording({0: ".#.", 10: ".##"})


def measure(*paths, **options):
    with open_recording(paths, SpectrumOptions.of(**options)) as occupancy:
        return occupancy, occupancy.availability().tolist()


@pytest.mark.parametrize("program", ["rtl_power", "hackrf", "soapy_power"])
def test_each_programs_recording_has_the_same_channels(shared, program):
    found, shares = measure(shared / f"cases/files/sweep-{program}.csv", channel_mhz=1)
    assert (found.recording.sweeps, shares, found.notes) == (4, [1, 0, 0.75, 0.5], [])


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace(", ", ";").replace(".", ","),
        TEXT.replace(", ", "\t").replace("\n", "\t\t\n\n"),
        TEXT.replace("-70.00, -70.00", "-1.#J, -70.00"),
        TEXT.replace("-40.00, -40.00", "-nan(ind), -40.00"),
        TEXT.replace("-70.00, -70.00", "-70.00, inf"),
        TEXT.replace("-70.00, -70.00", "?, −70.00"),
        TEXT.replace("-40.00", '"-40,00"'),
        TEXT.rstrip(),
        TEXT + "\0" * 512,
        gzip.compress(TEXT.encode(), mtime=0),
    ],
    ids=range(12),
)
def test_a_recording_reads_the_same_however_it_was_saved(tmp_path, content):
    found, shares = measure(written(tmp_path, content))
    assert (found.recording.sweeps, found.threshold_db, shares) == (2, -64, [1, 0, 0.5])


def test_a_channel_is_judged_by_its_mean_linear_power(tmp_path):
    # In decibels, the second channel's mean would be under the threshold.
    path = written(tmp_path, hop(0, 470, [QUIET] * 7 + [-55], step_mhz=0.25))
    assert measure(path)[1] == [1, 0]
    assert measure(path, threshold_db=-60)[1] == [1, 1]
    assert measure(path, threshold_db=QUIET)[1] == [0, 0]


def test_the_bins_that_rtl_power_adds_to_a_cropped_hop_are_left_out(tmp_path):
    path = written(tmp_path, hop(0, 470, [LOUD, *[QUIET] * 4, LOUD, LOUD], bins=4))
    assert measure(path)[1] == [1, 1]


@pytest.mark.parametrize(("low_mhz", "edge_mhz"), [(470.004341, 470), (470.005, 470.005)])
def test_the_band_begins_at_the_round_frequency_that_a_crop_missed(tmp_path, low_mhz, edge_mhz):
    found, _ = measure(written(tmp_path, hop(0, low_mhz, [QUIET] * 100, step_mhz=0.02)))
    assert found.channels.edges_mhz.tolist() == [edge_mhz, edge_mhz + 1, edge_mhz + 2]


def test_hops_that_overlap_are_one_sweep(tmp_path):
    text = hop(0, 470, [QUIET] * 4) + hop(0, 471, [LOUD, LOUD, QUIET, QUIET])
    found, shares = measure(written(tmp_path, text * 3))
    assert (found.recording.sweeps, shares) == (3, [1, 0, 1])


def test_a_last_line_that_is_cut_short_makes_no_channel_busy(tmp_path):
    last = hop(20, 470, [QUIET] * 2)
    for length in range(len(last)):
        assert measure(written(tmp_path, TEXT + last[:length]))[1] == [1, 0, 0.5]
    (note,) = measure(written(tmp_path, TEXT + last[:-9]))[0].notes
    assert "1 line left out" in note
    assert "line 7" in note


def test_a_long_recording_agrees_with_the_model_computed_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("cdna.traces.spectrum.recording._MOST_CELLS", 100)
    power_db = np.random.default_rng(0).normal(-70, 4, (500, 3, 8)).round(2)
    text = "".join(
        hop(second // 2, 470 + 4 * at, sweep[at])
        for second, sweep in enumerate(power_db)
        for at in (0, 2, 1)
    )
    threshold_db = np.percentile(power_db, 10) + 6
    idle = (10 ** (power_db / 10)).reshape(500, 6, 4).mean(axis=2) < 10 ** (threshold_db / 10)
    found, shares = measure(path := written(tmp_path, text), channel_mhz=2)
    assert found.threshold_db == pytest.approx(threshold_db, abs=1e-3)
    assert (found.recording.sweeps, shares) == (500, idle.mean(axis=0).tolist())
    (tally,) = read_spectrum([path], SpectrumOptions.of(channel_mhz=2)).receivers
    assert tally.idle.tolist() == idle.reshape(250, 2, 6).sum(axis=1).tolist()


def test_files_in_any_order_a_folder_and_a_zip_are_one_recording(tmp_path):
    (folder := tmp_path / "day").mkdir()
    one = written(folder, recording({0: " #."}), "a.csv")
    other = written(folder, recording({10: ".##"}), "b.csv")
    written(folder, "The antenna was on the roof.\n", "notes.txt")
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        for path in folder.iterdir():
            archive.write(path, path.name)
    ways = [one, other], [other, one], [folder], [tmp_path / "day.zip"]
    assert len({tuple(read_spectrum(paths).content()) for paths in ways}) == 1
    found, shares = measure(folder)
    assert shares == [1, 0, 0.5]
    assert "1 stray file" in found.notes[0]


def test_a_channel_with_no_reading_has_no_availability_and_a_note(tmp_path):
    found, shares = measure(written(tmp_path, TEXT), band="471:474.5")
    assert shares == pytest.approx([0, 0.5, np.nan], nan_ok=True)
    assert "474 to 474.5 MHz is less than a channel" in found.notes[0]
    assert "no reading in 1 channel, first at 473 MHz" in found.notes[1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TEXT, {"band": "100:110"}, "the recording covers 470 to 473 MHz"),
        (TEXT, {"band": "470e6:473e6"}, "Write LOW:HIGH in MHz"),
        (TEXT, {"band": (470, 800)}, "330 channels.* 1 to 256.*`band=` or `channel_mhz=`"),
        (TEXT, {"channel_mhz": 8}, "holds 0 channels"),
        (TEXT, {"channel_mhz": 0.1}, "less than the recording's bins of 0.5 MHz"),
        (TEXT, {"threshold_db": np.nan}, "`threshold_db=`"),
        (TEXT.replace("500000.00", "5000.00"), {}, "6 lines, from line 1 on"),
        (TEXT.replace("09:00:10", "29:00:10"), {}, "line 4: the time cannot be read"),
        (TEXT.replace("2026-03-14", "03/04/2026"), {}, "month first. Write times as in"),
        (hop(0, 470, ["nan", "-inf"]), {}, "no reading that is a number"),
        ("", {}, "is no measured spectrum"),
    ],
    ids=range(11),
)
def test_what_cannot_be_used_is_refused_with_a_remedy(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read_spectrum([written(tmp_path, text)], SpectrumOptions.of(**options))


@pytest.mark.parametrize(
    "text",
    [TEXT, "time,channel,availability,lat,lon\n" + "2026-03-14 09:00:00,21,0.5,38.7,-9.1\n" * 3],
    ids=["recording", "table"],
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path, text):
    pieces = [b"", b",", b"\n", b"\r", b"\0", b"\xff", b'"', b"-", b"e99", b"9" * 20, b"nan", b"0"]
    read = 0
    for seed in range(300):
        draws, content = random.Random(seed), bytearray(text.encode())
        for _ in range(draws.randint(1, 4)):
            at = draws.randrange(len(content))
            content[at : at + draws.choice([0, 1, 9])] = draws.choice(pieces)
        with suppress(InputError):
            for tally in read_spectrum([written(tmp_path, content)]).receivers:
                assert ((tally.idle >= 0) & (tally.idle <= tally.seen)).all(), seed
            read += 1
    assert 0 < read < 300
