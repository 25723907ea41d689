"""A replay with a release's settings gives that release's digest, in every later release."""

import tomllib
from pathlib import Path

import pytest
import tomli_w

from tests.support.command import cdna

STORED = Path(__file__).parent / "stored"
BY_SCHEME = {
    "distributed": "5802e68763938c46eee6efc463a70ac43e6cda4db681e26498ff4f56a045cc0d",
    "centralized": "33899552a8021a5688594af1549c60ebf77058dc6966997f195dd405ecf87b7b",
    "hybrid": "782ba884e83815711bd46a905a9895a943edb3a6acf4d90b55dc07300e1f51ba",
    "nearest": "3ed63739adb61f5e7a2e894a3c667d48d128f3361bd4d2d34b377ca422385aae",
    "random": "871f0f660c13a1a5d1931159168f6400ae2cdd19bc4016d962bc0fda61d8fc49",
}
BY_TRUST_MODEL = {
    "paper": "8f0c5d1e6b6f948c118ac4e62bf0b6454a1283df98700d55cd4b540571790684",
    "autonomous": "b8b61b3323f58c3512830ea2810b43f9b9b46552ea60aaf18cb365352a508f09",
    "hardened": "6034441c385ab4b7ad29fa030710ca561e97834ba573b50007b4c1ecac270ecc",
    "beta": "a6e0bf52aff7914527071c12515f7f2238c3cdef45ed998330a2e374673dbaec",
    "eigentrust": "fec19d86d661d0df82486d71103c4491761768f03af3bab5fba0d2e28a993b4a",
    "none": "cbc7496625c9a9d981747e58e55f219cb20e0f7393e169b150f854d50baf7d20",
}

VERSION_2_BY_SCHEME = {
    "distributed": "0a7ab561ed1feb322f27fbb0e6c7be2c108e974916b8dee533fe5c13d1c71829",
    "centralized": "ba6c003b00c02540754ee2e419970cb39636beaab4a80aa7b9d81ee71bf76cea",
    "hybrid": "408bc777fb068a729e9d925904fdc7894da92e08df8f56cae5be853ff1705800",
    "nearest": "191cd2fc41ffcc64fdd181c7287c8d4e1f17f55a647a2e28862f9ed5c74037ca",
    "random": "5e6ffcf9e1ac6ed1df24596849cae7aeef08a3af0dc2acf18fad8ca434fe99e9",
}


def release_1_settings():
    return tomllib.loads((STORED / "run-1/settings.toml").read_text())


def digest_with(settings, folder):
    (folder / "settings.toml").write_text(tomli_w.dumps(settings))
    options = ("--settings", folder / "settings.toml", "--ledger", "none", "--json")
    return cdna("replay", STORED / "town.csv", "--out", folder / "run", *options).json["digest"]


@pytest.mark.parametrize("scheme", BY_SCHEME)
def test_each_scheme_keeps_its_digest(scheme, tmp_path):
    assert digest_with(release_1_settings() | {"scheme": scheme}, tmp_path) == BY_SCHEME[scheme]


@pytest.mark.parametrize("model", BY_TRUST_MODEL)
def test_each_trust_model_keeps_its_digest_among_cheats(model, tmp_path):
    settings = release_1_settings()
    settings["trust"]["model"] = model
    settings["cheats"] |= {name: 0.05 for name, share in settings["cheats"].items() if share == 0}
    assert digest_with(settings, tmp_path) == BY_TRUST_MODEL[model]


@pytest.mark.parametrize("scheme", VERSION_2_BY_SCHEME)
def test_each_scheme_keeps_its_digest_with_version_2_of_the_settings(scheme, tmp_path):
    settings = tomllib.loads((STORED / "run-2/settings.toml").read_text())
    assert digest_with(settings | {"scheme": scheme}, tmp_path) == VERSION_2_BY_SCHEME[scheme]
