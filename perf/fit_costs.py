"""Fit the cost models of toepfast/solvers/costs.py on this CPU, and write their factors into that file.

    python perf/fit_costs.py [--only PATTERN]

It fits the vector width that toepfast compiles for. docs/benchmarks.md says how to fit a narrower one. Each
route is timed from the user's arrays to the answer, on one thread. The factors minimise the relative errors,
and none is negative.
"""

import argparse
import re
import sys
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from toepfast.solvers import costs
from toepfast.solvers.definite.factor import Definite
from toepfast.solvers.definite.singularity import Covariance
from toepfast.solvers.direct.banded import BANDED
from toepfast.solvers.direct.levinson import LEVINSON
from toepfast.solvers.driver.fallback import Driver, Options
from toepfast.solvers.driver.problem import Problem
from toepfast.solvers.framework.probe import image_of_probe
from toepfast.solvers.framework.route import FallbackChain, Request
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.krylov.budget import budgeted
from toepfast.solvers.krylov.cg import CG
from toepfast.solvers.krylov.gmres import GMRES
from toepfast.solvers.least_squares.dense import solve_densely
from toepfast.solvers.least_squares.pseudo_inverses import sketched_pseudo_inverse
from toepfast.solvers.schur.blocks import BY_STEPS, BY_TREE
from toepfast.solvers.schur.generalized_tree import run_tree
from toepfast.solvers.schur.gohberg_heinig import normal_inverse
from toepfast.solvers.schur.normal_equations_rule import first_row_of_gram
from toepfast.solvers.schur.reflections import DOUBLE_DOUBLE, HEAD_AND_TREE, ONE_TREE
from toepfast.solvers.schur.steps import run_stepwise
from toepfast.solvers.schur.toeplitz import SCHUR_TREE, TWO_SIDED_TREE
from toepfast.solvers.small.certified_cg import certified_cg_route
from toepfast.solvers.small.fast_paths import (
    SMALL_BLOCKS,
    SMALL_DENSE,
    SMALL_FORMULA,
    SMALL_KERNEL,
    solving_with,
)

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.blocks import bell_on_a_grid, sample_covariances

import toepfast as tf
from toepfast._core.progress import with_bar
from toepfast._runtime.cpu import WIDTH
from toepfast.bench.timing import equal_threads, seconds_for
from toepfast.operators.solvable import structure_of
from toepfast.solvers.direct.gko import GKO
from toepfast.solvers.framework.route import Role

_ROUNDS = 7

# A call of so many nanoseconds is timed only three times.
_LONG_CALL = 10e6


def normal(dtype, *shape):
    values = np.random.default_rng(0).standard_normal((*shape, 2))
    return values[..., 0].copy() if dtype is float else values.view(complex)[..., 0]


