"""``toepfast tables``: the papers' tables, recomputed beside what they print."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from toepfast._core.plotting import new_figure
from toepfast._core.progress import with_bar
from toepfast.audit.tables.cells import example_matrix, recompute, spectral_radius, splitting_run
from toepfast.audit.tables.printed import TABLES, Column, Table
from toepfast.operators.splittings import trig_split

_PAPERS = {
    "CSCS": "Liu, Chen, Xu and Zhang",
    "TTS": "Liu, Wu, Qin and Zhang",
    "Trig": "Potts and Steidl",
}
_HEADING = """\
Each cell is recomputed (printed). The first two papers print one sweep fewer than is needed, and the third
more steps than its DST-II and type IV preconditioners take. docs/papers.md explains these and the rest.
"""


def recompute_column(table: Table, column: Column, most: int | None = None) -> list[Any]:
    """The cells of a column, for the first `most` sizes."""
    shifts = [None] * len(table.sizes) if column.shifts is None else column.shifts
    cells = zip(table.sizes[:most], shifts, strict=False)
    return [
        recompute(table.paper, table.example, column.method, column.quantity, n, shift) for n, shift in cells
    ]


def _cell(value: object, printed: object) -> str:
    return f"{value:.4f} ({printed})" if isinstance(value, float) else f"{value} ({printed})"


def _format_table(table: Table, values: Sequence[Sequence[Any]]) -> str:
    rows = [["n", *map(str, table.sizes[: len(values[0])])]]
    for column, cells in zip(table.columns, values, strict=True):
        rows.append([f"{column.method} {column.quantity}", *map(_cell, cells, column.printed)])
    width = 2 + max(len(cell) for row in rows for cell in row[1:])
    lines = [f"  {label:<20}" + "".join(cell.rjust(width) for cell in cells) for label, *cells in rows]
    return "\n".join([f"{_PAPERS[table.paper]}, Table {table.number}, example {table.example}", *lines, ""])


def format_tables(quick: bool) -> Iterator[str]:
    """The heading, then each table. `quick` leaves out all but the two smallest sizes."""
    pairs = [(table, column) for table in TABLES for column in table.columns]
    most = 2 if quick else None
    values = iter([recompute_column(*pair, most) for pair in with_bar(pairs, "Recomputing")])
    yield _HEADING
    for table in TABLES:
        yield _format_table(table, [next(values) for _ in table.columns])


def plot_curves(file: str) -> None:
    """Figures 3.1 and 3.2 of the TTS paper, at n = 128. The first uses the default shifts."""
    n = 128
    figure = new_figure(10, 7)
    top, bottom = figure.subplots(2, 2)
    for axes, example in zip(top, ("|x|", "pi^2 - x^2"), strict=True):
        for method in ("SGS", "PSS", "CSCS", "TTS1", "TTS2"):
            residuals = splitting_run("TTS", method, example, n, None, maxiter=100).residuals
            axes.semilogy(residuals / residuals[0], "--" if method == "TTS2" else "-", label=method)
        axes.set(title=f"Convergence for the symbol {example}", xlabel="sweep", ylabel="relative residual")
    shifts = np.linspace(0.1, 4, 40)
    for axes, example in zip(bottom, ("(1+k)^-0.9", "(1+k)^-1.1"), strict=True):
        for method in ("PSS", "CSCS", "TTS1"):
            radii = [
                spectral_radius(method, example, n, shift) for shift in with_bar(shifts.tolist(), "Drawing")
            ]
            axes.plot(shifts, radii, label=method)
        splitting = trig_split(example_matrix(example, n))
        axes.plot(
            shifts, [splitting.contraction_bound(shift) for shift in shifts], "k:", label="bound for TTS"
        )
        axes.set(title=f"Spectral radius for {example}", xlabel="shift", ylabel="radius", ylim=(0, 1))
    for axes in figure.axes:
        axes.legend()
    figure.savefig(file)
