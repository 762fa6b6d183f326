"""Slow or exact references that share no code with the package, and helpers to compare with them."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
import scipy.linalg
import scipy.signal

from toepfast._runtime.memory import scratch

EPS = np.finfo(np.float64).eps
PRODUCT_ERROR = 5e-15  # about 20 EPS


def relative_error(found, expected):
    assert np.shape(found) == np.shape(expected)
    return np.linalg.norm(np.ravel(found - expected)) / (np.linalg.norm(np.ravel(expected)) or 1.0)


def backward_error(dense, x, b):
    return np.linalg.norm(b - dense @ x) / (np.linalg.norm(dense, 2) * np.linalg.norm(x) + np.linalg.norm(b))


def fast_backward_error(c, r, x, b):
    """For a matrix too large to form. The norm comes from the power method, so it errs on the small side."""

    def times(c, r, v):
        return scipy.linalg.matmul_toeplitz((c, r), v)

    r, v = np.concatenate([c[:1], r[1:]]), np.random.default_rng(0).standard_normal(len(c))
    for _ in range(4):
        v = times(r.conj(), c.conj(), times(c, r, v / np.linalg.norm(v)))
    size = np.sqrt(np.linalg.norm(v)) * np.linalg.norm(x, axis=0) + np.linalg.norm(b, axis=0)
    return np.max(np.linalg.norm(b - times(c, r, x), axis=0) / size)


def normal(rng, shape, dtype=float):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else values


def integers(rng, shape, dtype=float):
    """Whole numbers, small enough for `exact_product`."""
    return np.round(300 * normal(rng, shape, dtype))


def exact_product(c, r, x):
    """The Toeplitz product of whole numbers. It is whole too, so rounding removes all error."""
    nearly = scipy.signal.fftconvolve(np.concatenate([r[:0:-1], c]), x, "valid")
    exact = np.round(nearly)
    assert np.abs(nearly - exact).max() < 1e-3
    return exact


def wrapped_row(c, sign):
    return np.concatenate([c[:1], sign * c[:0:-1]])


def dense_wrapped(c, sign):
    return scipy.linalg.toeplitz(c, wrapped_row(np.asarray(c), sign))


def poison_scratch(size):
    scratch(size)[:size] = np.nan


def run_python(program, timeout=300, **environment):
    """Run a program in a new process, which must succeed, and return what it printed."""
    path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    environment = {**os.environ, "PYTHONPATH": path, "PYTHONIOENCODING": "utf-8", **environment}
    # Files and not pipes, which a helper process that outlives the program would keep open.
    with TemporaryFile("w+", encoding="utf-8") as out, TemporaryFile("w+", encoding="utf-8") as err:
        command = [sys.executable, "-c", textwrap.dedent(program)]
        code = subprocess.run(command, env=environment, stdout=out, stderr=err, timeout=timeout).returncode
        out.seek(0), err.seek(0)
        assert code == 0, err.read()
        return out.read().strip()
