"""The vector loops of conjugate gradients, shared so that each task keeps to the entries of its own strip.

A product leaves each entry in the cache of the task that wrote it, and fetching it from another core can
take longer than the arithmetic. Sums are kept chunk by chunk, so they do not depend on the number of tasks.
"""

from collections.abc import Iterator

from toepfast.kernels.arrays import Array
from toepfast.kernels.emitter import Index, loop, when
from toepfast.kernels.lanes import Real
from toepfast.kernels.staging import job_kernel
from toepfast.kernels.vectors import emit_add_scaled, emit_cg_advance, emit_dot

CHUNK = 512


def _own_chunks(
    job: Index, tasks: Index, period: Index, *arrays: Array
) -> Iterator[tuple[Index, list[Array]]]:
    """The number of each chunk that starts in this task's strip, and that chunk of each array."""
    for start in loop(0, arrays[0].size, CHUNK):
        with when((start % period * tasks // period).equals(job)):
            yield start // CHUNK, [a.section(start, (a.size - start).at_most(CHUNK)) for a in arrays]


@job_kernel
def dot_by_strips(job: Index, tasks: Index, period: Index, x: Array, y: Array, sums: Array) -> None:
    """`dot` of each chunk."""
    for chunk, parts in _own_chunks(job, tasks, period, x, y):
        sums[chunk] = emit_dot(*parts)


@job_kernel
def add_scaled_by_strips(job: Index, tasks: Index, period: Index, x: Array, factor: Real, y: Array) -> None:
    """`add_scaled`."""
    for _, (source, target) in _own_chunks(job, tasks, period, x, y):
        emit_add_scaled(source, factor, target)


@job_kernel
def cg_advance_by_strips(
    job: Index,
    tasks: Index,
    period: Index,
    alpha: Real,
    p: Array,
    q: Array,
    x: Array,
    r: Array,
    rrs: Array,
    xxs: Array,
) -> None:
    """`cg_advance`, with the squared norms of each chunk."""
    for chunk, parts in _own_chunks(job, tasks, period, p, q, x, r):
        rrs[chunk], xxs[chunk] = emit_cg_advance(alpha, *parts)
