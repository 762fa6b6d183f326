"""How an error gets out of a user's compiled code.

Compiled code can raise only what was known when it was compiled. So Python keeps the real error, and the code
raises `HandedBack`, which turns into that error as it leaves. A ``try`` in compiled code catches it as usual.

Numba drops any exception in a parallel loop, and silently skips the rest of that thread's passes. So there a
failure gives NaN and a warning instead.
"""

import ctypes
import sys
import threading
from typing import Self

import numba

from toepfast.solvers.messages import warn

# By thread: the last error. Python's own thread-local storage does not outlast a call from another thread.
_errors: dict[int, BaseException] = {}

# By threading layer: a function of its library whose result is not zero while this thread runs a parallel
# loop. With the workqueue layer, the thread that starts a loop takes no part in it.
_LOOP_TESTS = {
    "omp": ("omp_get_level", ctypes.c_int),
    "tbb": ("_ZN3tbb6detail2r115current_contextEv", ctypes.c_void_p),
}


class HandedBack(Exception):
    """Making one raises the error that this thread has kept."""

    def __new__(cls, *arguments: object) -> Self:
        raise _errors.pop(threading.get_ident(), None) or KeyboardInterrupt()


def keep(error: BaseException) -> None:
    """For `HandedBack`."""
    _errors[threading.get_ident()] = error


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
    name, result_type = _LOOP_TESTS[layer]
    try:
        test = getattr(ctypes.CDLL(sys.modules[f"numba.np.ufunc.{layer}pool"].__file__), name)
    except (AttributeError, KeyError, OSError):  # Windows does not search the libraries that one depends on
        return None
    test.restype = result_type
    return bool(test())


def report(error: BaseException, consequence: str) -> None:
    """Warn of an error that may not arrive. If warnings are errors, print it."""
    try:
        warn(f"{type(error).__name__}: {error}. {consequence}", RuntimeWarning)
    except RuntimeWarning as warning:
        print(f"RuntimeWarning: {warning}", file=sys.stderr)
