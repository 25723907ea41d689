import pandas as pd
import pytest

from cdna import CdnaError
from cdna.identity.keys import Key
from cdna_app.cli.replacing import output_file, output_folder
from tests.support.command import cdna, refusal


def generate(path, *options, **status):
    return cdna("generate", "--users", 20, "--hours", 1, "--out", path, *options, **status)


def test_generate_keeps_every_old_file(tmp_path):
    path, contents = tmp_path / "t.csv", []
    for seed in range(3):
        said = generate(path, "--seed", seed).err
        contents.append(path.read_text())
        assert (f"t.old-{seed}.csv" in said) == (seed > 0)
    generate(path, "--users", 0, status=2)
    assert len(set(contents)) == 3
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == dict(
        zip(["t.old-1.csv", "t.old-2.csv", "t.csv"], contents, strict=True)
    )


def test_generate_takes_a_duration_and_follows_the_ending(tmp_path):
    generate(tmp_path / "t.csv", "--hours", 1.5)
    generate(tmp_path / "t.parquet", "--hours", "90m")
    assert pd.read_parquet(tmp_path / "t.parquet").equals(pd.read_csv(tmp_path / "t.csv"))
    assert "is no duration" in generate(tmp_path / "t.csv", "--hours", "soon", status=2).err


@pytest.mark.parametrize("command", [("audit", "trades", "--output"), ("report", "--out")])
def test_replacing_is_announced_and_an_input_is_never_replaced(run, tmp_path, command):
    *words, option = command
    assert "Replaced" not in cdna(*words, run, option, run / "mine").err
    assert f"Replaced {run / 'mine'}" in cdna(*words, run, option, run / "mine").err

    (tmp_path / "soft").symlink_to(run / "chain.sqlite")
    (tmp_path / "hard").hardlink_to(run / "summary.json")
    before = {path: path.read_bytes() for path in run.iterdir()}
    for name in ("soft", "hard", "run/../run/run.json"):
        assert "is an input" in refusal(*words, run, option, tmp_path / name)
    assert {path: path.read_bytes() for path in run.iterdir()} == before


def test_ratings_are_not_replaced_by_their_scores(tmp_path):
    (path := tmp_path / "r.csv").write_text("source,target,rating,time\na,b,1,0\nc,b,0,9\n")
    score = ("trust", "score", path, "--scale=0:1", "--output")
    assert "is an input" in refusal(*score, path)
    cdna(*score, tmp_path / "s.xlsx")
    assert pd.read_excel(tmp_path / "s.xlsx")["source"].tolist() == ["a", "c"]


def test_a_link_and_an_open_descriptor_are_written_through(tmp_path):
    (tmp_path / "link").symlink_to(log := tmp_path / "log")
    with output_file(tmp_path / "link") as partial:
        partial.write_text("earlier\n")
    with log.open("a") as file:
        assert "Replaced" not in generate(f"/dev/fd/{file.fileno()}").err
    assert log.read_text().startswith("earlier\nuser,")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link", "log"]


def test_a_folder_of_figures_gets_one_line(tmp_path, capsys):
    for names in ("abc", "bcd"):
        with output_folder(tmp_path):
            for name in names:
                (tmp_path / "new").touch()
                (tmp_path / "new").replace(tmp_path / name)
    assert capsys.readouterr().err == f"Replaced 2 files in {tmp_path}.\n"


def test_a_key_that_cannot_be_saved_names_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr("eth_account.Account.encrypt", lambda *_: {})
    with pytest.raises(CdnaError, match=r"key\.json: cannot be written"):
        Key.generate().save(tmp_path / "missing/key.json", "password")
