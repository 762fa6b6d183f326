"""Compiling under NUMBA_DISABLE_JIT, which projects set in order to debug or measure their own functions.

The kernels have no interpreted form, so they are compiled all the same. Numba reads `config.DISABLE_JIT`
whenever it decorates a function, and it decorates helpers of its own in the middle of a compilation. So the
switch has to be off for all of that time, but only in the thread that compiles.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from numba import config
from numba.core.compiler_lock import global_compiler_lock


class _TrueInOtherThreads:
    """Stands in for `config.DISABLE_JIT`, so that what other threads decorate meanwhile stays interpreted."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def __bool__(self) -> bool:
        return threading.get_ident() != self.thread


@contextmanager
def jit_enabled() -> Iterator[None]:
    """Let this thread decorate and compile inside the block, whatever `config.DISABLE_JIT` says."""
    if not config.DISABLE_JIT:
        yield
        return
    with global_compiler_lock:  # one stand-in at a time
        setting = config.DISABLE_JIT
        stand_in = config.DISABLE_JIT = _TrueInOtherThreads()
        try:
            yield
        finally:
            stand_in.thread = None  # another thread may have saved it, to put it back later
            if config.DISABLE_JIT is stand_in:
                config.DISABLE_JIT = setting


@contextmanager
def compilation_enabled() -> Iterator[None]:
    """`jit_enabled` around a compilation, which first reads the environment and so may set the switch."""
    config.reload_config()
    with jit_enabled():
        yield
