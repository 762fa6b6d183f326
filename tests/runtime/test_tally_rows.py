"""A kernel counts into its own row of the tally, in whatever order kernels were defined or cached."""

from support.references import run_python

import toepfast as tf
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real


def test_cached_code_finds_its_row_in_a_process_that_numbers_them_differently(tmp_path):
    program = """
    import numpy as np, toepfast as tf
    from toepfast._runtime import flop_counts
    from toepfast._vectors.blas1 import dot
    if {moves}:
        flop_counts._kernel_names[flop_counts._kernel_names.index("dot")] = "another"
        flop_counts.reserve_row("dot")
    with tf.count_flops() as flops:
        dot(np.ones(3), np.ones(3))
    print(*flops.by_kernel, bool(dot.dispatcher().stats.cache_hits))
    """
    found = [
        run_python(program.format(moves=moves), NUMBA_CACHE_DIR=str(tmp_path)) for moves in (False, True)
    ]
    assert found == ["dot False", "dot True"]


OUTSIDE = """
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real

@kernel
def outside_kernel(x: Real) -> Real:
    return x + x
"""


def test_only_the_kernels_of_the_package_are_cached(tmp_path):
    (tmp_path / "outside.py").write_text(OUTSIDE, encoding="utf-8")
    program = f"""
    import sys, numpy as np
    sys.path.insert(0, {str(tmp_path)!r})
    from outside import outside_kernel
    from toepfast._vectors import blas1
    print(outside_kernel(1.0), blas1.dot(np.ones(3), np.ones(3)))
    """
    assert run_python(program, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == "2.0 3.0"
    assert [path.name.startswith("blas1.dot_") for path in tmp_path.rglob("*.nbc")] == [True]


def test_a_kernel_may_be_defined_while_counting():
    def defined_late(x: Real) -> Real:
        return x + x

    with tf.count_flops() as flops:
        kernel(defined_late)(1.0)
    assert flops.by_kernel == {"defined_late": tf.KernelFlops(1, 0, 0)}
