"""The autocovariance of each of many sequences: with m the mean of x, or 0,

    acov[k] = sum over t of (x[t + k] - m) conj(x[t] - m) / n.

**By the sum.** A *tile* of 3 K lags stays in registers while t runs. Lag j + 3 k pairs x[t - j] with x[t + 3
k], so its 3 K products need only 3 + K loads. A long sequence goes through the level-1 cache in chunks.

**By transform.** The roots of the FFT engine lie on the unit circle, so |X|^2 is the spectrum of
x(z) conj(x)(1 / z). Modulo z^N + 1, with N >= n + lags, its leading coefficients are the sums.

For x of shape (n, p), `cross_sums` gives S[k] = sum over t of outer(x[t + k], conj(x[t])), in two ways too.

**By the sum.** Row t of x and the rows after it lie side by side in memory. So all lags together are one
matrix product, of x* with a matrix whose rows overlap.

**By transform.** Column j of all lags is a product with the block Toeplitz matrix of the columns x[t + k].
"""

from typing import Any

import numpy as np

from toepfast._core.arrays import COMPLEX, Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._fft.engine import call_engine
from toepfast._fft.linking import engine_for
from toepfast._fft.plan import tables_for, transform_pair
from toepfast._products.block import BlockCirculantProduct, Strip
from toepfast._products.convolution import fast_skew_size
from toepfast._products.routines import whole_lines
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import scratch
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._simd.accumulators import Sum, Variable, sum_of_lanes
from toepfast._simd.arrays import Array, ComplexVectors, IndexArray, Span, TaskShare, either, spans
from toepfast._simd.calls import as_entries
from toepfast._simd.control import Index, loop, when
from toepfast._simd.staging import job_kernel, kernel
from toepfast._simd.values import Complex, Number, Real, constant_like, from_parts
from toepfast._vectors.matrices import OVERRUN, Matrix, emit_subtract_product

# The shifts j of a tile.
_SHIFTS = 3

# The entries of a sequence that are summed at a time.
_CHUNK = 2048

# The sum in each lane is made of parts of so many terms. The products of quantised data all round the same
# way, so the error of one long sum would grow in proportion to its length.
_TERMS_PER_PART = 36

# The zeros before a chunk, which keep it aligned, and at least those after it.
_MARGIN = 8
_END_MARGIN = 32

# A transform and its inverse take as long as so many terms of the sum, for each entry of the padded sequence
# and each doubling of its length. Empirical.
_TERMS_PER_LEVEL = 6

# And as long as so many terms, however short the sequence.
_LEAST_TERMS = 1000

# The terms that each thread must get, to repay waking it.
_TERMS_PER_WORKER = 2**20


def _strides_of_tile(is_complex: bool) -> int:
    """K. The sums of a tile, and three more vectors, fit the registers."""
    return (6 if WIDTH == 8 else 3) // (2 if is_complex else 1)


def _mean(x: Array, demean: Index) -> Number:
    """The mean or zero. It is summed from x[0] on, so that it is exact for a constant sequence."""
    mean = Variable(constant_like(0, x[0]))
    with when(demean > 0):
        total = Sum(x.is_complex)
        for i in spans(x.size):
            total.include(x[i] - x[0])
        mean.value = x[0] + total.result() * (1 / Real.counting_from(x.size, 1))
    return mean.value


def _fill(target: Array, count: Index) -> None:
    """With zeros, in whole vectors."""
    for start in loop(0, count * target.doubles_per_entry, WIDTH):
        target.doubles()[Span(start)] = Real.constant(0)


def _add_tile(later: Array, earlier: Array, count: Index, sums: Array, ahead: Array) -> None:
    """sums[lag] += sum(later[t + lag] conj(earlier[t]) for t in range(count)), for the lags of a tile."""
    strides = _strides_of_tile(later.is_complex)
    zero = from_parts([Real.constant(0).broadcast(WIDTH)] * later.doubles_per_entry)
    totals = [Variable(zero) for _ in range(_SHIFTS * strides)]
    end = count + (_SHIFTS - 1)
    for first in loop(0, end, _TERMS_PER_PART * WIDTH):
        parts = [Variable(zero) for _ in totals]
        for t in loop(first, end.at_most(first + _TERMS_PER_PART * WIDTH), WIDTH):
            ahead.prefetch(t, WIDTH)
            shifted = [earlier[Span(t - j)].conj() for j in range(_SHIFTS)]
            for k in range(strides):
                entries = later[Span(t + _SHIFTS * k)]
                for j in range(_SHIFTS):
                    parts[j + _SHIFTS * k].value += entries * shifted[j]
        for total, part in zip(totals, parts, strict=True):
            total.value += part.value
    for lag, total in enumerate(totals):
        sums[lag] += sum_of_lanes(total.value)


