"""The differential test on problems of order 1500 to 10,000, which are too large for a dense reference.

Products are taken in long double, by SciPy's FFT. The rival is SciPy's recursion, and the exact solution is
what refinement with those products converges to.
"""

import numpy as np
import scipy.fft
import scipy.linalg

import toepfast as tf
from support.differential import SINGULAR, USABLE, observe, rival, size_of
from support.families import FAMILIES
from support.references import EPS


class LargeProblem:
    def __init__(self, c, r, b):
        self.b, self._n = b, len(b)
        self._spectrum = scipy.fft.fft(np.concatenate([c, [0], r[:0:-1]]).astype(np.clongdouble))
        #: |A|, from above, and mostly within a factor 2. So no backward error is overstated.
        self.norm = np.abs(self._spectrum).max()
        self.by_scipy = rival(lambda: scipy.linalg.solve_toeplitz((c, r), b))

    def times(self, x):
        return scipy.fft.ifft(self._spectrum * scipy.fft.fft(x.astype(np.clongdouble), 2 * self._n))[
            : self._n
        ]

    def residual(self, x):
        return np.inf if x is None else size_of(self.b - self.times(x)) / size_of(self.b)

    def backward_error(self, x):
        return size_of(self.b - self.times(x)) / (self.norm * size_of(x) + size_of(self.b))

    def growth(self, x):
        """About a lower bound on the condition, and for a random b within a factor 100 of it."""
        return self.norm * size_of(x) / (size_of(self.times(x)) or 1)

    def exact(self, solve):
        """None unless refinement converges."""
        x = np.zeros(self._n, np.clongdouble)
        for _ in range(3):
            if (step := rival(lambda x=x: solve((self.b - self.times(x)).astype(complex)))) is None:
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
