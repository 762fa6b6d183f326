"""What each call tries, and in what order. `framework/route.py` defines the terms.

    >>> print(*solve_plan(Case(Kind.TOEPLITZ, 2**18)), sep="\\n")
    CG (if a leading block is definite; ... steps)
    Schur tree
    ...

Routes go by rising cost, with pivoting last. An iteration comes before a direct method, for as many steps as
that method would cost. Every cost and threshold is in `costs`.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial, wraps
from itertools import chain
from math import inf
from operator import itemgetter, methodcaller
from typing import TypeAlias

from toepfast._runtime.table_cache import shortcut
from toepfast._structures.base import BLOCK_KINDS, SCALAR_KINDS, Kind
from toepfast.solvers import costs, tolerances
from toepfast.solvers.costs import Recursion
from toepfast.solvers.direct import graded
from toepfast.solvers.direct.banded import BANDED, is_band
from toepfast.solvers.direct.circulant import FOURIER
from toepfast.solvers.direct.dense import DENSE, DENSE_AFTER_GKO
from toepfast.solvers.direct.gko import GKO, GKO_FOR_EACH_SOLVE
from toepfast.solvers.direct.gohberg_semencul import inverse_by
from toepfast.solvers.direct.levinson import LEVINSON
from toepfast.solvers.direct.triangular import TRIANGULAR
from toepfast.solvers.driver import determinant, inverse_diagonal
from toepfast.solvers.driver.fallback import as_fast_path
from toepfast.solvers.framework.route import Attempt, Case, Gate, Plan, Route
from toepfast.solvers.krylov.budget import budgeted
from toepfast.solvers.krylov.cg import CG, CHOSEN_CG
from toepfast.solvers.krylov.gmres import CHOSEN_GMRES, GMRES, PLAIN_GMRES
from toepfast.solvers.least_squares import routes as least_squares
from toepfast.solvers.least_squares.cgls import CGNR
from toepfast.solvers.least_squares.work_budget import LeastSquaresCase
from toepfast.solvers.result import Status
from toepfast.solvers.schur import toeplitz as superfast
from toepfast.solvers.schur.blocks import BY_STEPS, BY_TREE, BlockRoutes
from toepfast.solvers.schur.ladder import DAMPED_NORMAL_GMRES, NORMAL_GMRES
from toepfast.solvers.schur.reflections import DOUBLE_DOUBLE, HEAD_AND_TREE, ONE_TREE
from toepfast.solvers.small import fast_paths as small
from toepfast.solvers.small.certified_cg import certified_cg_route, is_certified_cg

Routes: TypeAlias = Iterator[Route]


def _planned(routes_for: Callable[..., Iterable[Route]]) -> Callable[..., Plan]:
    """Make a generator of routes give a plan. Plans are kept, since one takes a while to make."""
    return shortcut(wraps(routes_for)(lambda *case: tuple(routes_for(*case))), entries=1024, typed=False)


def _if(condition: object, *routes: Route) -> Plan:
    return routes if condition else ()


class _Costs:
    """What each direct method would cost. That is infinite if it does not apply, or is out of reach."""

    kernel = formula = band = tree = levinson = two_sided = ladder = gko = inf

    def __init__(self, case: Case) -> None:
        n, general, sizes = case.n, not case.is_hermitian, (case.is_complex, case.n, case.columns)
        largest = costs.LARGEST_DENSE_FOR_BLOCKS if case.kind in BLOCK_KINDS else costs.LARGEST_DENSE
        # A definite Toeplitz matrix does not get as far as LAPACK, so for that kind it is LU that counts.
        self.dense = costs.dense(*sizes, general or case.kind is Kind.TOEPLITZ) if n <= largest else inf
        if case.kind in SCALAR_KINDS:
            self.ladder = costs.LADDER_FACTOR * costs.two_sided_tree(*sizes)
            self.gko = costs.gko(*sizes) if n <= costs.QUADRATIC_LIMIT else inf
            if case.bandwidths and is_band(n, case.bandwidths):
                self.band = costs.banded(*sizes, sum(case.bandwidths) + 1)
            if not case.has_zero_diagonal:
                self.kernel = costs.small_kernel(*sizes, general)
                self.formula = costs.small_formula(*sizes, general)
                self.tree = inf if general else costs.schur_tree(*sizes)
                self.two_sided = costs.two_sided_tree(*sizes)
                self.levinson = costs.levinson(*sizes, general) if self.gko < inf else inf
        #: The cost of the first direct method after the fast paths, not counting dense LU.
        self.first = min(self.band, self.tree, self.levinson, self.two_sided, self.ladder, self.gko)
        if case.kind in BLOCK_KINDS:
            (p, q), rule = case.block, Recursion.TWO_SIDED if general else Recursion.DEFINITE
            recursion = rule if p == q else Recursion.NORMAL
            _, self.first = costs.cheaper_way(recursion, case.is_complex, n // q, p, q)
            of_steps = costs.recursion_sizes(Recursion.DEFINITE, n // q, p, q)
            self.steps = costs.block_steps(case.is_complex, *of_steps)
            self.kernel = inf if general or case.kind is Kind.GRID else costs.small_blocks(*sizes, p)


# Gates, which are given the `ScaledSystem`; and routes that several plans share.

_NONSINGULAR = Gate("a spectrum shows A nonsingular", lambda s: s.certified_condition)
_PROMISING = Gate(
    "a spectrum bounds the condition", lambda s: (s.certified_condition or inf) <= costs.PROMISING_CONDITION
)
_CERTIFIED = Gate("a spectrum shows A definite", lambda s: s.matrix.is_hermitian and s.certified_condition)
_UNCERTIFIED = Gate("no spectrum shows A definite", lambda s: not _CERTIFIED.holds(s))
_MAY_BE_DEFINITE = Gate("a leading block is definite", superfast.may_be_definite)
_SEMIDEFINITE = Gate("A has proved semidefinite", lambda s: s.findings.is_semidefinite)
_NOT_SEMIDEFINITE = Gate(
    "A has not proved semidefinite", lambda s: not (_SEMIDEFINITE.holds(s) and s.matrix.is_hermitian)
)

_DEFINITE = (
    superfast.SCHUR_TREE,
    superfast.ACCURATE_SCHUR.only_if(_MAY_BE_DEFINITE),
    superfast.SHIFTED_CG.only_if(_SEMIDEFINITE),
)
_LADDER = NORMAL_GMRES, superfast.ROUGH_GMRES, *superfast.SHIFTED_GMRES
_LONG_GMRES = budgeted(GMRES, costs.MOST_DEFAULT_STEPS)._replace(name="GMRES, for longer")
_LONG_PLAIN_GMRES = budgeted(PLAIN_GMRES, costs.MOST_DEFAULT_STEPS)
_TOO_LARGE = Route("no slower method", "auto", lambda system, request: Attempt(Status.TOO_LARGE))


# solve, the drop-in and factorize


@_planned
def solve_plan(case: Case) -> Routes:
    """The plan of `solve`."""
    first = () if case.has_own_preconditioner else fast_paths(case)
    yield from first
    if case.has_own_preconditioner:  # whoever chose one wants an iteration
        ends_densely = case.kind not in SCALAR_KINDS and case.n <= costs.LARGEST_DENSE
        yield from _if(case.is_hermitian, budgeted(CHOSEN_CG, costs.MOST_DEFAULT_STEPS, predicts=False))
        yield budgeted(CHOSEN_GMRES, costs.MOST_DEFAULT_STEPS, declines_graded=ends_densely)
    has_run = [route.name for route in first if not is_certified_cg(route)]
    yield from (route for route in _in_turn(case, False) if route.name not in has_run)


@_planned
def fast_paths(case: Case, saving: float = 0, speedup: float = 1) -> Routes:
    """The start of `solve_plan`. The last two arguments make the small kernel cheaper, for the drop-in."""
    cost = _Costs(case)
    routes = [small.solving_with(route) for route in _small_factorizations(case, cost)]
    if case.kind is Kind.TOEPLITZ and case.is_triangle:
        yield from _if(cost.kernel < cost.first, small.SMALL_KERNEL)
        return
    if case.kind is Kind.TOEPLITZ and cost.formula < cost.first:
        if (cost.kernel - saving) / speedup < cost.formula:
            routes[0] = small.SMALL_KERNEL
        elif cost.kernel < cost.gko:  # for a graded or nearly singular matrix, which the formula declines
            routes.insert(1, small.SMALL_KERNEL)
    cheapest = min(cost.kernel, cost.formula, cost.dense)
    if case.kind is Kind.TOEPLITZ and case.is_hermitian and not case.has_zero_diagonal:
        direct = min((cost.kernel - saving) / speedup, cheapest, cost.first)
        steps = costs.certified_steps_within(case.is_complex, case.n, case.columns, direct + saving)
        yield from _if(steps >= costs.EASY_STEPS, certified_cg_route(steps))
    if routes:
        yield from map(as_fast_path, _iteration(case, case.is_hermitian, cheapest))
    yield from routes


@_planned
def drop_in_fast_paths(case: Case, is_batch: bool = False) -> Routes:
    """`solve_toeplitz` runs these, and then the rest of `solve_plan`."""
    for route in fast_paths(case, costs.DROP_IN_SAVING, costs.BATCH_SPEEDUP if is_batch else 1):
        yield small.SMALL_KERNEL_FOR_ANY_RANK if route is small.SMALL_KERNEL else route


@_planned
def factorize_plan(case: Case) -> Routes:
    """The plan of `factorize`."""
    yield from (*factorize_fast_paths(case), *_in_turn(case, True))


@_planned
def factorize_fast_paths(case: Case) -> Routes:
    """The start of `factorize_plan`. There are none if an iteration is to come first."""
    cost = _Costs(case)
    iteration = _iteration(case, False, min(cost.formula, cost.dense), is_kept=True)
    if case.is_hermitian or case.kind in BLOCK_KINDS or not any(iteration):
        for route in _small_factorizations(case, cost):
            yield from _if(route is not small.SMALL_BLOCKS or case.n <= costs.LARGEST_KEPT_BLOCKS, route)


def _small_factorizations(case: Case, cost: _Costs) -> Routes:
    """The fast paths that factor, where they are cheaper than the method that they precede."""
    if case.kind is Kind.TOEPLITZ and not case.is_triangle:
        yield from _if(cost.formula < cost.first, small.SMALL_FORMULA)
        yield from _if(cost.dense < cost.gko, small.SMALL_DENSE)
    elif case.kind in BLOCK_KINDS:
        limit = min(cost.first, costs.DEAREST_FAST_PATH)
        yield from _if(cost.kernel < min(limit, cost.dense), small.SMALL_BLOCKS)
        yield from _if(cost.dense < limit, small.SMALL_DENSE)


def _in_turn(case: Case, is_kept: bool) -> Routes:
    """The routes that follow the fast paths. If the inverse `is_kept`, they are only those that make one."""
    if case.kind is Kind.CIRCULANT:
        yield FOURIER
    elif case.is_triangle:
        yield TRIANGULAR
    else:
        yield from (_toeplitz if case.kind is Kind.TOEPLITZ else _others)(case, _Costs(case), is_kept)
        yield from _entrywise(case)


def _toeplitz(case: Case, cost: _Costs, is_kept: bool) -> Routes:
    band = 0 if cost.band < inf and sum(case.bandwidths or ()) <= costs.NARROW_BAND else cost.band
    general = min(band, cost.levinson, cost.two_sided, cost.ladder, cost.gko)
    if cost.tree < inf and not is_kept:  # CG leaves no pivots, so it is of no use to a factorization
        yield from _iteration(case, True, cost.first)
    by_cost: list[tuple[float, Iterable[Route]]] = [
        (cost.tree, _DEFINITE),
        (general, _iteration(case, False, general, is_kept)),
        (band, [BANDED]),
        (
            cost.two_sided,
            _unless_semidefinite(case, *_if(cost.two_sided < cost.levinson, superfast.TWO_SIDED_TREE)),
        ),
        (cost.ladder, _unless_semidefinite(case, *_if(cost.ladder < cost.gko, *_LADDER))),
        (cost.levinson, [LEVINSON]),
    ]
    for price, routes in sorted(by_cost, key=itemgetter(0)):
        yield from _if(price < inf, *routes)
    if case.n > costs.LARGEST_WITHOUT_NULL_SEARCH and cost.gko > costs.LADDER_FACTOR * cost.ladder:
        yield from _unless_semidefinite(case, DAMPED_NORMAL_GMRES)
    if cost.gko < inf:
        yield from _if(cost.levinson < inf and not case.is_hermitian, graded.RECURSION_IF_GRADED)
        yield from _pivoting(case)
    else:
        yield from (inverse_by(route) if is_kept else route for route in (_LONG_GMRES, _LONG_PLAIN_GMRES))
        yield _TOO_LARGE


def _others(case: Case, cost: _Costs, is_kept: bool) -> Routes:
    if not (is_kept or case.has_own_preconditioner) and min(cost.dense, cost.first) < inf:
        yield from _iteration(case, case.is_hermitian, min(cost.dense, cost.first))
    if case.kind in BLOCK_KINDS:
        yield from _block_recursions(case, min(cost.dense, sys.float_info.max))
    if cost.dense < inf or is_kept:
        yield DENSE if cost.dense < inf else _TOO_LARGE
        return
    if case.is_hermitian:  # the residual of CG can stay level while its error falls, so none is predicted
        yield budgeted(CG, costs.STEPS_IF_DEFINITE, False)._replace(name="CG to the end", gate=_CERTIFIED)
        yield budgeted(CG, costs.MOST_DEFAULT_STEPS, False)._replace(name="CG, for longer", gate=_UNCERTIFIED)
    yield from (_LONG_GMRES.only_if(_UNCERTIFIED), _LONG_PLAIN_GMRES, CGNR)


def _block_recursions(case: Case, limit: float, forced: BlockRoutes | None = None) -> Routes:
    """The recursions that cost at most `limit`. Each runs the cheaper way, unless one way is `forced`."""

    def way(recursion: Recursion) -> tuple[BlockRoutes, float]:
        by_tree, cost = costs.cheaper_way(recursion, case.is_complex, case.n // case.block[1], *case.block)
        return forced or (BY_TREE if by_tree else BY_STEPS), cost

    routes, cost = way(Recursion.DEFINITE)
    if case.is_hermitian and cost <= limit:
        yield routes.definite
        later = [
            (costs.BLOCK_LADDER_FACTOR * cost, routes.shifted_cg),
            (_Costs(case).steps, BY_STEPS.definite),
        ]
        for cost, route in sorted(later, key=itemgetter(0)):
            yield from _if(cost <= limit and route is not routes.definite, route)
    (routes, cost), is_square = way(Recursion.TWO_SIDED), case.block[0] == case.block[1]
    yield from _unless_semidefinite(
        case,
        *_if(is_square and cost <= limit, routes.two_sided),
        *_if(costs.BLOCK_LADDER_FACTOR * way(Recursion.NORMAL)[1] <= limit, NORMAL_GMRES),
        *_if(is_square and costs.BLOCK_LADDER_FACTOR * cost <= limit, *routes.shifted_gmres),
    )


def _iteration(case: Case, is_cg: bool, limit: float, is_kept: bool = False) -> Routes:
    """CG or GMRES, for as long as it is cheaper than `limit`, if that is worth a try."""
    is_toeplitz, solves = case.kind is Kind.TOEPLITZ, case.columns
    if makes_inverse := is_toeplitz and (is_kept or solves >= costs.MANY_COLUMNS):
        limit, solves = limit - costs.refining(case.is_complex, case.n, solves), 1
    steps_within = partial(costs.steps_within, case.kind, case.is_complex, case.n, case.block[1], is_cg)
    steps = max(steps_within(solves, limit), costs.STEPS_BEFORE_DENSE_LU * (case.kind is Kind.OTHER))
    steps //= 2 if makes_inverse and not is_cg else 1  # for two generators
    if steps < costs.EASY_STEPS:
        return
    route = budgeted(CG if is_cg else GMRES, steps, declines_graded=any(_entrywise(case)))
    route = inverse_by(route) if makes_inverse else route
    is_trial_cheap = steps_within(1, costs.TRIAL_SHARE * limit) >= costs.TRIAL_STEPS
    if not (is_trial_cheap if is_toeplitz else steps >= costs.BLOCK_STEPS_WORTH_A_TRY):
        yield from _if(is_cg == case.is_hermitian, route.only_if(_NONSINGULAR if is_toeplitz else _PROMISING))
    elif is_cg:
        yield route.only_if(_MAY_BE_DEFINITE) if is_toeplitz else route
    else:
        yield from _unless_semidefinite(case, route)


def _unless_semidefinite(case: Case, *routes: Route) -> Plan:
    return tuple(route.only_if(_NOT_SEMIDEFINITE) for route in routes) if case.is_hermitian else routes


def _pivoting(case: Case) -> Plan:
    return GKO, GKO_FOR_EACH_SOLVE, *_if(case.n <= costs.LARGEST_DENSE, DENSE_AFTER_GKO)


def _entrywise(case: Case) -> Routes:
    """A Hermitian matrix is the same from both ends, so it cannot be graded."""
    if not case.is_hermitian:
        yield from _if(case.bandwidths and is_band(case.n, case.bandwidths), graded.ENTRYWISE_BANDED)
        has_recursion = case.kind in SCALAR_KINDS and case.n <= costs.QUADRATIC_LIMIT
        yield from _if(has_recursion, graded.ENTRYWISE_RECURSION)
        yield from _if(case.n <= costs.LARGEST_DENSE, graded.ENTRYWISE_DENSE)


@_planned
def named_plan(method: str, case: Case) -> Routes:
    """The plan of "cg", "gmres", "levinson", "superfast" or "pivoted"."""
    routes: Iterable[Route]
    if method == "cg":
        routes = [CHOSEN_CG if case.has_own_preconditioner else CG]
    elif method == "gmres":
        routes = [CHOSEN_GMRES] if case.has_own_preconditioner else [GMRES, PLAIN_GMRES]
    elif method == "pivoted":
        routes = *(_pivoting(case) if case.kind in SCALAR_KINDS else [DENSE]), *_entrywise(case)
    elif case.kind in BLOCK_KINDS:
        routes = _block_recursions(case, inf, BY_STEPS if method == "levinson" else BY_TREE)
    elif method == "levinson":
        routes = LEVINSON, *_if(not case.is_hermitian, graded.RECURSION_IF_GRADED), *_entrywise(case)
    else:
        general = _unless_semidefinite(case, superfast.TWO_SIDED_TREE, *_LADDER)
        routes = *_if(case.is_hermitian, *_DEFINITE), *general
    return (route._replace(method=method) for route in routes)


# The methods of a factorization


@_planned
def determinant_plan(case: Case, may_be_slow: bool) -> Routes:
    """The plan of `Factorization.slogdet`. Unless it `may_be_slow`, it has no quadratic route."""
    cost = _Costs(case)
    yield determinant.KNOWN_PIVOTS
    if case.kind in SCALAR_KINDS:
        yield determinant.ACCURATE_PIVOTS if case.is_hermitian else determinant.GRADED_PIVOTS
        yield from _if(not case.has_zero_diagonal, determinant.TREE_PIVOTS)
        is_dense_cheaper = cost.dense < cost.gko
        yield from _if(may_be_slow, determinant.DENSE_PIVOTS if is_dense_cheaper else determinant.GKO_PIVOTS)
    else:
        has_steps = may_be_slow and case.is_hermitian and case.kind in BLOCK_KINDS
        yield from _if(has_steps, determinant.WHITTLE_PIVOTS)
        yield from _if(cost.dense < inf, determinant.DENSE_PIVOTS)


@_planned
def diagonal_plan(case: Case, is_hankel: bool) -> Routes:
    """The plan of `Factorization.inv_diagonal`."""
    if case.kind in SCALAR_KINDS:
        yield from _if(case.is_triangle and not is_hankel, inverse_diagonal.TRIANGLE_DIAGONAL)
        by_reflections = inverse_diagonal.diagonal_by_reflections(factor_plan(case.n, case.is_complex))
        yield from _if(case.is_hermitian and not is_hankel, by_reflections)
        yield from _if(case.n > costs.FEW_UNIT_VECTORS, inverse_diagonal.GENERATORS_DIAGONAL)
    elif case.kind in BLOCK_KINDS and case.is_hermitian and case.n > costs.FEW_BLOCK_UNIT_VECTORS:
        # The steps are more accurate than the tree, which is checked if they are within reach.
        cost = _Costs(case)
        if cost.steps > costs.MOST_RECURSION_COST:
            yield inverse_diagonal.TREE_DIAGONAL
        else:
            yield from _if(2 * cost.first < cost.steps, inverse_diagonal.CHECKED_TREE_DIAGONAL)
            yield inverse_diagonal.STEPS_DIAGONAL
    yield inverse_diagonal.COLUMNS_DIAGONAL


# cholesky and StationaryNormal

_DENSE_OBSERVED = Route("dense Cholesky of the observed part", "", methodcaller("by_dense_cholesky"))


@_planned
def factor_plan(n: int, is_complex: bool = False) -> Routes:
    """The plan of `cholesky`, and of a `StationaryNormal` without gaps."""
    by_steps = costs.double_double_factor(is_complex, n)
    yield from _if(n > 1 and costs.tree_factor(is_complex, n) < by_steps, ONE_TREE)
    is_long = n > 2 * tolerances.FEWEST_HEAD_STEPS and costs.head_and_tree_factor(is_complex, n) < by_steps
    yield HEAD_AND_TREE if is_long else DOUBLE_DOUBLE


@_planned
def gaps_plan(observed: int, missing: int, horizon: int = 0) -> Routes:
    """The plan of a `StationaryNormal` with gaps. Each route is a method in `toepfast.gaussian.choice`."""
    is_dense_quick = observed <= costs.FEW_OBSERVED and horizon <= costs.LONGEST_DENSE_FORECAST
    if has_few_gaps := observed > missing and not is_dense_quick:
        yield Route("formulas for the gaps, after the plan without them", "", methodcaller("by_formulas"))
    if observed <= costs.MOST_DENSE_OBSERVED:
        yield _DENSE_OBSERVED
    elif has_few_gaps:
        yield Route("those formulas, with a warning", "", methodcaller("by_formulas_with_a_warning"))


@_planned
def field_plan(case: costs.FieldCase) -> Routes:
    """The plan of a `StationaryNormal` on a grid, or with noise that differs by cell."""
    dense, recursion = costs.dense_field(case), costs.grid_recursion(case)
    yield from _if(
        costs.prefers_recursion(case),
        Route("Whittle's steps, and formulas for the gaps", "", methodcaller("by_recursion")),
    )
    if dense < inf:
        yield _DENSE_OBSERVED
    elif recursion < inf:
        yield Route(
            "those steps, with CG for the solves, or with a warning", "", methodcaller("by_rough_recursion")
        )


@_planned
def field_iteration_plan(case: costs.FieldCase) -> Routes:
    """What a solve tries before those plans, if `costs.is_worth_iterating`."""
    step = costs.field_iteration(case, 1) - costs.field_iteration(case, 0)
    steps = int(min(max(costs.exact_field(case) / step, costs.FEWEST_FIELD_STEPS), costs.MOST_DEFAULT_STEPS))
    yield budgeted(CG, steps, predicts=False)._replace(name="CG with a sparse inverse Cholesky factor")


# lstsq


@_planned
def lstsq_plan(case: LeastSquaresCase) -> Routes:
    """The plan of `lstsq`. The iterations share a budget, which is the cost of the dense method."""
    if case.may_drop_iterations and (first := lstsq_fast_paths(case)):
        yield from (*first, least_squares.DENSE_QR)
        return
    fourier = _if(case.kind in SCALAR_KINDS and case.shape[0] == case.shape[1], least_squares.FOURIER)
    if case.may_drop_iterations:  # without damping, a low rank is hard on an iteration
        yield from (*fourier, *_if(not case.is_damped, least_squares.NARROW_SKETCH))
    yield from _least_squares_iterations(case, may_factorize=True)
    yield from (*_if(not case.may_drop_iterations, *fourier), least_squares.WIDE_SKETCH)
    yield least_squares.DENSE_QR if case.dense_cost < inf else least_squares.DOUBTED_ITERATE


@_planned
def lstsq_fast_paths(case: LeastSquaresCase) -> Plan:
    """The start of `lstsq_plan`, where no iteration could have enough steps."""
    steps = costs.CGLS_SET_UP_STEPS + costs.FEWEST_CGLS_STEPS * case.columns
    return _if(case.dense_cost < steps * case.step_cost, least_squares.SMALL_QR)


@_planned
def cgnr_plan(case: LeastSquaresCase) -> Plan:
    """The plan of `lstsq` with ``method="cgnr"``."""
    return *_least_squares_iterations(case, may_factorize=False), least_squares.DOUBTED_ITERATE


def _least_squares_iterations(case: LeastSquaresCase, may_factorize: bool) -> Routes:
    (rows, columns), plain = case.shape, least_squares.PLAIN_CGLS
    second, patience = _second_preconditioning(case) if case.preconditioner == "auto" else (None, None)
    first, for_any_rank = least_squares.preconditioned(case, least_squares.CHOSEN, False, patience)
    if case.preconditioner != "auto" and not case.suits_craig:
        yield from first
        return
    # A Toeplitz matrix is factored at once. For blocks that is dear, and waits until the iteration is slow.
    factored = _if(may_factorize and rows == columns and not case.is_damped, least_squares.FACTORED_CGLS)
    early, late = ((), factored) if case.kind in BLOCK_KINDS else (factored, ())
    # Stopping early regularises only the plain iteration, so whoever may stop gets it sooner.
    is_plain_early = case.wants_iterates and patience is None
    yield from (*early, *first, *_if(is_plain_early, plain), *for_any_rank)
    afresh = not case.is_damped or rows < columns  # with damping, CGLS may go on from any iterate
    if second is not None:
        yield from chain(late, *least_squares.preconditioned(case, second, afresh, None))
    if patience is not None:  # on a few tones in noise, any preconditioner only does harm
        yield from _if(case.may_drop_iterations and not case.is_damped, least_squares.BRIEF_PLAIN_CGLS)
        yield from chain(*least_squares.preconditioned(case, least_squares.CHOSEN_AGAIN, afresh, None))
    yield from _if(not is_plain_early, plain)


def _second_preconditioning(
    case: LeastSquaresCase,
) -> tuple[least_squares.Preconditioning | None, int | None]:
    """The dearer preconditioner, if there is one, and the steps that the default gets before it."""
    if case.is_narrow_band:
        return least_squares.BY_BANDED_QR, None if case.wants_iterates else costs.STEPS_BEFORE_THE_BAND
    p, q = case.block if case.shape[0] >= case.shape[1] else case.block[::-1]
    _, cost = costs.cheaper_way(Recursion.NORMAL, case.is_complex, min(case.shape) // q, p, q)
    if case.kind is Kind.OTHER or cost == inf:
        return None, None
    steps = int(costs.SHARE_BEFORE_SUPERFAST * cost / (case.columns * case.step_cost))
    # With damping the solution is unique, so a caller who watches the iterates loses nothing by the change.
    may_change = case.is_damped or not case.wants_iterates
    return least_squares.BY_SCHUR, max(steps, costs.FEWEST_STEPS_BEFORE_SUPERFAST) if may_change else None


# deconvolve


@_planned
def deconvolution_plan(has_free_edges: bool) -> Routes:
    """The plan of `deconvolve` where there is no closed form."""
    with_margins = Route("CGLS, preconditioned for the margin", "cgnr", lambda it, _: it.with_margins())
    yield from _if(has_free_edges, with_margins)
    yield Route("CGLS, preconditioned for the interior", "cgnr", lambda it, _: it.without_margins())
