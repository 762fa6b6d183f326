"""CGLS, which users know as "cgnr"."""

import pytest
from support import gallery
from support.references import EPS, backward_error, normal

import toepfast as tf


@pytest.mark.parametrize("preconditioner", ["auto", "dst4", "optimal", None])
def test_cgnr_solves_square_systems(rng, dtype, preconditioner):
    A, b = tf.Toeplitz(*gallery.nonsymmetric_decay(150)), normal(rng, 150, dtype)
    solution = tf.solve(A, b, "cgnr", preconditioner=preconditioner)
    assert backward_error(A.toarray(), solution.x, b) <= 1e-14 + 4 * EPS
    assert solution.iterations < (150 if preconditioner is None else 20)
