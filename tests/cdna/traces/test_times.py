import pytest

from cdna import InputError
from tests.support.traces import read

START_S = 1_774_429_200  # 2026-03-25 09:00 UTC


def span_s(folder, start, end, **options):
    sessions = read(folder, f"user;start;end;x;y\na;{start};{end};0;0\n", **options).sessions
    return sessions.start_ms[0] / 1000, sessions.end_ms[0] / 1000


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2026-03-25T09:00:00Z", "2026-03-25T09:30:00.000Z"),
        ("2026-03-25T17:00+08:00", "2026-03-25 04:30:00 -0500"),
        ("2026-03-25 17:00 GMT+8", "2026-03-25 10:30 CET"),
        ("2026/3/25 9:00", "2026/03/25 09:30:00"),
        ("25.03.2026 09:00", "25.03.26 09:30"),
        ("25/03/2026 09:00", "25/03/2026 09:30"),
        ("3/25/2026 9:00 AM", "3/25/2026 9:30 AM"),
        ("25 Mar 2026 09:00", "March 25, 2026 9:30am"),
        ("20260325090000", "202603250930"),
        ("1774429200", "1774431000"),
        ("1774429200000", "1.774431E+12"),
        ("46106.375", "46106.39583333"),
        ("46106,375", "46106,39583333"),
    ],
)
def test_a_time_is_read_in_the_usual_spellings(tmp_path, start, end):
    assert span_s(tmp_path, start, end) == (START_S, START_S + 1800)


def test_small_numbers_are_seconds_from_the_start(tmp_path):
    assert span_s(tmp_path, 0, 90.5) == (0, 90.5)


@pytest.mark.parametrize(
    ("start", "end", "time_format", "due_s"),
    [
        ("03/04/2026 09:00", "03/04/2026 09:30", "%d/%m/%Y %H:%M", START_S + 9 * 86_400),
        ("17.36", "17.5", "%H.%M", 17 * 3600 + 36 * 60),
    ],
)
def test_an_ambiguous_time_is_refused_with_the_option_that_settles_it(
    tmp_path, start, end, time_format, due_s
):
    with pytest.raises(InputError, match=f'time_format="{time_format}"'):
        span_s(tmp_path, start, end)
    assert span_s(tmp_path, start, end, time_format=time_format)[0] == due_s
