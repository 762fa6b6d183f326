"""Writes the manual's tables of figures, and its plots, from the one run that perf/figures.json holds.

It also writes the lists of routes, from the plans.

Each table goes between a comment with its name and the next ``<!-- end -->``.
"""

import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from plan_tables import plan_tables
from targets import Limit, Speedup

from toepfast._core.plotting import new_figure
from toepfast.bench.report import describe_machine, plot_results, ratios_by_work

ROOT = Path(__file__).parent.parent
PAGES = ("README.md", "docs/performance.md", "docs/benchmarks.md", "docs/plans.md")

SECTIONS = {
    "Solves": ("test_direct", "test_solves", "test_cscs", "test_least_squares", "test_awkward_inputs"),
    "Small calls": ("test_small_calls",),
    "Gaussian series and fields": ("test_gaussian", "test_fields"),
    "JAX": ("test_autodiff",),
    "Blocks, grids, and matrices that are not definite": ("test_generalized_schur",),
    "Deconvolution and volumes": ("test_deconvolution",),
    "Products": ("test_products",),
    "Transforms": ("test_transforms", "test_everyday_arrays"),
    "Threads and start-up": ("test_threads", "test_startup"),
}

# The work and the rival, by the name of a target.
HEADLINES = {
    "well-conditioned definite, n = 4000, against SciPy": (
        "Well-conditioned solve, n = 4000",
        "`solve_toeplitz`",
    ),
    "well-conditioned definite, n = 65536, against SciPy": ("The same, n = 65,536", "`solve_toeplitz`"),
    "whole solve against SciPy's cg with a cached product and T. Chan": (
        "The same, n = 4000 to 2^20",
        "preconditioned `cg`",
    ),
    "solve(Toeplitz(c), b) against SciPy's solve_toeplitz": (
        "Small solves, n = 2 to 2000",
        "`solve_toeplitz`",
    ),
    "logpdf with 10% gaps, n = 8192, against dense Cholesky of the observed part": (
        "Likelihood with 10% gaps, n = 8192",
        "dense Cholesky",
    ),
    "product against cached scipy.fft, 2^10 to 2^22": ("Product, n = 2^10 to 2^22", "cached `rfft`"),
    "DCT-II against scipy.fft": ("DCT-II, n = 1000 to 2^20", "`dct`"),
}


class Measured(NamedTuple):
    module: str
    target: Speedup | Limit
    figures: dict[str, float]


def number(value: float) -> str:
    """Three digits, without an exponent."""
    return f"{float(f'{value:.3g}'):g}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def target_row(target: Speedup | Limit, figures: dict[str, float]) -> tuple[str, str]:
    summary = target.summary(figures.values())
    parts = (
        f"{f'{statistic} ' * (len(figures) > 1)}{number(figure)}{target.unit}"
        for statistic, figure in summary.items()
    )
    return target.name, ", ".join(parts)


def target_tables(measured: Sequence[Measured]) -> Iterator[str]:
    unplaced = {each.module for each in measured}.difference(*SECTIONS.values())
    if unplaced:
        raise ValueError(f"SECTIONS has no place for {unplaced}")
    for title, modules in SECTIONS.items():
        rows = [target_row(*each[1:]) for module in modules for each in measured if each.module == module]
        files = ", ".join(f"`perf/{module}.py`" for module in modules)
        yield f"## {title}\n\n{files}\n\n{table(('Benchmark', 'Measured'), rows)}"


def headline_rows(measured: Sequence[Measured]) -> Iterator[tuple[str, str, str]]:
    by_name = {each.target.name: list(each.figures.values()) for each in measured}
    for name, (work, rival) in HEADLINES.items():
        low, high = min(by_name[name]), max(by_name[name])
        yield work, rival, f"{number(low)}x" + f" to {number(high)}x" * (high > low)


