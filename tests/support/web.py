"""A real server on a loopback port, and a client for it."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import requests

from cdna_app.explorer.catalog import Catalog
from cdna_app.web.app import create_app
from cdna_app.web.server import serving


class Api:
    def __init__(self, url):
        self.url, self.session = url, requests.Session()
        self.session.trust_env = False

    def request(self, path, method="GET", **options):
        return self.session.request(method, self.url + path, **{"timeout": 120} | options)

    def get(self, path, status=200, **params):
        answer = self.request(path, params=params)
        assert answer.status_code == status, answer.text
        return answer.json()

    def items(self, path, **params):
        """Return a whole list, page after page."""
        page = self.get(path, **params)
        items = page["items"]
        while page["next"]:
            page = self.get(path, **params, after=page["next"])
            items += page["items"]
        return items


@contextmanager
def served(*folders, **options):
    with serving(create_app(Catalog(folders), **options)) as url:
        yield Api(url)


def stored(name, parent):
    """Return a copy, in `parent`, of one of the stored samples."""
    return shutil.copytree(Path(__file__).parents[1] / "stored" / name, parent / name)


def file_states(*folders):
    """Return the bytes and the time of everything in these folders."""
    paths = (path for folder in folders for path in (folder, *folder.rglob("*")))
    return {path: (path.is_file() and path.read_bytes(), path.stat().st_mtime_ns) for path in paths}
