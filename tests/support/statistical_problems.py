"""The differential test for the statistics: covariances, autoregressions, `cholesky` and `StationaryNormal`.

The references are dense. The eigenvalues of a covariance say what is due:

| Covariance | Due |
| --- | --- |
| regular | an answer within 1000 eps times its condition, and no warning |
| semidefinite to rounding | samples, with no warning |
| singular | a warning or an error, from whatever needs the inverse |
| indefinite | an error |
"""

import re
from functools import cache, cached_property, reduce
from unittest import mock

import numpy as np
import scipy.linalg

import toepfast as tf
from support import covariances, fields
from support.blocks import dense_blocks
from support.differential import REGULAR, SINGULAR, observe, size_of
from support.references import EPS, normal
from toepfast.solvers import costs

SINGLE_EPS = np.finfo(np.float32).eps


class Spectrum:
    """That of a covariance, which was given in single precision or in double."""

    def __init__(self, dense, is_single):
        eigenvalues, variance = np.linalg.eigvalsh(dense), dense.diagonal().real.max()
        self.least, self.norm = eigenvalues[0], np.abs(eigenvalues).max()
        rounding = SINGLE_EPS * variance * is_single
        self.is_regular = self.least > max(self.norm / REGULAR, 100 * rounding)
        self.is_singular = self.least <= max(self.norm / SINGULAR, rounding / 4)
        self.is_semidefinite = self.least >= -max(self.norm / SINGULAR, rounding)
        self.is_indefinite = self.least < -max(1e-10, 1000 * SINGLE_EPS * is_single) * self.norm
        self.tolerance = 1000 * EPS * self.norm / self.least if self.least > 0 else np.inf


def judge(spectrum, answer, is_right, may_refuse=False):
    """For a call that needs the inverse. `is_right` takes the result, and is asked only if it may be."""
    if answer.error is not None:
        return ["refused"] * bool(spectrum.is_regular and not may_refuse)
    if spectrum.is_indefinite or (spectrum.is_regular and answer.warnings):
        return ["wrong"]
    if answer.warnings:
        return []
    return ["unreported"] if spectrum.is_singular else ["wrong"] * (not is_right(answer.x))


def is_near(found, expected, tolerance, scale=0.0):
    return size_of(found - expected) <= tolerance * (size_of(expected) + scale)


# Autocovariances


def of_a_chosen_condition(rng, n):
    return covariances.FAMILIES[rng.integers(len(covariances.FAMILIES))](n, 10 ** rng.uniform(0.7, 19))


def tones(rng, n):
    count = rng.integers(1, 5)
    return np.cos(
        np.outer(np.arange(n), rng.uniform(0, np.pi, count) * (rng.random(count) < 0.9))
    ) @ rng.random(count)


def differenced(rng, n):
    taps = np.poly(np.full(rng.integers(1, 9), rng.choice([1, -1])))
    return np.append(np.correlate(taps, taps, "full")[taps.size - 1 :], np.zeros(n))[:n]


def bell(rng, n):
    return np.exp(-((np.arange(n) / rng.uniform(0.5, n)) ** 2))


def estimated(rng, n):
    """From a short series, and perhaps with the unbiased divisors, which can make it indefinite."""
    x = np.cumsum(normal(rng, n)) if rng.random() < 0.5 else normal(rng, n)
    return np.correlate(x, x, "full")[n - 1 :] / (n - np.arange(n) * rng.integers(2))


def spoilt(rng, n):
    c = of_a_chosen_condition(rng, n)
    c[rng.integers(1, n)] += rng.choice([-1, 1]) * 10 ** rng.uniform(-12, 0) * c[0]
    return c


AUTOCOVARIANCES = [*[of_a_chosen_condition] * 3, tones, differenced, bell, estimated, spoilt]


def any_gaps(rng, n):
    """One of the named patterns, a random share, or every k-th entry; perhaps with a forecast."""
    k = np.arange(n)
    patterns = [
        *covariances.masks(n, rng).values(),
        rng.random(n) > rng.random(),
        k % rng.integers(2, 5) == 0,
    ]
    observed = patterns[rng.integers(len(patterns))] & (
        k < (rng.integers(1, n + 1) if rng.random() < 0.3 else n)
    )
    observed[rng.integers(n)] |= not observed.any()
    return observed


