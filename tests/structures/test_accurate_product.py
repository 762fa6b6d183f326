"""Products with more digits."""

import numpy as np
import pytest
from support.references import EPS, normal
from support.wide import wide

from toepfast._structures.accurate import AccurateProduct
from toepfast._structures.block import BlockStructure
from toepfast._structures.multilevel import MultilevelStructure
from toepfast._structures.toeplitz import ToeplitzStructure


@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("scale", [1e-250, 1, 1e250])
def test_a_residual_that_cancels_all_digits(rng, dtype, offset, scale):
    for A in (
        ToeplitzStructure.square(normal(rng, 9, dtype) + offset),
        ToeplitzStructure.square(normal(rng, 1999, dtype) + offset),
        BlockStructure.from_edges(normal(rng, (100, 3, 3), dtype) + offset),
        MultilevelStructure.square(normal(rng, (29, 41), dtype) + offset),
    ):
        x, product = scale * (normal(rng, A.shape[1], dtype) + offset), AccurateProduct(A)
        exact = wide(A.dense()) @ x
        error = (product.times(x, less=exact.high) - exact.low) / scale
        size = np.linalg.norm(A.dense(), 2) * np.linalg.norm(x / scale)
        assert np.linalg.norm(error) < 4 * EPS * product.error_share * size
