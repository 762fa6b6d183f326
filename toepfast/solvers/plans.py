"""What each call tries, and in what order. `framework/route.py` defines the terms.

    >>> for route in solve_plan(Case(Kind.TOEPLITZ, 2**18)):
    ...     print(route.name)
    CG
    Schur tree
    ...

Routes go by rising cost, with pivoting last. An iteration comes before a direct method, for as many steps as
that method would cost. Every cost and threshold is in `costs`.
"""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial, wraps
from operator import attrgetter, itemgetter, methodcaller
from typing import NamedTuple, TypeAlias

from toepfast._runtime.table_cache import shortcut
from toepfast._structures.base import BLOCK_KINDS, SCALAR_KINDS, Kind
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.banded import BANDED, is_band
from toepfast.solvers.direct.circulant import FOURIER
from toepfast.solvers.direct.dense import DENSE, DENSE_AFTER_GKO
from toepfast.solvers.direct.gko import GKO, GKO_FOR_EACH_SOLVE
from toepfast.solvers.direct.gohberg_semencul import inverse_by
from toepfast.solvers.direct.graded import (
    ENTRYWISE_BANDED,
    ENTRYWISE_DENSE,
    ENTRYWISE_RECURSION,
    RECURSION_IF_GRADED,
)
from toepfast.solvers.direct.levinson import LEVINSON
from toepfast.solvers.direct.triangular import TRIANGULAR
from toepfast.solvers.driver.determinant import (
    ACCURATE_PIVOTS,
    DENSE_PIVOTS,
    GKO_PIVOTS,
    GRADED_PIVOTS,
    KNOWN_PIVOTS,
    TREE_PIVOTS,
    WHITTLE_PIVOTS,
)
from toepfast.solvers.driver.fallback import as_fast_path
from toepfast.solvers.driver.inverse_diagonal import (
    COLUMNS_DIAGONAL,
    GENERATORS_DIAGONAL,
    STEPS_DIAGONAL,
    TREE_DIAGONAL,
    TRIANGLE_DIAGONAL,
    diagonal_by_reflections,
)
from toepfast.solvers.framework.attempts import Attempt
from toepfast.solvers.framework.route import Case, Gate, Plan, Route
from toepfast.solvers.krylov.budget import budgeted
from toepfast.solvers.krylov.cg import CG, CHOSEN_CG
from toepfast.solvers.krylov.gmres import CHOSEN_GMRES, GMRES, PLAIN_GMRES
from toepfast.solvers.least_squares.cgls import CGNR
from toepfast.solvers.least_squares.routes import (
    BY_BANDED_QR,
    BY_SCHUR,
    CHOSEN,
    CHOSEN_AGAIN,
    DENSE_QR,
    DOUBTED_ITERATE,
    FACTORED_CGLS,
    FOURIER_PSEUDO_INVERSE,
    NARROW_SKETCH,
    PLAIN_CGLS,
    SMALL_QR,
    WIDE_SKETCH,
    Preconditioning,
    preconditioned,
)
from toepfast.solvers.least_squares.work_budget import LeastSquaresCase
from toepfast.solvers.result import Status
from toepfast.solvers.schur.blocks import BY_STEPS, BY_TREE, BlockRoutes
from toepfast.solvers.schur.ladder import NORMAL_GMRES
from toepfast.solvers.schur.reflections import DOUBLE_DOUBLE, HEAD_AND_TREE, ONE_TREE
from toepfast.solvers.schur.toeplitz import (
    ACCURATE_SCHUR,
    ROUGH_GMRES,
    SCHUR_TREE,
    SHIFTED_CG,
    SHIFTED_GMRES,
    TWO_SIDED_TREE,
    may_be_definite,
)
from toepfast.solvers.small.fast_paths import (
    SMALL_BLOCKS,
    SMALL_DENSE,
    SMALL_FORMULA,
    SMALL_KERNEL,
    SMALL_KERNEL_FOR_ANY_RANK,
    solving_with,
)

Routes: TypeAlias = Iterator[Route]
Blocks: TypeAlias = costs.Recursion

# So many plans of each kind are kept, since making one takes longer than a small solve.
_KEPT_PLANS = 1024


