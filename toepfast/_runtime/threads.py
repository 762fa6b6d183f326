"""Threads: the package's one ``prange`` loop, and the guards that decide when it is safe to enter.

Threaded work is a sequence of *phases*, each split into the same number of *tasks*. The tasks of a phase run
side by side, and all of them end before the next phase starts. A *job* is one task of one phase, and has the
number ``phase * tasks + task``. The kernel is called once for each job, and finds its work from that number.

A parallel loop takes long to compile, so one *driver* serves all kernels. It knows only the addresses of a
*frame*, which holds the kernel's address and arguments, and of a *trampoline*, which unpacks that. Wherever
the driver is not safe, the same jobs run one after another on the calling thread, with the same results.

Work with very many short phases is one phase here, whose tasks make a *team*: see `toepfast._simd.team`.
"""

import ctypes
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic

from toepfast._core.arguments import as_integer
from toepfast._runtime.addresses import address_of, emit_call
from toepfast._runtime.compiling import emitted, parallel, undispatched
from toepfast._runtime.cpu import CHECKED
from toepfast._runtime.flop_counts import Tally, active_tally
from toepfast._runtime.lowering import Emission

# In /proc/self/stat, the place of the kernel's flags among the fields that follow the name of the program.
_FLAGS_FIELD = 6

# The flag that Linux sets at a fork and clears at an exec (PF_FORKNOEXEC).
_FORKED_WITHOUT_EXEC = 0x40

_start_lock = threading.Lock()


def _about_this_process(name: str) -> bytes:
    """A file of /proc/self; empty on a system that has none."""
    try:
        return Path("/proc/self", name).read_bytes()
    except OSError:
        return b""


def _is_forked() -> bool:
    """Whether this process is a copy of another. If the kernel does not say, `multiprocessing` must."""
    if not hasattr(os, "fork"):
        return False
    fields = _about_this_process("stat").rpartition(b")")[2].split()
    flags = int(fields[_FLAGS_FIELD]) if fields else 0
    if flags == 0:  # also in sandboxes that only imitate /proc
        is_child = multiprocessing.parent_process() is not None
        return is_child and multiprocessing.get_start_method(allow_none=True) != "spawn"
    return bool(flags & _FORKED_WITHOUT_EXEC)


def _pool_is_running() -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


def may_have_inherited_threads() -> bool:
    """Whether this is a forked child whose parent may have started Numba's pool, or GNU OpenMP in other code.

    A fork copies the records of a pool, but not its threads. A parallel loop then hangs or is killed.
    """
    return _is_forked() and (_pool_is_running() or b"/libgomp.so" in _about_this_process("maps"))


@cache
def start_pool() -> None:
    """Start Numba's pool, and leave the program free to call `multiprocessing.set_start_method` later.

    Numba asks for the start method when it first starts the pool, and to ask is to fix the default.
    """
    with _start_lock:
        chosen = multiprocessing.get_start_method(allow_none=True)
        try:
            numba.get_num_threads()
        finally:
            if chosen is None:
                multiprocessing.set_start_method(None, force=True)


# The most threads that Numba can run at once.
_POOL_SIZE: int = numba.config.NUMBA_NUM_THREADS

# How far a negative number of workers may count back. SciPy allows as far as there are CPUs.
_FURTHEST_BACK = max(_POOL_SIZE, os.cpu_count() or 1)

# The number that the innermost `set_workers` block allows, or None.
_chosen_workers: ContextVar[int | None] = ContextVar("chosen_workers", default=None)

# Numba's workqueue layer aborts the process when two Python threads enter a parallel loop at once.
_driver_lock = threading.Lock()

# GNU OpenMP kills a forked child at its first parallel loop, so a child never enters the driver. This sees a
# fork before the import, and `_note_fork` one after it.
_forked = may_have_inherited_threads()


def _note_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


@contextmanager
def set_workers(workers: int) -> Iterator[None]:
    """Use at most `workers` threads inside the block, in the calling Python thread.

    Outside any block toepfast uses ``numba.get_num_threads()``. Results do not depend on the number.

    Parameters
    ----------
    workers : int
        At least 1. A negative number counts back from the size of Numba's pool: -1 is all of it. It may
        count back as far as there are CPUs, and leaves at least one thread.

    Examples
    --------
    >>> import toepfast as tf
    >>> with tf.set_workers(1):
    ...     tf.Toeplitz([2.0, 1.0]) @ [1.0, 1.0]
    array([3., 3.])
    """
    number = as_integer(workers, "workers")
    if number == 0 or number < -_FURTHEST_BACK:
        raise ValueError(f"workers must be positive, or from -1 to -{_FURTHEST_BACK}, not {number}")
    allowed = min(number, _POOL_SIZE) if number > 0 else max(1, _POOL_SIZE + 1 + number)
    token = _chosen_workers.set(allowed)
    try:
        yield
    finally:
        _chosen_workers.reset(token)


def _threads_of_numba() -> int:
    start_pool()
    return int(numba.get_num_threads())


def worker_count(most: int) -> int:
    """How many threads to use for work that can keep `most` of them busy."""
    if most < 2 or _forked:
        return 1  # without asking Numba, which would start its pool
    return min(most, _chosen_workers.get() or _threads_of_numba())


