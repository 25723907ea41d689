import json

import cdna as library
from tests.support.command import cdna, refusal
from tests.support.markets import pair


def test_the_command_prints_what_the_library_returns(tmp_path):
    path = tmp_path / "market.json"
    path.write_text(json.dumps(pair()))
    assert (
        cdna("clear", path, "--json").json == library.clear(library.load_snapshot(path)).to_dict()
    )
    assert "1 of 1 buyers" in cdna("clear", path).out


def test_a_snapshot_imports_nothing(package):
    path = package.folder / "market.json"
    path.write_text(json.dumps(pair(settings={"radio": "marked:flat"})))
    assert "pass --plugin marked:flat" in refusal("clear", path)
    assert not package.imported


def test_a_missing_or_empty_file_is_named(tmp_path):
    path = tmp_path / "market.json"
    assert "market.json: cannot be read" in refusal("clear", path)
    path.touch()
    assert "market.json: the file is empty" in refusal("clear", path)
