"""What both frameworks promise. Values and derivatives are compared with their own dense autodiff."""

import re
from functools import partial

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning
from support import gallery
from support.fields import kernel_on, scattered
from support.references import EPS, relative_error

import toepfast as tf
from toepfast._autodiff import algebra

DERIVATIVES = {
    "value": lambda F, f: f,
    "forward": lambda F, f: F.jacfwd(f),
    "reverse": lambda F, f: F.jacrev(f),
    "forward of reverse": lambda F, f: F.hessian(f),
    "reverse of reverse": lambda F, f: F.jacrev(F.jacrev(f)),
    "reverse of forward": lambda F, f: F.jacrev(F.jacfwd(f)),
    "forward of forward": lambda F, f: F.jacfwd(F.jacfwd(f)),
}


def assert_like_dense(F, function, argument, derivative, condition=100):
    """`function(functions, argument)` takes toepfast's functions, or the dense ones.

    PyTorch's dense `solve` and `slogdet` have wrong derivatives of their forward derivatives. So all dense
    second derivatives are taken in reverse mode.
    """
    ours, dense = (
        F.numpy(F.jit(DERIVATIVES[mode](F, partial(function, each)))(F.array(argument)))
        for each, mode in [
            (F.ours, derivative),
            (F.dense, re.sub(".* of .*", "reverse of reverse", derivative)),
        ]
    )
    assert ours.shape == dense.shape
    assert relative_error(ours, dense) < 100 * condition * EPS


@pytest.mark.parametrize("derivative", DERIVATIVES)
@pytest.mark.parametrize(("shape", "share"), [((7,), 0), ((9,), 0.3), ((3, 4), 0.2)], ids=str)
def test_logpdf_in_every_entry(F, shape, share, derivative, rng):
    observed = scattered(shape, share, rng) if share else None
    both = np.array([kernel_on(shape, 1.5), rng.standard_normal(shape)])
    assert_like_dense(F, lambda f, p: f.logpdf(p[0], p[1], observed), both, derivative)


@pytest.mark.parametrize("derivative", ["value", "reverse", "forward of reverse"])
@pytest.mark.parametrize(("shape", "share"), [((600,), 0), ((600,), 0.05), ((24, 26), 0.05)], ids=str)
def test_logpdf_in_parameters(F, shape, share, derivative, rng):
    observed = scattered(shape, share, rng)
    y = F.array(np.where(observed, rng.standard_normal(shape), np.nan))
    distance = F.array(-np.log(kernel_on(shape, 1, "Matern 1/2")))

    def model(f, p):
        return f.logpdf(p[0] * F.xp.exp(-distance / p[1]), y - p[2], observed)

    assert_like_dense(F, model, [2.0, 5.0, 0.3], derivative, 1e3)


def _parts(F, z):
    return F.xp.stack([z.real, z.imag]) if "complex" in str(z.dtype) else z


ALGEBRA = {
    "solve": lambda F, f, c, r, b: f.solve_toeplitz((c, r), b),
    "solve without a row": lambda F, f, c, r, b: f.solve_toeplitz(c, F.xp.stack([b, r]).mT),
    "wide product": lambda F, f, c, r, b: f.matmul_toeplitz((c[:3], r), b),
    "tall product": lambda F, f, c, r, b: f.matmul_toeplitz((c, r[:2]), b[:4].reshape(2, 2)),
    "slogdet": lambda F, f, c, r, b: f.slogdet((c, r))[0] * b[0] + f.slogdet((c, r))[1],
    "slogdet without a row": lambda F, f, c, r, b: f.slogdet(c)[1],
}


@pytest.mark.parametrize("derivative", DERIVATIVES)
@pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize("name", ALGEBRA)
def test_algebra(F, name, is_complex, derivative, rng):
    """The diagonal is zero, so the first leading block is singular."""
    parts = rng.standard_normal((2, 3, 5))
    parts[:, 0, 0] = 0

    def function(f, p):
        return _parts(F, ALGEBRA[name](F, f, *(p[0] + 1j * p[1] if is_complex else p[0])))

    assert_like_dense(F, function, parts, derivative)


