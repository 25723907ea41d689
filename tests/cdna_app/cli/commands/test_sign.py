import io

import pytest

from tests.support.command import refusal


@pytest.mark.parametrize("errors", ["strict", "surrogateescape"])
def test_input_in_another_encoding_is_refused_with_the_remedy(monkeypatch, errors):
    draft = io.BytesIO('{"type": "withdraw", "user": "ana"}\n'.encode("utf-16"))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(draft, "utf-8", errors))
    assert "not UTF-8" in refusal("sign")
