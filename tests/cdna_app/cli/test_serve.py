import re
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from subprocess import PIPE, Popen

import pytest
import requests

from cdna_app.explorer.catalog import Catalog
from cdna_app.web import server
from cdna_app.web.app import create_app
from tests.support.command import cdna, refusal, start
from tests.support.web import Api, stored

WITH_AN_ENDLESS_AUDIT = """
import sys
from cdna_app.cli.main import main
from cdna_app.explorer import proofs

def endless(source):
    print("auditing", file=sys.stderr, flush=True)
    while True:
        pass

proofs.verify_source = endless
main()
"""


@pytest.fixture
def old(tmp_path):
    return stored("run-1", tmp_path)


@pytest.mark.slow
def test_it_prints_only_its_url_and_stops_quietly_during_a_slow_job(old):
    command = [sys.executable, "-c", WITH_AN_ENDLESS_AUDIT, "serve", old, "--port", "0"]
    with Popen(command, stdout=PIPE, stderr=PIPE, text=True) as child, ThreadPoolExecutor() as pool:
        try:
            url = child.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+", url)
            slow = pool.submit(Api(url).get, "/api/runs/run-1/verification")
            assert "auditing\n" in iter(child.stderr.readline, "")
            assert Api(url).items("/api/runs")[0]["name"] == "run-1"
            child.send_signal(signal.SIGTERM)
            assert (*child.communicate(timeout=60), child.returncode) == ("", "", 0)
        finally:
            child.kill()
    assert isinstance(slow.exception(), requests.ConnectionError)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "nothing to serve"),
        (["missing"], "missing: not a run folder"),
        (["run-1", "--health", "127.0.0.1:1"], "needs --kafka"),
        (["run-1", "--tiles", "tiles"], "--tiles must be a URL"),
        (["run-1", "--token", "two words"], "--token must be printable"),
        (["run-1", "--rpc", "http://127.0.0.1:1"], "--rpc needs a --contract"),
        (["--contract", "0x" + "1" * 40], "--contract needs the --rpc"),
        (["--rpc", "http://127.0.0.1:1", "--contract", "0x1"], '--contract is "0x1"'),
    ],
)
def test_what_cannot_be_served_is_refused_with_the_reason(old, monkeypatch, arguments, said):
    monkeypatch.chdir(old.parent)
    assert said in refusal("serve", *arguments)


def test_a_port_in_use_is_refused(old):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = refusal("serve", old, "--port", taken.getsockname()[1])
    assert "Address already in use" in said
    assert "another --port" in said


@pytest.mark.parametrize("given", ["", "from-the-environment"])
def test_beyond_loopback_a_token_is_made_and_shown_unless_one_is_given(old, monkeypatch, given):
    serving, statuses = server.serving, []

    def on_loopback(app, host, port):
        with serving(app) as url:
            for token in ("wrong", given or "wrong"):
                statuses.append(Api(url).request(f"/?token={token}").status_code)
        return serving(app)

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setenv("CDNA_TOKEN", given)
    monkeypatch.setattr(server, "serving", on_loopback)
    monkeypatch.setattr("cdna_app.cli.commands.serve.print", interrupt, raising=False)
    said = cdna("serve", old, "--host", "0.0.0.0").err
    assert statuses == [401, 200 if given else 401]
    assert bool(re.search(r"/\?token=[\w-]{32}\n", said)) != bool(given)
    assert "from-the-environment" not in said


def test_ipv6_loopback_is_served():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    with server.serving(create_app(Catalog(), host="::1"), "::1") as url:
        assert url.startswith("http://[::1]:")
        assert Api(url).items("/api/runs") == []


@pytest.mark.slow
def test_live_markets_need_no_folder_and_ctrl_c_ends_an_open_stream(kafka, tmp_path):
    (config := tmp_path / "cdna.toml").write_text('prefix = "serve-"\n')
    with start("serve", "--kafka", kafka, "--config", config, "--port", 0) as child:
        try:
            api = Api(child.stdout.readline().strip())
            assert api.get("/api/server")["live"]
            with api.request("/api/live/main/rounds", stream=True) as stream:
                assert stream.ok
                child.send_signal(signal.SIGINT)
                out, err = child.communicate(timeout=60)
        finally:
            child.kill()
    assert (out, err, child.returncode) == ("", "The explorer is ready. Ctrl-C stops it.\n", 0)
