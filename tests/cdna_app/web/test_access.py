"""Every server here listens on loopback. `host` only tells the application how to behave."""

import pytest

from cdna.errors import InputError
from cdna_app.explorer.catalog import Catalog
from cdna_app.web.app import create_app
from tests.support.web import Api, served

TOKEN = "open-sesame"


@pytest.fixture(scope="module")
def local():
    with served() as api:
        yield api


@pytest.fixture(scope="module")
def public_url():
    with served(host="0.0.0.0", token=TOKEN) as api:
        yield api.url


@pytest.fixture
def public(public_url):
    return Api(public_url)


def status(api, path="/api/runs", method="GET", **headers):
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    answer = api.request(path, method, headers=named, allow_redirects=False)
    assert answer.ok or isinstance(answer.json()["detail"], str)
    return answer.status_code


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:9", "127.0.0.1:80", "[::1]:8000"])
def test_any_name_of_loopback_is_accepted_with_its_own_origin(local, host):
    assert status(local, host=host, origin=f"http://{host}") == 200


@pytest.mark.parametrize(
    "host",
    ["site.test", "localhost.site.test", "127.0.0.1.site.test", "site.test@localhost", "", "[::]"],
)
@pytest.mark.parametrize("path", ["/", "/api/runs", "/static/index.html", "/openapi.json"])
def test_a_foreign_host_is_refused(local, host, path):
    assert status(local, path, host=host) == 403


@pytest.mark.parametrize("origin", ["http://site.test", "null", "http://127.0.0.1:1", ""])
def test_a_foreign_origin_is_refused(local, origin):
    assert status(local, origin=origin) == 403
    assert status(local, "/api/live/bids", "POST", origin=origin) == 403


def test_another_site_may_link_to_the_server_but_not_embed_it(local):
    assert status(local, sec_fetch_site="cross-site", sec_fetch_dest="image") == 403
    assert status(local, "/", sec_fetch_site="cross-site", sec_fetch_dest="document") == 200


def test_an_application_beyond_loopback_cannot_be_made_without_a_token():
    with pytest.raises(InputError, match="needs a `token=`"):
        create_app(Catalog(), host="0.0.0.0")
    with pytest.raises(InputError, match="printable"):
        create_app(Catalog(), host="0.0.0.0", token="")


@pytest.mark.parametrize("path", ["/", "/api/runs", "/static/index.html", "/openapi.json"])
def test_beyond_loopback_every_path_needs_the_token(public, path):
    assert status(public, path) == 401
    for wrong in ("Bearer", "Bearer open", "Bearer \xe9", f"Basic {TOKEN}", TOKEN):
        assert status(public, path, authorization=wrong) == 401
    assert status(public, path, authorization=f"Bearer {TOKEN}", host="market.test") == 200


def test_a_token_in_the_url_becomes_a_cookie_that_other_sites_cannot_use(public):
    assert status(public, "/?token=wrong%FF") == status(public, f"/api/runs?token={TOKEN}") == 401
    answer = public.request(f"/?token={TOKEN}", allow_redirects=False)
    assert (answer.status_code, answer.headers["location"]) == (303, "/")
    cookie = answer.headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert "SameSite=strict" in cookie
    assert TOKEN not in cookie
    assert status(public) == status(public, origin=public.url) == 200
    assert status(public, origin="http://site.test") == 403


def test_a_token_that_is_given_is_needed_on_loopback_too():
    with served(token=TOKEN) as api:
        assert (status(api), status(api, authorization=f"bearer {TOKEN}")) == (401, 200)


@pytest.mark.parametrize("headers", [{}, {"Host": "site.test"}])
def test_every_answer_forbids_foreign_scripts_and_framing(local, headers):
    answer = local.request("/", headers=headers)
    policy = answer.headers["content-security-policy"].split("; ")
    assert {"script-src 'self'", "connect-src 'self'", "frame-ancestors 'none'"} <= set(policy)
    assert "img-src 'self' data: blob:" in policy
    assert answer.headers["x-content-type-options"] == "nosniff"


def test_images_may_also_come_from_the_tile_server():
    tiles = "https://tiles.test:8443/a/{z}/{x}/{y}.png"
    with served(tiles=tiles, tile_credit="Tiles") as api:
        answer = api.request("/api/server")
    assert "blob: https://tiles.test:8443;" in answer.headers["content-security-policy"]
    assert (answer.json()["tiles"], answer.json()["tile_credit"]) == (tiles, "Tiles")


@pytest.mark.parametrize(
    "tiles", ["https://a.test/{z}/{x}", "https://a.test; script-src */{z}/{x}/{y}", "{z}/{x}/{y}"]
)
def test_a_template_that_names_no_tiles_is_refused(tiles):
    with pytest.raises(InputError, match="must be a URL"):
        create_app(Catalog(), tiles=tiles)
