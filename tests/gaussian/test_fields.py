"""`StationaryNormal` on grids, and with noise: every route against dense algebra, and the limits."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
from support.fields import ROUTES, dense_field, kernel_on, on_route, scattered, with_a_hole
from support.references import EPS, relative_error
from support.traces import trace_of

import toepfast as tf

SHAPES = [(90,), (12, 9), (7, 10), (2, 2), (1, 30), (5, 7, 4), (6, 1, 5)]


def results(N, y, dacov):
    gradient, filled = N.gradient(y), N.impute(y)
    assert gradient.value == pytest.approx(N.logpdf(y), rel=1e-9)
    assert relative_error(-gradient.y, N.solve(y)) < 1e-6
    assert relative_error(N.impute(y, variance=False).mean, filled.mean) < 1e-6
    found = N.logpdf(y), N.solve(y), gradient.acov, N.fisher(dacov), filled.mean, filled.variance
    return dict(zip(("logpdf", "solve", "gradient", "fisher", "mean", "variance"), found, strict=True))


def assert_like_dense(acov, observed, noise, condition):
    N, rng = tf.StationaryNormal(acov, observed, noise=noise), np.random.default_rng(0)
    y = np.where(observed, N.rvs(rng=rng) + np.sqrt(noise) * rng.standard_normal(acov.shape), np.nan)
    dacov = np.array([acov, kernel_on(acov.shape, 3, "Matern 1/2")])
    expected = dense_field(acov, observed, noise, y, dacov)
    for name, found in results(N, y, dacov).items():
        assert np.shape(found) == np.shape(expected[name]), name
        size = np.linalg.norm(np.ravel(expected[name])) + (name == "variance")
        assert np.linalg.norm(np.ravel(found - expected[name])) <= 30 * EPS * condition * size, name


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("noise", ["none", "even", "uneven"])
@pytest.mark.parametrize("share", [0, 0.3])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_every_result_is_that_of_dense_algebra(shape, share, noise, route, rng):
    observed = scattered(shape, share, rng)
    observed.flat[1] = True
    variances = {
        "none": 0,
        "even": 0.02,
        "uneven": 10 ** rng.uniform(-4, 2, shape) * (rng.random(shape) > 0.1),
    }
    with on_route(route):
        assert_like_dense(kernel_on(shape, [1.5, 2, 1][: len(shape)]), observed, variances[noise], 300)


@pytest.mark.checked_mode
@pytest.mark.parametrize("route", ROUTES[1:])
@pytest.mark.parametrize("noise", [1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("pattern", [scattered, with_a_hole])
def test_an_ill_conditioned_grid(pattern, noise, route, rng):
    acov = kernel_on((17, 18), 4, "squared exponential")
    with on_route(route):
        assert_like_dense(acov, pattern(acov.shape, 0.2, rng), noise, 100 / noise)


def test_a_formula_that_is_too_rough_leaves_the_solves_to_cg(set_costs, rng):
    acov = kernel_on((24, 24), 200)
    observed, y = scattered(acov.shape, 0.1, rng), tf.StationaryNormal(acov).rvs(rng=rng)
    set_costs(MOST_DENSE_OBSERVED=200)
    N = tf.StationaryNormal(acov, observed)
    assert "CG for the solves" in trace_of(lambda: N.logpdf(y))[1]
    assert N.logpdf(y) == pytest.approx(dense_field(acov, observed, 0, y, [])["logpdf"], rel=1e-7)


@pytest.mark.parametrize("gaps", [[], [0, 1, 5, 200, 201, 399]])
@pytest.mark.parametrize("noise", [0.1, np.linspace(0.01, 3, 400)], ids=["even", "uneven"])
def test_a_noisy_series_with_forecasts(noise, gaps):
    assert_like_dense(kernel_on((400,), 5), ~np.isin(np.arange(400), gaps), noise, 300)


def test_the_routes_follow_the_size(rng):
    def route(side, method):
        acov = kernel_on((side, side), 3)
        N = tf.StationaryNormal(acov, scattered(acov.shape, 0.1, rng), noise=0.1)
        [line] = trace_of(lambda: getattr(N, method)(acov))
        return line.split()[0]

    assert [route(10, "logpdf"), route(10, "solve")] == ["dense", "dense"]
    assert [route(48, "logpdf"), route(48, "solve")] == ["Whittle's", "CG"]


@pytest.mark.parametrize("route", ROUTES)
def test_stacks_of_fields_and_of_columns(route, rng):
    acov = kernel_on((6, 8), 2)
    with on_route(route):
        N = tf.StationaryNormal(acov, scattered(acov.shape, 0.2, rng), noise=0.1)
        ys = N.rvs((2, 3), rng)
        before, each = ys.copy(), ys.reshape(6, 6, 8)
        solved = np.stack([N.solve(y) for y in each], axis=-1)
        pairs = [
            (N.logpdf(ys), np.reshape([N.logpdf(y) for y in each], (2, 3))),
            (N.gradient(ys).acov, sum(N.gradient(y).acov for y in each)),
            (N.impute(ys).mean, np.reshape([N.impute(y).mean for y in each], ys.shape)),
            (N.solve(np.moveaxis(each, 0, -1)), solved),
            (N.solve(each.reshape(6, -1).T), solved.reshape(-1, 6)),
            (N.solve(each[0].ravel()), solved[..., 0].ravel()),
        ]
    for together, apart in pairs:
        assert together.shape == apart.shape
        assert relative_error(together, apart) < 1e4 * EPS
    assert np.array_equal(ys, before)


def test_no_field_and_nothing_observed():
    acov, none = kernel_on((3, 4), 2), np.empty((0, 3, 4))
    N = tf.StationaryNormal(acov, noise=1)
    found = (
        N.logpdf(none),
        N.impute(none).mean,
        N.solve(np.empty((3, 4, 0))),
        N.rvs(0),
        N.rvs(0, 0, "circulant"),
    )
    assert [each.shape for each in found] == [(0,), (0, 3, 4), (3, 4, 0), (0, 3, 4), (0, 3, 4)]
    N, y = tf.StationaryNormal(acov, acov < 0, noise=1), np.nan * acov
    assert N.logpdf(y) == N.gradient(y).value == N.fisher([acov]) == 0
    assert not np.any([N.solve(y), N.impute(y).mean, N.impute(y).variance - 1])
    assert np.array_equal(N.rvs(rng=0, given=y), N.rvs(rng=0))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("exponent", [-300, 300])
def test_extreme_scales(exponent, route, rng):
    acov, y = kernel_on((6, 8), 2), rng.standard_normal((6, 8))
    observed = scattered(acov.shape, 0.2, rng)
    with on_route(route):
        plain = results(tf.StationaryNormal(acov, observed, noise=0.25), y, [acov])
        N = tf.StationaryNormal(big := np.ldexp(acov, 2 * exponent), observed, noise=big[0, 0] / 4)
        scaled = results(N, np.ldexp(y, exponent), [big])
    plain["logpdf"] -= observed.sum() * exponent * np.log(2)
    for name, power in zip(plain, (0, -1, -2, 0, 1, 2), strict=True):
        assert relative_error(np.ldexp(scaled[name], -power * exponent), plain[name]) < 1e3 * EPS, name


def test_whatever_stands_in_a_gap_is_ignored(rng):
    acov, observed = kernel_on((4, 5), 2), scattered((4, 5), 0.3, rng)
    y, bars = rng.integers(0, 200, (2, 4, 5)).astype(np.uint8)
    expected = tf.StationaryNormal(acov, observed, noise=bars).impute(y).mean
    for hide in (
        lambda a: np.ma.masked_array(a, ~observed),
        lambda a: np.where(observed, a, np.nan),
        lambda a: np.where(observed, a.astype(object), "n/a"),
        np.asfortranarray,
    ):
        N = tf.StationaryNormal(np.asfortranarray(acov), np.asfortranarray(observed), noise=hide(bars))
        assert np.array_equal(N.impute(hide(y)).mean, expected)
        assert np.array_equal(N.solve(hide(y)), N.solve(y))
        assert np.array_equal(N.noise, bars * observed)


@pytest.mark.parametrize(
    ("shape", "noise", "reason"),
    [
        ((129, 128), 1, "at most 16384 cells"),
        ((101, 100), "uneven", "differs by cell"),
        ((30_000,), 1, "10000"),
    ],
)
def test_beyond_the_limits_exact_results_are_refused_at_once(shape, noise, reason, rng):
    acov, y = kernel_on(shape, 2), rng.standard_normal(shape)
    observed = scattered(shape, 0.5 * (len(shape) == 1), rng)
    N = tf.StationaryNormal(acov, observed, noise=1 + y**2 if noise == "uneven" else noise)
    for method, argument in ((N.logpdf, y), (N.gradient, y), (N.fisher, [acov]), (N.impute, y)):
        with tf.count_flops() as flops, pytest.raises(ValueError, match=rf"{reason}.*variance=False"):
            method(argument)
        assert flops.total <= 10 * y.size
    assert N.impute(y, variance=False).variance is None


@pytest.mark.parametrize("route", ROUTES)
def test_a_singular_or_indefinite_grid_is_reported(route, rng):
    bell = kernel_on((12, 11), 4, "squared exponential")
    box, observed = 1.0 * (bell > 0.5), scattered(bell.shape, 0.1, rng)
    with on_route(route):
        for method in ("logpdf", "gradient", "solve", "impute"):
            with pytest.raises(
                (np.linalg.LinAlgError, scipy.linalg.LinAlgWarning), match=r"Add 1e-\d+ to acov\[0, 0\]"
            ):
                getattr(tf.StationaryNormal(bell, observed), method)(bell)
            with pytest.raises(np.linalg.LinAlgError, match="acov is not positive definite:"):
                getattr(tf.StationaryNormal(box, observed), method)(bell)


def test_the_advice_for_a_singular_grid_works_beyond_the_reach_of_dense_cholesky(set_costs):
    bell = kernel_on((40, 40), 8, "squared exponential")
    set_costs(MOST_DENSE_OBSERVED=100)
    with pytest.raises(np.linalg.LinAlgError) as caught:
        tf.StationaryNormal(bell).logpdf(bell)
    N = tf.StationaryNormal(bell, noise=float(re.search(r"Add (\S+)", str(caught.value))[1]))
    assert np.isfinite([N.logpdf(bell), N.solve(bell).sum()]).all()


def test_noise_does_not_hide_a_negative_variance():
    with pytest.raises(np.linalg.LinAlgError, match=r"entry \d, \d a negative variance"):
        tf.StationaryNormal([[1, 2], [0, 0]], noise=2).impute(np.ones((2, 2)))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda N, a: tf.StationaryNormal(a[None, None]), ValueError, "acov must have 1 to 3 axes"),
        (
            lambda N, a: tf.StationaryNormal(a, a.T > 0),
            ValueError,
            r"observed must have the shape of acov, \(3, 4\)",
        ),
        (
            lambda N, a: tf.StationaryNormal(a, noise=a[0]),
            ValueError,
            "noise must be one number or have the shape",
        ),
        (lambda N, a: tf.StationaryNormal(a, noise=-1), ValueError, "noise must be a variance.*it is -1"),
        (
            lambda N, a: tf.StationaryNormal(a, noise=np.where(a < 1, 1, np.nan)),
            ValueError,
            r"noise\[0, 0\] is nan",
        ),
        (lambda N, a: tf.StationaryNormal(a, noise=np.inf * a), ValueError, "set observed to False"),
        (lambda N, a: tf.StationaryNormal(a, noise=1j), TypeError, "noise must be real"),
        (lambda N, a: N.logpdf(a.T), ValueError, r"y must have shape \(..., 3, 4\)"),
        (lambda N, a: N.impute(np.where(a < 1, 1, np.nan)), ValueError, r"y\[0, 0\].*pass the mask"),
        (
            lambda N, a: N.solve(a.T),
            ValueError,
            r"B must have shape \(3, 4\), \(3, 4, k\), \(12,\) or \(12, k\)",
        ),
        (lambda N, a: N.solve(np.dstack([a, np.nan * a])), ValueError, r"B\[0, 0, 1\]"),
        (lambda N, a: N.fisher(a), ValueError, r"dacov must have shape \(p, 3, 4\)"),
        (lambda N, a: N.rvs(method="fft"), ValueError, "method must be"),
        (lambda N, a: N.rvs(given=[a, a]), ValueError, "given must have the shape of acov"),
        (lambda N, a: N.rvs(given=np.inf * a), ValueError, r"given\[0, 0\]"),
    ],
)
def test_bad_input(call, error, message):
    acov = kernel_on((3, 4), 2)
    with pytest.raises(error, match=message):
        call(tf.StationaryNormal(acov), acov)


def test_threads_and_pickles(rng):
    acov = kernel_on((40, 36), 3)
    observed, noise = scattered(acov.shape, 0.1, rng), np.full(acov.shape, 0.1)
    N = tf.StationaryNormal(acov, observed, noise=noise)
    copy, ys = pickle.loads(pickle.dumps(N)), N.rvs(4, rng)
    acov[:], observed[:], noise[:] = 0, False, 0

    def all_routes(N, y):
        return N.gradient(y).acov + N.solve(y) + N.rvs(None, 0, "circulant", y)

    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(all_routes, [N] * 4, ys))
    assert np.array_equal(shared, [all_routes(copy, y) for y in ys])
