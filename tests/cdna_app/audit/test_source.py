import pytest

from tests.support.command import refusal


@pytest.mark.parametrize("word", ["embedded", "none"])
def test_a_node_must_be_a_url_even_beside_an_embedded_chain(run, monkeypatch, word):
    monkeypatch.chdir(run)
    options = ("--rpc", word, "--contract", "0x" + "0" * 40)
    assert "a URL such as" in refusal("audit", "trades", *options)