@pytest.mark.parametrize(
    "family",
    [
        gallery.matern,
        gallery.gaussian,
        gallery.prolate,
        gallery.indefinite_prolate,
        gallery.random_normal,
        gallery.zero_diagonal,
        gallery.cyclic_shift,
        gallery.fractional_diffusion,
        gallery.ill_conditioned_skew,
    ],
)
def test_gradients_at_a_size_with_fast_routes(F, family, rng):
    edges, b = np.array(family(400), float), F.array(rng.standard_normal(400))
    condition = np.linalg.cond(tf.Toeplitz(*edges).toarray())
    assert_like_dense(F, lambda f, p: f.slogdet((p[0], p[1]))[1], edges, "reverse", condition)
    assert_like_dense(F, lambda f, p: f.solve_toeplitz((p[0], p[1]), b) @ b, edges, "reverse", condition)


@pytest.mark.parametrize("n", [1, 2])
def test_the_smallest_sizes(F, n):
    def everything(f, p):
        c, b = p[:n], p[-n:]
        return f.logpdf(c, b) + f.slogdet(c)[1] + f.solve_toeplitz(c, b) @ f.matmul_toeplitz(c, b)

    assert_like_dense(F, everything, [3.0, 1.0, -0.5, 0.7], "forward of reverse")


@pytest.mark.parametrize(
    ("c", "r", "b"),
    [
        ((3, 6), (3, 6), (6,)),
        ((6,), (6,), (3, 6, 2)),
        ((3, 1, 6), (4, 6), (4, 6, 2)),
        ((1, 4, 6), (6,), (3, 1, 6, 1)),
        ((0, 6), (6,), (6,)),
        ((6,), (6,), (6, 0)),
        ((2, 0), (0,), (0, 3)),
    ],
    ids=str,
)
def test_batches_have_the_shapes_of_the_drop_ins(F, c, r, b, rng):
    c, r, b = map(rng.standard_normal, (c, r, b))
    for name in ("solve_toeplitz", "matmul_toeplitz"):
        found = F.numpy(F.jit(getattr(F.ours, name))((F.array(c), F.array(r)), F.array(b)))
        np.testing.assert_allclose(found, getattr(tf, name)((c, r), b), rtol=1e-9, strict=True)
    for found, dense in zip(*(f.slogdet((F.array(c), F.array(r))) for f in (F.ours, F.dense)), strict=True):
        np.testing.assert_allclose(F.numpy(found), F.numpy(dense), rtol=1e-9, strict=True)


def test_gradients_of_a_broadcast_batch(F, rng):
    def function(f, p):
        return (f.solve_toeplitz((p[:3, None], p[3:5]), p[5:].mT) ** 2).sum()

    assert_like_dense(F, function, rng.standard_normal((7, 4)), "reverse", 1e3)


@pytest.mark.parametrize(("axes", "matrices"), [((0, 0), 5), ((None, 0), 1), ((0, None), 5)], ids=str)
def test_vmap_makes_one_call_of_the_batched_solver(F, axes, matrices, monkeypatch, rng):
    shapes, solver = [], algebra.unique_solutions
    monkeypatch.setattr(algebra, "unique_solutions", lambda c, b: shapes.append(c.shape) or solver(c, b))
    c, b = (F.array(rng.standard_normal((8,) if axis is None else (5, 8))) for axis in axes)
    ours, dense = (F.numpy(F.jit(F.vmap(f.solve_toeplitz, axes))(c, b)) for f in (F.ours, F.dense))
    assert shapes == [(matrices, 8)]
    assert relative_error(ours, dense) < 1e-10