def _planned(routes_for: Callable[..., Iterable[Route]]) -> Callable[..., Plan]:
    return shortcut(
        wraps(routes_for)(lambda *arguments: tuple(routes_for(*arguments))), _KEPT_PLANS, typed=False
    )


# The gates. Each is given the `ScaledSystem`.

_PROMISING = Gate(
    "a spectrum bounds the condition",
    lambda s: (s.certified_condition or math.inf) <= costs.PROMISING_CONDITION,
)
_IN_A_HALF_PLANE = Gate("a spectrum shows A nonsingular", attrgetter("certified_condition"))
_CERTIFIED = Gate("a spectrum shows A definite", lambda s: s.matrix.is_hermitian and s.certified_condition)
_UNCERTIFIED = Gate("no spectrum shows A definite", lambda s: not _CERTIFIED.holds(s))
_MAY_BE_DEFINITE = Gate(
    "a leading block is definite", lambda s: s.certified_condition or may_be_definite(s.matrix)
)
_SEMIDEFINITE = Gate("A has proved semidefinite", lambda s: s.findings.is_semidefinite)
_NOT_SEMIDEFINITE = Gate(
    "A has not proved semidefinite", lambda s: not (s.findings.is_semidefinite and s.matrix.is_hermitian)
)


_SCALED_EXACTLY_HERMITIAN = Gate("A is exactly Hermitian", attrgetter("matrix.is_hermitian"))
# The routes to a diagonal are given the matrix itself.
_EXACTLY_HERMITIAN = _SCALED_EXACTLY_HERMITIAN._replace(holds=attrgetter("is_hermitian"))

# Routes that several plans share.

_DEFINITE = SCHUR_TREE, ACCURATE_SCHUR.only_if(_MAY_BE_DEFINITE), SHIFTED_CG.only_if(_SEMIDEFINITE)
_LAST_ITERATIONS = (
    budgeted(GMRES, costs.MOST_DEFAULT_STEPS)._replace(name="GMRES, for longer"),
    budgeted(PLAIN_GMRES, costs.MOST_DEFAULT_STEPS),
)
_TOO_LARGE = Route("no slower method", "auto", lambda system, request: Attempt(Status.TOO_LARGE))


# solve, and the drop-in


@_planned
def solve_plan(case: Case) -> Routes:
    """The plan of `solve`."""
    if case.has_own_preconditioner:  # whoever chose one wants an iteration
        if case.is_hermitian:
            yield budgeted(CHOSEN_CG, costs.MOST_DEFAULT_STEPS, predicts=False)
        yield budgeted(
            CHOSEN_GMRES, costs.MOST_DEFAULT_STEPS, declines_graded=_is_dense_the_last_resort(case)
        )
    first = () if case.has_own_preconditioner else fast_paths(case)
    yield from first
    yield from (route for route in _in_turn(case, False) if route.name not in [fast.name for fast in first])


@_planned
def fast_paths(case: Case, saving: float = 0, speedup: float = 1) -> Routes:
    """The start of `solve_plan`: the routes with no set-up, while they are cheaper than those with one.

    The last two arguments make the small kernel cheaper.
    """
    ways = [(cost, solving_with(route)) for cost, route in _small_factorizations(case)]
    if case.kind is Kind.TOEPLITZ and not case.has_zero_diagonal:
        kernel = costs.small_kernel(case.is_complex, case.n, case.columns, not case.is_hermitian)
        if (kernel - saving) / speedup < _formula_cost(case) < _direct_cost(case):
            ways = [(kernel, SMALL_KERNEL), *(way for way in ways if way[1].name == SMALL_DENSE.name)]
        elif _is_triangle(case):
            ways = [(kernel, SMALL_KERNEL)] * (kernel < _direct_cost(case))
        elif _formula_cost(case) < _direct_cost(case) and kernel < _toeplitz_costs(case).gko:
            ways.insert(1, (kernel, SMALL_KERNEL))  # for a graded or nearly singular matrix
    if ways and not _is_triangle(case):
        yield from map(as_fast_path, _iteration(case, case.is_hermitian, ways[0][0], False))
    yield from (route for _, route in ways)


