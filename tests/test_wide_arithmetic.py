"""The reference arithmetic itself, against fractions."""

from fractions import Fraction

import numpy as np
from support.references import EPS, normal
from support.wide import unit_roots, wide

exactly = np.vectorize(Fraction, [object])


def test_it_has_twice_the_digits(rng):
    (a, b), x = normal(rng, (2, 5, 5)), normal(rng, 5)
    root = (wide(a) * a + 1).sqrt()
    found = (root * root - 1) / b @ x - x
    expected = exactly(a) ** 2 / exactly(b) @ exactly(x) - exactly(x)
    errors = exactly(found.high) + exactly(found.low) - expected
    assert np.all(abs(errors) <= 100 * EPS**2 * ((a**2 + 1) / abs(b) @ abs(x)))


def test_complex_numbers():
    roots = unit_roots(np.arange(7), 7)
    assert np.abs(roots.high - np.exp(2j * np.pi * np.arange(7) / 7)).max() <= 4 * EPS
    assert max(np.abs((roots * roots.conj() - 1).high).max(), abs((roots @ roots).high)) <= 1000 * EPS**2
