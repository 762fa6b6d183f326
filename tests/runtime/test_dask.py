"""Solves on Dask arrays."""

import pickle

import cloudpickle
import dask
import dask.array as da
import numpy as np
import pytest
import scipy.linalg
from support.references import normal, relative_error, run_python

import toepfast as tf
from toepfast._runtime import threads


def dominant(rng, shape, dtype):
    c = normal(rng, shape, dtype)
    c[..., 0] = 4 * shape[-1]
    return c


def dense(c, r):
    gaps = np.subtract.outer(*[np.arange(c.shape[-1])] * 2)
    return np.where(gaps >= 0, c[..., abs(gaps)], r[..., abs(gaps)])


def refuse(*_, **__):
    pytest.fail("something was computed")


@pytest.mark.parametrize("chunked", ["c", "r", "b", "crb"])
@pytest.mark.parametrize(
    "shapes",
    [[(9,), (9,), (9,)], [(9,), (9,), (9, 7)], [(5, 9), (9,), (9,)], [(5, 1, 9), (3, 9), (1, 3, 9, 4)]],
)
def test_solve_toeplitz_is_lazy_and_right(rng, dtype, shapes, chunked):
    c, r, b = dominant(rng, shapes[0], dtype), normal(rng, shapes[1]), normal(rng, shapes[2])
    given = [da.from_array(a, 2) if name in chunked else a for name, a in zip("crb", (c, r, b), strict=True)]
    with dask.config.set(scheduler=refuse):
        lazy = tf.solve_toeplitz((given[0], given[1]), given[2])
    expected, found = np.linalg.solve(dense(c, r), b), lazy.compute()
    assert (lazy.shape, lazy.dtype) == (found.shape, found.dtype) == (expected.shape, expected.dtype)
    assert relative_error(found, expected) < 1e-14


def test_a_factorization_solves_each_block_on_one_thread(rng, dtype, monkeypatch):
    c, B = dominant(rng, (50,), float), normal(rng, (50, 10), dtype)
    F, solve, seen = tf.factorize(tf.Toeplitz(c)), tf.Factorization.solve, []

    def watched(self, block):
        if block.dtype == dtype:  # a complex block comes by again, as its parts
            seen.append((block.shape, threads.worker_count(64)))
        return solve(self, block)

    monkeypatch.setattr(tf.Factorization, "solve", watched)
    with dask.config.set(scheduler=refuse):
        lazy = solve(F, da.from_array(B, (20, 4)))
    assert relative_error(lazy.compute(), np.linalg.solve(scipy.linalg.toeplitz(c), B)) < 1e-14
    assert sorted(seen) == [((50, 2), 1), ((50, 4), 1), ((50, 4), 1)]


def test_later_changes_to_the_input_do_not_reach_the_result():
    c = np.array([2.0, 1.0])
    lazy = tf.solve_toeplitz(c, da.full(2, 3))
    c[0] = 5
    assert np.allclose(lazy.compute(), 1)


def test_bad_shapes_are_refused_at_once_and_bad_values_when_computed():
    F, ones = tf.factorize(tf.Toeplitz([2, 1])), da.ones(3)
    with pytest.raises(ValueError, match="b has shape"):
        tf.solve_toeplitz([2, 1], ones)
    with pytest.raises(ValueError, match="B must have shape"):
        F.solve(ones)
    with pytest.raises(ValueError, match="B has chunks of unknown size"):
        F.solve(ones[ones > 0])
    with pytest.raises(TypeError, match="c must hold"):
        tf.solve_toeplitz(ones.astype("U3"), ones)
    lazy = tf.solve_toeplitz(ones, [1, 2, 3])
    with pytest.raises(tf.ConvergenceError, match="singular") as caught:
        lazy.compute()
    assert pickle.loads(pickle.dumps(caught.value)).solution.status == "singular"


@pytest.mark.environment
def test_on_a_cluster_of_two_processes():
    program = """
    import dask.array as da, numba, numpy as np, scipy.linalg, toepfast as tf
    from distributed import Client, LocalCluster
    from support.references import relative_error

    def started_threads():
        try:
            return bool(numba.threading_layer())
        except ValueError:
            return False

    rng = np.random.default_rng(0)
    cs, b = 0.5 ** np.arange(30) * (1 + rng.random((64, 1))), rng.random(30)
    c, B = (1.0 + np.arange(70_000)) ** -0.9, rng.random((70_000, 8))
    F = tf.factorize(tf.Toeplitz(c))
    options = dict(threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        xs = tf.solve_toeplitz(da.from_array(cs, (8, 30)), b).compute()
        X = F.solve(da.from_array(B, (-1, 2))).compute()
        print(list(client.run(started_threads).values()))
    assert relative_error(xs, np.array([scipy.linalg.solve_toeplitz(each, b) for each in cs])) < 1e-13
    residual, norm = scipy.linalg.matmul_toeplitz(c, X) - B, np.linalg.norm
    assert norm(residual) < 1e-14 * (2 * c.sum() * norm(X) + norm(B))
    """
    assert run_python(program, NUMBA_NUM_THREADS="2") == "[False, False]"


def test_a_graph_of_local_subclasses_can_be_sent_to_a_worker():
    class Matrix(tf.Toeplitz):
        pass

    class Factored(tf.Factorization):
        pass

    F = Factored(Matrix([3.0, 1.0]))
    lazy = F.solve(da.ones(2))
    assert lazy.name == F.solve(da.ones(2)).name
    assert relative_error(pickle.loads(cloudpickle.dumps(lazy)).compute(), np.full(2, 0.25)) < 1e-14


def test_what_cannot_be_pickled_runs_on_threads_under_a_name_of_its_own():
    class Locked(tf.Toeplitz):
        def __getstate__(self):
            raise TypeError("it holds a lock")

    first, second = (tf.factorize(Locked([c, 1.0])).solve(da.ones(2)) for c in (3.0, 1e-3))
    assert first.name != second.name
    assert relative_error(first.compute(), np.full(2, 0.25)) < 1e-14


NAMES = """
import dask.array as da, numpy as np, toepfast as tf
b, c, near = da.ones(3), [4.0, 1.0, 0.5], [4.0, 1.0, np.nextafter(0.5, 1)]
matrices = [tf.Toeplitz(c), tf.Toeplitz(near), tf.Toeplitz(c, near), tf.Toeplitz(near, c), tf.Circulant(c)]
factored = [*map(tf.factorize, matrices), tf.factorize(matrices[0], "pivoted")]
solves = [F.solve(b) for F in factored] + [factored[0].solve(2 * b), tf.solve_toeplitz(c, b, False)]
solves += [tf.solve_toeplitz(edges, b) for edges in (c, near, (c, near), (near, c))]
names = [solve.name for solve in solves]
"""


def test_equal_solves_share_a_name_in_every_process_and_others_do_not():
    made = {}
    exec(NAMES, made)
    names = made["names"]
    assert len(set(names)) == len(names)
    assert run_python(NAMES + "print(*names)").split() == names
    reopened = pickle.loads(pickle.dumps(made["factored"]))
    assert [F.solve(made["b"]).name for F in reopened] == names[: len(reopened)]


def test_a_subclass_that_overrides_solve_runs_it_once():
    class Doubling(tf.Factorization):
        def solve(self, B):
            return 2 * super().solve(B)

    assert np.allclose(Doubling(tf.Toeplitz([3.0, 1.0])).solve(da.ones((2, 3))).compute(), 0.5)