def doubles_for_sums(lags: Any, is_complex: bool) -> Any:
    """The scratch of one task, for `lags` lags from 0 on."""
    entries = 2 * (whole_lines(lags + _END_MARGIN) + _CHUNK + _END_MARGIN) + _MARGIN
    return entries * (2 if is_complex else 1)


@job_kernel
def autocovariance_by_sums(
    job: Index, tasks: Index, count: Index, demean: Index, xs: Array, acovs: Array, room: Array
) -> None:
    """For this task's share of `count` sequences that lie end to end."""
    n, lags = xs.size // count, acovs.size // count
    tile = _SHIFTS * _strides_of_tile(xs.is_complex)
    sums = as_entries(room.rest(job * doubles_for_sums(lags, xs.is_complex)), xs.is_complex)
    earlier = sums.rest(whole_lines(lags + _END_MARGIN) + _MARGIN)
    later = earlier.rest(_CHUNK + _END_MARGIN)
    _fill(earlier.rest(-_MARGIN), Index.of(_MARGIN))
    for item in loop(*TaskShare(job, tasks).part(count)):
        x = xs.section(item * n, n)
        mean = _mean(x, demean)
        _fill(sums, lags + tile)
        for start in loop(0, n, _CHUNK):
            size, reach = (n - start).at_most(_CHUNK), (n - start).at_most(_CHUNK + lags)
            for i in spans(size):
                earlier[i] = x[i + start] - mean
            _fill(earlier.rest(size), Index.of(_END_MARGIN))
            # The last chunk has nothing beyond it, so one copy serves as both.
            with when(reach > size):
                for i in spans(reach):
                    later[i] = x[i + start] - mean
                _fill(later.rest(reach), Index.of(_END_MARGIN))
            partner = either(reach > size, later, earlier)
            for lag in loop(0, lags.at_most(reach), tile):
                _add_tile(
                    partner.rest(lag),
                    earlier,
                    size.at_most(reach - lag),
                    sums.rest(lag),
                    x.rest(start + size),
                )
        length = Real.counting_from(n, 1)
        for i in spans(lags, WIDTH):
            acovs[i + item * lags] = from_parts([part / length for part in sums[i].parts])
        acovs[item * lags] = _real_part_only(acovs[item * lags])


def _real_part_only(number: Number) -> Number:
    return Complex(number.re, Real.constant(0)) if isinstance(number, Complex) else number


@job_kernel
def autocovariance_by_transform(
    job: Index,
    tasks: Index,
    count: Index,
    demean: Index,
    xs: Array,
    acovs: Array,
    room: Array,
    engine: Index,
    tables: Array,
    code: IndexArray,
) -> None:
    """Autocovariances. Each task's part of `room` holds two spectra, and the code is a `TransformPair`'s."""
    n, lags = xs.size // count, acovs.size // count
    size = room.size // (2 * tasks)
    work, spectrum = (room.section((2 * job + k) * size, size) for k in range(2))
    centred = as_entries(spectrum, xs.is_complex).section(
        0, n
    )  # the engine has read it before it writes there
    values = ComplexVectors(spectrum)
    over_n = 1 / Real.counting_from(n, 1)
    for item in loop(*TaskShare(job, tasks).part(count)):
        x, acov = xs.section(item * n, n), acovs.section(item * lags, lags)
        mean = _mean(x, demean)
        for i in spans(n):
            centred[i] = x[i] - mean
        call_engine(engine, 0, centred, centred, work, spectrum, tables, code)
        for k in loop(0, values.size):
            values[k] = Complex(values[k].abs2() * over_n, Real.constant(0))
        call_engine(engine, 1, acov, acov, work, spectrum, tables, code)
        acov[0] = _real_part_only(acov[0])


