import pytest
from libraries import general_libraries
from targets import Speedup

from toepfast.bench import workloads
from toepfast.bench.rivals import FFTW, SciPy
from toepfast.bench.timing import prepare

NAMES = {("dct", 1): "DCT-I", ("dct", 2): "DCT-II", ("dst", 1): "DST-I", ("dst", 2): "DST-II"}
SCIPY = {key: Speedup(f"{name} against scipy.fft", mean=4, each=1) for key, name in NAMES.items()}
BEST = Speedup("DCT and DST against the best of pyFFTW and ducc0", each=1)
PLANS = Speedup("plan against the best of IPP, pyFFTW, ducc0 and pxdct", mean=1.5, each=1.1)
BATCHES = Speedup("batches of short transforms against scipy.fft", each=1.5)

# Type I is fast when n - 1 or n + 1 is smooth, so it is timed both there and at the lengths themselves.
POWERS = [2**10, 2**12, 2**14, 2**16, 2**18, 2**20]
SMOOTH, PRIME = [*POWERS, 1000, 6000, 44100, 10**6, 3**7, 5**6, 3**11], [1031, 10007, 65537, 1_048_573]
OFFSETS = {("dct", 1): 1, ("dst", 1): -1}
CASES = {(*key, n) for key in NAMES for n in SMOOTH + PRIME}
CASES |= {(*key, n + offset) for key, offset in OFFSETS.items() for n in SMOOTH}


@pytest.mark.parametrize(("kind", "type", "n"), sorted(CASES))
def test_transform(compare, record, monkeypatch, kind, type, n):
    monkeypatch.setattr(FFTW, "patience", 4)
    is_power = n in POWERS or n - OFFSETS.get((kind, type), 0) in POWERS
    ratios = compare(workloads.transform(kind, type, n, general_libraries() if is_power else [SciPy()]))
    record(SCIPY[kind, type], f"n = {n}", ratios.pop("scipy.fft"))
    if ratios:
        best = min(ratios, key=ratios.get)
        record(BEST, f"{NAMES[kind, type]}, n = {n}, {best}", ratios[best])


@pytest.mark.parametrize("n", [8, 16, 32, 64, 100, 128, 256, 512])
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(("kind", "type"), [("dct", 2), ("dst", 1)])
def test_batch(compare, record, kind, type, axis, n):
    workload = workloads.transform(kind, type, n, [SciPy()], axis)
    record(BATCHES, f"{workload.name}, n = {n}", compare(workload)["scipy.fft"])


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("n", [256, 384, 512, 1000, 1024, 2048, 4096, 6000, 2**14, 44100, *POWERS[3:]])
def test_plan(compare, record, monkeypatch, n, dtype):
    monkeypatch.setattr(FFTW, "patience", 4)
    rivals = [library for library in workloads.installed_libraries() if not isinstance(library, SciPy)]
    prepare(workloads.planned_dct(n, dtype, [SciPy()]))  # which checks our answer
    workload = workloads.planned_dct(n, dtype, rivals)
    # pxdct is less accurate than the others at long mixed lengths, and races all the same.
    if ratios := compare(workload._replace(tolerance=10 * workload.tolerance)):
        best = min(ratios, key=ratios.get)
        record(PLANS, f"n = {n}, {dtype}, {best}", ratios[best])
