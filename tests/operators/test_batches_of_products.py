"""Every product above the product layer honours `count`, or refuses it."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from support.references import PRODUCT_ERROR, normal, relative_error

import toepfast as tf
from toepfast.operators.base import product_of
from toepfast.operators.foreign import as_product
from toepfast.operators.solvable import structure_of
from toepfast.preconditioners.padded_skew_circulant import padded_inverse
from toepfast.solvers.framework.norms import PersymmetricAdjoint
from toepfast.solvers.stationary.two_step import _ScalingByParity

N = 40
A = tf.Toeplitz(0.5 ** np.arange(N))

KNOW_THEIR_ORDER = {
    "U": lambda: product_of(A.split()[0].schur()[0]),
    "Q": lambda: product_of(A.split()[0].schur()[0].Q),
    "Omega": lambda: product_of(A.split()[0].schur()[1]),
    "cosine form": lambda: product_of(tf.trig_product(A)),
    "trigonometric": lambda: product_of(tf.preconditioners.trigonometric(A)),
    "tts": lambda: product_of(tf.preconditioners.tts(A)),
    "padded": lambda: padded_inverse(structure_of(A, "a Toeplitz")).product,
    "inverse": lambda: product_of(tf.factorize(A).inv()),
    "foreign": lambda: as_product(aslinearoperator(A.toarray()), A.dtype, exponent=3),
}
PRODUCTS = KNOW_THEIR_ORDER | {
    "adjoint": lambda: PersymmetricAdjoint(product_of(tf.Toeplitz(A.c, A.c / 3))),
    "parity": lambda: _ScalingByParity(2, 3),
}


@pytest.mark.parametrize("name", PRODUCTS)
def test_a_batch_gives_what_its_vectors_give_alone(rng, name):
    product, xs = PRODUCTS[name](), normal(rng, (3, N))
    together, alone = np.full((2, 3, N), np.nan)
    product.apply(xs.reshape(-1), together.reshape(-1), 3)
    for x, y in zip(xs, alone, strict=True):
        product.apply(x, y)
    assert relative_error(together, alone) < PRODUCT_ERROR


@pytest.mark.parametrize("name", PRODUCTS)
def test_a_count_that_does_not_fit_is_refused(name):
    for count in (0, -3, 7, *([2, 6] if name in KNOW_THEIR_ORDER else [])):
        with pytest.raises(ValueError, match="count"):
            PRODUCTS[name]().apply(np.ones(3 * N), np.empty(3 * N), count)
