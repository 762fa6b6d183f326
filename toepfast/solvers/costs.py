"""Every threshold of speed and memory in the solvers, with its reason. Those of accuracy are in `tolerances`.

A cost is in nanoseconds on one core, set-up included. It is a sum of terms in the sizes, whose factors
perf/fit_costs.py fits for each vector width. Nothing is timed at run time, so one input always gets one plan
at one width. perf/sweep.py checks the choices that follow.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from enum import Enum, auto
from operator import mul

from toepfast._runtime.cpu import WIDTH
from toepfast._structures.base import Kind

# What is within reach

#: Beyond this order a quadratic method takes minutes, so "auto" refuses it.
QUADRATIC_LIMIT = 2**17
#: Up to this order any matrix may be formed and factored. That takes about a second.
LARGEST_DENSE = 4096
#: Blocks and grids have no other last resort, so for them it may take 0.5 GiB.
LARGEST_DENSE_FOR_BLOCKS = 8192
#: The most entries for dense least squares: 256 MiB of real ones, and a minute or two for a square matrix.
MOST_DENSE_ENTRIES = 2**25
#: The order of a Gaussian series' largest dense matrix. It takes 800 MB, and some ten seconds to factor.
MOST_DENSE_OBSERVED = 10_000
#: Up to this many observed entries dense Cholesky takes a tenth of a second, so any loss of digits calls it.
AFFORDABLE_OBSERVED = 2048
#: Up to this order an SVD takes under a second, and a residual in extended precision a few milliseconds.
LARGEST_SVD = 1024
#: "auto" runs no recursion on blocks that takes over a minute, or more doubles than make 4 GiB.
MOST_RECURSION_COST, MOST_RECURSION_DOUBLES = 60e9, 2**29
#: A band is eliminated if it has at most so many diagonals, if n is so many times their number, and if its
#: LU factors have at most so many entries, which is 1 GiB. Beyond these a quadratic method is as cheap.
WIDEST_BAND, ORDER_PER_DIAGONAL, MOST_BAND_ENTRIES = 256, 16, 2**27
#: A band of at most this many diagonals is eliminated at any n, since that is stable and takes O(n).
NARROW_BAND = 16
#: The double-double steps visit at most this many entries in all, which takes a few seconds.
MOST_DOUBLE_DOUBLE_ENTRIES = 2**33
#: The basis of GMRES holds this many numbers, so up to n = 2048 it never restarts; but always so many
#: vectors, since shorter cycles stall too easily.
BASIS_ENTRIES, SHORTEST_CYCLE = 2**22, 30

# Steps of iterations

#: Without `maxiter` an iteration gets so many steps for each equation, but no fewer and no more than these.
STEPS_PER_EQUATION, FEWEST_DEFAULT_STEPS, MOST_DEFAULT_STEPS = 10, 100, 10_000
#: An easy system takes 6 to 10 steps, so an iteration with a budget under this is not started.
EASY_STEPS = 10
#: It is tried blindly if so many steps, which show whether it is slow, cost under this share of the budget.
TRIAL_STEPS, TRIAL_SHARE = 8, 0.5
#: Blocks and grids mostly need 30 to 60 steps, so for them a blind try needs a budget of this many.
BLOCK_STEPS_WORTH_A_TRY = 60
#: Otherwise a spectrum must show the matrix definite, and for blocks and grids bound its condition by this.
PROMISING_CONDITION = 1e5
#: On a matrix with no recursion, an iteration gets so many steps before dense LU. Most need far fewer.
STEPS_BEFORE_DENSE_LU = 100
#: The steps of CG on a large grid that is known to be definite. A Gaussian kernel takes 90,000 at 1e12.
STEPS_IF_DEFINITE = 200_000
#: Krylov methods speed up as they go, so one is dropped only if it is on course for this times its budget.
OVERRUN = 2.5
#: One that has spent its budget may go on only if it is on course to end within this times the budget.
GRACE = 1.5
#: The forecast waits for an eighth of the budget, but for no fewer and no more steps than these.
SHORTEST_WAIT, LONGEST_WAIT = 4, 60
#: With `rtol`, the check for a singular matrix gets so many times the steps of the solve, and so many more.
CHECK_STEPS_PER_STEP, EXTRA_CHECK_STEPS = 3, 50
#: The steps of an inner CG or GMRES. With more, its preconditioner is of no use.
INNER_CG_STEPS, INNER_GMRES_STEPS = 300, 60
#: Up to this order a further step costs little, so a solve aims for the backward error of dense LU.
CHEAP_STEP_ORDER = 1024
#: Up to this order a probe gets the steps for the least chance of a miss: people try millions of these.
CHEAP_PROBE_ORDER = 256

# Choices between routes

#: From this many right-hand sides on, an inverse is cheaper than an iteration for each.
MANY_COLUMNS = 4
#: A fast path is one call that Ctrl-C cannot stop, and it saves under a millisecond. So none costs more.
DEAREST_FAST_PATH = 50e6
#: The drop-in runs the small kernel on the user's arrays, which saves about this much of checks and copies.
DROP_IN_SAVING = 8e3
#: In a batch, threads share the small kernel's systems. It is taken to run so many times as fast.
BATCH_SPEEDUP = 2
#: Up to this order compiled code runs the small kernel, since handing over to Python costs about as much.
LARGEST_COMPILED_SOLVE = 1200
#: An inverse that is an inner iteration costs about so many times its recursion, for numbers and for blocks.
LADDER_FACTOR, BLOCK_LADDER_FACTOR = 2.0, 5.0
#: A tree on blocks is less accurate and needs more memory, so it must cost at most this share of the steps.
TREE_SHARE = 0.85
#: The kernel for small blocks solves by defining sums. A kept factorization is much faster by transforms.
LARGEST_KEPT_BLOCKS = 320
#: Up to these orders, of a Toeplitz matrix and of blocks, n solves are the cheapest way to a diagonal.
FEW_UNIT_VECTORS, FEW_BLOCK_UNIT_VECTORS = 24, 56
#: A leading block of this order shows for a tenth of the cost whether one tree can be accurate enough.
TRIAL_ORDER = 4096
#: Up to this order the lattice is faster step by step, in one call, than by a tree or the inverse's formula.
LARGEST_STEPWISE_LATTICE = 1024
#: Up to this many observed entries, dense Cholesky is faster than the calls that gaps need.
FEW_OBSERVED = 300
#: From so many series on, transforms and lanes repay their calls from Python.
MANY_SERIES = 16

# Least squares

#: Making a preconditioner costs about the first number of steps. An iteration is started only if it can then
#: have the second for each right-hand side, within the cost of the dense method.
CGLS_SET_UP_STEPS, FEWEST_CGLS_STEPS = 20, 25
#: The default preconditioner gets so many steps before the banded one, whose QR factorization costs as much,
STEPS_BEFORE_THE_BAND = 300
#: and before the superfast one, this share of its cost, since it mostly ends the solve; but so many steps.
SHARE_BEFORE_SUPERFAST, FEWEST_STEPS_BEFORE_SUPERFAST = 0.5, 40
#: The width of the first sketch: for a rank of 16, and the spare vectors. Each later one is twice as wide.
NARROWEST_SKETCH = 24
#: A sketch is tried when the iterations have cost this many times as much, so all add half to their cost.
SKETCH_DELAY = 4
#: A sketch that is wider than this share of the shorter side saves little over the dense method.
WIDEST_SKETCH_SHARE = 0.25

# Layouts, caches and threads

#: Up to this order, and from this many systems on, a kernel takes one system in each lane. A larger group
#: would leave the level-1 cache, and a smaller one fill under half of the lanes.
LARGEST_BATCHED, FEWEST_BATCHED = 96, WIDTH // 2
#: The order up to which the lattice takes one vector in each lane, for the same reason.
LARGEST_BATCHED_LATTICE = 260
#: Up to this order the defining sums of the inverse's formula are faster than its convolutions.
LARGEST_SUMMED_FORMULA = 32
#: Up to this bandwidth, plain substitution is faster than convolutions.
WIDEST_PLAIN_TRIANGLE = 6144
#: A jump from gap to gap over more entries than this is faster by transforms.
LONGEST_SUMMED_JUMP = 256
#: Up to this many right-hand sides, BLAS substitutes faster one at a time.
FEW_SUBSTITUTIONS = 12
#: Columns are refined in chunks of the first number of entries, which stay in the level-2 cache. The lattice
#: takes the second, and temporary arrays of rows hold the third, which is 8 MiB.
REFINED_CHUNK, LATTICE_CHUNK, ROWS_CHUNK = 2**15, 2**18, 2**20
#: Waking a thread takes some 30 microseconds. So each must get so many entries of vectors to transform, so
#: many visits by Levinson's recursion, or so many by the lattice.
ENTRIES_PER_WORKER, RECURSION_PER_WORKER, LATTICE_PER_WORKER = 2**12, 2**18, 2**19


class Model:
    """A cost, as a function of whether the data are complex and of the sizes that `terms` takes."""

    def __init__(self, terms: Callable[..., tuple[float, ...]]) -> None:
        self.name = terms.__name__
        self.terms = terms

    def __call__(self, is_complex: bool, *sizes: float) -> float:
        return float(sum(map(mul, FACTORS[WIDTH][self.name][is_complex], self.terms(*sizes))))


def _transform(n: float) -> float:
    return n * math.log2(n + 1)


def longest_cycle(n: int) -> int:
    """The steps after which GMRES restarts."""
    return max(SHORTEST_CYCLE, BASIS_ENTRIES // n)


def is_batched(systems: int, n: int) -> bool:
    """Whether Levinson's recursion takes so many systems of order n side by side, one in each lane."""
    return systems >= FEWEST_BATCHED and n <= LARGEST_BATCHED


