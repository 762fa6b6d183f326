"""`count_flops`, against counts by hand and the generated code."""

import re
import threading

import numpy as np
import pytest
from support.gallery import nonsymmetric_decay, power_decay
from support.references import normal

import toepfast as tf
from toepfast._fft.passes import product_leaf, split_pass
from toepfast._fft.sizes import GRANULE
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.arrays import Array
from toepfast._simd.control import Index
from toepfast._simd.staging import job_kernel


def counted(function):
    with tf.count_flops() as flops:
        function()
    return flops


def counts(flops):
    return flops.adds, flops.muls, flops.divs


def test_direct_product_by_hand(rng):
    rows, columns = 40, 7
    for dtype, expected in [
        (float, (rows * (columns - 1), rows * columns, 0)),
        (complex, (rows * (4 * columns - 2), 4 * rows * columns, 0)),
    ]:
        A = tf.Toeplitz(normal(rng, rows, dtype), normal(rng, columns, dtype))
        with tf.count_flops() as flops:
            A @ np.ones(columns)
        assert counts(flops) == expected


@pytest.mark.parametrize(("size", "adds", "muls"), [(8, 52, 4), (16, 148, 20), (32, 388, 68)])
def test_leaves_have_the_published_split_radix_counts(rng, size, adds, muls):
    """Sorensen, Heideman and Burrus (1986): n log2 n - 3n + 4 and 3n log2 n - 3n + 4."""
    A = tf.SkewCirculant(normal(rng, size * WIDTH, complex))
    leaf = counted(lambda: A @ np.ones(size * WIDTH)).by_kernel["product_leaf"]
    assert counts(leaf) == (WIDTH * (2 * adds + 2 * size), WIDTH * (2 * muls + 4 * size), 0)


def test_the_count_is_what_the_uncounted_code_holds():
    @job_kernel
    def one_of_each(work: Array, other: Array, start: Index) -> None:
        one, cyclic = Index.of(1), Index.of(0)
        product_leaf(16, work, other, start, one, cyclic)
        split_pass(work, other, start, one, cyclic, start + 1, start, start + 1)

    work = np.zeros(32 * WIDTH)
    with tf.count_flops() as flops:
        one_of_each(flops._tally, work, work.copy(), 0)
    one_of_each(None, work, work.copy(), 0)
    optimised = one_of_each.inspect_llvm(one_of_each.signatures[1])
    body = re.search(r"^define .*?^}", optimised, re.DOTALL | re.MULTILINE)[0]
    assert "atomicrmw" not in body
    assert flops.adds == WIDTH * len(re.findall(r"= f(?:add|sub) ", body))
    assert flops.muls == WIDTH * len(re.findall(r"= fmul ", body))


def test_a_product_grows_as_two_real_split_radix_transforms(rng):
    def per_entry(exponent):
        A = tf.SkewCirculant(normal(rng, 2**exponent))
        A @ A.c
        return np.array(counts(counted(lambda: A @ A.c))) / 2**exponent

    assert (per_entry(20) - per_entry(14)) / 6 == pytest.approx([3, 1, 0], abs=0.01)


@pytest.mark.parametrize("family", [power_decay, nonsymmetric_decay])
@pytest.mark.parametrize("n", [20, 15 * GRANULE, 70_000])
def test_counting_changes_no_result_and_depends_on_no_cache_or_thread(rng, dtype, family, n):
    b = normal(rng, n, dtype)

    def run(workers):
        with tf.set_workers(workers), tf.count_flops() as flops:
            x = tf.solve(tf.Toeplitz(*family(n)), b, "gmres", preconditioner="optimal").x
        return x, flops.by_kernel

    tf.clear_caches()
    (x, cold), (threaded_x, warm) = run(1), run(2)
    assert cold == warm
    assert np.array_equal(x, threaded_x)
    assert np.array_equal(x, tf.solve(tf.Toeplitz(*family(n)), b, "gmres", preconditioner="optimal").x)


def test_every_part_of_a_solve_is_counted(rng):
    n = 15 * 16 * GRANULE
    A, b = tf.Toeplitz(*power_decay(n)), normal(rng, n)
    flops = counted(lambda: (tf.solve(A, b, "cg"), tf.solve(A, b, "gmres", preconditioner="optimal")))
    assert flops.by_kernel.keys() >= {
        *("enter_lanes", "odd_split_pass", "split_pass", "product_leaf", "merge_pass", "leave_lanes"),
        *("add_ramp", "transform_leaf", "invert_spectrum", "finish_residual"),
        *("dot", "cg_advance", "orthogonalize", "rotate_column", "combine_basis"),
    }
    assert flops.divs > 0
    assert flops.total == sum(counts(flops)) == sum(kernel.total for kernel in flops.by_kernel.values())


def test_blocks_nest_and_end():
    A, x = tf.Toeplitz([1.0, 2.0]), np.ones(2)
    with tf.count_flops() as outer:
        A @ x
        with pytest.raises(ZeroDivisionError), tf.count_flops() as inner:
            (A @ (A @ x)).size // 0
        other_thread = threading.Thread(target=A.matvec, args=(x,))
        other_thread.start()
        other_thread.join()
    A @ x
    assert (inner.total, outer.total) == (12, 18)