def toeplitz(dtype, n, general=False, diagonals=None, is_hard=False, is_random=False, power=1.1):
    k = np.arange(n)
    c = np.sinc(k / 2) + 1e-7 * (k == 0) if is_hard else (1.0 + k) ** -power
    c[0] += 9 * bool(diagonals) + 2 * (general and not is_hard)  # so that a spectrum certifies it
    if general and is_random:  # whose inverse must be tried on a probe
        return partial(tf.Toeplitz, *normal(dtype, 2, n))
    c = c * (k <= (diagonals or 2 * n) // 2) * (1 if dtype is float else np.exp(0.7j * k))
    return partial(tf.Toeplitz, c, *[np.append(c[0], 0.7 * c[1:].conj())] * general)


def blocks(dtype, count, p, general=False):
    c = sample_covariances(np.random.default_rng(0), count, p, dtype)
    return partial(tf.BlockToeplitz, c, *[0.9 * c.mT.conj()] * general)


def solving(route, operator, k=1, steps=None):
    """A call by one route. With `steps`, it is an iteration that takes so many."""
    A = operator()
    b = normal(float if A.dtype == float else complex, A.shape[0], *[k] * (k > 1))
    options = Options(None if steps is None else 0.0, steps, raise_on_failure=False)

    def call():
        matrix = structure_of(operator(), "")
        if route.role is Role.FAST_PATH:
            return route.run(matrix, b, None)
        system = ScaledSystem.of(matrix, matrix.dtype)
        return Problem(matrix, b, None, "auto", options).solve(
            Driver, system, FallbackChain((route,), system, Request(), {})
        )

    return call


def iterating(route, easy, hard, n, *block):
    """To convergence on an easy matrix, and for fixed numbers of steps on a hard one."""
    route = budgeted(route, costs.MOST_DEFAULT_STEPS, predicts=False)
    for operator, k, steps in (easy, 1, None), (easy, 3, None), (hard, 1, 16), (hard, 1, 48):
        call = solving(route, operator, k, steps)
        yield (n, k, *block, call().iterations), call


def recursions(dtype, routes, run):
    """Samples of each recursion on blocks."""
    for p, count in product((2, 4, 6, 12, 20, 32), (4, 16, 70, 140, 330, 900, 3000)):
        if (
            count * count * p**3 <= 4e8
            if run is run_stepwise
            else (count > 8 * WIDTH and count * p * p <= 14e4)
        ):
            sizes = partial(costs.recursion_sizes, steps=count, p=p, q=p)
            yield sizes(costs.Recursion.DEFINITE), solving(routes.definite, blocks(dtype, count, p))
            if count * p * p <= 12e3:
                yield (
                    sizes(costs.Recursion.TWO_SIDED),
                    solving(routes.two_sided, blocks(dtype, count, p, True)),
                )
    for count in (400, 1500, 6000):
        A = structure_of(toeplitz(dtype, count, True)(), "")

        def call(A=A):
            T = A.strip()
            inverse = normal_inverse(T, first_row_of_gram(T), 0.1, run)
            return image_of_probe(inverse, A)

        yield costs.recursion_sizes(costs.Recursion.NORMAL, count, 1, 1), call


def factoring(route, operator):
    column = operator().c
    y = column[None].copy()
    covariance = Covariance(column, 0, False, "A", "the diagonal")
    return lambda: Definite(covariance, (route._replace(gate=None),)).lattice.whiten(y)


def least_squares(dtype, rows, columns, k):
    c, r, b = normal(dtype, rows), normal(dtype, columns + 1)[1:], normal(dtype, rows, k)
    return lambda: solve_densely(structure_of(tf.Toeplitz(c, r), ""), b, 0.0)


def cgls_steps(dtype, n, steps):
    A, b = toeplitz(dtype, n, is_hard=True)(), normal(dtype, n)
    return lambda: tf.lstsq(
        A,
        b,
        1e-7,
        "cgnr",
        0.0,
        steps,
        preconditioner="dct2" if dtype is float else None,
        raise_on_failure=False,
    )


def sketching(dtype, n, width):
    A = structure_of(toeplitz(dtype, n)(), "")
    return lambda: sketched_pseudo_inverse(A, 0.0, 1e-12, width) or True


def samples(name, dtype):
    """The sizes of each sample of a model, and a call that does its work."""
    small, middle, large = (
        (4, 16, 40, 90, 200, 450),
        (100, 300, 700, 1500, 3000, 6000),
        (500, 1100, 2300, 5000, 11000, 50000),
    )
    grid = partial(product, (1, 8), (0, 1))
    match name:
        case "small_kernel":
            grid = partial(product, (1, 3, 8), (0, 1))
            return [
                ((n, k, g), solving(SMALL_KERNEL, toeplitz(dtype, n, g), k)) for n in small for k, g in grid()
            ]
        case "small_formula" | "levinson":
            route, sizes = (
                (LEVINSON, middle)
                if name == "levinson"
                else (solving_with(SMALL_FORMULA), (*small, 1000, 2000, 4000))
            )
            return [
                ((n, k, g), solving(route, toeplitz(dtype, n, g, is_random=n < 500), k))
                for n in sizes
                for k, g in grid()
            ]
        case "dense":
            return [
                ((n, k, g), solving(solving_with(SMALL_DENSE), toeplitz(dtype, n, g), k))
                for n in (*small, 900)
                for k, g in grid()
            ]
        case "small_blocks":
            sizes = [
                (count, p)
                for count, p in product((2, 6, 20, 60, 200, 500), (2, 4, 8, 16))
                if count * p <= 1000
            ]
            return [
                ((count * p, k, p), solving(solving_with(SMALL_BLOCKS), blocks(dtype, count, p), k))
                for count, p in sizes
                for k in (1, 8)
            ]
        case "cg" | "gmres":
            route, g = (CG, False) if name == "cg" else (GMRES, True)
            return [
                each
                for n in large
                for each in iterating(route, toeplitz(dtype, n, g), toeplitz(dtype, n, g, is_hard=True), n)
            ]
        case "certified_cg":
            route = certified_cg_route(100)
            calls = [
                (n, k, solving(route, toeplitz(dtype, n, power=power), k))
                for n, k, power in product((60, 130, 250, 500, 1000, 3000, 11000, 30000), (1, 3), (1.1, 4))
            ]
            return [((n, k, len(call().residuals) - 1), call) for n, k, call in calls]
        case "block_cg":
            sizes = product((30, 150, 800), (2, 6, 16))
            return [
                each
                for count, p in sizes
                for each in iterating(CG, *[blocks(dtype, count, p)] * 2, count * p, p)
                if each[0][-1] < 60
            ]
        case "grid_cg":

            def bell(side, length, jitter):
                return partial(
                    tf.Toeplitz2D.symmetric, bell_on_a_grid((side, side), length, jitter).astype(dtype)
                )

            return [
                each
                for side in (12, 20, 36, 64, 110)
                for each in iterating(CG, bell(side, 1, 1e-2), bell(side, 4, 1e-8), side * side)
            ]
        case "schur_tree" | "two_sided_tree" | "gko":
            route, sizes = {
                "schur_tree": (SCHUR_TREE, large),
                "two_sided_tree": (TWO_SIDED_TREE, large),
                "gko": (GKO, (20, *middle[:5])),
            }[name]
            return [
                ((n, k), solving(route, toeplitz(dtype, n, name != "schur_tree"), k))
                for n in sizes
                for k in (1, 8)
            ]
        case "banded":
            return [
                ((n, k, d), solving(BANDED, toeplitz(dtype, n, True, d), k))
                for n, k, d in product((500, 3000, 12000), (1, 8), (3, 17, 65, 201))
            ]
        case "block_steps" | "block_tree":
            return list(
                recursions(
                    dtype, *((BY_STEPS, run_stepwise) if name == "block_steps" else (BY_TREE, run_tree))
                )
            )
        case "double_double_factor" | "tree_factor":
            route = ONE_TREE if name == "tree_factor" else DOUBLE_DOUBLE
            return [
                ((n,), factoring(route, toeplitz(dtype, n)))
                for n in (*small[1:], 700, 1000, 1500, 2200, 3000, 4500)
            ]
        case "head_and_tree_factor":
            return [
                ((n,), factoring(HEAD_AND_TREE, toeplitz(dtype, n, is_hard=True)))
                for n in (600, 900, 1400, 2100, 3300, 5000)
            ]
        case "dense_qr":
            return [
                ((n * tall, n, k), least_squares(dtype, n * tall, n, k))
                for n, tall, k in product(small, (1, 4), (1, 8))
            ]
        case "cgls_step":
            return [((2 * n, 100), cgls_steps(dtype, n, 100)) for n in middle]
        case "sketch":
            return [
                ((2 * n, width), sketching(dtype, n, width))
                for n, width in product((500, 2000, 8000), (24, 48, 96))
            ]
    raise ValueError(f"no samples for the model {name}")


def least_times(calls):
    """In nanoseconds. Each round goes through all calls, so that a slow spell hits all alike."""
    times = np.full(len(calls), np.inf)
    for turn in with_bar(range(_ROUNDS), "Timing"):
        for number, call in enumerate(calls):
            if turn < 3 or times[number] < _LONG_CALL:
                call()  # which makes its tables again, if other calls have pushed them out
                times[number] = min(times[number], 1e9 * seconds_for(call, max(1, int(1e6 / times[number]))))
    return times


def fit(terms, times):
    """The factors, and the largest ratio between a sample and its model."""
    shares = np.array(terms, float) / times[:, None]
    scales = np.abs(shares).max(axis=0) + 1e-300
    factors = nnls(shares / scales, np.ones(len(times)))[0] / scales
    return tuple(factors), np.exp(np.abs(np.log(shares @ factors)).max())


def _two_digits(factor):
    text = f"{factor:.2g}".replace("e+0", "e")
    return min(text, f"{float(text):g}", key=len)


def write_factors():
    lines = []
    for width, models in sorted(costs.FACTORS.items()):
        lines.append(f"    {width}: {{")
        for name, pair in models.items():
            real, complex_ = (", ".join(map(_two_digits, factors)) for factors in pair)
            line = f'        "{name}": (({real}), ({complex_})),'
            lines.append(line if len(line) <= 110 else line.replace("), (", f"),\n{'':12}("))
        lines.append("    },")
    file = Path(costs.__file__)
    head = re.split(r"(?m)(?<=^FACTORS)(.*\{\n)", file.read_text(encoding="utf-8"))
    file.write_text(head[0] + head[1] + "\n".join(lines) + "\n}\n# fmt: on\n", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", default="", help="a regular expression for the names of the models")
    only = parser.parse_args().only
    models = [
        value
        for value in vars(costs).values()
        if isinstance(value, costs.Model) and re.search(only, value.name)
    ]
    with warnings.catch_warnings(action="ignore"), equal_threads(1):
        taken = [
            (model, dtype, sizes, call)
            for model, dtype in with_bar(list(product(models, (float, complex))), "Compiling")
            for sizes, call in samples(model.name, dtype)
            if call() is not None
        ]
        times = least_times([call for *_, call in taken])
    for model in models:
        places = [
            [k for k, each in enumerate(taken) if each[:2] == (model, dtype)] for dtype in (float, complex)
        ]
        fits = [fit([model.terms(*taken[k][2]) for k in own], times[own]) for own in places]
        costs.FACTORS[WIDTH][model.name] = [factors for factors, _ in fits]
        print(f"{model.name}: within {fits[0][1]:.2f}x for real data, {fits[1][1]:.2f}x for complex")
    write_factors()


if __name__ == "__main__":
    main()
