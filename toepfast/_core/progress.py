"""Progress bars on standard error.

A command wraps its list of jobs in `with_bar`. A solver calls `report_progress` as it goes, which draws
nothing unless the user has opened a `show_progress` block.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")

# Characters between the brackets of a bar.
_LENGTH = 30

# The least time from one drawing to the next, and before the first, so that a short solve draws nothing.
_SECONDS_BETWEEN_BARS = 0.1

# The terminal's escape sequence that erases from the cursor to the end of the line.
_ERASE_REST_OF_LINE = "\033[K"

# The width of the narrowest console of Windows.
_CONSOLE_COLUMNS = 80

# Python hears Ctrl-C only between kernel calls, so a long job is cut into calls of about this long.
_NANOSECONDS_PER_CALL = 50e6

#: The `time.monotonic` from which the bar of a solve may next be drawn; None outside `show_progress`.
next_bar: ContextVar[float | None] = ContextVar("next_bar", default=None)


def _draw(line: str) -> None:
    """Overwrite the current line of the terminal."""
    is_console = sys.platform == "win32" and sys.stderr.isatty()  # the older one knows no escape sequences
    text = f"{line:{_CONSOLE_COLUMNS - 1}}\r" if is_console else line + _ERASE_REST_OF_LINE
    print(f"\r{text}", end="", file=sys.stderr, flush=True)


def _bar(title: str, share: float, note: str) -> str:
    filled = round(_LENGTH * min(share, 1)) if share > 0 else 0  # also 0 for NaN
    return f"{title} [{'#' * filled}{'.' * (_LENGTH - filled)}] {note}"


def with_bar(items: Sequence[Item], title: str) -> Iterator[Item]:
    """Yield the items. If standard error is a terminal, draw a bar of how many are done."""
    if not sys.stderr.isatty():
        yield from items
        return
    try:
        for done, item in enumerate(items):
            _draw(_bar(title, done / len(items), f"{done}/{len(items)}"))
            yield item
    finally:
        _draw("")


def report_progress(title: str, share: float, note: str = "") -> None:
    """Tell `show_progress` what share, from 0 to 1, of the stage `title` of a solve is done."""
    due = next_bar.get()
    if due is not None and time.monotonic() >= due:
        _draw(_bar(title, share, note))
        next_bar.set(time.monotonic() + _SECONDS_BETWEEN_BARS)


def items_per_call(nanoseconds_each: float, least: int = 1) -> int:
    """How many items of this cost one kernel call may take."""
    return max(least, int(_NANOSECONDS_PER_CALL / (nanoseconds_each + 1)))


def in_parts(
    title: str | None, count: int, size: int, first_size: int = 0, share: Callable[[float], float] = float
) -> Iterable[slice]:
    """Cut ``range(count)`` into parts of at most `size`, and report progress unless `title` is None.

    With `first_size`, the parts start that short and double, which suits a job that mostly fails early if at
    all. `share` gives the share of the work that is done, from that of the items.
    """
    if 0 < count <= size and (count <= first_size or not first_size):
        return (slice(0, count),)
    return _parts(title, count, size, first_size or size, share)


def _parts(title: str | None, count: int, size: int, first_size: int, share: Any) -> Iterator[slice]:
    first = 0
    while first < count:
        if title is not None:
            report_progress(title, share(first / count))
        last = min(first + min(max(first_size, first), size), count)
        yield slice(first, last)
        first = last


@contextmanager
def show_progress() -> Iterator[None]:
    """Draw a bar on standard error for each stage of the solves inside the block, in the calling thread.

    An iteration's bar shows how many digits its residual has gained, as a share of those that it needs. The
    bar is drawn at most ten times a second, not at all in the first tenth, and is wiped at the end.

    Examples
    --------
    >>> import toepfast as tf
    >>> with tf.show_progress():
    ...     tf.solve(tf.Toeplitz([2.0, 1.0]), [3.0, 3.0]).converged
    True
    """
    first_due = time.monotonic() + _SECONDS_BETWEEN_BARS
    token = next_bar.set(first_due)
    try:
        yield
    finally:
        if next_bar.get() != first_due:  # so a bar was drawn
            _draw("")
        next_bar.reset(token)