@_planned
def drop_in_fast_paths(case: Case, is_batch: bool = False) -> Routes:
    """`solve_toeplitz` runs these, and then the rest of `solve_plan`."""
    routes = fast_paths(case, costs.DROP_IN_SAVING, costs.BATCH_SPEEDUP if is_batch else 1)
    return (SMALL_KERNEL_FOR_ANY_RANK if route is SMALL_KERNEL else route for route in routes)


def _small_factorizations(case: Case) -> list[tuple[float, Route]]:
    """The fast paths that factor, with their costs, where those are under that of the method they precede."""
    if case.kind in (Kind.CIRCULANT, Kind.OTHER) or _is_triangle(case):
        return []
    direct, dense = _direct_cost(case), _dense_cost(case)
    if case.kind is Kind.TOEPLITZ:
        ways = (_formula_cost(case), SMALL_FORMULA, direct), (dense, SMALL_DENSE, _toeplitz_costs(case).gko)
    else:
        has_kernel = case.kind is Kind.BLOCKS and case.is_hermitian
        by_blocks = (
            costs.small_blocks(case.is_complex, case.n, case.columns, case.block[0])
            if has_kernel
            else math.inf
        )
        ways = (by_blocks, SMALL_BLOCKS, min(direct, dense)), (dense, SMALL_DENSE, direct)
    return [(cost, route) for cost, route, limit in ways if cost < min(limit, costs.DEAREST_FAST_PATH)]


def _in_turn(case: Case, is_kept: bool) -> Routes:
    """The routes that follow the fast paths. If the inverse `is_kept`, they are only those that make one."""
    if case.kind is Kind.CIRCULANT:
        yield FOURIER
    elif _is_triangle(case):
        yield TRIANGULAR
    else:
        yield from (_toeplitz if case.kind is Kind.TOEPLITZ else _blocks_or_other)(case, is_kept)
        yield from _entrywise(case)


def _toeplitz(case: Case, is_kept: bool) -> Routes:
    band, tree, levinson, two_sided, ladder, gko = _toeplitz_costs(case)
    if band < math.inf and sum(case.bandwidths or ()) <= costs.NARROW_BAND:
        band = 0
    general = min(band, levinson, two_sided, ladder, gko)
    # CG leaves no pivots, so it is of no use to a factorization.
    cg = _iteration(case, True, min(tree, general), False) if tree < math.inf and not is_kept else ()
    groups = [
        (0, cg),
        (tree, _DEFINITE),
        (general, _iteration(case, False, general, is_kept)),
        (band, [BANDED]),
        (two_sided if two_sided < levinson else math.inf, _unless_semidefinite(case, TWO_SIDED_TREE)),
        (
            ladder if ladder < gko else math.inf,
            _unless_semidefinite(case, NORMAL_GMRES, ROUGH_GMRES, *SHIFTED_GMRES),
        ),
        (levinson, [LEVINSON]),
    ]
    for cost, routes in sorted(groups, key=itemgetter(0)):
        yield from routes if cost < math.inf else ()
    if gko < math.inf:
        yield from [RECURSION_IF_GRADED] * (levinson < math.inf and not case.is_hermitian) + _pivoting(case)
    else:
        yield from (inverse_by(route) if is_kept else route for route in _LAST_ITERATIONS)
        yield _TOO_LARGE


def _blocks_or_other(case: Case, is_kept: bool) -> Routes:
    dense, direct = _dense_cost(case), _direct_cost(case)
    if not is_kept and min(dense, direct) < math.inf and not case.has_own_preconditioner:
        yield from _iteration(case, case.is_hermitian, min(dense, direct), False)
    if case.kind is not Kind.OTHER:
        yield from _block_recursions(case, min(dense, sys.float_info.max))
    if dense < math.inf:
        yield DENSE
    elif is_kept:
        yield _TOO_LARGE
    else:
        # The residual of CG can stay level for hundreds of steps while its error falls, so none is predicted.
        if case.is_hermitian:
            yield budgeted(CG, costs.STEPS_IF_DEFINITE, False)._replace(name="CG to the end", gate=_CERTIFIED)
            yield budgeted(CG, costs.MOST_DEFAULT_STEPS, False)._replace(
                name="CG, for longer", gate=_UNCERTIFIED
            )
        yield from (_LAST_ITERATIONS[0].only_if(_UNCERTIFIED), _LAST_ITERATIONS[1], CGNR)


