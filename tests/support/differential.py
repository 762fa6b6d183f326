"""Every entry point against dense LAPACK, higher precision and SciPy, on random problems.

A problem is a seed. It makes a matrix and a right-hand side, and each entry point that is tried on them is
one *case*. A case can have four kinds of fault:

| Fault | Meaning |
| --- | --- |
| wrong | an answer that breaks a promise, a false alarm, or an overstated condition |
| refused | an error where a rival gives a usable answer |
| unreported | no warning and no error, although the condition is above 5e14 |
| inaccurate | a forward error above 100 times each of: LU's, SciPy's, and eps |

Most problems are small, since their references are dense. Two more kinds reach the routes for large ones:
*magnified* problems are planned as if they were larger, and `support.large_problems` has some that are.
`support.statistical_problems` does the same for the statistics.

For a long run, which also counts how often each route answers:

    PYTHONPATH=tests python -m support.differential CASES [FIRST_SEED] [small|magnified|large|statistics]
"""

import itertools
import re
import sys
import warnings
from collections import Counter
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import NamedTuple
from unittest import mock

import numpy as np
import scipy.linalg

import toepfast as tf
from support.families import FAMILIES
from support.references import EPS
from support.traces import logged_lines
from support.wide import rounded, wide
from toepfast.solvers import costs

FAULTS = ("wrong", "refused", "unreported", "inaccurate")

SINGULAR = 5e14  # a condition from which a report is due
REGULAR = 1e12  # and one up to which there must be none, unless a large residual explains it
USABLE = 1e-8  # a rival's relative residual or forward error


class Answer(NamedTuple):
    x: np.ndarray | None
    warnings: list
    error: Exception | None