def test_each_series_may_have_its_own_acov_and_gaps(F, rng):
    acovs, observed = np.array([kernel_on((30,), length) for length in (1, 2, 3)]), rng.random((3, 30)) > 0.2
    ys = np.where(observed, rng.standard_normal((3, 30)), np.nan)
    found = F.jit(F.vmap(F.grad(F.ours.logpdf, (0, 1))))(*map(F.array, (acovs, ys, observed)))
    of_first = F.numpy(F.ours.logpdf(acovs[0], ys, observed))
    for item, (acov, y, mask) in enumerate(zip(acovs, ys, observed, strict=True)):
        expected = tf.StationaryNormal(acov, mask).gradient(y)
        assert relative_error(F.numpy(found[0][item]), expected.acov) < 1e-11
        assert relative_error(F.numpy(found[1][item]), expected.y) < 1e-11
        assert of_first[item] == pytest.approx(tf.StationaryNormal(acovs[0], mask).logpdf(y), rel=1e-12)


@pytest.mark.parametrize("n", [20, 100])
def test_a_stack_of_series_shares_its_acov(F, n, rng):
    ys, weights = F.array(rng.standard_normal((2, 3, n))), F.array(rng.standard_normal((2, 3)))

    def function(f, acov):
        values = f.logpdf(acov, ys) if f is F.ours else F.vmap(F.vmap(lambda y: f.logpdf(acov, y)))(ys)
        return (values * weights).sum()

    assert_like_dense(F, function, kernel_on((n,), 1), "forward of reverse")


@pytest.mark.parametrize("n", [4, 700])
@pytest.mark.parametrize("share", [0, 0.02])
@pytest.mark.parametrize("head", [[1, 2], [-1], [0], [np.inf]], ids=str)
def test_an_indefinite_acov_gives_minus_infinity_and_no_slope(F, n, share, head, rng):
    acovs = F.array([np.pad(np.array(head, float), (0, n - len(head))), 0.5 ** np.arange(n)])
    y, observed = F.array(rng.standard_normal(n)), F.array(scattered((n,), share, rng))

    def logpdf(acov, y=y):
        return F.ours.logpdf(acov, y, observed)

    values = F.numpy(F.jit(F.vmap(logpdf))(acovs))
    assert values[0] == -np.inf < values[1]
    curvature = F.grad(lambda acov: F.grad(logpdf)(acov).sum())
    for derivative in (F.grad(logpdf), lambda acov: F.grad(logpdf, 1)(acov, y), curvature):
        found = F.numpy(F.jit(F.vmap(derivative))(acovs))
        assert not found[0].any()
        assert np.isfinite(found[1]).all()
        assert found[1].any()


def test_data_too_far_out_give_minus_infinity(F):
    acov, y = F.array([1.0, 0.5]), F.array([1e200, -1e200])
    assert F.ours.logpdf(acov, y) == -np.inf
    assert not F.numpy(F.grad(F.ours.logpdf)(acov, y)).any()


@pytest.mark.parametrize("n", [4, 300])
def test_a_singular_matrix_gives_nan_in_its_item_alone(F, n):
    cs, b = F.array([np.ones(n), 0.5 ** np.arange(n), np.zeros(n), np.full(n, np.nan)]), F.array(np.ones(n))
    for found in (F.jit(F.ours.solve_toeplitz)(cs, b), *F.jit(F.ours.slogdet)(cs)):
        assert np.isnan(F.numpy(found)).reshape(4, -1).mean(axis=1).tolist() == [1, 0, 1, 1]


def test_nan_stays_in_its_item(F):
    c, ys = F.array([2.0, 1.0]), F.array([[1.0, np.nan], [1.0, 2.0]])
    assert np.isnan(F.numpy(F.ours.logpdf(c, ys))).tolist() == [True, False]
    assert np.isnan(F.numpy(F.ours.logpdf(ys[0], c)))
    for function in (F.ours.solve_toeplitz, F.ours.matmul_toeplitz):
        assert np.isnan(F.numpy(function(c, ys.mT))).tolist() == [[True, False]] * 2


