"""The way into the compiled loop over small systems."""

import numpy as np

from toepfast.fft.memory import Vector, scratch
from toepfast.kernels import small
from toepfast.kernels.cpu import WIDTH
from toepfast.kernels.levinson import row_length
from toepfast.kernels.threads import run_jobs, worker_count
from toepfast.progress import report_progress

# Across lanes, the work array of a larger system would leave the level-1 cache.
_LARGEST_ACROSS = 96

# In units of n^2: enough work for a thread, and as much as one call may take, so that Ctrl-C is heard.
_WORK_PER_WORKER, _WORK_PER_CALL = 2**18, 2**28

_PROBE = np.sign(np.sin(np.arange(1.0, 4097) ** 2)) * (0.75 + 0.25 * np.cos(np.arange(4096.0) ** 3))


def solve_small_systems(cs: Vector, rs: Vector | None, bs: Vector, which: Vector, xs: Vector) -> Vector:
    """See `toepfast.kernels.small.solve_small`. Returns which columns were accepted, item by item."""
    items, n, columns = xs.shape
    hermitian = rs is None and (cs.itemsize == 8 or not np.count_nonzero(cs[:, 0].imag))
    if rs is None:
        rs = cs if hermitian else cs.conj()
    accepted, work = np.empty(items * columns, bool), columns * (n + 8) ** 2
    probe = _PROBE if n <= _PROBE.size else np.resize(_PROBE, n)
    across = 1 if accepted.size >= WIDTH // 2 and n <= _LARGEST_ACROSS else None
    lanes, step = WIDTH if across else 1, max(1, _WORK_PER_CALL // work)
    tasks = worker_count(min(accepted.size // lanes, items * work // _WORK_PER_WORKER))
    doubles = tasks * small.ROWS * row_length(n) * lanes * cs.itemsize // 8
    facts = tasks * small.FACTS * WIDTH
    for first in range(0, items, step):
        room = scratch(doubles + facts)
        arrays = room[:doubles] if cs.itemsize == 8 else room[:doubles].view(cs.dtype), room[doubles:]
        part = (which, xs, accepted)
        if items > step:
            report_progress("Systems", first / items)
            last = first + step
            part = (which[:, first:last].copy(), xs[first:last], accepted[first * columns : last * columns])
        run_jobs(small.solve_small, 1, tasks, across, hermitian, cs, rs, bs, *part, probe, *arrays)
    return accepted