class GaussianProblem:
    def __init__(self, rng, given):
        self.given, self.acov, n = given, given.astype(float), given.size
        self.observed, self.dense = any_gaps(rng, n), scipy.linalg.toeplitz(self.acov)
        self.whole = Spectrum(self.dense, given.dtype == np.float32)
        self.part = Spectrum(self.dense[np.ix_(self.observed, self.observed)], given.dtype == np.float32)
        self.y = np.where(self.observed, self.dense @ normal(rng, n) / self.whole.norm**0.5, np.nan)
        self.dacov = np.array([self.acov, self.acov[0] * 0.9 ** np.arange(n)])

    @cached_property
    def expected(self):
        return covariances.dense_gaussian(self.acov, self.observed, self.y, self.dacov)

    def call(self, method, *arguments):
        return observe(lambda: getattr(tf.StationaryNormal(self.given, self.observed), method)(*arguments))

    def agrees(self, name, found, scale=0.0):
        return is_near(found, self.expected[name], self.part.tolerance, scale)

    def has_right_gaps(self, filled):
        gaps, variance = ~self.observed, self.acov[0]
        return self.agrees("mean", filled.mean[gaps], size_of(self.y[~gaps])) and is_near(
            filled.variance[gaps],
            self.expected["variance"],
            self.part.tolerance + self._slack,
            variance * gaps.sum(),
        )

    @property
    def _slack(self):
        """A variance that is negative by rounding is clipped."""
        return (
            0
            if self.whole.is_indefinite or self.whole.least > 0
            else -1e3 * self.whole.least / self.part.least
        )

    def judge_samples(self):
        n = self.acov.size
        answer = self.call("rvs", 2 * n, 0)
        if answer.error is not None:
            return ["refused"] * bool(self.whole.is_semidefinite)
        if self.whole.is_indefinite or answer.warnings:
            return ["wrong"]
        factor = np.linalg.lstsq(np.random.default_rng(0).standard_normal((2 * n, n)), answer.x)[0]
        allowed = 1e-10 * self.whole.norm + 100 * SINGLE_EPS * self.whole.norm * (
            self.given.dtype == np.float32
        )
        return ["wrong"] * bool(np.abs(factor.T @ factor - self.dense).max() > allowed)

    def cases(self):
        count, may_refuse = self.observed.sum(), not self.whole.is_semidefinite
        checks = {
            "logpdf": (self.y, lambda value: self.agrees("logpdf", value, count)),
            "solve": (self.y, lambda z: self.agrees("solve", z[self.observed])),
            "gradient": (self.y, lambda g: self.agrees("gradient", g.acov, count / self.part.least)),
            "fisher": (self.dacov, lambda information: self.agrees("fisher", information)),
        }
        if not self.observed.all():
            checks["impute"] = self.y, self.has_right_gaps
        for method, (argument, is_right) in checks.items():
            yield method, judge(self.part, self.call(method, argument), is_right, may_refuse)
        yield "rvs", self.judge_samples()


def judge_autoregression(given, dense, spectrum):
    def solves_its_equations(model):
        return is_near(model.ar, np.linalg.solve(dense[1:, 1:], dense[1:, 0]), spectrum.tolerance, 1.0)

    return judge(spectrum, observe(lambda: tf.levinson_durbin(given)), solves_its_equations)


def autocovariance_cases(rng, family, n):
    acov = family(rng, n) * 4.0 ** rng.choice([0, 0, rng.integers(-20, 20)])
    is_single = rng.random() < 0.2
    yield from GaussianProblem(rng, acov.astype(np.float32 if is_single else float)).cases()
    if rng.random() < 0.3:
        acov = acov * np.exp(1j * rng.uniform(0, np.pi) * np.arange(n))
    given = acov.astype(np.complex64 if acov.dtype.kind == "c" else np.float32) if is_single else acov
    dense = scipy.linalg.toeplitz(given).astype(acov.dtype)
    spectrum = Spectrum(dense, is_single)
    yield "levinson_durbin", judge_autoregression(given, dense, spectrum)
    answer = observe(lambda: tf.cholesky(tf.Toeplitz(given)).toarray())
    yield (
        "cholesky",
        judge(spectrum, answer, lambda L: is_near(L, np.linalg.cholesky(dense), spectrum.tolerance)),
    )


# Fields


def field_acov(rng, shape):
    """An isotropic kernel, perhaps spoilt at one lag; or a product of any series' autocovariances."""
    if rng.random() < 0.3:
        families = rng.choice(AUTOCOVARIANCES, len(shape))
        parts = [family(rng, n) if n > 1 else np.ones(1) for family, n in zip(families, shape, strict=True)]
        return reduce(np.multiply.outer, parts)
    acov = fields.kernel_on(shape, 10 ** rng.uniform(-0.5, 1.3, len(shape)), rng.choice(list(fields.KERNELS)))
    acov.flat[0] += 10 ** rng.uniform(-14, 0) * rng.integers(2)
    acov.flat[rng.integers(acov.size)] += 10 ** rng.uniform(-10, 0) * (rng.random() < 0.15)
    return acov


