"""Numba's compile options, set in one place: every compiled function has one of these decorators."""

import gc
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from numba import njit, typeof
from numba.extending import overload

from toepfast._runtime.checked_mode import CHECKED
from toepfast._runtime.disk_cache import enable_caching
from toepfast._runtime.jit_switch import compilation_enabled, jit_enabled

Function = TypeVar("Function", bound=Callable[..., Any])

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


def serial(function: Callable[..., Any]) -> Any:
    """Compile a kernel on first use. It cannot allocate arrays, and so pays for no reference counting."""
    return _compile(function, _nrt=False, boundscheck=CHECKED)


def internal(function: Callable[..., Any]) -> Any:
    """A `serial` kernel that only compiled code calls. With no wrapper for Python, it compiles faster."""
    return _compile(function, _nrt=False, boundscheck=CHECKED, no_cpython_wrapper=True)


def brief(function: Callable[..., Any]) -> Any:
    """A `serial` kernel that ends within microseconds, so that releasing the GIL would not pay."""
    return _compile(function, _nrt=False, boundscheck=CHECKED, nogil=False)


def compiled_form_of(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """Declare what compiled code runs when it calls a plain Python function. The parameters must agree."""

    def declare(form: Function) -> Function:
        options = _OPTIONS | {"_nrt": False, "boundscheck": CHECKED}
        overload(function, jit_options=options, strict=False)(lambda *types, **keywords: form)
        return form

    return declare


def portable(function: Function) -> Function:
    """Leave a function as it is for Python, and compile it into any kernel that calls it.

    So one text serves a compiled loop, and also Python where that needs threads or a user's own product.
    """
    return compiled_form_of(function)(function)


def parallel(function: Callable[..., Any]) -> Any:
    """Compile a ``prange`` loop. It is safe to enter only under the guards of `threads.run_jobs`."""
    return _compile(function, parallel=True)


def undispatched(kernel: Any, arguments: tuple[Any, ...]) -> Any:
    """The entry point of `kernel` for the types of these arguments. It does not check the types it is given.

    That saves Numba's dispatch on types, about a microsecond a call. The checked mode keeps the dispatch.
    """
    return kernel if CHECKED else kernel.compile(tuple(map(typeof, arguments)))
