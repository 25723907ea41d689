import pytest

from cdna import InputError
from cdna.traces.reader import read_trace
from tests.support.command import refusal


@pytest.mark.parametrize(
    ("content", "argument", "option"),
    [
        (
            "user,start,end,x,y\na,03/04/2026 09:00,03/04/2026 09:30,0,0",
            'Pass `time_format="%d/%m/%Y %H:%M"`, or',
            'Pass --time-format "%d/%m/%Y %H:%M", or',
        ),
        ("a,0,300,0,0", 'in `columns="user=imsi,start=t0"`.', "in --columns user=imsi,start=t0."),
        ("cell,x,y\na,0,0", "as `sellers=` or `sites=`.", "as --sellers or --sites."),
    ],
)
def test_the_library_names_an_argument_and_the_command_its_option(
    tmp_path, content, argument, option
):
    (tmp_path / "t.csv").write_text(content)
    with pytest.raises(InputError) as error:
        read_trace([tmp_path / "t.csv"])
    assert argument in str(error.value)
    assert option in refusal("inspect", tmp_path / "t.csv")


def test_a_flag_is_named_without_a_value(small_trace, small_run):
    message = refusal("replay", small_trace, "--out", small_run)
    assert "Pass --resume to go on with it, or give --out a new folder." in message


def test_an_option_is_named_without_the_unit_of_its_argument(tmp_path, monkeypatch):
    monkeypatch.setattr("cdna.simulation.presence.MAX_TRACK_ROUNDS", 1)
    (tmp_path / "t.csv").write_text("user,time,x,y\na,0,0,0\na,900,50,0")
    assert "a longer --round." in refusal("replay", tmp_path / "t.csv", "--out", tmp_path / "run")
