"""Whatever a file holds, a reader gives a trace that replays, or the product's own error."""

import io
import json
import os
import random
import re
from itertools import islice

import openpyxl
import pytest

from cdna import InputError
from cdna.settings import Settings
from cdna.simulation.feed import Feed
from cdna_app.cli.inspection import inspection
from tests.cdna.traces.test_cells import FLOWS, RADIUS, RADIUS_LOG
from tests.cdna.traces.test_formats import SPELLINGS
from tests.cdna.traces.test_tracks import WALKS
from tests.support.traces import CLEAN, read

SCRAPS = [
    *(
        b"",
        b"\n",
        b"\r",
        b",",
        b";",
        b'"',
        b"\t",
        b" ",
        b"\0",
        b"\xff",
        b"-",
        b".",
        b":",
        b"/",
        b"{",
        b"[",
        b"<",
        b"#",
    ),
    *(
        b"0",
        b"9" * 25,
        b"1e999",
        b"-1e300",
        b"nan",
        b"inf",
        b"null",
        b"true",
        b"\\ud800",
        b"31/12/9999",
        b"0001-01-01",
    ),
    *(
        b"+99:00",
        b"user",
        b"time",
        b"date",
        b"cell",
        b"market",
        b"role",
        b"duration",
        b"bytes",
        b"lat",
        b"x",
    ),
    "²٣１é".encode(),
]


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in CLEAN.splitlines():
        book.active.append(line.split(","))
    book.save(file)
    return file.getvalue()


SAMPLES = (
    SPELLINGS
    | WALKS
    | {"csv": CLEAN, "xlsx": workbook(), "flows": FLOWS, "radius": RADIUS, "log": RADIUS_LOG}
)


def mutated(content, chance):
    for _ in range(chance.randint(1, 4)):
        words = list(re.finditer(rb"[\w.]+", content))
        if words and chance.random() < 0.6:
            start, end = chance.choice(words).span()
        else:
            start = chance.randint(0, len(content))
            end = start + chance.choice([0, 1, 5, 1000])
        content = content[:start] + chance.choice(SCRAPS) + content[end:]
    return content


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("sample", SAMPLES)
def test_no_damage_to_a_file_raises_anything_but_an_input_error(tmp_path, sample):
    content = SAMPLES[sample] if isinstance(SAMPLES[sample], bytes) else SAMPLES[sample].encode()
    for seed in range(int(os.environ.get("CDNA_FUZZ_SEEDS", 100))):
        try:
            trace = read(tmp_path, mutated(content, random.Random(seed)))
            rounds = list(islice(Feed(trace, Settings()), 2))
        except InputError:
            continue
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        assert rounds
        json.dumps(inspection(trace, Settings()), allow_nan=False)
