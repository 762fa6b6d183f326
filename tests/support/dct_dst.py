"""The sixteen cosine and sine transforms: their defining sums, and the package's own on spoilt scratch."""

import itertools

import numpy as np
import pytest

import toepfast as tf
from support.references import poison_scratch
from support.wide import wide

KINDS = ["dct", "dst"]
NORMS = [None, "backward", "ortho", "forward"]
ALL_TYPES = pytest.mark.parametrize(("kind", "type"), list(itertools.product(KINDS, range(1, 9))))

# The angle over pi of entry (k, j), and the entries of x that count once instead of twice.
DEFINITIONS = {
    ("dct", 1): (lambda j, k, n: (j * k, n - 1), [0, -1]),
    ("dct", 2): (lambda j, k, n: ((2 * j + 1) * k, 2 * n), []),
    ("dct", 3): (lambda j, k, n: (j * (2 * k + 1), 2 * n), [0]),
    ("dct", 4): (lambda j, k, n: ((2 * j + 1) * (2 * k + 1), 4 * n), []),
    ("dct", 5): (lambda j, k, n: (2 * j * k, 2 * n - 1), [0]),
    ("dct", 6): (lambda j, k, n: ((2 * j + 1) * k, 2 * n - 1), [-1]),
    ("dct", 7): (lambda j, k, n: (j * (2 * k + 1), 2 * n - 1), [0]),
    ("dct", 8): (lambda j, k, n: ((2 * j + 1) * (2 * k + 1), 4 * n + 2), []),
    ("dst", 1): (lambda j, k, n: ((j + 1) * (k + 1), n + 1), []),
    ("dst", 2): (lambda j, k, n: ((2 * j + 1) * (k + 1), 2 * n), []),
    ("dst", 3): (lambda j, k, n: ((j + 1) * (2 * k + 1), 2 * n), [-1]),
    ("dst", 4): (lambda j, k, n: ((2 * j + 1) * (2 * k + 1), 4 * n), []),
    ("dst", 5): (lambda j, k, n: (2 * (j + 1) * (k + 1), 2 * n + 1), []),
    ("dst", 6): (lambda j, k, n: ((2 * j + 1) * (k + 1), 2 * n + 1), []),
    ("dst", 7): (lambda j, k, n: ((j + 1) * (2 * k + 1), 2 * n + 1), []),
    ("dst", 8): (lambda j, k, n: ((2 * j + 1) * (2 * k + 1), 4 * n - 2), [-1]),
}


def defining_sum(kind, type, x, rows=None):
    """Along the first axis. Its only errors are the roundings of the cosines and of the result."""
    (angle, singles), n = DEFINITIONS[kind, type], len(x)
    numerators, denominator = angle(np.arange(n), np.arange(n)[rows or slice(None), None], n)
    quarter = np.arange(denominator + 1)  # of a turn, in which neither function's argument passes pi / 4
    smaller = np.pi * np.minimum(quarter, denominator - quarter) / (2 * denominator)
    cosines = np.where(2 * quarter <= denominator, np.cos(smaller), np.sin(smaller))
    half = np.concatenate([cosines[:-1], -cosines[:0:-1]])
    matrix = (
        2
        * np.concatenate([half, -half])[(2 * numerators - denominator * (kind == "dst")) % (4 * denominator)]
    )
    matrix[:, singles] /= 2
    return (wide(matrix) @ x).high


def ours(name):
    def call(x, *arguments, **options):
        poison_scratch(2**14)
        return getattr(tf.fft, name)(x, *arguments, **options)

    return call