# The models, for order n and k right-hand sides. `general` is 1 for a matrix that is not Hermitian, or 0.


@Model
def small_kernel(n: int, k: int, general: int) -> tuple[float, ...]:
    single, groups = (0, -(-k // WIDTH)) if is_batched(k, n) else (k, 0)
    return (
        1,
        k > 1,
        single * n,
        groups * n,
        *(count * n * n for count in (single, general * single, groups, general * groups)),
    )


@Model
def small_formula(n: int, k: int, general: int) -> tuple[float, ...]:
    return 1, general, n, n * n, general * n * n, k * _transform(n)


@Model
def small_blocks(n: int, k: int, p: int) -> tuple[float, ...]:
    return 1, n * p, n * p * p, n * n, n * n * p, k * n * n


@Model
def dense(n: int, k: int, general: int) -> tuple[float, ...]:
    return 1, n * n, n**3, general * n * n, general * n**3, k * n * n


@Model
def cg(n: int, k: int, steps: int) -> tuple[float, ...]:
    return 1, _transform(n), k, k * steps, k * steps * _transform(n)


@Model
def gmres(n: int, k: int, steps: int) -> tuple[float, ...]:
    return *cg.terms(n, k, steps), k * steps * min(steps, longest_cycle(n)) * n


@Model
def block_cg(n: int, k: int, p: int, steps: int) -> tuple[float, ...]:
    return *cg.terms(n, k, steps), n * p * p, k * steps * n * p


@Model
def grid_cg(n: int, k: int, steps: int) -> tuple[float, ...]:
    return cg.terms(n, k, steps)


@Model
def levinson(n: int, k: int, general: int) -> tuple[float, ...]:
    return 1, general, _transform(n), n * n, general * n * n, k * _transform(n)


@Model
def schur_tree(n: int, k: int) -> tuple[float, ...]:
    return 1, _transform(n), _transform(n) * math.log2(n + 1), k * _transform(n)


@Model
def two_sided_tree(n: int, k: int) -> tuple[float, ...]:
    return schur_tree.terms(n, k)


@Model
def gko(n: int, k: int) -> tuple[float, ...]:
    return 1, _transform(n), n * n, k * _transform(n)


@Model
def banded(n: int, k: int, diagonals: int) -> tuple[float, ...]:
    return 1, n, n * diagonals, n * diagonals**2, k * n, k * n * diagonals


@Model
def block_steps(runs: int, steps: int, q: int, rank: int, inner: int, window: int) -> tuple[float, ...]:
    """For a generator of `rank` rows, a step whose products have `inner` terms, and `window` columns."""
    columns = steps * steps * (window + q) * rank
    terms = 1, steps, steps * rank * inner, steps * rank * q, columns, columns * inner
    return 1, *(runs * term for term in terms)


@Model
def block_tree(runs: int, steps: int, q: int, rank: int, inner: int, window: int) -> tuple[float, ...]:
    leaves, spectra = steps * (window + rank) * rank * inner, _transform(steps / (8 * WIDTH)) * rank * rank
    terms = 1, steps * q, steps * rank * q, leaves, spectra, spectra * (rank + window)
    return 1, *(runs * term for term in terms)


@Model
def double_double_factor(n: int) -> tuple[float, ...]:
    """This and the next two include one product with the inverse of the factor."""
    return 1, n, n * n


@Model
def tree_factor(n: int) -> tuple[float, ...]:
    is_long = n > LARGEST_STEPWISE_LATTICE
    return *schur_tree.terms(n, 0)[:3], is_long, (not is_long) * n * n


@Model
def head_and_tree_factor(n: int) -> tuple[float, ...]:
    return tree_factor.terms(n)


@Model
def dense_qr(long: int, short: int, k: int) -> tuple[float, ...]:
    return 1, long * short, long * short * short, k, k * long * short


@Model
def cgls_step(rows_and_columns: int, steps: int = 1) -> tuple[float, ...]:
    return steps, steps * _transform(rows_and_columns)


@Model
def sketch(rows_and_columns: int, width: int) -> tuple[float, ...]:
    """Of a sketch that fails."""
    return 1, rows_and_columns * width, rows_and_columns * width * width


def steps_within(kind: Kind, is_complex: bool, n: int, p: int, is_cg: bool, solves: int, limit: float) -> int:
    """How many steps of CG or GMRES, in each of so many solves, cost at most `limit`."""

    def cost(steps: int) -> float:
        plain = total = cg(is_complex, n, solves, steps)
        if kind is Kind.BLOCKS:
            total = block_cg(is_complex, n, solves, p, steps)
        elif kind is Kind.GRID:
            total = grid_cg(is_complex, n, solves, steps)
        return total if is_cg else total + gmres(is_complex, n, solves, steps) - plain

    return 0 if cost(1) > limit else bisect_right(range(1, MOST_DEFAULT_STEPS + 1), limit, key=cost)


def refining(is_complex: bool, n: int, k: int) -> float:
    """The cost of making an inverse from its generators and solving with it: all of `levinson` but n^2."""
    one, general, transform, _, _, columns = levinson.terms(n, k, 0)
    return float(
        sum(map(mul, FACTORS[WIDTH]["levinson"][is_complex], (one, general, transform, 0, 0, columns)))
    )


class Recursion(Enum):
    """A recursion on blocks."""

    DEFINITE = auto()
    TWO_SIDED = auto()
    NORMAL = auto()


def recursion_sizes(recursion: Recursion, steps: int, p: int, q: int) -> tuple[int, ...]:
    """The arguments of `block_steps` and `block_tree`, for blocks of p x q."""
    if recursion is Recursion.NORMAL:
        return 1, steps, q, 2 * (p + q), 2 * (p + q), q
    sides = 2 if recursion is Recursion.TWO_SIDED else 1  # and then it runs for A* too
    return sides, steps, q, 2 * q, q, sides * q


def cheaper_way(recursion: Recursion, is_complex: bool, steps: int, p: int, q: int) -> tuple[bool, float]:
    """Whether a tree is clearly cheaper than the steps, and the cost, which is infinite beyond reach."""
    sizes = recursion_sizes(recursion, steps, p, q)
    doubles = 10 * sizes[3] * q * steps
    tree_doubles = doubles + 6 * sizes[3] ** 2 * 2 ** (steps - 1).bit_length()

    def if_in_reach(cost: float, memory: int) -> float:
        is_in_reach = p * q == 1 or (cost <= MOST_RECURSION_COST and memory <= MOST_RECURSION_DOUBLES)
        return cost if is_in_reach else math.inf

    by_steps = if_in_reach(block_steps(is_complex, *sizes), doubles)
    by_tree = if_in_reach(block_tree(is_complex, *sizes), tree_doubles) if steps > 8 * WIDTH else math.inf
    return (True, by_tree) if by_tree < TREE_SHARE * by_steps else (False, by_steps)


# For each vector width and model, the factors for real and for complex data. perf/fit_costs.py writes them.
# fmt: off
FACTORS: dict[int, dict[str, tuple[tuple[float, ...], ...]]] = {
    2: {
        "small_kernel": ((7.42e3, 7.82e3, 1.59, 14.5, 0.812, 0.023, 0.982, 0.302),
            (8.22e3, 8.45e3, 17.8, 70.9, 2.57, 0.336, 3.27, 0.649)),
        "small_formula": ((1.29e4, 2.25e3, 31.6, 0.147, 0.0581, 3.14),
            (1.52e4, 759, 51.3, 0.592, 0.494, 6.99)),
        "small_blocks": ((1.35e4, 13.7, 0.778, 0.326, 0.214, 0.38), (1.45e4, 20.8, 3.03, 0.241, 1.16, 2.2)),
        "dense": ((2.66e4, 2.29, 0.0222, 1.13, 0.0147, 0.336), (2.81e4, 12.4, 0.0761, 3.76, 0.071, 1.09)),
        "cg": ((1.85e4, 4.06, 9.93e4, 0, 1.3), (0, 11.5, 1.6e5, 0, 2.7)),
        "gmres": ((0, 2.35, 1.21e5, 2.95e3, 1.91, 0.113), (0, 10.4, 1.71e5, 0, 4.47, 0.423)),
        "block_cg": ((9.56e4, 5.8, 2.91e4, 2.75e3, 1.47, 2.03, 0.974),
            (8.66e4, 6.72, 5.54e4, 4.34e3, 2.49, 4.38, 3.69)),
        "grid_cg": ((3.23e5, 22.9, 2.99e5, 1.5e4, 3.05), (4.24e5, 38.9, 3.24e5, 5.44e4, 6.96)),
        "levinson": ((1.64e5, 0, 4.66, 0.257, 0, 3.29), (2.45e5, 0, 7.33, 0.635, 0.604, 5.7)),
        "schur_tree": ((2.09e5, 0, 1.7, 2.79), (3.23e5, 0, 4.18, 6.13)),
        "two_sided_tree": ((3.86e5, 0, 3.63, 2.7), (4.42e5, 82, 2.35, 6.15)),
        "gko": ((3.09e5, 29.9, 5.36, 1.77), (3.9e5, 14.3, 5.71, 7.21)),
        "banded": ((9.24e4, 61, 4.43, 0.0326, 25.4, 0.281), (1.13e5, 108, 1.2, 0.165, 19.9, 1.27)),
        "block_steps": ((1.88e5, 1.89e4, 210, 0, 28.2, 0.047, 0.0614),
            (2.18e5, 5.21e3, 94.5, 0, 74.5, 0.144, 0.257)),
        "block_tree": ((2.38e5, 3.75e4, 128, 64.6, 0.691, 63.1, 8.04),
            (3.48e5, 1.93e4, 148, 108, 3.34, 161, 20)),
        "double_double_factor": ((1.02e4, 3.85, 3.4), (1.03e4, 0, 14.5)),
        "tree_factor": ((2.19e4, 0, 2.6, 1.2e5, 0.0215), (2.26e4, 0, 5.33, 2.53e5, 0.322)),
        "head_and_tree_factor": ((4.86e5, 44, 6.13, 1.22e5, 0.113), (1.3e6, 297, 9.5, 1.35e5, 0.118)),
        "dense_qr": ((3.5e4, 8.17, 0.126, 1.73e3, 0.768), (3.52e4, 22.8, 0.508, 2e3, 2.63)),
        "cgls_step": ((2.16e4, 1.13), (1.04e4, 1.82)),
        "sketch": ((2.45e3, 10.9, 0.204), (1.82e4, 18.8, 0.57)),
    },
    4: {
        "small_kernel": ((8.18e3, 6.78e3, 0, 0, 0.541, 0, 1.74, 0.413),
            (9.41e3, 7.11e3, 32.6, 44.8, 1.47, 0.193, 6.03, 0.709)),
        "small_formula": ((1.33e4, 2.16e3, 18.2, 0.145, 0.00146, 1.49),
            (1.51e4, 1.01e3, 33.5, 0.424, 0.225, 3.69)),
        "small_blocks": ((1.37e4, 10.4, 0.435, 0.413, 0.061, 0.255),
            (1.46e4, 24.9, 1.38, 0.698, 0.356, 0.849)),
        "dense": ((2.72e4, 2.43, 0.00864, 1.35, 0.00654, 0.192), (2.92e4, 9.51, 0.0339, 2.91, 0.0236, 0.566)),
        "cg": ((2.34e4, 1.68, 8.73e4, 450, 0.516), (1.53e4, 5.23, 1.26e5, 0, 1.24)),
        "gmres": ((2e4, 0.625, 1.01e5, 3.42e3, 0.774, 0.0853), (0, 5.99, 1.6e5, 0, 1.92, 0.362)),
        "block_cg": ((9.4e4, 3.53, 3.47e4, 2.58e3, 0.615, 0.897, 0.809),
            (1.12e5, 4.59, 2.57e4, 3.68e3, 1.24, 2.05, 1.67)),
        "grid_cg": ((4.15e5, 9.28, 2.04e5, 1.35e4, 1.43), (3.84e5, 16.3, 2.34e5, 5.47e4, 3.64)),
        "levinson": ((1.68e5, 688, 2.93, 0.153, 0.00204, 1.38), (2.35e5, 0, 4.11, 0.475, 0.229, 3.25)),
        "schur_tree": ((2.05e5, 0, 0.75, 1.15), (2.62e5, 0, 1.89, 2.67)),
        "two_sided_tree": ((2.88e5, 0, 1.62, 1.2), (4.29e5, 12.7, 3.17, 3.36)),
        "gko": ((3.15e5, 19, 2.57, 2.89), (3.96e5, 11.2, 2.7, 5.17)),
        "banded": ((1.02e5, 75.1, 2.63, 0.0196, 21.2, 0.169), (1.1e5, 80.1, 6.39, 0.0616, 21.4, 0.786)),
        "block_steps": ((1.72e5, 3.75e4, 73.2, 0, 17.4, 0.0506, 0.0236),
            (2.03e5, 1.74e4, 154, 0, 48.5, 0.132, 0.103)),
        "block_tree": ((2e5, 7.25e4, 59.9, 54.5, 0.467, 31.4, 6.86),
            (2.52e5, 8.16e4, 248, 16.5, 3.29, 129, 30.1)),
        "double_double_factor": ((9.96e3, 10.1, 0.927), (9.62e3, 19.2, 5.12)),
        "tree_factor": ((2.23e4, 0, 1.09, 1.35e5, 0.0285), (2.22e4, 0, 2.36, 1.8e5, 0.288)),
        "head_and_tree_factor": ((3.41e5, 0, 3.21, 5.15e4, 0), (4.12e5, 147, 0.67, 0, 0.135)),
        "dense_qr": ((3.6e4, 6.51, 0.0532, 1.43e3, 0.386), (3.62e4, 15.8, 0.198, 1.95e3, 1.17)),
        "cgls_step": ((2.01e4, 0.453), (1.02e4, 0.794)),
        "sketch": ((2.7e4, 7.3, 0.12), (0, 11.4, 0.253)),
    },
    8: {
        "small_kernel": ((7.74e3, 6.21e3, 6.49, 17.9, 0.227, 0.0274, 1.42, 0.363),
            (8.87e3, 6.19e3, 25.4, 64.7, 0.532, 0.0715, 4.03, 0.77)),
        "small_formula": ((1.23e4, 1.75e3, 11.2, 0.0674, 0.00994, 0.798),
            (1.43e4, 760, 21.7, 0.143, 0.0844, 1.66)),
        "small_blocks": ((1.24e4, 12.4, 0, 0.17, 0.0342, 0.155), (1.34e4, 27.5, 0, 0.367, 0.145, 0.382)),
        "dense": ((2.76e4, 2.37, 0.00829, 1.53, 0.00594, 0.182), (2.96e4, 10, 0.0309, 2.85, 0.022, 0.51)),
        "cg": ((2.3e4, 1.13, 7.2e4, 719, 0.273), (2.09e4, 2.93, 9.7e4, 0, 0.598)),
        "gmres": ((1.98e4, 0.42, 9.5e4, 1.8e3, 0.435, 0.0861), (2.16e3, 3.24, 1.44e5, 0, 1.04, 0.181)),
        "block_cg": ((9.98e4, 2.74, 3.75e4, 2.36e3, 0.462, 0.889, 0.751),
            (9.44e4, 5.39, 5.19e4, 2.56e3, 0.67, 1.43, 1.62)),
        "grid_cg": ((4.62e5, 7.47, 1.43e5, 1.35e4, 0.858), (4.61e5, 12.5, 1.86e5, 5.26e4, 2.23)),
        "levinson": ((1.55e5, 134, 0.102, 0.0848, 0.0193, 0.864), (2.17e5, 0, 1.88, 0.19, 0.094, 1.78)),
        "schur_tree": ((1.83e5, 0, 0.462, 0.642), (2.67e5, 0, 1, 1.49)),
        "two_sided_tree": ((2.6e5, 0, 1.09, 0.625), (3.66e5, 0, 2.56, 1.56)),
        "gko": ((2.81e5, 20, 1.78, 1.91), (3.64e5, 14.8, 1.84, 2.41)),
        "banded": ((8.46e4, 72.9, 2.52, 0.0192, 19.9, 0.152), (1.09e5, 74.4, 6.48, 0.0581, 20.4, 0.719)),
        "block_steps": ((1.35e5, 4.95e4, 0, 0, 16.8, 0.056, 0.0105),
            (1.7e5, 3.99e4, 10.9, 0, 36.6, 0.0936, 0.0492)),
        "block_tree": ((1.7e5, 6.9e4, 13.4, 48.4, 0.547, 0, 14.4),
            (2.22e5, 5.94e4, 2.32, 58.4, 2.81, 167, 45)),
        "double_double_factor": ((9.33e3, 9.25, 0.461), (9.15e3, 23.4, 1.91)),
        "tree_factor": ((2.12e4, 0, 0.68, 8.82e4, 0.0272), (2.14e4, 0, 1.34, 9.94e4, 0.0815)),
        "head_and_tree_factor": ((2.58e5, 0, 1.82, 2.14e4, 0), (3.77e5, 0, 5.42, 4.4e4, 0.0148)),
        "dense_qr": ((3.54e4, 6.31, 0.0495, 2.29e3, 0.358), (3.6e4, 13.5, 0.201, 2.32e3, 1.02)),
        "cgls_step": ((1.95e4, 0.267), (8.86e3, 0.42)),
        "sketch": ((332, 6.54, 0.119), (0, 8.25, 0.251)),
    },
}
# fmt: on
