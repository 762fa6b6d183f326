"""How an error gets out of a user's compiled code.

Compiled code can raise only what was known when it was compiled. So Python keeps the real error, and the code
raises `HandedBack`, which turns into that error as it leaves. A ``try`` in compiled code catches it as usual.

Numba drops any exception in a parallel loop, and silently skips the rest of that thread's passes. So there a
failure gives NaN and a warning instead.
"""

import _thread
import ctypes
import signal
import sys
import threading
from typing import Any, Self

import numba

from toepfast.solvers.messages import warn

# By thread: the last error. Python's own thread-local storage does not outlast a call from another thread.
_errors: dict[int, BaseException] = {}

# By threading layer: a library, and a function of it whose result is not zero while this thread runs a
# parallel loop. With the workqueue layer, the thread that starts a loop takes no part in it. None stands for
# the layer's own extension module, which outside Windows also finds the functions of the libraries it uses.
_LOOP_TESTS: dict[str, tuple[str | None, str, Any]] = (
    {
        "omp": ("vcomp140.dll", "omp_in_parallel", ctypes.c_int),
        "tbb": (
            "tbb12.dll",
            "?current_context@r1@detail@tbb@@YAPEAVtask_group_context@d1@23@XZ",
            ctypes.c_void_p,
        ),
    }
    if sys.platform == "win32"
    else {
        "omp": (None, "omp_get_level", ctypes.c_int),
        "tbb": (None, "_ZN3tbb6detail2r115current_contextEv", ctypes.c_void_p),
    }
)


class Interrupting(int):
    """The result of a request that Ctrl-C has struck. Once compiled code drops it, Ctrl-C is pending again.

    So neither a parallel loop nor a ``try`` can swallow it. No Python code may run in between, which is why
    the finalizer is a built-in function.
    """

    __del__ = staticmethod(_thread.interrupt_main)


class HandedBack(Exception):
    """Making one raises the error that this thread has kept."""

    def __new__(cls, *arguments: object) -> Self:
        raise _errors.pop(threading.get_ident(), None) or KeyboardInterrupt()


def is_in_parallel_loop(has_python_caller: bool) -> bool | None:
    """Whether this thread is running a pass of ``prange``; None if that cannot be told."""
    try:
        layer = numba.threading_layer()
    except ValueError:  # no loop has run yet
        return False
    if not has_python_caller:  # one of Numba's own threads
        return True
    if layer not in _LOOP_TESTS:
        return False
    library, name, result_type = _LOOP_TESTS[layer]
    try:
        test = getattr(ctypes.CDLL(library or sys.modules[f"numba.np.ufunc.{layer}pool"].__file__), name)
    except (AttributeError, KeyError, OSError):
        return None
    test.restype = result_type
    if name == "omp_in_parallel" and not test() and numba.get_num_threads() == 1:
        return None  # a loop on one thread does not count as parallel
    return bool(test())


def _report(error: BaseException, consequence: str) -> None:
    """Warn of an error that may not arrive. If warnings are errors, print it."""
    try:
        warn(f"{type(error).__name__}: {error}. {consequence}", RuntimeWarning)
    except RuntimeWarning as warning:
        print(f"RuntimeWarning: {warning}", file=sys.stderr)


def outcome_of(error: BaseException, is_in_loop: bool | None) -> int:
    """Pass on the error of a request. Returns whether compiled code is to go on, with NaN for a result."""
    is_main_thread = threading.get_ident() == threading.main_thread().ident
    is_ctrl_c = isinstance(error, KeyboardInterrupt) and callable(signal.getsignal(signal.SIGINT))
    if is_ctrl_c and (is_in_loop or is_main_thread):
        return Interrupting(bool(is_in_loop))
    if is_in_loop:
        _report(error, "The result is NaN, since Numba cannot raise from a parallel loop")
        return True
    if is_in_loop is None:
        _report(error, "If this was in a parallel loop, Numba has skipped some of its passes")
    _errors[threading.get_ident()] = error
    return False
