"""Arrays in double-double arithmetic, with about 32 digits on every platform.

Accuracy is judged against these, since the long double of Windows and of Apple silicon is a plain double.
"""

import numba
import numpy as np
from numba.extending import intrinsic


@intrinsic
def _fma(_typing_context, a, b, c):
    return a(a, b, c), lambda context, builder, signature, values: builder.fma(*values)


@numba.vectorize(["f8(f8, f8)"], cache=True)
def _product_error(a, b):
    return _fma(a, b, -(a * b))


@numba.njit(cache=True)
def _real_matmul(a, b, high, low):
    """high + low += a b', with an error of about eps^2 |a| |b| in each entry."""
    for i in range(a.shape[0]):
        for j in range(b.shape[0]):
            total, errors = high[i, j], low[i, j]
            for k in range(a.shape[1]):
                term = a[i, k] * b[j, k]
                rounded = total + term
                share = rounded - total
                errors += (total - (rounded - share)) + (term - share) + _fma(a[i, k], b[j, k], -term)
                total = rounded
            high[i, j], low[i, j] = total, errors


def _exact_sum(a, b):
    rounded = a + b
    share = rounded - a
    return Wide(rounded, (a - (rounded - share)) + (b - share))


def _exact_product(a, b):
    if a.dtype.kind == "c" or b.dtype.kind == "c":
        re = _exact_product(a.real, b.real) - _exact_product(a.imag, b.imag)
        im = _exact_product(a.real, b.imag) + _exact_product(a.imag, b.real)
        return Wide(re.high + 1j * im.high, re.low + 1j * im.low)
    return Wide(a * b, _product_error(a, b))


def _exact_matmul(a, b):
    """For two matrices."""
    if b.dtype.kind == "c":
        re, im = _exact_matmul(a, b.real), _exact_matmul(a, b.imag)
        return re + Wide(1j * im.high, 1j * im.low)
    if a.dtype.kind == "c":
        re, im = _exact_matmul(a.real, b), _exact_matmul(a.imag, b)
        return Wide(re.high + 1j * im.high, re.low + 1j * im.low)
    high, low = np.zeros((2, len(a), b.shape[1]))
    _real_matmul(np.require(a, requirements="CW"), np.require(b.T, requirements="CW"), high, low)
    return _exact_sum(high, low)


def wide(x):
    """x as a `Wide`, exactly."""
    if isinstance(x, Wide):
        return x
    high = np.array(x, np.result_type(np.asarray(x), float))
    return Wide(high, np.zeros_like(high))


def rounded(x):
    """A `Wide` rounded to double, or any other array as it is."""
    return x.high if isinstance(x, Wide) else x


class Wide:
    """The real or complex array high + low, where `high` alone is its rounding to double."""

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, high, low):
        self.high, self.low = np.asarray(high), np.asarray(low)

    def map(self, function):
        """For a function that only moves entries, or changes signs."""
        return Wide(function(self.high), function(self.low))

    shape = property(lambda self: self.high.shape)
    real = property(lambda self: self.map(np.real))
    T = property(lambda self: self.map(np.transpose))

    def conj(self):
        return self.map(np.conj)

    def __len__(self):
        return len(self.high)

    def __getitem__(self, index):
        return Wide(self.high[index], self.low[index])

    def __setitem__(self, index, value):
        self.high[index], self.low[index] = wide(value).high, wide(value).low

    def __neg__(self):
        return self.map(np.negative)

    def __add__(self, other):
        other = wide(other)
        total = _exact_sum(self.high, other.high)
        return _exact_sum(total.high, total.low + (self.low + other.low))

    def __sub__(self, other):
        return self + -wide(other)

    def __rsub__(self, other):
        return -self + other

    def __mul__(self, other):
        other = wide(other)
        product = _exact_product(self.high, other.high)
        return _exact_sum(product.high, product.low + (self.high * other.low + self.low * other.high))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other):
        first = self.high / wide(other).high
        return _exact_sum(first, (self - wide(other) * first).high / wide(other).high)

    def __matmul__(self, other):
        other = wide(other)
        small = self.high @ other.low + self.low @ other.high
        left = self.high[None] if self.high.ndim == 1 else self.high
        product = _exact_matmul(left, other.high[:, None] if other.high.ndim == 1 else other.high)
        return product.map(lambda part: part.reshape(small.shape)) + small

    def __rmatmul__(self, other):
        return wide(other) @ self

    def sum(self):
        """Along the first axis."""
        return np.ones(len(self)) @ self

    def sqrt(self):
        root = np.sqrt(self.high)
        return _exact_sum(root, (self - _exact_product(root, root)).high / (2 * root))

    def log(self):
        """Only to the precision of a double."""
        return wide(np.log(self.high)) + self.low / self.high


PI = Wide(np.pi, 1.2246467991473532e-16)


def unit_roots(numerators, denominator):
    """exp(2 pi i k / n) for integers k and n, by Taylor's series."""
    nearest = (numerators + denominator // 2) % denominator - denominator // 2
    angles, total = PI * (2 * nearest) / denominator * 1j, wide(np.ones(np.shape(numerators), complex))
    for power in range(44, 0, -1):
        total = total * angles / power + 1
    return total
