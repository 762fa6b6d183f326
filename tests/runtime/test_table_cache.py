"""The cache of tables, and its cap."""

import numpy as np
import pytest

import toepfast as tf
from toepfast._fft.plan import tables_for
from toepfast._runtime import table_cache
from toepfast._runtime.cpu import FLOAT32, FLOAT64


def test_the_cache_drops_the_least_recently_used():
    cache, built = table_cache.TableCache(capacity=250_000), []

    def get(key, size=100_000):
        return cache.get(key, lambda: built.append(key) or np.empty(size, np.uint8))

    for key in "abacab":
        get(key)
    get("too large", 10**6)
    get("a")
    assert built == ["a", "b", "c", "b", "too large"]


def test_many_sizes_stay_under_the_cap(monkeypatch):
    tf.clear_caches()
    monkeypatch.setattr(table_cache.tables, "capacity", 2**20)
    for n in range(3000, 9000, 97):
        assert tf.Circulant(np.ones(n)).eigvals()[0] == pytest.approx(n, rel=1e-14)
        assert 0 < sum(table.nbytes for table in table_cache.tables._entries.values()) <= 2**20


def test_a_default_that_is_spelt_out_finds_the_same_table():
    assert tables_for(1024, 1) is tables_for(1024, 1, FLOAT64)
    assert tables_for(1024, 1) is not tables_for(1024, 1, FLOAT32)