@pytest.mark.parametrize(
    ("name", "arguments", "error", "text"),
    [
        ("logpdf", (np.ones(4), np.ones(5)), ValueError, "y must have shape (..., 4), but has shape (5,)"),
        ("logpdf", (np.ones(()), np.ones(5)), ValueError, "acov must have 1 to 3 axes"),
        ("logpdf", (np.ones(4), np.ones(4), np.ones(3, bool)), ValueError, "observed must have the shape"),
        ("logpdf", (np.ones(4), np.ones(4), np.ones(4)), TypeError, "observed must be a boolean mask"),
        ("logpdf", (np.ones(4), np.ones(4, complex)), TypeError, "y must be real"),
        ("logpdf", (np.ones((200, 200)), np.ones((200, 200))), ValueError, "out of reach"),
        ("solve_toeplitz", (np.ones(4), np.ones(5)), ValueError, "4 columns, but b has shape (5,)"),
        ("solve_toeplitz", (np.ones((2, 4)), np.ones((3, 4, 1))), ValueError, "do not broadcast"),
        ("matmul_toeplitz", (np.ones(4), np.ones(())), ValueError, "x must have at least one dimension"),
        ("slogdet", (np.ones(()),), ValueError, "c must have at least one dimension"),
    ],
)
def test_a_wrong_argument_raises_before_anything_runs(F, name, arguments, error, text):
    with pytest.raises(error, match=re.escape(text)):
        F.jit(getattr(F.ours, name))(*map(F.array, arguments))


def test_arrays_and_lists_as_users_hold_them(F):
    c = np.array([0.5, 1, 4])[::-1]
    c.flags.writeable = False
    assert np.allclose(F.numpy(F.ours.solve_toeplitz(c, [1, 2, 3])), tf.solve_toeplitz(c, [1, 2, 3]))
    assert F.grad(lambda a: F.ours.slogdet([a, 1])[1])(F.array(2.0)) == pytest.approx(4 / 3)
    with pytest.raises(TypeError, match="b must be an array of numbers"):
        F.ours.solve_toeplitz(c, [1, None, {}])
    with pytest.raises(ValueError, match="mask"):
        F.ours.logpdf(c, np.ma.masked_invalid([1, np.nan, 3]))


def test_single_precision_is_computed_in_double(F, rng):
    acov, y = kernel_on((500,), 2).astype(np.float32), rng.standard_normal(500).astype(np.float32)
    expected = tf.StationaryNormal(acov.astype(float)).gradient(y.astype(float))
    found = F.numpy(F.grad(F.ours.logpdf)(F.array(acov), F.array(y)))
    assert found.dtype == np.float32
    assert relative_error(found, expected.acov) < 2.0**-24
    x = F.numpy(F.ours.solve_toeplitz(F.array(acov), F.array(y)))
    assert x.dtype == np.float32
    assert relative_error(x, -expected.y) < 2.0**-24


@pytest.mark.parametrize(
    ("name", "noise"), [("logpdf", 1e-5), ("logpdf", 1e-9), ("solve_toeplitz", 1e-5), ("slogdet", 1e-5)]
)
def test_one_warning_where_single_precision_matters(F, name, noise):
    acov = gallery.gaussian(300, 10, noise)[0]
    arguments = (acov,) if name == "slogdet" else (acov, tf.StationaryNormal(acov).rvs(rng=0))
    function, singles = getattr(F.ours, name), [F.array(each.astype(np.float32)) for each in arguments]
    function(*map(F.array, arguments))
    with pytest.warns(LinAlgWarning, match="Rounding to float32") as caught:
        _ = function(*singles), function(*singles)
    assert len(caught) == 1


def test_there_is_no_third_derivative_of_logpdf(F):
    with pytest.raises(NotImplementedError, match="no third"):
        F.jacfwd(F.hessian(lambda acov: F.ours.logpdf(acov, F.array([1.0, 2.0]))))(F.array([2.0, 1.0]))
