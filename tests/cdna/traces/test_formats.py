import bz2
import gzip
import io
import json
import lzma
from datetime import datetime

import pyarrow as pa
import pytest
from pyarrow import parquet

from cdna import InputError
from cdna.traces import limits
from cdna.traces.reader import read_trace
from tests.support.traces import CLEAN, read, skipped

HEADER, *ROWS = CLEAN.splitlines(keepends=True)
OBJECTS = [
    {"user": user, "start": start, "end": end, "lat": float(lat), "lon": float(lon)}
    for user, start, end, lat, lon in (row.split(",") for row in ROWS)
]


def as_parquet(time_type):
    table = pa.Table.from_pylist(
        [o | {k: datetime.fromisoformat(o[k]) for k in ("start", "end")} for o in OBJECTS]
    )
    types = [pa.string(), time_type, time_type, pa.float32(), pa.float64()]
    parquet.write_table(
        table.cast(pa.schema(zip(table.column_names, types, strict=True))), file := io.BytesIO()
    )
    return file.getvalue()


def nested(row):
    return {
        "user": row["user"],
        "start": row["start"],
        "end": row["end"],
        "position": {"lat": row["lat"], "lng": row["lon"]},
    }


SPELLINGS = {
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "bzip2 at its fastest": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
    "lines": "\n".join(map(json.dumps, OBJECTS)),
    "nested lines": "\r\n\r\n".join(json.dumps(nested(row)) for row in OBJECTS),
    "lines with a comment": "# an export\n" + ",\n".join(map(json.dumps, OBJECTS)),
    "list": json.dumps(OBJECTS, indent=1),
    "parquet": as_parquet(pa.timestamp("ns")),
    "parquet with a zone": gzip.compress(as_parquet(pa.timestamp("ms", "Asia/Shanghai"))),
    "duration": "user,start,duration,lat,lon\n007,2026-03-25 09:00,2400,48.1371,11.5754\n"
    "7,2026-03-25 09:05,0:30:00,48.1375,11.576\nZoë,2026-03-25 23:50,1800,48.1369,11.575",
    "date apart": "date,user,from,to,location\n2026-03-25,007,09:00,09:40,POINT (11.5754 48.1371)\n"
    '2026-03-25,7,09:05,09:35,"48.1375, 11.576"\n2026-03-25,Zoë,23:50,00:20,48.1369/11.575',
    "units row": HEADER + "-,UTC,UTC,deg,deg\n" + "".join(ROWS),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_format_gives_the_clean_files_trace_whatever_its_name(tmp_path, spelling):
    trace = read(tmp_path, SPELLINGS[spelling], name="data")
    assert trace.fingerprint() == read(tmp_path, CLEAN).fingerprint()


def test_several_files_in_several_formats_are_one_trace(tmp_path):
    (tmp_path / "a.jsonl").write_text(json.dumps(OBJECTS[2]))
    (tmp_path / "b.csv").write_text(HEADER + ROWS[0] + ROWS[1])
    trace = read_trace([tmp_path / "a.jsonl", tmp_path / "b.csv"])
    assert trace.fingerprint() == read(tmp_path, CLEAN).fingerprint()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Müller, José", "cp1252"),
        ("Иван Петров, Москва", "cp1251"),
        ("上海电信用户, 张伟", "gbk"),
        ("東京の利用者, さくら", "cp932"),
        ("서울 사용자, 김민준", "cp949"),
    ],
)
def test_a_legacy_code_page_is_found_and_named(tmp_path, name, encoding):
    text = CLEAN.replace("Zoë", f'"{name}"')
    trace = read(tmp_path, text.encode(encoding))
    assert name in trace.users
    assert "--encoding" in trace.notes[0]
    assert name in read(tmp_path, text.encode(encoding), encoding=encoding).users


def test_a_line_that_is_not_json_is_counted_and_a_missing_key_is_missing(tmp_path):
    lines = [
        json.dumps(OBJECTS[0] | {"end": None}),
        '{"user": "cut sh',
        json.dumps(OBJECTS[1]),
        "[]",
    ]
    assert skipped(read(tmp_path, "\n".join(lines))) == {"not_json": 2, "missing_end": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
        (gzip.compress(bytes(2**27), 1), "unpacks to over 200 times its size"),
        (CLEAN + "x" * 200_000 + ",1,2,3,4", "a cell of over 131,072 characters"),
        (CLEAN.encode() + b"Jos\xe9,1,2,3,4", "UTF-8 but for a stray byte in .Jos"),
        (b"PAR1 and no more", "not a readable Parquet file"),
        (
            '<!DOCTYPE a [<!ENTITY b "c">]><fcd-export>&b;</fcd-export>',
            "entities, which are not expanded",
        ),
        ('<?xml version="1.0"?><routes/>', "not SUMO's fcd-export"),
        ('<fcd-export><timestep time="0">', "not valid XML"),
        ("$node_(0) set X_ far", "line 1.*lacks a number"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_file_past_a_limit_or_out_of_form_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("spelling", ["gzip", "parquet", "lines"])
@pytest.mark.parametrize(
    ("limit", "message"),
    [("MAX_ROWS", "has over 1 rows"), ("MAX_FILE_BYTES", "holds over 1 bytes")],
)
def test_a_file_too_large_is_refused(tmp_path, monkeypatch, spelling, limit, message):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=message):
        read(tmp_path, SPELLINGS[spelling])