def _block_recursions(case: Case, limit: float, forced: BlockRoutes | None = None) -> Routes:
    """The recursions that cost at most `limit`. Each runs the cheaper way, unless one way is `forced`."""

    def way(recursion: Blocks) -> tuple[BlockRoutes, float]:
        by_tree, cost = costs.cheaper_way(recursion, case.is_complex, case.n // case.block[1], *case.block)
        return forced or (BY_TREE if by_tree else BY_STEPS), cost

    definite, definite_cost = way(Blocks.DEFINITE)
    if case.is_hermitian and definite_cost <= limit:
        by_steps, by_cg = _steps_cost(case), costs.BLOCK_LADDER_FACTOR * definite_cost
        later = [(by_cg, definite.shifted_cg)] + [(by_steps, BY_STEPS.definite)] * (definite is BY_TREE)
        yield definite.definite
        yield from (route for cost, route in sorted(later, key=itemgetter(0)) if cost <= limit)
    two_sided, cost = way(Blocks.TWO_SIDED)
    is_square = case.block[0] == case.block[1]
    if is_square and cost <= limit:
        yield from _unless_semidefinite(case, two_sided.two_sided)
    if costs.BLOCK_LADDER_FACTOR * way(Blocks.NORMAL)[1] <= limit:
        yield from _unless_semidefinite(case, NORMAL_GMRES)
    if is_square and costs.BLOCK_LADDER_FACTOR * cost <= limit:
        yield from _unless_semidefinite(case, *two_sided.shifted_gmres)


def _iteration(case: Case, is_cg: bool, limit: float, is_kept: bool) -> Routes:
    """CG or GMRES, for as long as it is cheaper than `limit`, if that is worth a try."""
    is_toeplitz, p, solves = case.kind is Kind.TOEPLITZ, case.block[1], case.columns
    if makes_inverse := is_toeplitz and (is_kept or solves >= costs.MANY_COLUMNS):
        limit, solves = limit - costs.refining(case.is_complex, case.n, solves), 1 if is_cg else 2
    steps_within = partial(costs.steps_within, case.kind, case.is_complex, case.n, p, is_cg)
    steps = max(steps_within(solves, limit), costs.STEPS_BEFORE_DENSE_LU * (case.kind is Kind.OTHER))
    if steps < costs.EASY_STEPS:
        return
    route = budgeted(CG if is_cg else GMRES, steps, declines_graded=any(_entrywise(case)))
    route = inverse_by(route) if makes_inverse else route
    is_trial_cheap = steps_within(1, costs.TRIAL_SHARE * limit) >= costs.TRIAL_STEPS
    if is_trial_cheap if is_toeplitz else steps >= costs.BLOCK_STEPS_WORTH_A_TRY:
        if is_cg:
            yield route.only_if(_MAY_BE_DEFINITE) if is_toeplitz else route
        else:
            yield from _unless_semidefinite(case, route)
    elif is_cg == case.is_hermitian:
        yield route.only_if(_IN_A_HALF_PLANE if is_toeplitz else _PROMISING)


def _unless_semidefinite(case: Case, *routes: Route) -> list[Route]:
    return [route.only_if(_NOT_SEMIDEFINITE) if case.is_hermitian else route for route in routes]


def _pivoting(case: Case) -> list[Route]:
    return [GKO, GKO_FOR_EACH_SOLVE] + [DENSE_AFTER_GKO] * (case.n <= costs.LARGEST_DENSE)


def _entrywise(case: Case) -> Routes:
    """A Hermitian matrix is the same from both ends, so it cannot be graded."""
    if not case.is_hermitian:
        if case.bandwidths and is_band(case.n, case.bandwidths):
            yield ENTRYWISE_BANDED
        if case.kind in SCALAR_KINDS and case.n <= costs.QUADRATIC_LIMIT:
            yield ENTRYWISE_RECURSION
        if case.n <= costs.LARGEST_DENSE:
            yield ENTRYWISE_DENSE


# Methods by name


def cg_plan(case: Case) -> Plan:
    """The plan of ``method="cg"``."""
    return (CHOSEN_CG if case.has_own_preconditioner else CG,)


def gmres_plan(case: Case) -> Plan:
    """The plan of ``method="gmres"``."""
    return (CHOSEN_GMRES,) if case.has_own_preconditioner else (GMRES, PLAIN_GMRES)


@_planned
def direct_method_plan(method: str, case: Case) -> Routes:
    """The plan of "levinson", "superfast" or "pivoted"."""
    if case.kind not in SCALAR_KINDS:
        forced = BY_STEPS if method == "levinson" else BY_TREE
        routes = (
            [DENSE, *_entrywise(case)]
            if method == "pivoted"
            else [*_block_recursions(case, math.inf, forced)]
        )
    elif method == "superfast":
        general = _unless_semidefinite(case, TWO_SIDED_TREE, NORMAL_GMRES, ROUGH_GMRES, *SHIFTED_GMRES)
        routes = [*_DEFINITE * case.is_hermitian, *general]
    elif method == "levinson":
        routes = [LEVINSON, *[RECURSION_IF_GRADED] * (not case.is_hermitian), *_entrywise(case)]
    else:
        routes = [*_pivoting(case), *_entrywise(case)]
    return (route._replace(method=method) for route in routes)


# factorize, and the methods of its result


@_planned
def factorize_plan(case: Case) -> Routes:
    """The plan of `factorize`."""
    yield from factorize_fast_paths(case)
    yield from _in_turn(case, True)


@_planned
def factorize_fast_paths(case: Case) -> Routes:
    """The start of `factorize_plan`. Dense factors and defining sums solve slowly, so they must be small."""
    ways = _small_factorizations(case)
    if (
        ways
        and case.kind is Kind.TOEPLITZ
        and not case.is_hermitian
        and any(_iteration(case, False, ways[0][0], True))
    ):
        return
    yield from (
        route for _, route in ways if route is not SMALL_BLOCKS or case.n <= costs.LARGEST_KEPT_BLOCKS
    )


@_planned
def determinant_plan(case: Case, may_be_slow: bool) -> Routes:
    """The plan of `Factorization.slogdet`. Unless it `may_be_slow`, it has no quadratic route."""
    yield KNOWN_PIVOTS
    dense = _dense_cost(case)
    if case.kind not in SCALAR_KINDS:
        if may_be_slow and case.is_hermitian and case.kind is not Kind.OTHER:
            yield WHITTLE_PIVOTS.only_if(_SCALED_EXACTLY_HERMITIAN)
        yield from [DENSE_PIVOTS] * (dense < math.inf)
        return
    if case.is_hermitian:
        yield ACCURATE_PIVOTS.only_if(_SCALED_EXACTLY_HERMITIAN)
    else:
        yield GRADED_PIVOTS.only_if(Gate("A has proved graded", lambda s: s.findings.is_graded))
    untried = Gate("the factorization ran no such recursion", lambda s: not s.findings.has_tried_pivots)
    yield from [TREE_PIVOTS.only_if(untried)] * (not case.has_zero_diagonal)
    yield from [DENSE_PIVOTS if dense < _toeplitz_costs(case).gko else GKO_PIVOTS] * may_be_slow


@_planned
def diagonal_plan(case: Case, is_hankel: bool) -> Routes:
    """The plan of `Factorization.inv_diagonal`."""
    if case.kind in SCALAR_KINDS:
        if _is_triangle(case) and not is_hankel:
            yield TRIANGLE_DIAGONAL
        elif case.is_hermitian and not is_hankel:
            yield diagonal_by_reflections(factor_plan(case.n, case.is_complex)).only_if(_EXACTLY_HERMITIAN)
        if case.n > costs.FEW_UNIT_VECTORS:
            yield GENERATORS_DIAGONAL
    elif case.kind is not Kind.OTHER and case.is_hermitian and case.n > costs.FEW_BLOCK_UNIT_VECTORS:
        # The steps are more accurate than the tree, so they run wherever they are within reach.
        route = STEPS_DIAGONAL if _steps_cost(case) <= costs.MOST_RECURSION_COST else TREE_DIAGONAL
        yield route.only_if(_EXACTLY_HERMITIAN)
    yield COLUMNS_DIAGONAL


# cholesky and StationaryNormal


@_planned
def factor_plan(n: int, is_complex: bool = False) -> Routes:
    """The plan of `cholesky`, and of a `StationaryNormal` without gaps."""
    by_steps = costs.double_double_factor(is_complex, n)
    if n > 1 and costs.tree_factor(is_complex, n) < by_steps:
        yield ONE_TREE
    is_long = n > 2 * tolerances.FEWEST_HEAD_STEPS and costs.head_and_tree_factor(is_complex, n) < by_steps
    yield HEAD_AND_TREE if is_long else DOUBLE_DOUBLE


@_planned
def gaps_plan(observed: int, missing: int) -> Routes:
    """The plan of a `StationaryNormal` with gaps. Each route is a method in `toepfast.gaussian.choice`."""
    has_few_gaps = observed > max(missing, costs.FEW_OBSERVED)
    if has_few_gaps:
        yield Route("formulas for the gaps, after the plan without them", "", methodcaller("by_formulas"))
    if observed <= costs.MOST_DENSE_OBSERVED:
        yield Route("dense Cholesky of the observed part", "", methodcaller("by_dense_cholesky"))
    elif has_few_gaps:
        yield Route("those formulas, with a warning", "", methodcaller("by_formulas_with_a_warning"))


# lstsq


@_planned
def lstsq_plan(case: LeastSquaresCase) -> Routes:
    """The plan of `lstsq`. The iterations share a budget, which is the cost of the dense method."""
    if case.may_drop_iterations and (first := lstsq_fast_paths(case)):
        yield from (*first, DENSE_QR)
        return
    fourier = [FOURIER_PSEUDO_INVERSE] * (case.kind in SCALAR_KINDS and case.shape[0] == case.shape[1])
    if case.may_drop_iterations:
        yield from fourier
        yield from [NARROW_SKETCH] * (not case.is_damped)  # a low rank is then hard on an iteration
    yield from _least_squares_iterations(case, may_factorize=True)
    yield from fourier * (not case.may_drop_iterations)
    yield from (WIDE_SKETCH, DENSE_QR) if case.dense_cost < math.inf else (WIDE_SKETCH, DOUBTED_ITERATE)


@_planned
def lstsq_fast_paths(case: LeastSquaresCase) -> Routes:
    """The start of `lstsq_plan`, where no iteration could have enough steps."""
    if case.dense_cost < (costs.CGLS_SET_UP_STEPS + costs.FEWEST_CGLS_STEPS * case.columns) * case.step_cost:
        yield SMALL_QR


@_planned
def cgnr_plan(case: LeastSquaresCase) -> Routes:
    """The plan of `lstsq` with ``method="cgnr"``."""
    yield from (*_least_squares_iterations(case, may_factorize=False), DOUBTED_ITERATE)


def _least_squares_iterations(case: LeastSquaresCase, may_factorize: bool) -> Routes:
    rows, columns = case.shape
    if case.preconditioner != "auto":
        first, *for_any_rank = preconditioned(case, CHOSEN, False, None)
        is_craig = rows < columns and case.from_zero and case.preconditioner == "named"
        yield from [first, PLAIN_CGLS, *for_any_rank] if is_craig else [first]
        return
    second, patience = _second_preconditioning(case)
    factored = [FACTORED_CGLS] * (may_factorize and rows == columns and not case.is_damped)
    # A Toeplitz matrix is factored at once. For blocks that is dear, and waits until the iteration is slow.
    is_blockwise = case.kind in BLOCK_KINDS
    default = preconditioned(case, CHOSEN, False, patience)
    # Stopping early regularises only the plain iteration, so whoever may stop gets it sooner.
    is_plain_early = case.wants_iterates and patience is None
    for_any_rank = [default.pop()] if case.from_zero and not case.is_damped else []
    yield from [*factored * (not is_blockwise), *default, *[PLAIN_CGLS] * is_plain_early, *for_any_rank]
    afresh = not case.is_damped or rows < columns  # with damping, CGLS may go on from any iterate
    if second is not None:
        yield from factored * is_blockwise + preconditioned(case, second, afresh, None)
    if patience is not None:
        yield from preconditioned(case, CHOSEN_AGAIN, afresh, None)
    yield from [PLAIN_CGLS] * (not is_plain_early)


def _second_preconditioning(case: LeastSquaresCase) -> tuple[Preconditioning | None, int | None]:
    """The dearer preconditioner, if there is one, and the steps that the default gets before it."""
    if case.is_narrow_band:
        return BY_BANDED_QR, None if case.wants_iterates else costs.STEPS_BEFORE_THE_BAND
    p, q = case.block if case.shape[0] >= case.shape[1] else case.block[::-1]
    _, cost = costs.cheaper_way(Blocks.NORMAL, case.is_complex, min(case.shape) // q, p, q)
    if case.kind is Kind.OTHER or cost == math.inf:
        return None, None
    steps = max(
        int(costs.SHARE_BEFORE_SUPERFAST * cost / (case.columns * case.step_cost)),
        costs.FEWEST_STEPS_BEFORE_SUPERFAST,
    )
    # With damping the solution is unique, so a caller who watches the iterates loses nothing by the change.
    return BY_SCHUR, steps if case.is_damped or not case.wants_iterates else None


# What the costs say of a case. A method that is out of reach costs infinity.


def _is_triangle(case: Case) -> bool:
    return case.bandwidths is not None and 0 in case.bandwidths


def _is_dense_the_last_resort(case: Case) -> bool:
    return case.kind not in SCALAR_KINDS and case.n <= costs.LARGEST_DENSE


def _dense_cost(case: Case) -> float:
    largest = costs.LARGEST_DENSE_FOR_BLOCKS if case.kind in BLOCK_KINDS else costs.LARGEST_DENSE
    return (
        costs.dense(case.is_complex, case.n, case.columns, not case.is_hermitian)
        if case.n <= largest
        else math.inf
    )


def _formula_cost(case: Case) -> float:
    if case.has_zero_diagonal:
        return math.inf
    return costs.small_formula(case.is_complex, case.n, case.columns, not case.is_hermitian)


def _steps_cost(case: Case) -> float:
    """The cost of Whittle's steps on a definite matrix."""
    sizes = costs.recursion_sizes(Blocks.DEFINITE, case.n // case.block[1], *case.block)
    return costs.block_steps(case.is_complex, *sizes)


class _ToeplitzCosts(NamedTuple):
    band: float
    tree: float
    levinson: float
    two_sided: float
    ladder: float
    gko: float


@partial(shortcut, entries=8)
def _toeplitz_costs(case: Case) -> _ToeplitzCosts:
    sizes, bandwidths = (case.is_complex, case.n, case.columns), case.bandwidths or (case.n, case.n)
    can_start, is_in_reach = not case.has_zero_diagonal, case.n <= costs.QUADRATIC_LIMIT
    return _ToeplitzCosts(
        costs.banded(*sizes, sum(bandwidths) + 1) if is_band(case.n, bandwidths) else math.inf,
        costs.schur_tree(*sizes) if case.is_hermitian and can_start else math.inf,
        costs.levinson(*sizes, not case.is_hermitian) if is_in_reach and can_start else math.inf,
        costs.two_sided_tree(*sizes) if can_start else math.inf,
        costs.LADDER_FACTOR * costs.two_sided_tree(*sizes),
        costs.gko(*sizes) if is_in_reach else math.inf,
    )


def _direct_cost(case: Case) -> float:
    """The cost of the first direct method that is no fast path, not counting dense LU."""
    if case.kind in SCALAR_KINDS:
        return min(_toeplitz_costs(case))
    if case.kind is Kind.OTHER:
        return math.inf
    is_square = case.block[0] == case.block[1]
    recursion = Blocks.DEFINITE if case.is_hermitian else Blocks.TWO_SIDED if is_square else Blocks.NORMAL
    return costs.cheaper_way(recursion, case.is_complex, case.n // case.block[1], *case.block)[1]
