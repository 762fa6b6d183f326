"""The sweep over sizes: is any call slower than at a larger size, or than another route to its answer?

    python perf/sweep.py [--only PATTERN] [--largest N] [--plot FILE]

Sizes rise by about 10%, and lie on both sides of each size at which the plan changes. A time is the least of
several rounds, each of which goes through all sizes and contenders in turn.
"""

import argparse
import math
import re
import sys
import warnings
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.traces import trace_of
from sweep_curves import LARGEST, OURS, curves

from toepfast._core.plotting import new_figure
from toepfast._core.progress import with_bar
from toepfast.bench.timing import equal_threads, seconds_for

#: A call may take this many times as long as at a larger size, or as its best other route, ...
MOST_RATIO = 1.3
#: ... or this many times if one of its attempts failed.
MOST_RATIO_AFTER_A_FAILURE = 2.0

# What a call may take beyond that ratio to another route, for its checks.
_SPARE_SECONDS = 20e-6

_ROUNDS = 3

# A call that breaks a limit, and what it is compared with, are timed for so many more rounds.
_FURTHER_ROUNDS = 5

# A contender is repeated to fill a turn of this many seconds.
_TURN = 1e-3

# Another route is timed only once if it takes this many times as long as ours, ...
_FAR_BEHIND = 2.5
# ... and not at larger sizes if that is also over so many seconds.
_HOPELESS_SECONDS = 0.01


class Point(NamedTuple):
    n: int
    seconds: float
    #: The least time at any larger size.
    later_seconds: float
    rival: str
    rival_seconds: float
    #: The lines that the call logs.
    trace: tuple[str, ...]

    @property
    def has_failed_attempt(self):
        return any(": failed" in line for line in self.trace)

    @property
    def limit(self):
        return MOST_RATIO_AFTER_A_FAILURE if self.has_failed_attempt else MOST_RATIO

    @property
    def over_larger(self):
        return self.seconds / self.later_seconds

    @property
    def over_rival(self):
        return max(self.seconds - _SPARE_SECONDS, 0) / self.rival_seconds

    @property
    def is_within_limits(self):
        return max(self.over_larger, self.over_rival) <= self.limit


def sizes_for(curve, largest):
    """Steps of 10%, and by bisection, both sides of each change in the attempts that run."""

    def attempts_at(size):
        trace = trace_of(curve.contenders(curve.family.make(size))[OURS])
        return [re.split(r"[:(]", line)[0] for line in trace]

    count = round(math.log(largest / 2, 1.1)) + 1
    attempts = {
        size: attempts_at(size) for size in np.geomspace(2, largest, count).round().astype(int).tolist()
    }
    sizes = set(attempts)
    for low, high in pairwise(sorted(attempts)):
        if attempts[low][:1] != attempts[high][:1] or (attempts[low] != attempts[high] and high < 5000):
            first = attempts[low]
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if attempts_at(middle) == first else (low, middle)
            sizes |= {low, high}
    return sorted(sizes)


