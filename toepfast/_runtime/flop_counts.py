"""Flop counting: the table that counted kernels add to, and the public view of it.

The *tally* is an int64 array with a row for each staged function and the columns ADDS, MULS and DIVS. Every
compiled function takes it as its first argument, or takes None when nothing is being counted.

Rows are given out in the order in which this process defines the kernels. So machine code, which is cached on
disk, holds no row number. It holds the name of a symbol, which the linker resolves when the code is loaded.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
from llvmlite import binding
from numpy.typing import NDArray

from toepfast._moved import UNSTORED_KERNEL_NAMES

# The columns count additions and subtractions; multiplications; and divisions and square roots.
ADDS, MULS, DIVS = COLUMNS = range(3)

Tally = NDArray[np.int64]

# The name of the kernel in each row.
_kernel_names: list[str] = []

# A tally has room for kernels that are defined after it was made. The package has about a fifth as many.
_MOST_ROWS = 1024

_rows_lock = threading.Lock()

#: The tally of the innermost `count_flops` block, or None.
active_tally: ContextVar[Tally | None] = ContextVar("active_tally", default=None)


def reserve_row(kernel_name: str) -> str:
    """Give a kernel a row of the tally, unless one of its name has a row. Returns the symbol of that row.

    The "address" of the symbol is the number of the row plus 1, since 0 would mean that it is missing.
    """
    symbol = f"toepfast_row_{kernel_name}"
    with _rows_lock:
        if kernel_name not in _kernel_names:
            if len(_kernel_names) == _MOST_ROWS:
                raise RuntimeError(f"the tally has no row left for {kernel_name}")
            _kernel_names.append(kernel_name)
            binding.add_symbol(symbol, len(_kernel_names))
    return symbol


@dataclass(frozen=True)
class KernelFlops:
    """What `Flops.by_kernel` holds for each kernel.

    Attributes
    ----------
    adds, muls, divs : int
        As in `Flops`.
    """

    adds: int
    muls: int
    divs: int

    @property
    def total(self) -> int:
        """Sum of the three counts."""
        return self.adds + self.muls + self.divs


class Flops:
    """What `count_flops` yields: the real floating-point operations that have run inside its block so far."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        # Kept with the counts, since a pickle may be opened by a release that has other kernels.
        self._names = _kernel_names

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update({"_names": UNSTORED_KERNEL_NAMES} | state)

    @property
    def adds(self) -> int:
        """Additions and subtractions."""
        return int(self._tally[:, ADDS].sum())

    @property
    def muls(self) -> int:
        """Multiplications."""
        return int(self._tally[:, MULS].sum())

    @property
    def divs(self) -> int:
        """Divisions and square roots."""
        return int(self._tally[:, DIVS].sum())

    @property
    def total(self) -> int:
        """Sum of the three counts."""
        return int(self._tally.sum())

    @property
    def by_kernel(self) -> dict[str, KernelFlops]:
        """The counts of each kernel that did any arithmetic, by its name."""
        rows = zip(self._names, self._tally.tolist(), strict=False)
        return {name: KernelFlops(*counts) for name, counts in rows if any(counts)}

    def __repr__(self) -> str:
        return f"Flops(adds={self.adds}, muls={self.muls}, divs={self.divs}, total={self.total})"


@contextmanager
def _tallying_into(tally: Tally | None) -> Iterator[None]:
    token = active_tally.set(tally)
    try:
        yield
    finally:
        active_tally.reset(token)


@contextmanager
def count_flops() -> Iterator[Flops]:
    """Count the floating-point operations that toepfast's kernels run inside the block.

    The kernels are compiled a second time from the same source, with a counter beside each
    operation. Results are the same, bit for bit. A fused multiply-add counts as one
    multiplication and one addition, and a vector operation once per lane.

    Blocks nest: an outer block gains an inner one's counts when the inner one ends. A block
    counts the calls of its own Python thread, however many workers they use.

    Yields
    ------
    Flops
        With ``adds``, ``muls``, ``divs``, ``total`` and ``by_kernel``.

    Examples
    --------
    >>> import toepfast as tf
    >>> with tf.count_flops() as flops:
    ...     y = tf.Toeplitz([4.0, 1.0, 0.5]) @ [1.0, 2.0, 3.0]
    >>> flops.by_kernel["direct_product"]
    KernelFlops(adds=6, muls=9, divs=0)
    """
    outer = active_tally.get()
    tally = np.zeros((_MOST_ROWS, len(COLUMNS)), np.int64)
    try:
        with _tallying_into(tally):
            yield Flops(tally)
    finally:
        if outer is not None:
            outer += tally


@contextmanager
def uncounted() -> Iterator[None]:
    """Count nothing inside the block. Cached tables are built so, or counts would depend on earlier calls."""
    with _tallying_into(None):
        yield
