"""Reading a table of time, channel and availability."""

import io

import pandas as pd
import pytest

from cdna.errors import InputError
from cdna.traces.spectrum.channels import SpectrumOptions
from cdna.traces.spectrum.reader import read_spectrum
from tests.support.spectrum import recording, written

TABLE = """\
time,channel,availability
2026-03-14 09:00:00,10,0.125
2026-03-14 09:00:00,9,1
2026-03-14 09:05:00,9.0,0.5
"""


@pytest.mark.parametrize(
    "source",
    [
        TABLE,
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace("time", "Date,Time").replace(" ", ","),
        TABLE + "2026-03-14 09:05:00,10,\n",
        "t,Channel no,Idle (%)\n1773478800,ch10,12.5\n1773478800,ch9,100\n1773479100,ch9,50\n",
        pd.read_csv(io.StringIO(TABLE), parse_dates=["time"])[::-1],
    ],
    ids=range(6),
)
def test_a_table_reads_the_same_however_it_is_written(tmp_path, source):
    source = written(tmp_path, source) if isinstance(source, str) else source
    (tally,) = read_spectrum([source]).receivers
    assert tally.time_s.tolist() == [1773478800, 1773479100]
    assert (tally.idle.tolist(), tally.seen.tolist()) == ([[1, 0.125], [0.5, 0]], [[1, 1], [1, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("0.5", "50"), "line 4: the availability must be"),
        (TABLE.replace(",9,", ",,"), "line 3: the channel is missing"),
        (TABLE.replace("09:05:00", "soon"), "line 4: the time cannot be read"),
        (TABLE.replace("availability", "availability,lat"), "needs the columns lat and lon"),
        (TABLE.replace("availability", "availability,x,y"), "line 2: the position is missing"),
        (TABLE.replace("availability", "availability,idle"), "mean the same"),
        (TABLE.replace("availability", "busy"), "the titles time, channel and availability"),
    ],
    ids=range(7),
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_spectrum([written(tmp_path, text)])


def test_a_table_goes_neither_with_sweeps_nor_with_their_options(tmp_path):
    table = written(tmp_path, TABLE, "table.csv")
    with pytest.raises(InputError, match="Give one kind"):
        read_spectrum([table, written(tmp_path, recording({0: "."}))])
    with pytest.raises(InputError, match="Leave out `band=`"):
        read_spectrum([table], SpectrumOptions.of(channel_mhz=1))
