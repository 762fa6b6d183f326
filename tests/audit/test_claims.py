"""`toepfast audit`: the claimed operation counts hold, and a wasteful sweep is found out."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import toepfast as tf
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import aligned
from toepfast._transforms.fourier_basis import Route
from toepfast.audit import run_audit
from toepfast.audit.flops import claims, runs, textbook
from toepfast.cli import main
from toepfast.solvers.stationary.cscs import SteppedCSCS
from toepfast.solvers.stationary.cscs_bases import XShapedPart

MANUAL = (Path(__file__).parents[2] / "docs/flops.md").read_text(encoding="utf-8")


def test_the_claims_hold(capsys, tmp_path):
    assert main(["audit", "--json", "--plot", str(tmp_path / "audit.png")]) == 0
    findings = json.loads(capsys.readouterr().out)
    fitted = {row["name"]: row["a"] for row in findings["rows"]}
    exact = {(row["name"], row["N"]): (row["muls"], row["adds"]) for row in findings["exact_counts"]}
    assert (len(exact), exact["DCT-II", 1024]) == (80, (5120, 14337))
    for sweep in findings["whole_sweeps"]:
        n = sweep["n"]
        assert 12 * n * (np.log2(n) - 2) < sweep["split_radix"] < 0.45 * sweep["fft"]
        if WIDTH == 8 and n in (256, 1024, 4096, 8192):  # for which the manual gives them
            assert (
                f"| {n} | {sweep['split_radix']:,} | {sweep['claimed']:,.0f} | {sweep['fft']:,} |" in MANUAL
            )
    assert findings["sizes"] == [2**k for k in range(8, 21)]
    assert 11.5 < fitted["cscs-dct"] <= 12.5
    assert 7.5 < fitted["cscs"] <= 8.2
    assert fitted["cscs-fft"] == pytest.approx(30, rel=0.02)
    for kernel in ("DCT-I", "DCT-II", "DST-I", "DST-II"):
        assert (fitted[f"{kernel} muls"], fitted[f"{kernel} adds"]) == pytest.approx((0.5, 1.5), rel=0.02)
    assert [saving["leading"] for saving in findings["savings"]] == pytest.approx([0.6, 0.5, 0], abs=0.01)
    assert findings["storage"]["vectors"]["cscs-dct"]["held"] == pytest.approx(3, abs=0.01)
    assert (tmp_path / "audit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_wasteful_sweep_fails_the_audit(capsys, monkeypatch):
    to_basis = XShapedPart.to_basis
    monkeypatch.setattr(XShapedPart, "to_basis", lambda *arguments: [to_basis(*arguments) for _ in range(2)])
    assert main(["audit"]) == 1
    *rows, verdict = capsys.readouterr().out.splitlines()
    assert [row.split()[0] for row in rows if "FAILS" in row] == ["cscs-dct"]
    assert "FAILS" in verdict


def test_a_spare_vector_fails_the_storage_claim(monkeypatch):
    monkeypatch.setattr(claims, "EXPONENTS", range(14, 17))
    monkeypatch.setattr(SteppedCSCS, "start", hoarding(SteppedCSCS.start))
    storage = run_audit()["storage"]
    assert (storage["ratio"], storage["passed"]) == (pytest.approx(4 / 7, rel=0.01), False)


def hoarding(start):
    def wrapped(self, b, reduction):
        self.spare = aligned(b.size)
        start(self, b, reduction)

    return wrapped


@pytest.mark.parametrize("exponent", [2, 3, 5, 10])
def test_radix_2_by_hand(exponent):
    """Each of the (n / 2) log2 n butterflies has 4 multiplications and 6 additions."""
    flops, butterflies = runs.count_fft(Route.RADIX_2, 2**exponent), exponent * 2 ** (exponent - 1)
    assert (flops.muls, flops.adds) == (4 * butterflies, 6 * butterflies)


def test_a_short_dct_2_by_hand():
    """n = 32 is the book's 80 multiplications and 209 additions, and then SciPy's factor 2."""
    with tf.count_flops() as flops:
        tf.fft.dct(np.ones((32, 8)), axis=0)
    assert (flops.muls / 8, flops.adds / 8) == (80 + 32, 209)


def test_spare_operations_fail_the_exact_counts(capsys, monkeypatch):
    monkeypatch.setattr(claims, "EXPONENTS", range(8, 11))
    monkeypatch.setitem(
        textbook._ROUTINES, "DCT-II", textbook._ROUTINES["DCT-II"]._replace(function=tf.fft.dct)
    )
    assert main(["audit"]) == 1
    report = capsys.readouterr().out
    assert report.startswith("The split-radix DCT and DST")
    assert "30 of 40 counts are equal" in report


@pytest.mark.parametrize("method", runs.VARIANTS)
def test_the_audited_sweep_is_the_one_that_solve_runs(method):
    n = 4096

    def total(sweeps):
        A = tf.Toeplitz((1.0 + np.arange(n)) ** -0.9)
        with tf.count_flops() as flops:
            tf.solve(A, np.ones(n), method, maxiter=sweeps, shift=2, raise_on_failure=False)
        return flops.total - flops.by_kernel["add_and_measure"].total

    audited = runs.count_iteration(runs.VARIANTS[method], n)
    assert total(3) - total(2) == audited["sweep"].total + audited["residual"].total


@pytest.mark.parametrize(
    ("file", "message"), [("audit.txt", "must end in an image format"), ("missing/audit.png", "cannot write")]
)
def test_a_bad_plot_file_is_refused_at_once(capsys, tmp_path, file, message):
    with pytest.raises(SystemExit, match="2"):
        main(["audit", "--plot", str(tmp_path / file)])
    assert message in capsys.readouterr().err


def test_a_missing_extra_is_named(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(SystemExit, match="2"):
        main(["audit", "--plot", "audit.png"])
    assert 'pip install -e ".[plot]"' in capsys.readouterr().err