def observe(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", scipy.linalg.LinAlgWarning)
        try:
            x, error = call(), None
        except np.linalg.LinAlgError as raised:
            x, error = None, raised
    return Answer(x, [str(warning.message) for warning in caught], error)


def size_of(v):
    """The 2-norm, by BLAS, in which no square overflows."""
    return np.float64(scipy.linalg.norm(np.ravel(rounded(v)), check_finite=False))


def rival(call):
    try:
        with warnings.catch_warnings(action="ignore"):
            x = call()
    except (np.linalg.LinAlgError, ValueError):
        return None
    return x if np.isfinite(x).all() else None


class SquareProblem:
    """A x = b, with what the rivals make of it."""

    def __init__(self, A, b, by_scipy=None):
        self.A, self.b, self.dense = A, b, A.toarray()
        self._wide = wide(self.dense)
        singular_values = scipy.linalg.svdvals(self.dense)
        self.norm = singular_values[0]
        self.condition = self.norm / singular_values[-1] if singular_values[-1] else np.inf
        lower, upper = scipy.linalg.bandwidth(self.dense)
        #: Whether it is a triangle that substitution solves without overflow.
        self.is_triangle = (
            isinstance(A, tf.Toeplitz)
            and 0 in (lower, upper)
            and rival(lambda: scipy.linalg.solve_triangular(self.dense, b, lower=upper == 0)) is not None
        )
        self.by_lu = rival(lambda: self._lu_solve(b))
        self.by_scipy = self.by_lu if by_scipy is None else rival(by_scipy)

    @cached_property
    def _factors(self):
        return scipy.linalg.lu_factor(self.dense)

    def _lu_solve(self, b):
        return scipy.linalg.lu_solve(self._factors, b)

    @cached_property
    def exact(self):
        """LU refined in higher precision; None unless that converges to many digits."""
        if self.by_lu is None:
            return None
        x = wide(self.by_lu)
        for _ in range(3):
            if (step := rival(lambda x=x: self._lu_solve(self._remainder(x)))) is None:
                return None
            x = x + step
        return x if size_of(step) <= USABLE * size_of(x) else None

    def _remainder(self, x):
        """b - A x."""
        with np.errstate(all="ignore"):
            return (self.b - self._wide @ x).high

    def residual(self, x):
        return np.inf if x is None else size_of(self._remainder(x)) / (size_of(self.b) or 1)

    def backward_error(self, x):
        scale = max(np.abs(x).max(), 1.0)  # so that nothing overflows
        return (
            size_of(self._remainder(x))
            / scale
            / (self.norm * size_of(x / scale) + size_of(self.b) / scale or 1)
        )

    def entrywise_backward_error(self, x):
        with np.errstate(over="ignore"):
            sizes = np.abs(self.dense) @ np.abs(x) + np.abs(self.b)
        return (np.abs(self._remainder(x)) / (sizes + 1e-290)).max()

    def forward_error(self, x):
        return (
            np.inf
            if x is None or self.exact is None
            else size_of(x - self.exact) / (size_of(self.exact) or 1)
        )

    @cached_property
    def rivals_error(self):
        """The larger of the two."""
        return max(self.forward_error(self.by_lu), self.forward_error(self.by_scipy), EPS)

    @cached_property
    def has_small_residual(self):
        rivals = self.by_lu, self.by_scipy, rival(lambda: np.linalg.lstsq(self.dense, self.b)[0])
        return min(map(self.residual, rivals)) <= USABLE

    @property
    def is_solvable(self):
        """Whether the solution is well determined: by the condition, or as both rivals show."""
        return (
            self.condition < REGULAR
            or (self.rivals_error <= USABLE and not self.has_small_residual)
            or self.is_triangle
        )


def is_overstated(problem, text):
    stated = re.search(r"condition at least ([^)]+)\)", text)
    return stated is not None and problem.condition < 1e15 and float(stated[1]) > 1.5 * problem.condition


def judge_refusal(problem, answer, kind):
    if kind == "named":  # it may not suit the matrix, but must not call it singular
        return ["wrong"] if problem.condition < REGULAR and "singular to working" in str(answer.error) else []
    if kind == "pivoted":
        return ["refused"] if problem.condition < REGULAR else []
    if problem.is_solvable:
        return ["refused"]
    if kind == "factorize" or not problem.has_small_residual:
        return []
    has_best_iterate = problem.residual(answer.error.solution.x.ravel()) <= 100 * USABLE
    return [] if kind == "auto" and has_best_iterate else ["refused"]  # solve may raise, if it carries that


def judge(problem, answer, kind):
    """The faults of one case. `kind` is "drop-in", "auto", "factorize", "pivoted" or "named"."""
    if answer.error is not None:
        return judge_refusal(problem, answer, kind)
    x, faults = np.ravel(answer.x), []
    if not np.isfinite(x).all():
        return ["wrong"]
    is_stable = problem.backward_error(x) <= 1e-14 + 4 * EPS
    if not answer.warnings:
        is_wrong = not is_stable
        if problem.condition > SINGULAR and not problem.is_triangle:
            faults.append("unreported")
    else:
        is_wrong = (
            not (is_stable or (kind == "drop-in" and problem.residual(x) <= 1e-3))
            or len(answer.warnings) > 1
            or is_overstated(problem, answer.warnings[0])
            or (problem.condition < REGULAR and "|b - Ax| is" not in answer.warnings[0])
        )
        if kind == "drop-in" and problem.residual(problem.by_scipy) <= 1e-12 and problem.residual(x) > USABLE:
            is_wrong = True
    if problem.is_triangle and kind in ("drop-in", "auto", "factorize"):
        is_wrong = is_wrong or bool(answer.warnings) or problem.entrywise_backward_error(x) > 50 * EPS
    if is_wrong:
        faults.append("wrong")
    if (
        problem.rivals_error <= USABLE
        and problem.forward_error(x) > 100 * problem.rivals_error
        and kind != "named"
    ):
        faults.append("inaccurate")
    return faults


def judge_determinant(problem, answer):
    if answer.error is not None or answer.warnings or problem.condition > REGULAR:
        return []
    (sign, logabsdet), (expected_sign, expected) = answer.x, np.linalg.slogdet(problem.dense)
    error = abs(sign - expected_sign) + abs(logabsdet - expected)
    return (
        ["wrong"]
        if error > 1e-10 * max(1, abs(expected)) + 1e3 * EPS * len(problem.b) * problem.condition
        else []
    )


def judge_least_squares(A, b, damp, answer):
    """Against the pseudo-inverse. Where the rank is in doubt, only the misfit is compared."""
    dense = A.toarray()
    stacked = np.vstack([dense, damp * np.eye(A.shape[1])]) if damp else dense
    padded = np.concatenate([b, np.zeros(len(stacked) - len(b))])
    expected, _, rank, singular_values = np.linalg.lstsq(stacked, padded)
    if answer.error is not None:
        return ["refused"]
    x, norm = np.ravel(answer.x), singular_values[0]
    if rank == 0:
        return ["wrong"] if x.any() else []
    condition = norm / singular_values[rank - 1]
    misfit = size_of(padded - stacked @ expected)
    if condition < 1e10 and singular_values[rank:].max(initial=0) <= 2 * EPS * norm:
        sensitivity = condition * (
            size_of(expected) + (size_of(b) + condition * misfit) / norm
        )  # Wedin's bound
        return ["wrong"] if not size_of(x - expected) <= 1e3 * EPS * sensitivity else []
    rounding = 1e-13 * (norm * max(size_of(x), size_of(expected)) + size_of(b))
    is_least = size_of(padded - stacked @ x) <= misfit * (1 + 1e-6) + rounding
    return [] if is_least or answer.warnings else ["wrong"]


def right_hand_side(rng, A):
    rows, columns = A.shape
    kind = rng.integers(6)
    if kind < 2:
        return A.toarray() @ (np.ones(columns) if kind else rng.standard_normal(columns))
    if kind == 2:
        return np.ones(rows)
    if kind == 3:
        return 1.0 * (np.arange(rows) == rng.choice([0, rows - 1]))
    return rng.standard_normal(rows)


def one_level_cases(rng, family, n):
    t = family(rng, n + 1)
    c, r = t[n : 2 * n], t[n:0:-1]
    A = tf.Toeplitz(c, r)
    b = t[n + 1 :] if rng.random() < 0.25 else right_hand_side(rng, A)  # the first as in linear prediction
    if family.__name__ in ("palindromic", "rank_deficient", "small_integers"):  # which cutting would spoil
        t = family(rng, n)
        c, r = t[n - 1 :], t[n - 1 :: -1]
        A = tf.Toeplitz(c, r)
        b = right_hand_side(rng, A)
    problem = SquareProblem(A, b, lambda: scipy.linalg.solve_toeplitz((c, r), b))
    is_hermitian = np.array_equal(c, r.conj())
    edges = c if is_hermitian else (c, r)
    block = np.column_stack([b] * 5)
    named = rng.choice(["levinson", "gmres", "cgnr", *(["cg", "superfast"] * 2 if is_hermitian else [])])
    calls = {
        "solve_toeplitz": ("drop-in", lambda: tf.solve_toeplitz(edges, b)),
        "solve_toeplitz, block": ("drop-in", lambda: tf.solve_toeplitz(edges, block)[:, -1]),
        "solve": ("auto", lambda: tf.solve(A, b).x),
        "solve, block": ("factorize", lambda: tf.solve(A, block).x[:, -1]),
        "solve, Hankel": ("auto", lambda: tf.solve(tf.Hankel(c[::-1], r), b[::-1]).x),
        "factorize": ("factorize", lambda: tf.factorize(A).solve(b)),
        "pivoted": ("pivoted", lambda: tf.solve(A, b, "pivoted").x),
        "superfast": ("named", lambda: tf.solve(A, b, "superfast").x),
        str(named): ("named", lambda: tf.solve(A, b, str(named), maxiter=200).x),
    }
    for entry, (kind, call) in calls.items():
        yield entry, judge(problem, observe(call), kind)
    if problem.condition < REGULAR:
        yield "slogdet", judge_determinant(problem, observe(lambda: tf.factorize(A).slogdet()))

    cut = rng.integers(1, n + 1)
    B = tf.Toeplitz(*[(c, r), (c[:cut], r), (c, r[:cut])][rng.integers(3)])
    yield least_squares_case(rng, B, "lstsq")


def least_squares_case(rng, A, entry):
    b = right_hand_side(rng, A)
    damp = rng.integers(2) * 10.0 ** rng.uniform(-8, 1) * np.abs(A.toarray()).max()
    return entry, judge_least_squares(A, b, damp, observe(lambda: tf.lstsq(A, b, damp).x))


def two_level_cases(rng, family, n):
    """A separable kernel, perhaps with a second term or a nugget."""
    rows = rng.integers(1, min(n, 16) + 1)
    columns = int(np.clip(n // rows, 2, 24))
    kernel = sum(np.outer(family(rng, rows), family(rng, columns)) for _ in range(rng.integers(1, 3)))
    kernel[rows - 1, columns - 1] += rng.integers(2) * 10.0 ** rng.uniform(-10, 0)
    A = tf.Toeplitz2D(kernel)
    b = right_hand_side(rng, A)
    problem = SquareProblem(A, b)
    yield (
        "solve, two levels",
        judge(problem, observe(lambda: tf.solve(A, b.reshape(rows, columns)).x), "auto"),
    )
    yield (
        "gmres, two levels",
        judge(problem, observe(lambda: tf.solve(A, b, "gmres", maxiter=200).x), "named"),
    )
    yield least_squares_case(rng, A, "lstsq, two levels")
    yield from blockwise_cases(rng, problem, "two levels")


def blockwise_cases(rng, problem, suffix):
    A, b = problem.A, problem.b
    named = str(rng.choice(["levinson", "superfast"]))
    calls = {
        "factorize": ("factorize", lambda: tf.factorize(A).solve(b)),
        named: ("named", lambda: tf.solve(A, b, named).x),
    }
    for entry, (kind, call) in calls.items():
        yield f"{entry}, {suffix}", judge(problem, observe(call), kind)
    for method in ("auto", named) if problem.condition < REGULAR else ():
        answer = observe(lambda method=method: tf.factorize(A, method).slogdet())
        yield f"slogdet by {method}, {suffix}", judge_determinant(problem, answer)


def block_diagonals(rng, family, blocks, p, q):
    """Blocks t[1 - N] to t[N - 1]: a family for each entry, or for each of some channels, then mixed."""
    if rng.random() < 0.35:
        return np.array([[family(rng, blocks) for _ in range(q)] for _ in range(p)]).transpose(2, 0, 1)
    channels = np.array([family(rng, blocks) for _ in range(max(p, q))])
    left = rng.standard_normal((p, len(channels))) if rng.random() < 0.8 else np.eye(p, len(channels))
    right = left if p == q and rng.random() < 0.8 else rng.standard_normal((q, len(channels)))
    t = np.einsum("ic,ck,jc->kij", left, channels, right)
    if right is left and np.array_equal(channels, channels[:, ::-1].conj()):
        t = (t + t[::-1].mT.conj()) / 2
    return t


def block_cases(rng, family, n):
    """Blocks of order 1 to 9 or 32, and for least squares of any shape."""
    p = int(rng.choice([*range(1, 10), *range(1, 10), 32]))
    blocks = int(np.clip(rng.choice([n // p, n]), 2, max(400, n) // p))
    t = block_diagonals(rng, family, blocks, p, p)
    A = tf.BlockToeplitz(t[blocks - 1 :], t[blocks - 1 :: -1])
    b = right_hand_side(rng, A)
    problem = SquareProblem(A, b)
    yield "solve, blocks", judge(problem, observe(lambda: tf.solve(A, b).x), "auto")
    iteration = "cg" if np.array_equal(problem.dense, problem.dense.conj().T) else "gmres"
    yield (
        f"{iteration}, blocks",
        judge(problem, observe(lambda: tf.solve(A, b, iteration, maxiter=200).x), "named"),
    )
    yield from blockwise_cases(rng, problem, "blocks")
    t = block_diagonals(rng, family, blocks, p, min(int(rng.integers(1, 10)), 1500 // blocks))
    rows, columns = rng.integers(1, blocks + 1, 2)
    yield least_squares_case(
        rng, tf.BlockToeplitz(t[blocks - 1 :][:rows], t[blocks - 1 :: -1][:columns]), "lstsq, blocks"
    )


def cases_of(seed):
    """The family and order of a problem, and the entry point and faults of each of its cases."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    low, high = [(2, 9), (9, 41), (41, 201), (201, 701), (1200, 1500)][
        rng.choice(5, p=[0.4, 0.48, 0.11, 0.0095, 0.0005])
    ]
    n = int(rng.integers(low, high))
    share = rng.random()
    cases = (two_level_cases if share < 0.12 else one_level_cases)(rng, family, n)
    if share > 0.92:
        cases = itertools.chain(cases, block_cases(rng, family, n))
    return family.__name__, n, cases


@contextmanager
def magnified(factor):
    """Make every plan as if each order, and each number of blocks, were so many times larger."""
    true_cost = costs.Model.__call__
    places = {"dense_qr": (0, 1), "block_steps": (1,), "block_tree": (1,)}

    def cost(model, is_complex, *sizes):
        own = places.get(model.name, (0,))
        return true_cost(
            model, is_complex, *(size * (factor if k in own else 1) for k, size in enumerate(sizes))
        )

    with (
        mock.patch.object(costs.Model, "__call__", cost),
        mock.patch.multiple(costs, NARROW_BAND=2, FEW_OBSERVED=2, LARGEST_WITHOUT_NULL_SEARCH=8),
    ):
        tf.clear_caches()
        yield
    tf.clear_caches()


class Tally:
    """The cases and faults of each family, and the routes that ran."""

    def __init__(self, cases_of=cases_of):
        self._cases_of = cases_of
        self.counts, self.faulty, self.answers, self.failures = Counter(), [], Counter(), Counter()

    @property
    def cases(self):
        return sum(count for (_, column), count in self.counts.items() if column == "cases")

    def run(self, seed):
        family, n, cases = self._cases_of(seed)
        with logged_lines() as lines:
            for entry, faults in cases:
                self.counts.update((family, column) for column in ("cases", *faults))
                self.faulty += [(fault, seed, family, n, entry) for fault in faults]
        for route, _, outcome in (line.partition(": ") for line in lines):
            (self.failures if outcome.startswith("failed") else self.answers)[route] += 1

    def table(self):
        lines = [f"{'':<22}" + "".join(f"{column:>12}" for column in ("cases", *FAULTS))]
        for name in sorted({family for family, _ in self.counts}):
            lines.append(f"{name:<22}" + "".join(f"{self.counts[name, c]:>12}" for c in ("cases", *FAULTS)))
        return "\n".join(lines)

    def routes(self):
        names = sorted(self.answers | self.failures, key=self.answers.__getitem__, reverse=True)
        return "\n".join(
            f"{self.answers[name]:>8} answers {self.failures[name]:>8} failures  {name}" for name in names
        )


#: Problems are magnified to where iterations begin, and to far beyond the quadratic methods.
MAGNIFICATIONS = 100, 3000


def main(cases, seed=0, kind="small"):
    from support import large_problems, statistical_problems  # which import this module

    sources = {"large": large_problems.cases_of, "statistics": statistical_problems.cases_of}
    tally, seed = Tally(sources.get(kind, cases_of)), int(seed)
    factors = {"magnified": MAGNIFICATIONS, "statistics": (None, MAGNIFICATIONS[0])}.get(kind, (None,))
    for part, factor in enumerate(factors, 1):
        with magnified(factor) if factor else nullcontext():
            while tally.cases < int(cases) * part / len(factors):
                known = len(tally.faulty)
                tally.run(seed)
                for fault in tally.faulty[known:]:
                    print(*fault, *[f"(magnified {factor} times)"] * bool(factor), flush=True)
                seed += 1
    print(tally.table(), tally.routes(), sep="\n\n")
    return any(fault != "inaccurate" for fault, *_ in tally.faulty)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
