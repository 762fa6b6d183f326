"""A kernel's row of the tally is compiled into its machine code, so it must never differ from the cache's."""

import pytest
from support.references import run_python

import toepfast as tf
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real


def test_importing_toepfast_defines_every_kernel():
    program = """
    import importlib, pathlib, toepfast
    from toepfast._runtime.flop_counts import _kernel_names
    before = len(_kernel_names)
    package = pathlib.Path(toepfast.__file__).parent
    for source in package.rglob("*.py"):
        if source.stem != "__main__":
            parts = source.relative_to(package.parent).with_suffix("").parts
            importlib.import_module(".".join(parts).removesuffix(".__init__"))
    repeated = {name for name in _kernel_names if _kernel_names.count(name) > 1}  # by_kernel would lose one
    print(before > 0, _kernel_names[before:], sorted(repeated))
    """
    assert run_python(program) == "True [] []"


OUTSIDE = """
from toepfast._runtime.compiling import serial
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real

@kernel
def outside_kernel(x: Real) -> Real:
    return x + x

@serial
def outside_function(x):
    return x + x
"""


def test_only_the_kernels_of_the_package_are_cached(tmp_path):
    (tmp_path / "outside.py").write_text(OUTSIDE, encoding="utf-8")
    program = f"""
    import sys, numpy as np
    sys.path.insert(0, {str(tmp_path)!r})
    from outside import outside_function, outside_kernel
    from toepfast._vectors import blas1
    print(outside_kernel(1.0), outside_function(2.0), blas1.dot(np.ones(3), np.ones(3)))
    """
    assert run_python(program, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == "2.0 4.0 3.0"
    assert [path.name.startswith("blas1.dot_") for path in tmp_path.rglob("*.nbc")] == [True]


def test_a_kernel_cannot_be_defined_while_counting():
    def double(x: Real) -> Real:
        return x + x

    with tf.count_flops(), pytest.raises(RuntimeError, match="define it before the block"):
        kernel(double)
