"""Every cosine and sine transform, against its defining sum and SciPy."""

import itertools

import numpy as np
import pytest
import scipy.fft
from support.dct_dst import ALL_TYPES, KINDS, NORMS, defining_sum, ours
from support.references import PRODUCT_ERROR, normal, relative_error

import toepfast as tf

SCIPY_TYPES = pytest.mark.parametrize(("kind", "type"), list(itertools.product(KINDS, range(1, 5))))


def sizes(kind, type, *more):
    return [n for n in more if n > 1 or (kind, type) != ("dct", 1)]


@pytest.mark.every_width
@pytest.mark.checked_mode
@ALL_TYPES
def test_the_defining_sum_in_every_layout(rng, kind, type):
    for n in sizes(kind, type, *range(1, 131), 143, 189, 225, 243, 255, 256, 257):
        X = normal(rng, (n, 11))
        expected = defining_sum(kind, type, X)
        assert relative_error(ours(kind)(X[:, 0], type), expected[:, 0]) < PRODUCT_ERROR, n
        assert relative_error(ours(kind)(X, type, axis=0), expected) < PRODUCT_ERROR, n
        assert relative_error(ours(kind)(X.T.copy(), type), expected.T) < PRODUCT_ERROR, n


@SCIPY_TYPES
def test_scipy_at_every_size_up_to_300(rng, kind, type):
    for n, name in itertools.product(sizes(kind, type, *range(1, 301)), (kind, "i" + kind)):
        x = normal(rng, n)
        for norm in (None, "ortho"):
            expected = getattr(scipy.fft, name)(x, type, norm=norm)
            assert relative_error(ours(name)(x, type, norm=norm), expected) < PRODUCT_ERROR, n


@SCIPY_TYPES
def test_scipy_at_large_sizes(rng, kind, type):
    offset = {"dct": 1, "dst": -1}[kind] if type == 1 else 0
    halves = [1000, 1023, 4096, 8 * 73**2, 2 * 10007, 5**6, 7**5, 44100, 3**10, 2**17, 10**6]
    for n in [1031, 10979, 65537, *(half + offset for half in halves)]:
        x = normal(rng, n)
        expected = getattr(scipy.fft, kind)(x, type, norm="ortho")
        assert relative_error(ours(kind)(x, type, norm="ortho"), expected) < PRODUCT_ERROR, n


@pytest.mark.parametrize(
    ("kind", "type", "n"),
    [("dct", 1, 2**22 + 1), ("dst", 1, 2**22 - 1), ("dct", 2, 2**22), ("dst", 3, 2**22), ("dct", 4, 2**22),
     ("dst", 2, 4_194_301)],
)  # fmt: skip
@pytest.mark.slow
def test_scipy_at_the_largest_sizes(rng, kind, type, n):
    x = normal(rng, n)
    assert relative_error(ours(kind)(x, type), getattr(scipy.fft, kind)(x, type)) < PRODUCT_ERROR


@ALL_TYPES
def test_ortho_is_orthogonal_and_every_norm_inverts(rng, kind, type):
    for n in sizes(kind, type, 1, 2, 3, 8, 33, 64, 65, 81, 97, 127, 129):
        matrix = ours(kind)(np.eye(n), type, norm="ortho")
        assert np.abs(matrix @ matrix.T - np.eye(n)).max() < PRODUCT_ERROR
        x = normal(rng, n)
        for norm, orthogonalize in itertools.product(NORMS, (None, False, True)):
            options = {"norm": norm, "orthogonalize": orthogonalize}
            assert (
                relative_error(ours("i" + kind)(ours(kind)(x, type, **options), type, **options), x)
                < PRODUCT_ERROR
            )


def test_nan_stays_in_its_own_row(rng):
    X = normal(rng, (11, 40))
    X[3, 7] = np.nan
    assert np.array_equal(np.isnan(tf.fft.dct(X)).any(axis=1), np.arange(11) == 3)


@ALL_TYPES
@pytest.mark.parametrize("scale", [1e-34, 1e34])
def test_a_prime_length_has_the_range_of_its_precision(rng, kind, type, scale):
    x = normal(rng, 65_537).astype(np.float32)
    found = ours(kind)(x * np.float32(scale), type).astype(float) / scale
    assert relative_error(found, ours(kind)(x.astype(float), type)) < 3e-7


@pytest.mark.every_width
@ALL_TYPES
def test_single_precision_keeps_its_bound_on_data_with_an_offset(rng, kind, type):
    for n in range(30, 82):
        X = (1000 + normal(rng, (n, 17))).astype(np.float32)
        expected, found = defining_sum(kind, type, X), ours(kind)(X, type, axis=0)
        assert relative_error(ours(kind)(X[:, 0], type), expected[:, 0]) < 3e-7, n
        assert max(map(relative_error, found.T, expected.T)) < 3e-7, n
