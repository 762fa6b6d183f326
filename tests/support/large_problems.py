"""The differential test on problems of order 1500 to 10,000, which are too large for a dense reference.

Products are taken by SciPy's FFT, in pieces of so few bits that the leading ones are exact. The rival is
SciPy's recursion, and the exact solution is what refinement with those products converges to.
"""

import numpy as np
import scipy.fft
import scipy.linalg

import toepfast as tf
from support.differential import SINGULAR, USABLE, observe, rival, size_of
from support.families import FAMILIES
from support.references import EPS
from support.wide import wide


def _pieces(v):
    """Two parts that are whole numbers of 14 bits times a unit, and the rest. Also the first unit."""
    unit = 2.0 ** (np.frexp(np.abs(v).max())[1] - 14)
    first = np.round(v / unit) * unit
    second = np.round((v - first) / unit * 2**14) * (unit / 2**14)
    return [first, second, v - first - second], unit


class LargeProblem:
    def __init__(self, c, r, b):
        self.b, self._n = b, len(b)
        parts, self._unit = _pieces(np.concatenate([c, [0], r[:0:-1]]))
        self._spectra = scipy.fft.fft(parts)
        #: |A|, from above, and mostly within a factor 2. So no backward error is overstated.
        self.norm = np.abs(self._spectra.sum(axis=0)).max()
        self.by_scipy = rival(lambda: scipy.linalg.solve_toeplitz((c, r), b))

    def times(self, x):
        """A x, as a `Wide`, with about 24 digits of |A| |x|."""
        parts, unit = _pieces(wide(x).high)
        parts[2] = parts[2] + wide(x).low
        (a, b, c), (u, v, w) = self._spectra, scipy.fft.fft(parts, 2 * self._n)
        first, second, rest = scipy.fft.ifft([a * u, a * v + b * u, a * w + b * (v + w) + c * (u + v + w)])[
            :, : self._n
        ]
        unit *= self._unit
        return wide(np.round(first / unit) * unit) + np.round(second / unit * 2**14) * (unit / 2**14) + rest

    def residual(self, x):
        with np.errstate(all="ignore"):
            return np.inf if x is None else size_of(self.b - self.times(x)) / size_of(self.b)

    def backward_error(self, x):
        scale = max(np.abs(x).max(), 1.0)  # so that nothing overflows
        b, x = self.b / 2.0 ** np.frexp(scale)[1], x / 2.0 ** np.frexp(scale)[1]
        return size_of(b - self.times(x)) / (self.norm * size_of(x) + size_of(b))

    def growth(self, x):
        """About a lower bound on the condition, and for a random b within a factor 100 of it."""
        x = x / 2.0 ** np.frexp(np.abs(x).max())[1]
        return self.norm * size_of(x) / (size_of(self.times(x)) or 1)

    def exact(self, solve):
        """None unless refinement converges."""
        x = wide(np.zeros(self._n, complex))
        for _ in range(3):
            if (step := rival(lambda x=x: solve((self.b - self.times(x)).high))) is None:
                return None
            x = x + step
        return x if size_of(step) <= EPS * size_of(x) else None


def judge(problem, answer, exact, is_triangle, is_drop_in=False):
    x, by_scipy = answer.x, problem.by_scipy
    is_clearly_regular = problem.residual(by_scipy) <= USABLE and problem.growth(by_scipy) < 1e6
    if answer.error is not None:
        return ["refused"] * bool(is_clearly_regular)
    is_stable = problem.backward_error(x) <= 1e-14 + 4 * EPS
    if answer.warnings:
        is_honest = is_stable or (is_drop_in and problem.residual(x) <= 1e-3)
        return ["wrong"] * bool(is_clearly_regular or not is_honest)
    faults = ["wrong"] * (not is_stable) + ["unreported"] * bool(
        problem.growth(x) > SINGULAR and not is_triangle
    )
    if exact is not None and by_scipy is not None:
        # LU is not at hand. Its error is typically eps times the growth.
        allowed = 100 * max(size_of(by_scipy - exact), EPS * problem.growth(x) * size_of(exact))
        faults += ["inaccurate"] * bool(size_of(x - exact) > allowed)
    return faults


def cases(rng, family, n):
    t = family(rng, n)
    c, r, b = t[n - 1 :], t[n - 1 :: -1], rng.standard_normal(n)
    A, problem = tf.Toeplitz(c, r), LargeProblem(c, r, b)
    factors = observe(lambda: tf.factorize(A)).x
    exact, is_triangle = factors and problem.exact(factors.solve), not (c[1:].any() and r[1:].any())
    calls = {
        "solve_toeplitz": lambda: tf.solve_toeplitz((c, r), b),
        "solve": lambda: tf.solve(A, b).x,
        "solve, block": lambda: tf.solve(A, np.column_stack([b] * 5)).x[:, -1],
        "factorize": lambda: tf.factorize(A).solve(b),
    }
    for entry, call in calls.items():
        yield entry, judge(problem, observe(call), exact, is_triangle, entry == "solve_toeplitz")


def cases_of(seed):
    """As `support.differential.cases_of`."""
    rng = np.random.default_rng(seed)
    family, n = FAMILIES[seed % len(FAMILIES)], int(1500 * (10_000 / 1500) ** rng.random())
    return family.__name__, n, cases(rng, family, n)