def losses_of_benchmarks(measured: Sequence[Measured]) -> Iterator[tuple[str, str, str]]:
    for _, target, figures in measured:
        speedups = {case: target.as_speedup(figure) for case, figure in figures.items() if target.has_rival}
        if losses := {case: ratio for case, ratio in speedups.items() if ratio < 1}:
            worst = min(losses, key=losses.get)
            yield target.name, f"{len(losses)} of {len(figures)}", f"{number(losses[worst])}x: {worst}"


def losses_of_the_command(bench: dict[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    for work, rivals in ratios_by_work(bench).items():
        for rival, points in rivals.items():
            if losses := {n: ratio for n, ratio in points if ratio < 1}:
                sizes = runs_among([n for n, _ in points], losses)
                yield work, rival, sizes, f"{number(min(losses.values()))}x"


def runs_among(sizes: Sequence[int], chosen: Iterable[int]) -> str:
    """Such as "8 to 64, 10007", where a range has all the sizes that were timed."""
    runs: list[list[int]] = [[]]
    for n in sorted(sizes):
        if n in chosen:
            runs[-1].append(n)
        else:
            runs.append([])
    return ", ".join(str(run[0]) + f" to {run[-1]}" * (len(run) > 1) for run in runs if run)


def parts_of_pages(run: dict[str, Any]) -> dict[str, str]:
    """The text for each comment."""
    kinds = {"Speedup": Speedup, "Limit": Limit}
    measured = [
        Measured(row["module"], kinds[row["kind"]](**row["target"]), row["figures"]) for row in run["targets"]
    ]
    machine = run["bench"]["machine"]
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    return {
        "headline": table(("Work", "Against SciPy's", "Speed-up"), headline_rows(measured)),
        "losses": table(("Benchmark", "Cases lost", "Worst"), losses_of_benchmarks(measured)),
        "losses_by_size": table(("Work", "Rival", "At n", "Worst"), losses_of_the_command(run["bench"])),
        "machine": f"The machine is a virtual {describe_machine(machine)}.\nIt has {versions}.",
        "figures": "\n\n".join(target_tables(measured)),
        **plan_tables(),
    }


def filled(page: str, parts: dict[str, str]) -> str:
    def fill(found: re.Match[str]) -> str:
        return f"<!-- {found[1]} -->\n\n{parts[found[1]]}\n\n<!-- end -->"

    return re.sub(r"<!-- (\w+) -->\n.*?<!-- end -->", fill, page, flags=re.DOTALL)


def plot_solve_times(bench: dict[str, Any], file: Path) -> None:
    figure = new_figure(7, 3.6)
    axes = figure.add_subplot()
    for work, name, label in [
        ("solve_toeplitz", "toepfast", "toepfast.solve_toeplitz"),
        ("solve_toeplitz", "scipy.linalg", "scipy.linalg.solve_toeplitz"),
        ("solve", "scipy cg", "SciPy's cg, by FFT and preconditioned"),
    ]:
        rows = [row for row in bench["results"] if row["work"] == work and name in row["contenders"]]
        times = [row["contenders"][name]["steady"] for row in rows]
        axes.loglog([row["n"] for row in rows], times, "o-", markersize=4, label=label)
    axes.set(xlabel="n", ylabel="seconds", title="A well-conditioned definite system, set-up included")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(file, dpi=130)


def main() -> None:
    run = json.loads((ROOT / "perf/figures.json").read_text(encoding="utf-8"))
    if not run["is_whole"] or run["bench"] is None:
        sys.exit("perf/figures.json is not from a whole run; run pytest perf --figures perf/figures.json")
    parts = parts_of_pages(run)
    for path in (ROOT / page for page in PAGES):
        path.write_text(filled(path.read_text(encoding="utf-8"), parts), encoding="utf-8")
    plot_results(run["bench"], str(ROOT / "docs/performance.png"))
    plot_solve_times(run["bench"], ROOT / "docs/speed.png")


if __name__ == "__main__":
    main()