_WORD = ir.IntType(64)

# trampoline(frame, job, tasks)
_TRAMPOLINE = ir.FunctionType(ir.VoidType(), [_WORD] * 3)


@intrinsic
def _jump(_typing_context: Any, trampoline: Any, frame: Any, job: Any, tasks: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.call(builder.inttoptr(values[0], _TRAMPOLINE.as_pointer()), values[1:])
        return context.get_dummy_value()

    return types.none(*[types.int64] * 4), emit


@parallel
def _drive(trampoline: int, frame: int, phases: int, tasks: int) -> None:
    for phase in range(phases):
        for task in prange(tasks):
            _jump(trampoline, frame, phase * tasks + np.int64(task), tasks)


def _emit_launch(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Pack the frame, and call the driver."""
    driver_address, kernel_address, tally_value, phases, tasks, packed = values
    contents = [kernel_address, tally_value, *cgutils.unpack_tuple(builder, packed)]
    frame = cgutils.alloca_once_value(builder, cgutils.pack_struct(builder, contents))

    trampoline = ir.Function(builder.module, _TRAMPOLINE, builder.module.get_unique_name("trampoline"))
    trampoline.linkage = "internal"
    inner = ir.IRBuilder(trampoline.append_basic_block())
    frame_address, *job_and_tasks = trampoline.args
    address, own_tally, *rest = cgutils.unpack_tuple(
        inner, inner.load(inner.inttoptr(frame_address, frame.type))
    )
    of_kernel = kinds[2], types.int64, types.int64, *kinds[-1]
    emit_call(context, inner, address, types.none, of_kernel, (own_tally, *job_and_tasks, *rest))
    inner.ret_void()

    words = builder.ptrtoint(trampoline, _WORD), builder.ptrtoint(frame, _WORD), phases, tasks
    emit_call(context, builder, driver_address, types.none, [types.int64] * 4, words)
    return context.get_dummy_value()


_launch = emitted(
    "launch",
    __name__,
    ["driver", "kernel", "tally", "phases", "tasks", "arguments"],
    Emission(types.none, _emit_launch),
)


# The results of `_driver_for`, by the kernel and the types of its arguments.
_drivers: dict[tuple[Any, ...], Callable[..., None]] = {}


def _driver_for(kernel: Any, tally: Tally | None, arguments: tuple[Any, ...]) -> Callable[..., None]:
    """`_launch`, compiled for these arguments and bound to the addresses of the driver and the kernel.

    To be quick, the key tells arrays apart by dtype alone. So in all calls of one kernel, the array in a
    given position must have the same rank and layout, and be always writable or always read-only.
    """
    key = (kernel, tally is None, *[a.dtype if type(a) is np.ndarray else type(a) for a in arguments])
    driver = _drivers.get(key)
    if driver is None:
        start_pool()  # or Numba would, when it compiles or loads the driver
        addresses = address_of(_drive, (0, 0, 0, 0)), address_of(kernel, (tally, 0, 1, *arguments))
        launch = undispatched(_launch, (*addresses, tally, 1, 1, arguments))
        driver = _drivers[key] = partial(launch, *addresses)
    return driver


def _on_threads(threads: int, driver: Callable[..., None], *arguments: Any) -> None:
    """Call the driver on so many threads, and then restore Numba's own setting."""
    before = numba.get_num_threads()
    if before == threads:
        driver(*arguments)
        return
    numba.set_num_threads(threads)
    try:
        driver(*arguments)
    finally:
        numba.set_num_threads(before)


def run_jobs(kernel: Any, phases: int, tasks: int, *arguments: Any) -> None:
    """Run ``kernel(tally, job, tasks, *arguments)`` for each job in ``range(phases * tasks)``.

    The jobs of a phase run side by side. They run one after another in a forked child, while another Python
    thread is in the driver, and in the checked mode, whose exceptions the driver would lose.
    """
    tally = active_tally.get()
    if tasks == 1 or _forked or CHECKED or not _driver_lock.acquire(blocking=False):
        for job in range(phases * tasks):
            kernel(tally, job, tasks, *arguments)
        return
    try:
        driver = _driver_for(kernel, tally, arguments)
        _on_threads(min(tasks, _POOL_SIZE), driver, tally, phases, tasks, arguments)
    finally:
        _driver_lock.release()


#: The integers of a team's state for each member. They fill two cache lines.
TEAM_WORDS = 16

#: The state of a team of one, which is never written.
NO_TEAM = np.zeros(TEAM_WORDS, np.int64)


@cache
def _address_of_yield() -> Any:
    if sys.platform == "win32":
        return ctypes.cast(ctypes.windll.kernel32.SwitchToThread, ctypes.c_void_p).value
    return ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value


def new_team(tasks: int) -> Any:
    """The state for one call of a kernel that makes a `toepfast._simd.team.Team`."""
    if tasks == 1:
        return NO_TEAM
    state = np.zeros(tasks * TEAM_WORDS, np.int64)
    state[1] = _address_of_yield()
    return state


def run_team(kernel: Any, tasks: int, *arguments: Any) -> None:
    """Run ``kernel(tally, job, tasks, state, *arguments)`` on all members of a team."""
    run_jobs(kernel, 1, tasks, new_team(tasks), *arguments)
