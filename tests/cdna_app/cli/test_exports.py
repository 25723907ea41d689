from functools import partial

import pandas as pd
import pytest
from openpyxl import load_workbook
from openpyxl.utils.escape import unescape

from tests.support.command import cdna, refusal

QUERY = "SELECT id, volume_bytes FROM trades LIMIT 5"
READERS = {
    "t.csv": pd.read_csv,
    "t.tsv": partial(pd.read_csv, sep="\t"),
    "t.json": pd.read_json,
    "t.jsonl": partial(pd.read_json, lines=True),
    "t.parquet": pd.read_parquet,
    "T.XLSX": pd.read_excel,
    "t.txt": partial(pd.read_csv, sep=r"\s+"),
}


@pytest.fixture
def sql(small_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return ("audit", "sql", small_run)


@pytest.mark.parametrize("name", READERS)
def test_the_ending_chooses_the_format(sql, name):
    assert cdna(*sql, QUERY, "--output", name) == ("", "")
    assert READERS[name](name).to_dict("records") == cdna(*sql, QUERY, "--json").json


def test_a_name_that_misleads_gets_a_note_or_is_refused(sql, tmp_path):
    write = (*sql, QUERY, "--output")
    assert "would not open" in refusal(*write, "t.xlsx", "--format", "csv")
    assert "End it in one of .csv" in refusal(*write, "t.xls")
    assert list(tmp_path.iterdir()) == []
    assert "written as table" in cdna(*write, "t.out").err
    assert cdna(*write, "t.txt", "--format", "csv").err == ""
    assert "although it ends in .json" in cdna(*write, "t.json", "--format", "csv").err
    assert len(pd.read_csv("t.txt")) == len(pd.read_csv("t.json")) == 5


def test_text_stays_text_in_a_workbook_and_integers_stay_exact(sql):
    cells = "'=1+1' AS '=A1', '007', '#N/A', char(97, 1, 13), '_x0041_', 9007199254740993, 7, NULL"
    cdna(*sql, f"SELECT {cells}", "--output", "t.xlsx")
    header, (*texts, number, empty) = load_workbook("t.xlsx").active
    assert {cell.data_type for cell in (*header, *texts)} == {"s"}
    due = ["=1+1", "007", "#N/A", "a\x01\r", "_x0041_", "9007199254740993"]
    assert [unescape(cell.value) for cell in texts] == due
    assert (number.value, empty.value) == (7, None)
    assert "too long" in refusal(*sql, "SELECT zeroblob(20000)", "--output", "t.xlsx")


def test_rows_beyond_a_sheets_limit_go_on_more_sheets(sql, monkeypatch):
    monkeypatch.setattr("cdna.documents.workbooks.SHEET_ROWS", 2)
    assert "the workbook has 3" in cdna(*sql, QUERY, "--output", "t.xlsx").err
    sheets = pd.read_excel("t.xlsx", sheet_name=None).values()
    assert pd.concat(sheets).to_dict("records") == cdna(*sql, QUERY, "--json").json