def field_cases(rng, n):
    """Each route is forced in turn, since small fields would all be dense."""
    axes = int(rng.integers(1, 4))
    shape = tuple(rng.integers(1, 2 * min(n, 150) ** (1 / axes) + 1, axes).tolist())
    is_single = rng.random() < 0.1
    given = (field_acov(rng, shape) * 4.0 ** rng.choice([0, rng.integers(-20, 20)])).astype(
        np.float32 if is_single else float
    )
    acov, observed = given.astype(float), any_gaps(rng, given.size).reshape(shape)
    noise = (
        acov.flat[0] * 10 ** rng.uniform(-12, 1) * [0, 1, 10 ** rng.uniform(-3, 3, shape)][rng.integers(3)]
    )
    whole, o = fields.dense_covariance(acov), observed.ravel()
    variances = np.diag(np.broadcast_to(noise, shape)[observed])
    scales = (acov.flat[0] + variances.diagonal()) ** -0.5
    prior = Spectrum(whole, is_single)
    part = Spectrum(scales[:, None] * (whole[np.ix_(o, o)] + variances) * scales, is_single)
    y = (whole @ normal(rng, acov.size) / prior.norm**0.5).reshape(shape) + noise**0.5 * normal(rng, shape)
    dacov = np.array([acov, acov.flat[0] * fields.kernel_on(shape, 2)])
    expected = cache(lambda: fields.dense_field(acov, observed, noise, y, dacov))

    def agrees(name, found, scale=0.0):
        weights = np.sqrt(acov.flat[0] + noise) if name == "solve" else 1
        return is_near(found * weights, expected()[name] * weights, part.tolerance, scale)

    def has_right_variances(filled):
        slack = 0 if prior.least > 0 else -1e3 * prior.least / acov.flat[0] / part.least
        is_right = is_near(
            filled.variance, expected()["variance"], part.tolerance + slack, acov.flat[0] * acov.size
        )
        return is_right and agrees("mean", filled.mean, size_of(y))

    count = observed.sum()
    checks = {
        "logpdf": (lambda N: N.logpdf(y), lambda value: agrees("logpdf", value, count)),
        "solve": (lambda N: N.solve(y.ravel()), lambda z: agrees("solve", z.reshape(shape))),
        "gradient": (
            lambda N: N.gradient(y),
            lambda g: agrees("gradient", g.acov, count / part.least / acov.flat[0]),
        ),
        "fisher": (lambda N: N.fisher(dacov), lambda information: agrees("fisher", information)),
    }
    if np.any(noise) or not observed.all():
        checks["impute"] = lambda N: N.impute(y), has_right_variances
        checks["means"] = lambda N: N.impute(y, False), lambda filled: agrees("mean", filled.mean, size_of(y))
    with fields.on_route(route := rng.choice(fields.ROUTES)):
        for name, (call, is_right) in checks.items():
            answer = observe(lambda call=call: call(tf.StationaryNormal(given, observed, noise=noise)))
            yield f"{name} by {route}", judge(part, answer, is_right, not prior.is_semidefinite)
    for method in ("cholesky", "circulant") if acov.size <= 12 else ():
        with mock.patch.multiple(costs, MOST_EMBEDDED_LAGS=64):
            answer = observe(
                lambda method=method: fields.moments_of_samples(tf.StationaryNormal(given), method=method)
            )
        if answer.error is not None:
            yield method, ["refused"] * bool(prior.is_semidefinite and method == "cholesky")
        else:
            allowed = prior.norm * (1e-10 + 100 * SINGLE_EPS * is_single)
            yield method, ["wrong"] * bool(answer.warnings or np.abs(answer.x[1] - whole).max() > allowed)


# Channels


def channels(rng, n):
    """A series, and its first channel that is constant or a combination of those before it, if any."""
    p = int(rng.integers(1, 7))
    x = normal(rng, (n + 1, p), rng.choice([float, float, complex]))
    x = (x[1:] + rng.uniform(-1, 1) * x[:-1]) @ (np.eye(p) + 0.3 * np.triu(normal(rng, (p, p)), 1))
    x += normal(rng, p) * rng.choice([0, 1, 100])
    channel = int(rng.integers(p)) if rng.random() < 0.5 else None
    if channel is not None:
        weights = rng.choice([-1, 1], channel) * rng.uniform(0.5, 2, channel) * rng.integers(2)
        x[:, channel] = x[:, :channel] @ weights + rng.choice([0, 0.1, 100])
    return x * 10.0 ** (rng.integers(-8, 8, p) * rng.integers(2)), channel


