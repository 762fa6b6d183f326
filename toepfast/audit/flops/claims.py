"""The claims, the fits to the counted runs, and the verdicts.

A claim is about the coefficient a in an operation count a n log2 n + b n. The term in n is far from
negligible at any size that can be run, so a and b are fitted together, over a range of sizes.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from toepfast._fft.passes import PASS_LEVELS
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.flop_counts import Flops
from toepfast._runtime.threads import set_workers
from toepfast._transforms.fourier_basis import Route
from toepfast.audit.flops import runs, textbook

#: The runs have the sizes n = 2^exponent.
EXPONENTS = range(8, 21)

#: A claim holds if |found - claimed| <= TOLERANCE claimed.
TOLERANCE = 0.02

#: Plain data that can be written as JSON. `run_audit` lists the keys.
Findings = dict[str, Any]


class Claim(NamedTuple):
    """A leading coefficient: met within TOLERANCE, or if it is a bound, not exceeded at all."""

    value: float
    is_bound: bool = False

    def holds_for(self, found: float) -> bool:
        """Whether a fitted coefficient bears the claim out."""
        return found <= self.value if self.is_bound else abs(found - self.value) <= TOLERANCE * self.value


# For a cosine or sine transform of half period n.
_KERNEL_CLAIMS = {"muls": Claim(0.5), "adds": Claim(1.5)}

# The terms in n of Britanak, Yip and Rao's counts for type II, which hold for its transpose too.
_TEXTBOOK_REMAINDERS = {"muls": 0.0, "adds": -1.0}

# The Fourier transforms, with their textbook coefficients for all operations together.
_FFTS = {
    "plain radix-2 complex FFT": (Route.RADIX_2, Claim(5)),
    "split-radix complex FFT": (Route.COMPLEX, Claim(4)),
    "real-input FFT": (Route.REAL, Claim(2)),
}

# For one sweep. The bound for "cscs" is toepfast's own, and the other figures are the paper's.
_SWEEP_CLAIMS = {
    "cscs-fft": Claim(30),
    "cscs-dct": Claim(12.5, is_bound=True),
    "cscs": Claim(8.2, is_bound=True),
}

# The memory that "cscs-dct" holds, over that of "cscs-fft".
_STORAGE_CLAIM = Claim(0.5)

_NUMERALS = {1: "I", 2: "II", 3: "III", 4: "IV"}


def _row(section: str, name: str, counts: Sequence[int], claim: Claim | None = None, **more: Any) -> Findings:
    """Fit a n log2 n + b n by least squares, in which the large sizes weigh most.

    The fit takes the largest size and every third below it. A pass of the FFT takes three levels, so those
    sizes end in the same codelets and share one b. The sizes between have a slightly different b.
    """
    like_the_largest = slice(None, None, -PASS_LEVELS)
    exponents = np.array(EXPONENTS[like_the_largest])
    terms = np.column_stack([exponents * 2.0**exponents, 2.0**exponents])
    a, b = np.linalg.lstsq(terms, np.array(counts[like_the_largest], float))[0].tolist()
    return {
        "section": section,
        "name": name,
        "counts": list(counts),
        "a": a,
        "b": b,
        "claimed": None if claim is None else claim.value,
        "is_bound": claim is not None and claim.is_bound,
        "passed": None if claim is None else claim.holds_for(a),
        **more,
    }


def _totals_by_name(counted: Sequence[dict[str, Flops]]) -> dict[str, list[int]]:
    totals = defaultdict(list)
    for at_one_size in counted:
        for name, flops in at_one_size.items():
            totals[name].append(flops.total)
    return totals


def _kernel_rows(sizes: Sequence[int]) -> list[Findings]:
    rows = []
    for type, numeral in _NUMERALS.items():
        for kind in ("dct", "dst"):
            counted = [runs.count_transform(kind, type, n) for n in sizes]
            for what, claim in _KERNEL_CLAIMS.items():
                name = f"{kind.upper()}-{numeral} {what}"
                counts = [getattr(flops, what) for flops in counted]
                textbook_b = _TEXTBOOK_REMAINDERS[what] if type in (2, 3) else None
                rows.append(_row("kernels", name, counts, claim, textbook_b=textbook_b))
    for name, (route, claim) in _FFTS.items():
        rows.append(_row("ffts", name, [runs.count_fft(route, n).total for n in sizes], claim))
    products = _totals_by_name([runs.count_schur_products(n) for n in sizes])
    products["T x = C x + S x"] = np.sum(list(products.values()), axis=0).tolist()
    return rows + [_row("products", name, counts) for name, counts in products.items()]


def _iteration_rows(sizes: Sequence[int]) -> list[Findings]:
    rows = []
    for name, make in (runs.VARIANTS | runs.BASELINES).items():
        totals = _totals_by_name([runs.count_iteration(make, n) for n in sizes])
        rows.append(_row("sweeps", name, totals.pop("sweep"), _SWEEP_CLAIMS.get(name)))
        if name in runs.VARIANTS:
            rows += [_row("overheads", f"{name} {part}", counts) for part, counts in totals.items()]
    return rows


def _savings(rows: Sequence[Findings]) -> list[Findings]:
    """The share of the operations of each FFT-based sweep that "cscs-dct" saves."""
    sweeps = {row["name"]: row for row in rows if row["section"] == "sweeps"}
    ours = sweeps["cscs-dct"]
    return [
        {
            "against": name,
            "leading": 1 - ours["a"] / sweeps[name]["a"],
            "at_largest_size": 1 - ours["counts"][-1] / sweeps[name]["counts"][-1],
        }
        for name in ("cscs-fft", *runs.BASELINES)
    ]


def _storage(n: int) -> Findings:
    vectors = {name: runs.weigh_iteration(make, n) for name, make in (runs.VARIANTS | runs.BASELINES).items()}
    ratio = vectors["cscs-dct"]["held"] / vectors["cscs-fft"]["held"]
    return {
        "vectors": vectors,
        "ratio": ratio,
        "claimed": _STORAGE_CLAIM.value,
        "passed": _STORAGE_CLAIM.holds_for(ratio),
    }


def run_audit() -> Findings:
    """Count real runs, and judge the claims: exactly for the split radix, and otherwise by a n log2 n + b n.

    It takes some seconds. docs/flops.md explains the findings.

    Returns
    -------
    dict
        What ``toepfast audit --json`` prints: ``passed``, ``sizes``, ``vector_width``, ``savings``,
        ``storage`` and ``rows``. A row has its ``section``, ``name``, ``counts``, fitted ``a`` and ``b``,
        ``claimed`` a, whether that ``is_bound``, and ``passed``, which is None where nothing is claimed.
        ``exact_counts`` has the ``name``, ``N``, ``muls``, ``adds``, ``book_muls``, ``book_adds`` and
        ``passed`` of each run of the split radix. ``whole_sweeps`` has ``n``, ``split_radix``, ``claimed``
        and ``fft``.

    Examples
    --------
    >>> from toepfast.audit import run_audit
    >>> {row["name"]: round(row["a"]) for row in run_audit()["rows"] if row["name"] == "cscs-dct"}
    {'cscs-dct': 12}
    """
    sizes = [2**exponent for exponent in EXPONENTS]
    with set_workers(1):  # the counts are the same, and counted threads would only contend for the tally
        exact_counts = textbook.exact_counts(range(1, EXPONENTS[-1] + 1))
        whole_sweeps = textbook.whole_sweeps()
        rows = _kernel_rows(sizes) + _iteration_rows(sizes)
        storage = _storage(sizes[-1])
    return {
        "passed": all(finding["passed"] is not False for finding in [*exact_counts, *rows, storage]),
        "sizes": sizes,
        "vector_width": WIDTH,
        "exact_counts": exact_counts,
        "whole_sweeps": whole_sweeps,
        "rows": rows,
        "savings": _savings(rows),
        "storage": storage,
    }
