"""The tests marked `every_width`, compiled for CPUs with narrower vectors than this one may have.

The width is fixed when the package is imported, so each run needs a process of its own.
"""

import json
from pathlib import Path

import pytest
from support.references import run_python

from toepfast._runtime.cpu import WIDTH

RUN_MARKED_TESTS = """
    import json, pytest
    passed, others = set(), []
    class Recorder:
        def pytest_runtest_logreport(self, report):
            if not report.passed:
                others.append(report.nodeid)
            elif report.when == "call":
                passed.add(report.fspath.rpartition("/")[2])
    options = ["-m", "every_width", "-q", "--tb=short", "-p", "no:cacheprovider"]
    status = pytest.main([{tests!r}, *options], [Recorder()])
    from toepfast._runtime.cpu import WIDTH
    print(json.dumps(dict(status=status, width=WIDTH, passed=sorted(passed), others=others)))
"""

# Each of these must have a test that ran, so that a lost marker is noticed.
COVERED = {
    "test_operator_products.py",
    "test_dct_dst.py",
    "test_split_radix.py",
    "test_layout.py",
    "test_krylov_methods.py",
    "test_cscs_iteration.py",
    "test_direct_methods.py",
    "test_levinson.py",
    "test_gko.py",
    "test_small_systems.py",
}


def assert_marked_tests_pass(width, **cpu):
    program = RUN_MARKED_TESTS.format(tests=str(Path(__file__).parent))
    # With a cold cache, most of the package is compiled again.
    output = run_python(program, timeout=900, PYTEST_ADDOPTS="", **cpu)
    report, _, summary = output.rpartition("\n")
    run = json.loads(summary)
    assert (run["status"], run["others"]) == (pytest.ExitCode.OK, []), report
    assert run["width"] == width
    assert set(run["passed"]) >= COVERED


@pytest.mark.environment
def test_generic_cpu():
    assert_marked_tests_pass(2, NUMBA_CPU_NAME="generic")


@pytest.mark.skipif(WIDTH < 8, reason="the other tests already run at this width, or the CPU lacks it")
@pytest.mark.environment
def test_avx2():
    assert_marked_tests_pass(4, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx,+avx2,+fma")
