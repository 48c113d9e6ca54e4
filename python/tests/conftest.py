"""The tests run against the installed package, and each has a cache of its own."""

import pytest


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PEBBLEC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CFLAGS", "-Wall -Wextra -Werror")
    return tmp_path / "cache"
