"""Numba's compile options, set in one place: every compiled function has one of these decorators.

Projects set NUMBA_DISABLE_JIT in order to debug or measure their own functions.
The kernels have no interpreted form, so they are compiled all the same. Numba reads `config.DISABLE_JIT`
whenever it decorates a function, and it decorates helpers of its own in the middle of a compilation. So the
switch has to be off for all of that time, but only in the thread that compiles.
"""

import gc
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import FunctionType
from typing import Any

from numba import config, njit, typeof
from numba.core.compiler_lock import global_compiler_lock

from toepfast._runtime.cpu import CHECKED
from toepfast._runtime.disk_cache import enable_caching
from toepfast._runtime.lowering import Emission, EmittingPipeline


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


_OPTIONS: dict[str, Any] = {
    # Only fused multiply-add. "nnan" and "ninf" would delete the tests for NaN, and "reassoc" would let LLVM
    # run other arithmetic than what was counted.
    "fastmath": {"contract"},
    # A division by zero gives infinity or NaN, and raises nothing.
    "error_model": "numpy",
    # Other Python threads may run while a kernel does.
    "nogil": True,
    # No kernel is passed as a C callback, so that wrapper need not be compiled.
    "no_cfunc_wrapper": True,
}


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends.

    LLVM calls back into Python while it compiles. A KeyboardInterrupt raised in such a callback would be
    lost, and would leave Numba without the machine code.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    caught = []
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Numba makes so many objects that Python's garbage collector would take a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    with jit_enabled():
        dispatcher: Any = njit(**_OPTIONS | options)(function)
    enable_caching(dispatcher)
    dispatcher.compile = _ctrl_c_deferred()(_collector_paused()(dispatcher.compile))
    compiler = dispatcher._compiler  # which is called only for code that is neither loaded nor on disk
    compiler.compile = compilation_enabled()(compiler.compile)
    return dispatcher


def _placeholder() -> None:
    """The bytecode of an emitted function, which is never run."""


def emitted(name: str, module: str, parameters: Sequence[str], emission: Emission, **options: Any) -> Any:
    """A function that `lowering` compiles on first use. It must depend only on what `module` imports.

    Its name must be one of its own there, because that tells its machine code from that of others on disk.
    """
    count = len(parameters)
    code = _placeholder.__code__.replace(
        co_name=name, co_qualname=name, co_argcount=count, co_nlocals=count, co_varnames=tuple(parameters)
    )
    function = FunctionType(code, {"__name__": module})
    vars(function)["emission"] = emission
    return _compile(function, pipeline_class=EmittingPipeline, _nrt=False, **options)


def parallel(function: Callable[..., Any]) -> Any:
    """Compile a ``prange`` loop. It is safe to enter only under the guards of `threads.run_jobs`."""
    return _compile(function, parallel=True)


def undispatched(kernel: Any, arguments: tuple[Any, ...]) -> Any:
    """The entry point of `kernel` for the types of these arguments. It does not check the types it is given.

    That saves Numba's dispatch on types, about a microsecond a call. The checked mode keeps the dispatch.
    """
    return kernel if CHECKED else kernel.compile(tuple(map(typeof, arguments)))
