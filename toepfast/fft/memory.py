"""The memory that outlives a call: cached tables, shared under a cap, and each thread's scratch."""

import os
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from toepfast.kernels.addresses import start_of
from toepfast.kernels.tally import uncounted

CACHE_BYTES = 512 * 2**20
SCRATCH_BYTES = 256 * 2**20
CACHE_LINE = 64

# Charged to each entry for its Python objects, so that many tiny plans also reach the cap.
_ENTRY_BYTES = 2048

Vector = NDArray[Any]


def aligned(size: int, dtype: DTypeLike = np.float64) -> Vector:
    """An uninitialised vector that starts on a cache line, so that no vector load straddles two."""
    raw = np.empty(size + CACHE_LINE // 8, dtype)
    start = -start_of(raw) % CACHE_LINE // raw.itemsize
    return raw[start : start + size]


def frozen(array: Vector) -> Vector:
    """The array, made read-only."""
    array.flags.writeable = False
    return array


class Sized(Protocol):
    """Anything that knows how much memory it holds."""

    @property
    def nbytes(self) -> int:
        """Bytes held."""


class TableCache:
    """Keeps the most recently used tables that fit in `capacity` bytes."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.reset()

    def reset(self) -> None:
        """Start afresh, with a new lock: in a forked child the old one may be held for ever."""
        self._lock = threading.Lock()
        self._entries: OrderedDict[Hashable, Sized] = OrderedDict()
        self.nbytes = 0

    def clear(self) -> None:
        """Drop every entry."""
        with self._lock:
            self._shrink_to(0)

    def _shrink_to(self, limit: int) -> None:
        while self.nbytes > limit and self._entries:
            self.nbytes -= self._entries.popitem(last=False)[1].nbytes + _ENTRY_BYTES

    def get(self, key: Hashable, build: Callable[..., Sized], *arguments: Hashable) -> Sized:
        """The entry for `key`, built if need be. Two threads may both build it; one copy is kept."""
        try:  # a hit needs no lock: each call is atomic, and either fails if the entry was just dropped
            self._entries.move_to_end(key)
            return self._entries[key]
        except KeyError:
            pass
        with uncounted():
            table = build(*arguments)
        cost = table.nbytes + _ENTRY_BYTES
        with self._lock:
            if cost <= self.capacity and key not in self._entries:
                self._shrink_to(self.capacity - cost)
                self._entries[key] = table
                self.nbytes += cost
        return table


tables = TableCache(CACHE_BYTES)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=tables.reset)

Builder = TypeVar("Builder", bound=Callable[..., Sized])


def cached(build: Builder) -> Builder:
    """Keep the results of `build` in the shared cache, by its positional arguments."""

    @wraps(build)
    def lookup(*arguments: Hashable) -> Sized:
        return tables.get((build, arguments), build, *arguments)

    return cast(Builder, lookup)


_shortcuts: list[Any] = []


def shortcut(lookup: Builder) -> Builder:
    """Remember the last few results of a lookup of small tables, which is faster than the shared cache."""
    _shortcuts.append(remembered := lru_cache(maxsize=16, typed=True)(lookup))
    return cast(Builder, remembered)


class _Scratch:
    """One thread's work array. It goes when the thread does."""

    array: Vector = np.empty(0)


_of_this_thread = threading.local()
_of_all_threads: weakref.WeakValueDictionary[int, _Scratch] = weakref.WeakValueDictionary()


def scratch(size: int) -> Vector:
    """At least `size` doubles, for the next kernel call only. Fresh memory would page-fault each time."""
    try:
        held = _of_this_thread.scratch
    except AttributeError:
        held = _of_this_thread.scratch = _of_all_threads[threading.get_ident()] = _Scratch()
    array: Vector = held.array
    if array.size < size:
        array = aligned(size)
        if array.nbytes <= SCRATCH_BYTES:
            held.array = array
    return array


def clear_caches() -> None:
    """Free the cached plans and the scratch memory of every thread.

    Operators keep working: each holds on to what it needs. Compiled code stays loaded.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.clear_caches()
    """
    tables.clear()
    for remembered in _shortcuts:
        remembered.cache_clear()
    for reference in _of_all_threads.valuerefs():
        if (held := reference()) is not None:
            held.array = _Scratch.array
