"""Every message is complete, and its advice works where it is given."""

import inspect
import re

import numpy as np
import pytest

import toepfast as tf
from toepfast.solvers.messages import Caller, explain

FUNCTIONS = {
    Caller.SOLVE: tf.solve,
    Caller.LSTSQ: tf.lstsq,
    Caller.FACTORIZE: tf.factorize,
    Caller.DECONVOLVE: tf.deconvolve,
    Caller.GAUSSIAN: tf.StationaryNormal,
    Caller.DROP_IN: tf.solve_toeplitz,
}


@pytest.mark.parametrize("caller", Caller)
@pytest.mark.parametrize("status", tf.Status)
def test_advice_names_only_arguments_that_the_caller_has(caller, status):
    text = explain(status, caller)
    assert not set("{}") & set(text)
    arguments = set(re.findall(r"\b(maxiter|rtol|preconditioner|shift)\b", text))
    assert arguments <= inspect.signature(FUNCTIONS[caller]).parameters.keys()


def test_the_advice_of_factorize_works():
    c, method = [0, 1], "levinson"
    with pytest.raises(np.linalg.LinAlgError, match="Use method=") as caught:
        tf.factorize(tf.Toeplitz(c), method)
    advised = re.findall(r"'(\w+)'", str(caught.value))
    assert len(advised) == 2
    for other in advised:
        assert np.allclose(tf.factorize(tf.Toeplitz(c), other).solve([sum(c)] * 2), 1)
