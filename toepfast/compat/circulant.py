"""`solve_circulant`: x = ifft(fft(b) / fft(c)), for batches of c and of b that broadcast.

Each c and each b is transformed once, however many items use it. Spectra are *planar*, all real parts and
then all imaginary parts, as `FourierBasis` makes them, in the order of ``fft(c)``.

Moduli are compared by their squares. To keep those in range, the eigenvalues of each matrix are multiplied by
a *gain*, the reciprocal of their largest real or imaginary part. An eigenvalue counts as zero if

    gain |eigenvalue| <= floor = gain tol.

By default tol = max(n eps max |eigenvalue|, eps_c |c|_1 / 2), where eps is that of float64, and eps_c that of
the dtype in which c was given. The second term bounds what the rounding of c can do to an eigenvalue.

A tol for each eigenvalue can keep one of a conjugate pair and drop the other. Then all n eigenvalues are
computed even for real data, and x is the real part of the result, as in SciPy.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_integer, as_numbers
from toepfast._core.arrays import COMPLEX, EPS, REAL, SMALLEST_NORMAL, Vector, kernel_ready
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.threads import run_jobs
from toepfast._simd.accumulators import Largest, Sum
from toepfast._simd.arrays import Array, IndexArray, TaskShare, spans
from toepfast._simd.control import Cell, Index, choose, loop
from toepfast._simd.staging import job_kernel, kernel
from toepfast._simd.values import Real, larger, select
from toepfast._transforms.fourier_basis import FourierBasis, Route
from toepfast._transforms.program import tasks_for
from toepfast._transforms.shifted_diagonal import planar_view
from toepfast._vectors import blas1


@kernel
def measure_spectra(eigenvalues: Array, cs: Array, c_eps: Real, limits: Array) -> Index:
    """Set the gain and the default floor of each matrix, as `divide_spectra` takes them.

    Returns how many matrices have an eigenvalue that is not finite, or not above that floor.
    """
    count = limits.size // 2
    size, n = eigenvalues.size // count, cs.size // count
    suspects = Cell(Index.of(0))
    for matrix in loop(0, count):
        doubles, c = eigenvalues.section(matrix * size, size), cs.section(matrix * n, n)
        values = planar_view(doubles)
        gain = 1 / larger(blas1.emit_magnitudes(doubles)[1], Real.constant(SMALLEST_NORMAL))
        largest_square, c_sum, too_small = Largest(width=WIDTH), Sum(width=WIDTH), Sum(width=WIDTH)
        for k in spans(size // 2, WIDTH):
            largest_square.include((values[k] * gain).abs2())
        for j in spans(n, WIDTH):
            c_sum.include((c[j] * gain).abs2().sqrt() if c.is_complex else abs(c[j] * gain))
        rounding_of_transform = Real.counting_from(n, 1) * EPS * largest_square.result().sqrt()
        floor = larger(c_eps * 0.5 * c_sum.result(), rounding_of_transform)
        for k in spans(size // 2, WIDTH):
            too_small.include(
                select((values[k] * gain).abs2() > floor.abs2(), Real.constant(0), Real.constant(1))
            )
        limits[2 * matrix], limits[2 * matrix + 1] = gain, floor
        suspects.value += choose(too_small.result() > 0, 1, 0)
    return suspects.value


@job_kernel
def divide_spectra(
    job: Index,
    tasks: Index,
    eigenvalues: Array,
    limits: Array,
    coefficients: Array,
    pairs: IndexArray,
    out: Array,
    size: Index,
) -> None:
    """Divide planar spectra of `size` doubles each, and give 0 where an eigenvalue counts as zero.

    Item i of `out` is spectrum pairs[2i + 1] of `coefficients` over spectrum m = pairs[2i] of `eigenvalues`,
    whose gain is limits[2m] and whose floor is limits[2m + 1].
    """
    for item in loop(*TaskShare(job, tasks).part(out.size // size)):
        matrix, vector = pairs[2 * item], pairs[2 * item + 1]
        divisors = planar_view(eigenvalues.section(matrix * size, size))
        x = planar_view(coefficients.section(vector * size, size))
        target = planar_view(out.section(item * size, size))
        gain = limits[2 * matrix]
        floor_squared = limits[2 * matrix + 1].abs2()
        for k in spans(size // 2, WIDTH):
            scaled = divisors[k] * gain
            square = scaled.abs2()
            target[k] = x[k] * scaled.conj() * select(square > floor_squared, gain / square, Real.constant(0))


def _with_vectors_last(value: ArrayLike, name: str, axis: int) -> Vector:
    """The argument as an array, with `axis` moved to the end."""
    array = as_numbers(value, name)
    array = array if array.ndim else array.reshape(1)
    if not -array.ndim <= as_integer(axis, f"{name}axis") < array.ndim:
        raise ValueError(f"'{name}axis' entry is out of bounds: {axis}, for {name} of shape {array.shape}")
    return array if array.ndim == 1 else np.moveaxis(array, axis, -1)


def _epsilon_of(value: ArrayLike) -> float:
    """The epsilon of single or half precision where the input has it, and otherwise of double."""
    dtype = np.asarray(value).dtype
    return float(np.finfo(dtype).eps) if dtype.char in "efF" else EPS


def _as_tolerances(tol: ArrayLike, c_shape: tuple[int, ...]) -> Vector:
    """`tol` as an array that broadcasts with the eigenvalues, whose shape is `c_shape`."""
    tolerances = as_numbers(tol, "tol")
    if tolerances.dtype != REAL:
        raise TypeError("tol must be real, but is complex")
    try:
        np.broadcast_shapes(tolerances.shape, c_shape)
    except ValueError:
        raise ValueError(
            f"tol must broadcast with the eigenvalues, of shape {c_shape}, but has shape {tolerances.shape}; "
            f"one for each matrix has shape {(*c_shape[:-1], 1)}"
        ) from None
    return tolerances


def _surplus_axes(tol: Vector, c_shape: tuple[int, ...]) -> tuple[int, ...]:
    """The axes, counted from the end, along which `tol` does not have just one value for an eigenvalue."""
    sizes = (1,) * tol.ndim + c_shape
    return tuple(axis for axis in range(-tol.ndim, 0) if sizes[axis] == 1 and tol.shape[axis] != 1)


def _tolerance_rows(tol: Vector, c_shape: tuple[int, ...]) -> Vector:
    """A row for each matrix, of one tolerance or of n. Of several for one eigenvalue, the largest decides."""
    # No modulus is at most NaN, so `fmax` rightly turns that into -inf.
    largest = np.fmax.reduce(tol, _surplus_axes(tol, c_shape), keepdims=True, initial=-np.inf)
    rows = np.broadcast_arrays(largest, np.empty((*c_shape[:-1], 1)))[0]
    return rows.reshape(-1, rows.shape[-1])


def _spectra(basis: FourierBasis, vectors: Vector, unitary: bool) -> Vector:
    """The planar transforms of some vectors. Both lie end to end."""
    count = vectors.size // basis.n
    planar = np.empty(count * 2 * basis.size)
    basis.program(backward=False, unitary=unitary).apply(vectors.view(REAL), planar, count)
    return planar


def _near_singular(is_zero: Vector, batch_shape: tuple[int, ...]) -> np.linalg.LinAlgError:
    """The error for the first matrix that has an eigenvalue that counts as zero."""
    index = tuple(map(int, np.unravel_index(is_zero.any(axis=1).argmax(), batch_shape)))
    where = f" at item {index} of c" if index else ""
    return np.linalg.LinAlgError(
        f"near singular circulant matrix{where}; singular='lstsq' solves it all the same"
    )


def _vector_numbers(vectors: Vector, batch_shape: tuple[int, ...]) -> Vector:
    """For each item of the batch, the number of the vector that is broadcast to it."""
    own_shape = vectors.shape[:-1]
    return np.broadcast_to(np.arange(math.prod(own_shape)).reshape(own_shape), batch_shape).ravel()


def _drop_zero_eigenvalues(
    eigenvalues: Vector, limits: Vector, c_shape: tuple[int, ...], tol: Vector | None, refuse: bool
) -> Vector:
    """Set them to 0, or refuse, and put `tol` into the limits. Returns which matrices are not finite."""
    gains = limits[:, :1]
    with np.errstate(all="ignore"):
        moduli = np.sqrt(np.square(eigenvalues * gains[:, None]).sum(axis=1))
        floors = limits[:, 1:] if tol is None else _tolerance_rows(tol, c_shape) * gains
    is_zero = moduli <= floors
    if is_zero.any():
        if refuse:
            raise _near_singular(is_zero, c_shape[:-1])
        if tol is not None and _surplus_axes(tol, c_shape):
            raise ValueError(
                f"singular='lstsq' needs one tol for an eigenvalue, but tol has shape {tol.shape} and the "
                f"eigenvalues have shape {c_shape}"
            )
        np.copyto(eigenvalues, 0, where=is_zero[:, None])  # since the kernel has one floor for a matrix
    limits[:, 1] = np.maximum(floors.min(axis=1), 0)
    is_broken: Vector = ~np.isfinite(moduli).all(axis=1)
    return is_broken


def _solve_into(
    cs: Vector, bs: Vector, x: Vector, tol: Vector | None, c_eps: float, refuse_singular: bool
) -> None:
    """Fill x, which is not empty and has the broadcast shape of cs and bs. The last axis holds vectors."""
    n = x.shape[-1]
    count = x.size // n
    basis = FourierBasis.fastest(n, 1, x.dtype == COMPLEX)
    if tol is not None and tol.shape[-1:] == (n,) != (1,):
        basis = basis._replace(route=Route.COMPLEX)
    columns = kernel_ready(cs, x.dtype).ravel()
    eigenvalues = _spectra(basis, columns, unitary=False)
    coefficients = _spectra(basis, kernel_ready(bs, x.dtype).ravel(), unitary=True)
    limits = np.empty(2 * (cs.size // n))
    is_broken = None
    if measure_spectra(eigenvalues, columns, c_eps, limits) or tol is not None:
        planes = eigenvalues.reshape(-1, 2, basis.size)
        is_broken = _drop_zero_eigenvalues(planes, limits.reshape(-1, 2), cs.shape, tol, refuse_singular)

    pairs = np.zeros(2 * count, np.int64)
    if count > 1:
        pairs[::2], pairs[1::2] = (_vector_numbers(vectors, x.shape[:-1]) for vectors in (cs, bs))
    quotients = np.empty(count * 2 * basis.size)
    tasks = min(count, tasks_for(x.size))
    run_jobs(divide_spectra, 1, tasks, eigenvalues, limits, coefficients, pairs, quotients, 2 * basis.size)
    basis.program(backward=True, unitary=True).apply(quotients, x.ravel().view(REAL), count)
    if (
        is_broken is not None
    ):  # the kernel takes an eigenvalue of NaN for zero, but NaN must show in the result
        x.reshape(count, n)[is_broken.take(pairs[::2])] = np.nan


def solve_circulant(
    c: ArrayLike,
    b: ArrayLike,
    singular: str = "raise",
    tol: ArrayLike | None = None,
    caxis: int = -1,
    baxis: int = 0,
    outaxis: int = 0,
) -> Vector:
    """Solve C x = b for a circulant C, like `scipy.linalg.solve_circulant`, in O(n log n) operations.

    C[j, k] is ``c[(j - k) % n]``, so x is ``ifft(fft(b) / fft(c))``.

    Parameters
    ----------
    c, b : array_like
        First columns along `caxis`, and right-hand sides along `baxis`. Their other axes broadcast.
    singular : {"raise", "lstsq"}
        What to do when an eigenvalue is at most `tol` in modulus: raise `numpy.linalg.LinAlgError`, or return
        the least-squares solution of least norm.
    tol : float or array_like, optional
        By default n machine epsilons times the largest modulus; or, if that is more, what the rounding of a
        single-precision c can have done to an eigenvalue. An array broadcasts with ``fft(c)``, whose last
        axis is `caxis`: shape (n,) is one for each eigenvalue, and (..., 1) one for each matrix.
    outaxis : int
        The axis of the result along which the solutions lie.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.solve_circulant([2, 2, 4], [1, 2, 3]).round(12)
    array([ 0.75, -0.25,  0.25])
    """
    if not isinstance(singular, str) or singular not in ("raise", "lstsq"):
        raise ValueError(f"singular must be 'raise' or 'lstsq', not {singular!r}")
    cs = _with_vectors_last(c, "c", caxis)
    bs = _with_vectors_last(b, "b", baxis)
    n = cs.shape[-1]
    dtype = REAL if cs.dtype == bs.dtype == REAL else COMPLEX
    try:
        shape = cs.shape if cs.shape == bs.shape else np.broadcast_shapes(cs.shape, bs.shape)
    except ValueError:
        shape = None
    if shape is None or bs.shape[-1] != n:
        raise ValueError(f"Shapes of c {np.shape(c)} and b {np.shape(b)} are incompatible")
    x: Vector = np.empty(shape, dtype)
    c_eps = _epsilon_of(c)
    if x.size:
        tolerances = None if tol is None else _as_tolerances(tol, cs.shape)
        _solve_into(cs, bs, x, tolerances, c_eps, refuse_singular=singular == "raise")
    if c_eps > EPS and _epsilon_of(b) > EPS:  # neither was given in double precision
        x = x.astype(np.complex64 if dtype == COMPLEX else np.float32)
    return x if x.ndim == 1 and type(outaxis) is int and outaxis in (0, -1) else np.moveaxis(x, -1, outaxis)
