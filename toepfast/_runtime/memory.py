"""Aligned arrays, and the scratch array that each Python thread keeps from one call to the next.

Kernels allocate nothing, so their callers pass in work arrays. A large array that was freshly allocated for
each call would take page faults each time. Each thread therefore reuses one, which grows on demand.
"""

import threading
import weakref

import numpy as np
from numpy.typing import DTypeLike

from toepfast._core.arrays import Vector
from toepfast._runtime.addresses import start_of

#: The largest scratch array that a thread keeps. A larger one is freed after its use.
SCRATCH_BYTES = 256 * 2**20

#: Bytes in a cache line, which is also the size of the widest vector register.
CACHE_LINE = 64

# The entries that `aligned` may have to skip: a cache line of the smallest, which are float32.
_SLACK = CACHE_LINE // 4


def aligned(size: int, dtype: DTypeLike = np.float64) -> Vector:
    """An uninitialised vector that starts on a cache line, so that no vector load straddles two."""
    raw = np.empty(size + _SLACK, dtype)
    start = -start_of(raw) % CACHE_LINE // raw.itemsize
    return raw[start : start + size]


#: The most that a kernel takes from the stack for a work array. Even the smallest stack has room for it.
STACK_BYTES = 36 * 2**10

_EMPTY = np.empty(0)


class _Scratch:
    """Holds one thread's array, so that other threads can drop it. It is freed when its thread ends."""

    #: The array and its address, which are replaced together.
    kept: tuple[Vector, int] = _EMPTY, 0


_of_this_thread = threading.local()
_of_all_threads: weakref.WeakValueDictionary[int, _Scratch] = weakref.WeakValueDictionary()


def scratch_and_address(size: int) -> tuple[Vector, int]:
    """`scratch`, and the address of its first entry."""
    try:
        held = _of_this_thread.scratch
    except AttributeError:
        held = _of_this_thread.scratch = _of_all_threads[threading.get_ident()] = _Scratch()
    kept: tuple[Vector, int] = held.kept
    if kept[0].size < size:
        array = aligned(size)
        kept = array, start_of(array)
        if array.nbytes <= SCRATCH_BYTES:
            held.kept = kept
    return kept


def scratch(size: int) -> Vector:
    """An aligned, uninitialised vector of at least `size` doubles.

    It is for the next kernel call only: this thread's next call of `scratch` may return the same memory.
    """
    return scratch_and_address(size)[0]


def release_scratch() -> None:
    """Free the scratch of every thread."""
    for reference in _of_all_threads.valuerefs():
        held = reference()
        if held is not None:
            held.kept = _EMPTY, 0
