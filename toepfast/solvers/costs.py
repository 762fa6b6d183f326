"""Every threshold of speed and memory in the solvers, with its reason. Those of accuracy are in `tolerances`.

A cost is in nanoseconds on one core, set-up included. It is a sum of terms in the sizes, whose factors
perf/fit_costs.py fits for each vector width. Nothing is timed at run time, so one input always gets one plan
at one width. perf/sweep.py checks the choices that follow.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from operator import mul
from typing import NamedTuple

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
#: The most cells of a Gaussian grid for the block recursion. It then takes seconds, and keeps one vector of
#: the grid for each missing cell: 1 GiB if half are missing.
MOST_RECURSION_CELLS = 128 * 128
#: A circulant embedding grows by the first factor at a time, and along one axis by at most the second in all.
#: It may have so many lags, which is 32 MiB, or for a larger field as many as doubling each side gives,
#: twice.
EMBEDDING_STEP, MOST_EMBEDDING_GROWTH, MOST_EMBEDDED_LAGS = 1.5, 200, 2**22
#: Up to this order an SVD takes under a second.
LARGEST_SVD = 1024
#: "auto" runs no recursion on blocks that takes over a minute, or more doubles than make 4 GiB.
MOST_RECURSION_COST, MOST_RECURSION_DOUBLES = 60e9, 2**29
#: A band is eliminated if it has at most so many diagonals, if n is so many times their number, and if its
#: LU factors have at most so many entries, which is 1 GiB. Beyond these a quadratic method is as cheap.
WIDEST_BAND, ORDER_PER_DIAGONAL, MOST_BAND_ENTRIES = 256, 16, 2**27
#: A band of at most this many diagonals is eliminated ahead of all but CG, since that is stable and O(n).
NARROW_BAND = 16
#: Up to this order pivoting takes a tenth of a second, and may find an x, so no null vector is sought.
LARGEST_WITHOUT_NULL_SEARCH = 4096
#: The double-double steps visit at most this many entries in all, which takes a few seconds.
MOST_DOUBLE_DOUBLE_ENTRIES = 2**33
#: `deconvolve` keeps at most so many numbers, which is 0.5 GiB, to precondition the margin along one axis.
MOST_MARGIN_ENTRIES = 2**26
#: The basis of GMRES holds this many numbers, so up to n = 2048 it never restarts; but always so many
#: vectors, since shorter cycles stall too easily.
BASIS_ENTRIES, SHORTEST_CYCLE = 2**22, 30

# Steps of iterations

#: Without `maxiter` an iteration gets so many steps for each equation, but no fewer and no more than these.
STEPS_PER_EQUATION, FEWEST_DEFAULT_STEPS, MOST_DEFAULT_STEPS = 10, 100, 10_000
#: An easy system takes 6 to 10 steps. So with `GRACE`, this is the least budget that is of use.
EASY_STEPS = 8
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
#: CG on a Gaussian field typically takes the first number of steps. It gets the second before any exact
#: route.
FIELD_STEPS, FEWEST_FIELD_STEPS = 30, 200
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
#: Where its preconditioner does not know the edges, or the gaps, the steps of `deconvolve` grow as
#: 1 / sqrt(weight). So for such edges it chooses no weight below the first figure, at which a photograph
#: takes about 700 steps; and with gaps none that a trial predicts to take more steps than the second.
LEAST_WEIGHT_WITHOUT_MARGINS, STEPS_WITH_GAPS = 1e-5, 1000

# Choices between routes

#: From this many right-hand sides on, an inverse is cheaper than an iteration for each.
MANY_COLUMNS = 4
#: A fast path is one call that Ctrl-C cannot stop, and it saves under a millisecond. So none costs more.
DEAREST_FAST_PATH = 50e6
#: CG runs in one call up to so many real unknowns. Beyond that its products are long enough for threads.
LARGEST_CERTIFIED_CG = 64_000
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
#: Up to this order, which must be no larger, the gradient of a likelihood is faster by its defining sums.
LARGEST_SUMMED_SCORE = 640
#: Up to this length, counting one more for each series that shares its acov, one sweep of the dense matrix
#: gives a gradient faster than a `StationaryNormal` does. The second number is for a series with gaps.
#: Its value alone needs no inverse, so for that the sweep is faster only up to half the length.
LONGEST_SWEPT, LONGEST_SWEPT_WITH_GAPS = 90, 336
#: Up to this many observed entries, dense Cholesky is faster than the calls that gaps need.
FEW_OBSERVED = 300
#: But it takes a substitution for each forecast, so beyond this horizon the formulas for gaps are faster.
LONGEST_DENSE_FORECAST = 1000
#: Solves for the variances of gaps are slow beyond so many entries in all, or half a second.
MOST_SOLVED_GAP_ENTRIES = 2**22
#: Up to this many observed entries, a series is factored in about the time of the spectrum that could spare
#: it.
FEW_TO_FACTOR = 512
#: The neighbours of a group of cells in the sparse inverse Cholesky factor, by the number of axes.
NEIGHBOURS = {1: 56, 2: 52, 3: 88}
#: From so many series on, transforms and lanes repay their calls from Python.
MANY_SERIES = 16

# Least squares

#: Making a preconditioner costs about the first number of steps. An iteration is started only if it can then
#: have the second for each right-hand side, within the cost of the dense method.
CGLS_SET_UP_STEPS, FEWEST_CGLS_STEPS = 20, 22
#: The default preconditioner gets so many steps before the banded one, whose QR factorization costs as much,
STEPS_BEFORE_THE_BAND = 300
#: and before the superfast one, this share of its cost, since it mostly ends the solve; but so many steps.
SHARE_BEFORE_SUPERFAST, FEWEST_STEPS_BEFORE_SUPERFAST = 0.5, 40
#: Plain CGLS gets so many steps before a preconditioner that has failed is tried again. So does any iteration
#: once another has met the tolerance and seen singular values at the cut-off, as it could hardly do better.
STEPS_OF_A_BRIEF_TRY = 1000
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
#: The predictors of forecasts take so many entries at a time, which is 32 MiB, since each part costs a solve.
FORECAST_CHUNK = 2**22
#: Waking a thread takes some 30 microseconds. So each must get so many entries of vectors to transform, so
#: many visits by Levinson's recursion, or so many by the lattice.
ENTRIES_PER_WORKER, RECURSION_PER_WORKER, LATTICE_PER_WORKER = 2**12, 2**18, 2**19
#: A Schur tree takes a second thread if each gets a series of so many doubles. They share the nodes whose
#: spectra have the second number of doubles, since a smaller one takes less time than moving between cores.
TREE_PER_WORKER, SMALLEST_SHARED_NODE = 2**14, 2**12
#: In the generalized Schur algorithm each thread must get so many multiplications. They share a step that has
#: the second number, and the two eliminations in it from blocks of the third order.
STEPS_PER_WORKER, SMALLEST_SHARED_STEP, SMALLEST_SHARED_BLOCK = 2**24, 2**17, 16
#: After a call, the threads of BLAS and those of Numba each spin for milliseconds, and slow the others. So a
#: Gaussian grid, which calls both in turn, leaves the threads to BLAS unless it has so many cells.
FEWEST_CELLS_FOR_TWO_POOLS = 8192


class Model:
    """A cost, as a function of whether the data are complex and of the sizes that `terms` takes."""

    def __init__(self, name: str, terms: Callable[..., tuple[float, ...]]) -> None:
        self.name = name
        self.terms = terms

    def __call__(self, is_complex: bool, *sizes: float) -> float:
        return float(sum(map(mul, FACTORS[WIDTH][self.name][is_complex], self.terms(*sizes))))


def _n_log_n(n: float) -> float:
    return n * math.log2(n + 1)


def longest_cycle(n: int) -> int:
    """The steps after which GMRES restarts."""
    return max(SHORTEST_CYCLE, BASIS_ENTRIES // n)


def is_batched(systems: int, n: int) -> bool:
    """Whether Levinson's recursion takes so many systems of order n side by side, one in each lane."""
    return systems >= FEWEST_BATCHED and n <= LARGEST_BATCHED