def judge_covariances(found, x, gaps, lags):
    """Each series is centred on its observed entries, and then padded with zeros."""
    counts = (~gaps).sum(axis=0)
    z = np.where(gaps, 0, x - np.where(gaps, np.nan, x)[(~gaps).argmax(axis=0), range(x.shape[1])])
    z = np.where(gaps, 0, z - z.sum(axis=0) / counts) * np.sqrt(len(x) / counts)
    expected = covariances.exact_covariances(z, lags, demean=False)
    if found.ndim == 2:
        expected = expected.diagonal(axis1=1, axis2=2)
    sizes = np.sqrt(np.mean(np.abs(z) ** 2, axis=0))
    allowed = 100 * EPS * (sizes**2 if found.ndim == 2 else np.outer(sizes, sizes))
    return np.abs(found - expected) <= allowed


def judge_vector_autoregression(R, degenerate):
    answer = observe(lambda: tf.levinson_whittle(R))
    if degenerate is not None:
        if answer.error is None:
            return ["unreported"]
        return ["wrong"] * (re.search(f"order 0: channel {degenerate} ", str(answer.error)) is None)
    units = np.sqrt(R[0].diagonal().real)
    scaled = R / np.outer(units, units)
    dense, p = dense_blocks(scaled.mT.conj(), scaled), units.size
    spectrum = Spectrum(dense, False)

    def solves_its_equations(model):
        row = np.hstack([np.eye(p), *-(model.ar * units / units[:, None])])
        first = np.linalg.inv(dense)[:p]
        return is_near(row, np.linalg.solve(first[:, :p], first), spectrum.tolerance)

    return judge(spectrum, answer, solves_its_equations)


def channel_cases(rng, n):
    x, degenerate = channels(rng, n + 12)
    if is_single := rng.random() < 0.4:
        x = x.astype(np.complex64 if x.dtype.kind == "c" else np.float32)
    gaps = np.broadcast_to(~any_gaps(rng, len(x))[:, None] & (np.arange(len(x)) > 11)[:, None], x.shape)
    if degenerate is None and rng.random() < 0.3:
        gaps = gaps | ((rng.random(x.shape) < 0.2) & (np.arange(len(x)) > 0)[:, None])
    given = np.ma.masked_array(np.where(gaps, np.nan, x), gaps) if gaps.any() else x
    lags, exact = int(rng.integers(min(len(x), 25))), x.astype(np.result_type(x, float))
    acov, R = tf.autocovariance(given, lags, axis=0), tf.cross_covariance(given, lags)
    yield "autocovariance", ["wrong"] * (not judge_covariances(acov, exact, gaps, lags).all())
    is_right = judge_covariances(R, exact, gaps, lags)
    if is_single and degenerate is not None:  # its variance may have lost its rounding
        is_right[0, degenerate, degenerate] = np.isclose(
            R[0, degenerate, degenerate], acov[0, degenerate], SINGLE_EPS, 0
        )
    yield "cross_covariance", ["wrong"] * (not is_right.all())
    yield "levinson_whittle", judge_vector_autoregression(R, degenerate)


def mixed_channel_cases(rng, n):
    """Independent series with any of the autocovariances, mixed."""
    p = int(rng.integers(1, 4))
    acovs = np.array([AUTOCOVARIANCES[rng.integers(len(AUTOCOVARIANCES))](rng, n) for _ in range(p)])
    mixing = np.linalg.qr(normal(rng, (p, p)))[0]
    R = np.einsum("ic,ck,jc->kij", mixing, acovs / acovs[:, :1], mixing)
    yield "levinson_whittle", judge_vector_autoregression(R, None)


def cases_of(seed):
    """As `support.differential.cases_of`."""
    rng = np.random.default_rng(seed)
    low, high = [(2, 9), (9, 41), (41, 151), (320, 500)][rng.choice(4, p=[0.35, 0.5, 0.14, 0.01])]
    n = int(rng.integers(low, high))
    if seed % 12 == 0:
        return "mixed channels", n, mixed_channel_cases(rng, min(n, 60))
    if seed % 3 == 0:
        return "channels", n, channel_cases(rng, n)
    if seed % 6 == 1:
        return "fields", n, field_cases(rng, n)
    family = AUTOCOVARIANCES[seed // 3 % len(AUTOCOVARIANCES)]
    return family.__name__, n, autocovariance_cases(rng, family, n)
