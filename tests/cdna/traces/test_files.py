import gzip
import io
import tarfile
import zipfile

import pytest

from cdna import InputError
from cdna.traces.reader import read_trace
from cdna.traces.table import ReadOptions
from tests.support.command import cdna
from tests.support.traces import CLEAN, read

HEADER, *ROWS = CLEAN.splitlines(keepends=True)
MEMBERS = {
    "march/a.csv": (HEADER + ROWS[0]).encode(),
    "march/more/b.csv.gz": gzip.compress((HEADER + "".join(ROWS[1:])).encode()),
    "__MACOSX/march/._a.csv": b"\0\5\x16\7",
    ".DS_Store": b"\0\0\0\1",
    "README.txt": CLEAN.replace("007", "an example").encode(),
    "notes.txt": b'They said "no", "twice" it seems.\n',
    "logo": b"\x89PNG\r\n\x1a\n\0\0\xff",
}


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return file.getvalue()


def folder_of(path, members):
    for name, content in members.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)
    return path


@pytest.mark.parametrize("pack", [None, zipped, tarred, lambda m: zipped({"in.zip": zipped(m)})])
def test_a_folder_or_an_archive_is_one_trace_and_strays_are_counted(tmp_path, pack):
    if pack:
        trace = read(tmp_path, pack(MEMBERS), "all")
    else:
        trace = read_trace([folder_of(tmp_path / ".hidden" / "all", MEMBERS)])
    assert trace.fingerprint() == read(tmp_path, CLEAN).fingerprint()
    assert trace.rows_read == 3
    assert [note for note in trace.notes if "5 stray files" in note]


def test_a_damaged_member_is_an_error_and_one_with_no_header_is_named(tmp_path):
    with pytest.raises(InputError, match=r"all/b\.csv: line 2 cannot be split"):
        read(tmp_path, zipped({"a.csv": CLEAN, "b.csv": HEADER + '"a"b,1,2,3,4'}), "all")
    trace = read(tmp_path, zipped({"a.csv": CLEAN, "b.csv": "".join(ROWS)}), "all")
    assert "b.csv: no header found" in trace.notes[1]


def test_a_folder_with_no_trace_gives_the_advice_for_its_files(tmp_path):
    folder_of(tmp_path, {"a.pdf": b""})
    with pytest.raises(InputError, match="holds no trace, only 1 other file"):
        read_trace([tmp_path])
    folder_of(tmp_path, {"1.txt": ROWS[0].encode(), "2.txt": ROWS[1].encode(), "x.dat": b"hi"})
    with pytest.raises(InputError, match=r"1\.txt: no header found.*columns="):
        read_trace([tmp_path])
    assert read_trace([tmp_path], ReadOptions("user,start,end,lat,lon")).rows_read == 2


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_FILE_BYTES", 5000, "holds over 5,000 bytes"),
        ("MAX_ROWS", 100, "has over 100 rows"),
        ("MAX_ARCHIVE_MEMBERS", 3, "holds over 3 files"),
        ("_SMALL_BYTES", 0, "unpacks to over 200 times"),
    ],
)
def test_a_limit_holds_for_all_members_together(tmp_path, monkeypatch, limit, value, message):
    padding = "\n" * 10**6 if limit == "_SMALL_BYTES" else ""
    member = gzip.compress((HEADER + ROWS[0] * 40 + padding).encode())
    monkeypatch.setattr(f"cdna.traces.limits.{limit}", value)
    with pytest.raises(InputError, match=message):
        read(tmp_path, zipped({f"{n}.csv.gz": member for n in range(4)}))


def test_an_archive_that_is_too_deep_encrypted_or_cut_short_is_refused(tmp_path):
    deep = whole = zipped({"a.csv": CLEAN})
    for _ in range(3):
        deep = zipped({"in.zip": deep})
    flags = whole.index(b"PK\1\2") + 8
    locked = whole[:flags] + b"\1" + whole[flags + 1 :]
    for content, message in ((deep, "in 3 others"), (locked, "encrypted"), (whole[:-9], "short")):
        with pytest.raises(InputError, match=message):
            read(tmp_path, content)


def test_many_files_print_a_summary_and_report_progress(tmp_path):
    folder_of(tmp_path, {f"{n}.csv": b"time,x,y\n0,%d,0\n9,0,0\n" % n for n in range(200)})
    shown = cdna("inspect", tmp_path).out
    assert len(shown.splitlines()) < 25
    assert "200, from" in shown
    assert shown.count("holds for 199 more files") == 2
    assert len(cdna("inspect", tmp_path, "--json").json["files"]) == 200


def test_progress_rises_to_the_size_of_the_files(tmp_path):
    (tmp_path / "t.csv").write_text(HEADER + ROWS[0] * 80_000)
    told = []
    trace = read_trace([tmp_path], on_progress=lambda *progress: told.append(progress))
    assert (trace.rows_read, trace.rows_used) == (80_000, 1)
    assert told == sorted(told)
    assert (told[0], told[-1]) == ((0, 4), (4, 4))