def _kernel_terms(n: int, k: int, general: int) -> tuple[float, ...]:
    single, groups = (0, -(-k // WIDTH)) if is_batched(k, n) else (k, 0)
    squares = (count * n * n for count in (single, general * single, groups, general * groups))
    return 1, k > 1, single * n, groups * n, *squares


#: Whittle's steps have a kernel without inner loops for blocks of each of these orders.
UNROLLED_BLOCKS = 1, 2, 3, 4


def _block_terms(
    by_tree: bool, runs: int, steps: int, q: int, rank: int, inner: int, window: int
) -> tuple[float, ...]:
    """For a generator of `rank` rows, a step whose products have `inner` terms, and `window` columns."""
    columns, leaves = steps * steps * (window + q) * rank, steps * (window + rank) * rank * inner
    spectra = _n_log_n(steps / (8 * WIDTH)) * rank * rank
    has_loops = rank > 4 and not (inner == q and q in UNROLLED_BLOCKS)
    of_tree = (
        steps * q,
        steps * rank * q,
        leaves,
        spectra,
        spectra * (rank + window),
        has_loops * steps * rank,
    )
    of_steps = steps, steps * rank * inner, steps * rank * q, columns, columns * inner, has_loops * columns
    return 1, runs, *(runs * term for term in (of_tree if by_tree else of_steps))


def _factor_terms(n: int) -> tuple[float, ...]:
    return *schur_tree.terms(n, 0)[:3], n > LARGEST_STEPWISE_LATTICE, (n <= LARGEST_STEPWISE_LATTICE) * n * n


# The models of solves: for order n, k right-hand sides, s steps, blocks of order p and d diagonals. g is 1
# for a matrix that is not Hermitian, and otherwise 0.
small_kernel = Model("small_kernel", _kernel_terms)
small_formula = Model("small_formula", lambda n, k, g: (1, g, n, n * n, g * n * n, k * _n_log_n(n)))
small_blocks = Model("small_blocks", lambda n, k, p: (1, n * p, n * p * p, n * n, n * n * p, k * n * n))
dense = Model("dense", lambda n, k, g: (1, n * n, n**3, g * n * n, g * n**3, k * n * n))
cg = Model("cg", lambda n, k, s: (1, _n_log_n(n), k, k * s, k * s * _n_log_n(n)))
certified_cg = Model("certified_cg", lambda n, k, s: (1, k, k * n, k * s, k * s * _n_log_n(n)))
gmres = Model("gmres", lambda n, k, s: (*cg.terms(n, k, s), k * s * min(s, longest_cycle(n)) * n))
block_cg = Model("block_cg", lambda n, k, p, s: (*cg.terms(n, k, s), n * p * p, k * s * n * p))
grid_cg = Model("grid_cg", cg.terms)
levinson = Model("levinson", lambda n, k, g: (1, g, _n_log_n(n), n * n, g * n * n, k * _n_log_n(n)))
schur_tree = Model(
    "schur_tree", lambda n, k: (1, *(_n_log_n(n) * times for times in (1, math.log2(n + 1), k)))
)
two_sided_tree = Model("two_sided_tree", schur_tree.terms)
gko = Model("gko", lambda n, k: (1, _n_log_n(n), n * n, k * _n_log_n(n)))
banded = Model("banded", lambda n, k, d: (1, n, n * d, n * d * d, k * n, k * n * d))
block_steps = Model("block_steps", partial(_block_terms, False))
block_tree = Model("block_tree", partial(_block_terms, True))

# The models of a Cholesky factor, with one product by its inverse.
double_double_factor = Model("double_double_factor", lambda n: (1, n, n * n))
tree_factor = Model("tree_factor", _factor_terms)
head_and_tree_factor = Model("head_and_tree_factor", _factor_terms)

# The models of least squares: for the longer side m and the shorter n, or their sum; and a sketch of width w.
dense_qr = Model("dense_qr", lambda m, n, k: (1, m * n, m * n * n, k, k * m * n))
cgls_step = Model("cgls_step", lambda sides, s=1: (s, s * _n_log_n(sides)))
sketch = Model("sketch", lambda sides, w: (1, sides * w, sides * w * w))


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


def certified_steps_within(is_complex: bool, n: int, k: int, limit: float) -> int:
    """`steps_within` for CG in one call, which has no threads, and makes no inverse for many columns."""
    if n * (1 + is_complex) > LARGEST_CERTIFIED_CG or k >= MANY_COLUMNS:
        return 0
    cost = partial(certified_cg, is_complex, n, k)
    return bisect_right(range(1, MOST_DEFAULT_STEPS + 1), min(limit, DEAREST_FAST_PATH), key=cost)


def refining(is_complex: bool, n: int, k: int) -> float:
    """What an inverse and its solves add to an iteration: all of `levinson` but n^2 and the driver's cost."""
    terms = 1, 0, _n_log_n(n), 0, 0, k * _n_log_n(n)
    return float(sum(map(mul, FACTORS[WIDTH]["levinson"][is_complex], terms))) - cg(is_complex, 0, 1, 0)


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


class FieldCase(NamedTuple):
    """All that the plans of a `StationaryNormal` depend on."""

    #: The longest first. For a series, the distance from the first observed entry to the last.
    sides: tuple[int, ...]
    observed: int
    has_uneven_noise: bool = False
    #: The entries beyond those of a series, which may be forecast.
    horizon: int = 0
    #: Whether the entries of P are needed, as for a gradient or the variances.
    wants_entries: bool = False

    @property
    def dense_order(self) -> int:
        """The number of gaps, or of observed cells if those are fewer."""
        return min(self.observed, math.prod(self.sides) - self.observed)

    @property
    def is_plain_series(self) -> bool:
        """Whether it has one axis and even noise, so that the covariance of all its cells is Toeplitz."""
        return len(self.sides) == 1 and not self.has_uneven_noise


def dense_field(case: FieldCase) -> float:
    """The cost of dense Cholesky, which is infinite beyond reach."""
    return dense(False, case.observed, 1, 0) if case.observed <= MOST_DENSE_OBSERVED else math.inf


def grid_recursion(case: FieldCase) -> float:
    """The cost of the two block recursions, the sweep to the gaps, their matrix, and a checked solve."""
    cells, blocks = math.prod(case.sides), case.sides[0]
    if case.has_uneven_noise or len(case.sides) == 1 or cells > MOST_RECURSION_CELLS:
        return math.inf
    p, missing = cells // blocks, cells - case.observed
    if missing > MOST_DENSE_OBSERVED:
        return math.inf
    half = block_steps(False, *recursion_sizes(Recursion.DEFINITE, blocks, (p + 1) // 2, (p + 1) // 2))
    return (4 if missing else 2) * half + dense(False, missing, 1, 0) + 50 * cells * p + 5e5


def prefers_recursion(case: FieldCase) -> bool:
    """The entries of P make dense Cholesky four times as dear, and the recursion twice."""
    return grid_recursion(case) < dense_field(case) * (2 if case.wants_entries else 1)


def exact_field(case: FieldCase) -> float:
    """The cost of the cheapest exact P."""
    if not case.is_plain_series:
        return min(dense_field(case), grid_recursion(case))
    return dense_field(case._replace(observed=case.dense_order))


def field_iteration(case: FieldCase, steps: int) -> float:
    """The cost of the sparse inverse Cholesky factor and so many steps of CG, as timed on an AVX2 core."""
    cells, neighbours = math.prod(case.sides), NEIGHBOURS[len(case.sides)]
    return 3e6 + cells * neighbours**3 / 300 + steps * (2e4 + cells * neighbours / 2)


def is_worth_iterating(case: FieldCase, columns: int) -> bool:
    """Whether CG is the cheaper way to solve. A series with a small dense matrix is always factored."""
    if case.is_plain_series and case.dense_order <= AFFORDABLE_OBSERVED:
        return False
    return exact_field(case) > field_iteration(case, columns * FIELD_STEPS)


# For each vector width and model, the factors for real and for complex data. perf/fit_costs.py writes them.
# fmt: off
FACTORS: dict[int, dict[str, tuple[tuple[float, ...], ...]]] = {
    2: {
        "small_kernel": ((6100, 6300, 15, 16, 0.44, 0.061, 0.62, 0.35),
            (6200, 7e3, 16, 68, 2.1, 0.32, 2.5, 0.91)),
        "small_formula": ((1.1e4, 1.2e4, 41, 0.1, 0.081, 2.7), (1.2e4, 1.4e4, 73, 0.48, 0.54, 6.4)),
        "small_blocks": ((1.2e4, 6.4, 1.8, 0, 0.28, 0.4), (1.3e4, 23, 2.8, 0.19, 0.95, 1.7)),
        "dense": ((2.5e4, 2, 0.019, 1.2, 0.013, 0.28), (2.6e4, 7, 0.067, 3.3, 0.065, 0.95)),
        "cg": ((2e4, 2.9, 9.8e4, 260, 1), (0, 9.6, 1.3e5, 0, 2.3)),
        "certified_cg": ((0, 6800, 12, 470, 1.3), (0, 9400, 27, 97, 3.1)),
        "gmres": ((8300, 1.7, 1.1e5, 3900, 1.5, 0.094), (1.6e4, 8.4, 1.6e5, 0, 3.7, 0.37)),
        "block_cg": ((8.9e4, 5.5, 3.2e4, 2500, 1.2, 1.4, 0.87), (1.1e5, 8.7, 2.1e4, 4300, 2.1, 2.6, 2.6)),
        "grid_cg": ((3.7e5, 17, 2.2e5, 1e4, 2.4), (4.7e5, 28, 3.6e5, 4.5e4, 5.5)),
        "levinson": ((1.6e5, 9.9e4, 0, 0.15, 0.054, 2.1), (2.6e5, 1.1e5, 0, 0.66, 0.51, 4.8)),
        "schur_tree": ((2.1e5, 1.3, 1.3, 2), (3.8e5, 1.8, 3.2, 4.4)),
        "two_sided_tree": ((4.1e5, 0, 2.9, 2.5), (5.7e5, 50, 3.4, 4.9)),
        "gko": ((3.5e5, 5.8, 5.4, 0), (3.5e5, 130, 4.6, 3.9)),
        "banded": ((9.1e4, 64, 3.1, 0.035, 20, 0.31), (1.1e5, 97, 0.53, 0.15, 18, 1.1)),
        "block_steps": ((2e5, 1.1e4, 15, 0, 36, 0, 0.053, 0.21),
            (2.2e5, 1800, 190, 0, 74, 0.0035, 0.24, 0.086)),
        "block_tree": ((2.9e5, 2.1e4, 290, 6.3, 1.6, 18, 9, 65), (3.7e5, 0, 350, 61, 2.2, 85, 22, 110)),
        "double_double_factor": ((9e3, 9.2, 3.2), (9600, 0, 14)),
        "tree_factor": ((2.3e4, 0, 1.9, 1.6e5, 0.073), (2.3e4, 0, 4.4, 1.9e5, 0.34)),
        "head_and_tree_factor": ((5.1e5, 0, 9.3, 5.8e4, 0.063), (1.1e6, 310, 6.8, 0, 0)),
        "dense_qr": ((2.9e4, 7.7, 0.12, 1300, 0.71), (3e4, 19, 0.5, 1700, 2.6)),
        "cgls_step": ((1.9e4, 0.95), (1e4, 1.6)),
        "sketch": ((4.5e4, 8.2, 0.21), (0, 15, 0.54)),
    },
    4: {
        "small_kernel": ((6600, 5400, 7.5, 12, 0.23, 0.034, 1, 0.32), (7e3, 6e3, 34, 41, 1.2, 0.19, 5.1, 1)),
        "small_formula": ((1.2e4, 1.1e4, 21, 0.071, 0.024, 1.2), (1.3e4, 1.2e4, 59, 0.36, 0.24, 3.4)),
        "small_blocks": ((1.2e4, 6.8, 0.67, 0.21, 0.063, 0.21), (1.3e4, 25, 1.1, 0.31, 0.4, 0.84)),
        "dense": ((2.5e4, 2.1, 0.0075, 1.4, 0.0053, 0.18), (2.6e4, 5.1, 0.027, 3.3, 0.021, 0.47)),
        "cg": ((2.4e4, 1.4, 7.6e4, 420, 0.43), (8900, 4.2, 1.2e5, 3e2, 1)),
        "certified_cg": ((0, 7e3, 6.6, 230, 0.54), (0, 8300, 15, 350, 1.4)),
        "gmres": ((2.2e4, 0.65, 9.1e4, 3300, 0.62, 0.087), (2.4e4, 5.8, 1.5e5, 76, 1.5, 0.36)),
        "block_cg": ((9.4e4, 3.2, 3e4, 2100, 0.6, 1, 0.57), (8.2e4, 7.5, 4.6e4, 3200, 1.1, 1.7, 1.5)),
        "grid_cg": ((3.8e5, 9.7, 1.8e5, 1e4, 1.2), (3.8e5, 14, 3.5e5, 4.4e4, 3.1)),
        "levinson": ((1.7e5, 6.7e4, 0, 0.1, 0.014, 0.85), (2.3e5, 1.1e5, 0, 0.47, 0.21, 3)),
        "schur_tree": ((2.1e5, 0, 0.65, 0.93), (2.5e5, 0, 1.7, 2.7)),
        "two_sided_tree": ((2.4e5, 12, 0.61, 1), (4.5e5, 28, 1.3, 2.8)),
        "gko": ((2.8e5, 13, 2.5, 2.4), (3.6e5, 81, 2.2, 1.1)),
        "banded": ((8.9e4, 66, 2.6, 0.018, 20, 0.13), (9.9e4, 77, 6.5, 0.049, 19, 0.62)),
        "block_steps": ((1.8e5, 2.4e4, 1e2, 0, 19, 0.0019, 0.019, 0.032),
            (2.1e5, 8200, 130, 0, 47, 0.024, 0.1, 0.052)),
        "block_tree": ((2.2e5, 6.2e4, 94, 30, 0.84, 21, 5.7, 27), (2.7e5, 5.6e4, 170, 36, 3.2, 94, 20, 98)),
        "double_double_factor": ((8700, 9.8, 0.86), (8700, 17, 4.6)),
        "tree_factor": ((2.2e4, 0, 0.97, 1e5, 0.028), (2.2e4, 0, 2.1, 1.6e5, 0.28)),
        "head_and_tree_factor": ((3.3e5, 0, 2.8, 4.8e4, 0), (5.1e5, 65, 5.4, 1.6e5, 0.13)),
        "dense_qr": ((2.8e4, 6.4, 0.047, 1400, 0.36), (2.9e4, 14, 0.19, 1700, 1)),
        "cgls_step": ((1.9e4, 0.41), (9700, 0.74)),
        "sketch": ((9300, 7, 0.12), (0, 9.8, 0.25)),
    },
    8: {
        "small_kernel": ((6700, 5800, 14, 29, 0.15, 0.02, 1, 0.41),
            (7400, 6100, 30, 1e2, 0.51, 0.092, 3.6, 0.88)),
        "small_formula": ((1.3e4, 1.1e4, 21, 0.067, 0.0099, 0.8), (1.3e4, 1.2e4, 42, 0.14, 0.093, 1.9)),
        "small_blocks": ((1.2e4, 13, 0.12, 0.12, 0.035, 0.13), (1.4e4, 27, 0.32, 0.34, 0.16, 0.4)),
        "dense": ((2.6e4, 2.4, 0.0065, 1.3, 0.0052, 0.17), (3.1e4, 6, 0.027, 3.4, 0.019, 0.32)),
        "cg": ((1.9e4, 1, 7.5e4, 690, 0.27), (2.2e4, 3, 9.1e4, 330, 0.58)),
        "certified_cg": ((0, 7200, 4.5, 5e2, 0.36), (0, 8200, 10, 470, 0.78)),
        "gmres": ((3e4, 0.5, 9.5e4, 1700, 0.44, 0.092), (2.6e4, 2.8, 1.4e5, 0, 0.9, 0.21)),
        "block_cg": ((7.9e4, 3.9, 4.4e4, 2700, 0.4, 0.8, 0.72), (9e4, 7.1, 4.8e4, 2600, 0.72, 1.3, 1.4)),
        "grid_cg": ((3.8e5, 7.4, 1.7e5, 1.2e4, 0.81), (4.8e5, 12, 1.2e5, 4.8e4, 2.2)),
        "levinson": ((1.7e5, 6.5e4, 0, 0.087, 0.01, 0.57), (2.3e5, 9.1e4, 0, 0.19, 0.1, 1.5)),
        "schur_tree": ((1.9e5, 0, 0.44, 0.64), (3e5, 0, 0.91, 1.3)),
        "two_sided_tree": ((2.9e5, 0, 1, 0.67), (4.4e5, 5.8, 1.8, 1.5)),
        "gko": ((2.9e5, 17, 1.9, 1.2), (3.5e5, 70, 1.6, 2.6)),
        "banded": ((9.8e4, 61, 2.3, 0.016, 17, 0.18), (9.8e4, 77, 5.8, 0.062, 18, 0.7)),
        "block_steps": ((1.9e5, 2.4e4, 59, 0, 21, 0.011, 0.0086, 0.051),
            (2e5, 1.9e4, 170, 0, 35, 0.037, 0.039, 0.091)),
        "block_tree": ((2.1e5, 6.3e4, 97, 17, 1.1, 13, 13, 43), (2.4e5, 8e4, 84, 41, 2.5, 0, 51, 56)),
        "double_double_factor": ((9400, 9.7, 0.46), (8600, 25, 1.9)),
        "tree_factor": ((2.3e4, 1.9, 0.52, 1e5, 0.03), (2.6e4, 0, 1.3, 1.1e5, 0.092)),
        "head_and_tree_factor": ((3.3e5, 0, 1.6, 2.6e4, 0), (3.9e5, 0, 5, 1e5, 0.06)),
        "dense_qr": ((3e4, 5.7, 0.053, 1500, 0.4), (3e4, 14, 0.2, 1800, 1.1)),
        "cgls_step": ((1.9e4, 0.26), (9100, 0.41)),
        "sketch": ((1e5, 5.9, 0.12), (0, 8.1, 0.24)),
    },
}
# fmt: on
