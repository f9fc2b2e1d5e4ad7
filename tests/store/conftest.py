import os

import pytest

from ffpdask.store.files import directory
from ffpdask.store.format import layout


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(directory, "each", lambda action, keys: [*map(action, keys)])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.zarr"


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(layout, "_FEWEST_RUNS", 8)
    monkeypatch.setitem(layout.TABLE_CHUNK, "value", 4)
    monkeypatch.setitem(layout.TABLE_CHUNK, "seed", 4)