def terms_by_transform(n: Any, lags: Any) -> Any:
    """What a transform costs, in terms of the sum. Like the next, it also takes staged integers."""
    return (n + lags) * (n + lags).bit_length() * _TERMS_PER_LEVEL + _LEAST_TERMS


def terms_by_sums(n: Any, lags: Any) -> Any:
    """The terms of the sums, with some for adding up the lanes of each."""
    return lags * (n - lags // 2 + 6 * WIDTH)


def lagged_sums(xs: Vector, lags: int, demean: bool) -> Vector:
    """The first `lags` autocovariances, at most n, of each row of a kernel-ready array, by the faster way."""
    count, n = xs.shape
    is_complex = xs.dtype == COMPLEX
    acovs = np.empty((count, lags), xs.dtype)
    terms = min(terms_by_sums(n, lags), terms_by_transform(n, lags))
    plan: tuple[Any, ...] = ()
    if terms == terms_by_sums(n, lags):
        kernel, doubles = autocovariance_by_sums, doubles_for_sums(lags, is_complex)
    else:
        m = fast_skew_size(n + lags, xs.dtype) // (1 if is_complex else 2)
        kernel, doubles = autocovariance_by_transform, 4 * m
        code, slots = transform_pair(m)
        plan = engine_for(slots, is_complex), tables_for(m, -2 if is_complex else 1), code
    for part in in_parts("Autocovariance", count, items_per_call(0.02 * (terms + n))):
        rows = part.stop - part.start
        tasks = worker_count(min(rows, rows * terms // _TERMS_PER_WORKER))
        parts = xs[part].ravel(), acovs[part].ravel()
        run_jobs(
            kernel, 1, tasks, rows, int(demean), *parts, scratch(tasks * doubles)[: tasks * doubles], *plan
        )
    return acovs


# Up to this many lags the sum is faster. Empirical.
_MOST_SUMMED_LAGS = 96

# The rows of x that are summed at a time, so that they stay in the cache and err little.
_CROSS_CHUNK = 64


@kernel
def subtract_cross_sums(
    conjugates: Array, padded: Array, channels: Index, columns: Index, sums: Array
) -> None:
    """sums[j, m] -= sum over t of conjugates[t, j] padded[t p + m], for m up to `columns`."""
    out, rows = Matrix(sums, sums.size // channels), conjugates.size // channels
    for t in loop(0, rows, _CROSS_CHUNK):
        earlier, later = (Matrix(array, channels).corner(t) for array in (conjugates, padded))
        terms = (rows - t).at_most(_CROSS_CHUNK)
        emit_subtract_product(out, earlier, later, channels, terms, columns, sums_first=True)


def _by_sums(x: Vector, lags: int) -> Vector:
    n, p = x.shape
    columns = lags * p
    padded = np.zeros(n * p + columns + OVERRUN, x.dtype)
    padded[: n * p] = x.ravel()
    sums = np.zeros((p, columns + OVERRUN), x.dtype)
    for part in in_parts("Cross-covariance", n, items_per_call(0.03 * p * columns)):
        subtract_cross_sums(x[part].conj().ravel(), padded[part.start * p :], p, columns, sums.ravel())
    return -sums[:, :columns]


def _by_transform(x: Vector, lags: int) -> Vector:
    n, p = x.shape
    reversed_channels = np.array(x[::-1].T, order="C")
    # Block (k, s) is x[n - 1 + k - s], which is zero for k > s, and it multiplies conj(x[n - 1 - s]).
    product = BlockCirculantProduct.of(Strip(reversed_channels[:, :, None], 0, lags, n))
    sums = np.empty((p, lags * p), x.dtype)
    product.apply(reversed_channels.conj().ravel(), sums.ravel(), p)
    return sums


def cross_sums(x: Vector, lags: int) -> Vector:
    """The first `lags` of them, at most n, for a kernel-ready x. The result has shape (lags, p, p)."""
    p = x.shape[1]
    by_column = (_by_sums if lags <= _MOST_SUMMED_LAGS else _by_transform)(x, lags)
    return np.array(by_column.reshape(p, lags, p).transpose(1, 2, 0), order="C")