class _Timings:
    """The least time so far of each contender at each size."""

    def __init__(self, curve, sizes):
        self._functions, self._orders, self._traces = {}, {}, {}
        self._seconds = defaultdict(dict)
        hopeless = set()
        for size in sizes:
            A = curve.family.make(size)
            self._orders[size], self._functions[size] = A.n, curve.contenders(A)
            self._traces[size] = trace_of(self._functions[size][OURS])
            for name in [name for name in self._functions[size] if name not in hopeless]:
                if self._is_hopeless_after_a_first_turn(size, name):
                    hopeless.add(name)

    def _is_hopeless_after_a_first_turn(self, size, name):
        times, function = self._seconds[size], self._functions[size][name]

        def solves():
            try:
                function()
            except np.linalg.LinAlgError:
                return False
            return True

        if self._orders[size] < 64 or not any(name in earlier for earlier in self._seconds.values()):
            solves()  # which may compile
        outcome = []
        seconds = seconds_for(lambda: outcome.append(solves()))
        if outcome[0]:
            times[name] = seconds
        is_behind = name != OURS and seconds > max(_FAR_BEHIND * times[OURS], _HOPELESS_SECONDS)
        return is_behind and seconds_for(solves) > max(_FAR_BEHIND * times[OURS], _HOPELESS_SECONDS)

    def take_turns(self, sizes):
        for size in sizes:
            times = self._seconds[size]
            for name, seconds in times.items():
                if seconds < max(_FAR_BEHIND * times[OURS], _TURN):
                    calls = max(1, int(_TURN / seconds))
                    times[name] = min(seconds, seconds_for(self._functions[size][name], calls))

    def points(self):
        points, later = {}, math.inf
        for size in sorted(self._seconds, reverse=True):
            rivals = dict(self._seconds[size])
            ours = rivals.pop(OURS)
            rival = min(rivals, key=rivals.get, default="")
            figures = ours, later, rival, rivals.get(rival, math.inf)
            points[size], later = Point(self._orders[size], *figures, self._traces[size]), min(later, ours)
        return dict(reversed(points.items()))


def measure(curve, largest=LARGEST):
    """The points of a curve, up to an order."""
    family = curve.family
    orders_per_size = family.make(4).n / 4
    top = largest**0.5 if family.make(8).n > 8 * orders_per_size else largest / orders_per_size
    with warnings.catch_warnings(action="ignore"), equal_threads(1):
        sizes = sizes_for(curve, min(family.largest, int(top)))
        timings = _Timings(curve, sizes)
        for _ in range(_ROUNDS - 1):
            timings.take_turns(sizes)
        for _ in range(_FURTHER_ROUNDS):
            timings.take_turns(
                [size for size, point in timings.points().items() if not point.is_within_limits]
            )
    return list(timings.points().values())


def plot(points_by_curve, file):
    """A panel for each curve: our time, that of the best other route, and the calls that break a limit."""
    columns = min(6, len(points_by_curve))
    rows = -(-len(points_by_curve) // columns)
    figure = new_figure(3.2 * columns, 2.1 * rows)
    for place, (name, points) in enumerate(points_by_curve.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for seconds, style in (("rival_seconds", {"color": "0.65"}), ("seconds", {"color": "C0"})):
            axes.loglog([p.n for p in points], [getattr(p, seconds) for p in points], linewidth=1, **style)
        misses = [point for point in points if not point.is_within_limits]
        axes.plot([p.n for p in misses], [p.seconds for p in misses], "o", color="C3", markersize=2.5)
        axes.set_title(name, fontsize=7)
        axes.tick_params(labelsize=6)
        axes.minorticks_off()
    figure.savefig(file, dpi=100)


def report(name, points):
    worst = [max(getattr(point, ratio) for point in points) for ratio in ("over_larger", "over_rival")]
    print(f"{name}: {worst[0]:.2f}x a larger size, {worst[1]:.2f}x another route", flush=True)
    for p in points:
        if not p.is_within_limits:
            print(
                f"    n = {p.n}: {1e6 * p.seconds:.0f} us, {p.over_larger:.2f}x a larger size, "
                f"{p.over_rival:.2f}x {p.rival}; {'; '.join(p.trace)}"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", default="", help="a regular expression for the names of the curves")
    parser.add_argument("--largest", type=int, default=LARGEST, help="the largest order")
    parser.add_argument("--plot", help="a file for the plot")
    arguments, measured = parser.parse_args(), {}
    for curve in with_bar([curve for curve in curves() if re.search(arguments.only, curve.name)], "Sweeping"):
        measured[curve.name] = measure(curve, arguments.largest)
        report(curve.name, measured[curve.name])
    if arguments.plot:
        plot(measured, arguments.plot)
    points = [point for curve in measured.values() for point in curve]
    misses = sum(not point.is_within_limits for point in points)
    print(f"{misses} of {len(points)} calls break a limit.")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
