"""The two kinds of benchmark, each with its *target*, and the *floors* that guard against regressions.

A target says what the project aims for, and is only reported. A floor lies just under what one vector width
has reached, and a run fails if it goes below. For a `Limit`, "below" means a higher figure.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

FLOORS_FILE = Path(__file__).with_name("floors.json")

# The share of a figure by which its floor is worse. Between runs a mean of several cases varies by about 15%,
# and the worst case, or a single one, by about twice that.
_SLACK = {"mean": 0.2, "lowest": 0.35, "highest": 0.35}


@dataclass(frozen=True)
class Speedup:
    """Ratios to a rival, with the targets for their geometric mean and for each one."""

    name: str
    mean: float | None = None
    each: float | None = None
    #: False if a ratio below 1 is no loss to another library.
    has_rival: bool = True
    unit = "x"

    @property
    def targets(self):
        return {"mean": self.mean, "lowest": self.each}

    def as_speedup(self, figure):
        return figure

    def summary(self, ratios):
        return ({"mean": geometric_mean(ratios)} if len(ratios) > 1 else {}) | {"lowest": min(ratios)}

    def reaches(self, figure, bound):
        return figure >= bound

    def floor_for(self, statistic, figure):
        return figure * (1 - _SLACK[statistic])


@dataclass(frozen=True)
class Limit:
    """Figures that should be low, with the target for the highest."""

    name: str
    most: float | None
    unit: str
    #: True if a figure is toepfast's time over that of another library for the same work.
    has_rival: bool = False

    @property
    def targets(self):
        return {"highest": self.most}

    def as_speedup(self, figure):
        return 1 / figure

    def summary(self, figures):
        return {"highest": max(figures)}

    def reaches(self, figure, bound):
        return figure <= bound

    def floor_for(self, statistic, figure):
        return figure / (1 - _SLACK[statistic])


def read_floors():
    """By the bits of a vector, the name of a benchmark and its statistic: the floor, and the target."""
    return json.loads(FLOORS_FILE.read_text(encoding="utf-8"))


def write_floors(bits, figures_by_benchmark):
    """Set the floors of these benchmarks, for one width, from their figures."""
    floors = read_floors()
    for benchmark, figures in figures_by_benchmark.items():
        floors.setdefault(str(bits), {})[benchmark.name] = {
            statistic: {
                "floor": float(f"{benchmark.floor_for(statistic, figure):.3g}"),
                "target": benchmark.targets[statistic],
            }
            for statistic, figure in benchmark.summary(figures.values()).items()
        }
    widths = (
        f'"{width}": {{\n' + ",\n".join(f"  {json.dumps(row)[1:-1]}" for row in _rows(of_width)) + "\n}"
        for width, of_width in sorted(floors.items())
    )
    FLOORS_FILE.write_text("{\n" + ",\n".join(widths) + "\n}\n", encoding="utf-8")


def _rows(of_width):
    return ({name: floors} for name, floors in sorted(of_width.items()))


def verdict(benchmark, figures, floors):
    """Whether the figures keep to the floors, and a line that gives each beside its floor and its target."""
    holds, parts = True, []
    for statistic, figure in benchmark.summary(figures).items():
        floor, target = floors.get(statistic, {}).get("floor"), benchmark.targets[statistic]
        is_above = floor is not None and benchmark.reaches(figure, floor)
        holds &= is_above
        notes = ["NO FLOOR" if floor is None else f"floor {floor}{'' if is_above else ' BROKEN'}"]
        if target is not None:
            notes.append(f"target {target} {'met' if benchmark.reaches(figure, target) else 'missed'}")
        parts.append(f"{statistic} {figure:.2f}{benchmark.unit} ({', '.join(notes)})")
    return holds, f"{'ok' if holds else 'FAILED'}: {benchmark.name}: {', '.join(parts)}"
