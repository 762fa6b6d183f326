"""The cache of plans and tables, such as twiddle factors, that all operators and threads share.

A `cached` function builds each table once. The tables of all such functions share one budget of bytes, and
the least recently used go first. Dropping one is always safe, since its users hold their own references.
Tables are built with flop counting off, so that no count depends on what is in the cache.
"""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, Protocol, TypeVar, cast

from toepfast._runtime.flop_counts import active_tally, uncounted
from toepfast._runtime.memory import release_scratch

#: The budget of the shared cache.
CACHE_BYTES = 512 * 2**20

# Charged to each entry for its Python objects, so that many tiny plans also reach the budget.
_ENTRY_BYTES = 2048

# The results that each `shortcut` keeps. They are outside the budget, so they must be few.
_SHORTCUT_ENTRIES = 16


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
            _, oldest = self._entries.popitem(last=False)
            self.nbytes -= oldest.nbytes + _ENTRY_BYTES

    def get(self, key: Hashable, build: Callable[..., Sized], *arguments: Hashable) -> Sized:
        """The entry for `key`, made by ``build(*arguments)`` if it is missing.

        Two threads may both build it, and one copy is kept. A table that exceeds the capacity is not kept.
        """
        with self._lock:
            if (table := self._entries.get(key)) is not None:
                self._entries.move_to_end(key)
                return table
        if active_tally.get() is None:
            table = build(*arguments)
        else:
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
Lookup = TypeVar("Lookup", bound=Callable[..., object])


def cached(build: Builder) -> Builder:
    """Keep the results of `build` in the shared cache, by its positional arguments.

    Defaults are filled in first, so a call that spells one out shares its table with a call that does not.
    """
    defaults = build.__defaults__ or ()
    required = build.__code__.co_argcount - len(defaults)

    @wraps(build)
    def lookup(*arguments: Hashable) -> Sized:
        arguments += defaults[len(arguments) - required :]
        return tables.get((build, arguments), build, *arguments)

    return cast(Builder, lookup)


# Every `shortcut`, so that `clear_caches` can empty it.
_shortcuts: list[Any] = []


def shortcut(lookup: Lookup, entries: int = _SHORTCUT_ENTRIES, typed: bool = True) -> Lookup:
    """Keep the last few results of `lookup`, which must be small. A hit is faster than with `cached`."""
    remembered = lru_cache(maxsize=entries, typed=typed)(lookup)
    _shortcuts.append(remembered)
    return cast(Lookup, remembered)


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
    release_scratch()
