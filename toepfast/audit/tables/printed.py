"""The figures that the papers print, other than times."""

from collections.abc import Sequence
from typing import NamedTuple


class Column(NamedTuple):
    """One quantity of one method."""

    method: str
    #: What is tabulated; `cells.recompute` lists the choices.
    quantity: str
    #: One figure for each size. A string such as ">70" is a run that the paper cut off.
    printed: list[int | float | str]
    #: The shift for each size, or two for AHSS; None if the quantity needs none.
    shifts: Sequence[float | tuple[float, float]] | None = None


class Table(NamedTuple):
    """The columns of a table for one example."""

    paper: str
    number: str
    #: A key of `cells.EXAMPLES`.
    example: str
    sizes: list[int]
    columns: list[Column]


# fmt: off
TABLES = [
    Table("CSCS", "5.1", "(1+k)^-0.9", [4000, 6000, 8000], [
        Column("CSCS", "steps", [21, 22, 22], [1.985, 2.095, 2.175]),
    ]),
    Table("CSCS", "5.1", "(1+k)^-1.1", [4000, 6000, 8000], [
        Column("CSCS", "steps", [14, 14, 14], [1.465, 1.555, 1.545]),
    ]),
    Table("CSCS", "5.2", "5.2 as printed", [4000, 6000, 8000], [
        Column("CSCS", "steps", [5, 5, 5], [3.68, 3.72, 3.705]),
    ]),
    Table("CSCS", "5.2", "5.2 as run", [4000, 6000, 8000], [
        Column("CSCS", "steps", [5, 5, 5], [3.68, 3.72, 3.705]),
    ]),
    Table("CSCS", "5.2", "5.3", [4000, 6000, 8000], [
        Column("CSCS", "steps", [9, 9, 8], [3.89, 3.94, 3.925]),
    ]),
    Table("CSCS", "5.3", "5.2 as printed", [256, 512, 1024], [
        Column("CSCS", "radius", [0.1554, 0.1656, 0.1718], [3.595, 3.765, 3.865]),
        Column("CSCS", "steps", [6, 6, 6], [3.595, 3.765, 3.865]),
        Column("AHSS", "radius", [0.2782, 0.2813, 0.283],
               [(7.128, 7.1484), (7.1444, 7.155), (7.1532, 7.1586)]),
        Column("AHSS", "steps", [9, 9, 9], [(7.128, 7.1484), (7.1444, 7.155), (7.1532, 7.1586)]),
    ]),
    Table("CSCS", "5.3", "5.2 as run", [256, 512, 1024], [
        Column("CSCS", "radius", [0.1554, 0.1656, 0.1718], [3.595, 3.765, 3.865]),
        Column("CSCS", "steps", [6, 6, 6], [3.595, 3.765, 3.865]),
        Column("AHSS", "radius", [0.2782, 0.2813, 0.283],
               [(7.128, 7.1484), (7.1444, 7.155), (7.1532, 7.1586)]),
        Column("AHSS", "steps", [9, 9, 9], [(7.128, 7.1484), (7.1444, 7.155), (7.1532, 7.1586)]),
        Column("AHSS", "theta1", [7.128, 7.1444, 7.1532]),
        Column("AHSS", "theta2", [7.1484, 7.155, 7.1586]),
    ]),
    Table("CSCS", "5.4", "5.3", [256, 512, 1024], [
        Column("CSCS", "radius", [0.2806, 0.2878, 0.2971], [3.585, 3.665, 3.735]),
        Column("CSCS", "steps", [9, 9, 9], [3.585, 3.665, 3.735]),
        Column("AHSS", "radius", [0.4916, 0.4917, 0.4917],
               [(6.0035, 6.0005), (6.0009, 6.0001), (6.0002, 6.0)]),
        Column("AHSS", "steps", [23, 23, 23], [(6.0035, 6.0005), (6.0009, 6.0001), (6.0002, 6.0)]),
        Column("AHSS", "theta1", [6.0035, 6.0009, 6.0002]),
        Column("AHSS", "theta2", [6.0005, 6.0001, 6.0]),
    ]),
    Table("TTS", "2.1", "(1+k)^-0.9", [64, 128, 256, 512, 1024], [
        Column("TTS1", "alpha*", [0.68, 0.77, 0.85, 0.93, 1.01]),
        Column("TTS1", "bound", [0.6041, 0.6365, 0.6624, 0.6864, 0.7068], [0.68, 0.77, 0.85, 0.93, 1.01]),
        Column("TTS1", "best alpha", [0.78, 0.87, 0.95, 1.03, 1.11]),
        Column("TTS1", "radius", [0.4003, 0.4383, 0.4717, 0.5017, 0.5282], [0.78, 0.87, 0.95, 1.03, 1.11]),
    ]),
    Table("TTS", "2.2", "x^2 + 0.8", [64, 128, 256, 512, 1024], [
        Column("TTS1", "alpha*", [1.28, 1.27, 1.27, 1.27, 1.27]),
        Column("TTS1", "bound", [0.5136, 0.5202, 0.525, 0.5274, 0.5286], [1.28, 1.27, 1.27, 1.27, 1.27]),
        Column("TTS1", "best alpha", [1.43, 1.44, 1.45, 1.46, 1.46]),
        Column("TTS1", "radius", [0.3135, 0.3207, 0.3229, 0.3247, 0.3248], [1.43, 1.44, 1.45, 1.46, 1.46]),
    ]),
    Table("TTS", "3.1", "(1+k)^-0.9", [64, 128, 256, 512, 1024], [
        Column("SGS", "steps", [32, 38, 45, 53, 61]),
        Column("PSS", "steps", [21, 22, 23, 24, 25], [1.84, 2.16, 2.48, 2.8, 3.16]),
        Column("CSCS", "steps", [11, 12, 13, 13, 14], [1.0, 1.16, 1.48, 1.64, 1.8]),
        Column("TTS1", "steps", [10, 11, 11, 11, 12], [1.08, 1.2, 1.48, 1.76, 1.84]),
        Column("TTS2", "steps", [10, 11, 11, 11, 12], [1.08, 1.2, 1.48, 1.76, 1.84]),
    ]),
    Table("TTS", "3.2", "(1+k)^-1.0", [64, 128, 256, 512, 1024], [
        Column("SGS", "steps", [26, 30, 34, 38, 43]),
        Column("PSS", "steps", [18, 19, 19, 20, 20], [1.8, 2.0, 2.16, 2.48, 2.88]),
        Column("CSCS", "steps", [9, 10, 11, 11, 11], [1.04, 1.16, 1.28, 1.48, 1.72]),
        Column("TTS1", "steps", [8, 8, 8, 8, 8], [1.08, 1.32, 1.52, 1.68, 1.84]),
        Column("TTS2", "steps", [8, 8, 8, 8, 8], [1.08, 1.32, 1.52, 1.68, 1.84]),
    ]),
    Table("TTS", "3.3", "(1+k)^-1.1", [64, 128, 256, 512, 1024], [
        Column("SGS", "steps", [21, 24, 27, 29, 32]),
        Column("PSS", "steps", [16, 16, 17, 17, 17], [1.76, 1.84, 2.12, 2.2, 2.4]),
        Column("CSCS", "steps", [8, 9, 9, 9, 9], [1.0, 1.08, 1.24, 1.4, 1.56]),
        Column("TTS1", "steps", [6, 6, 6, 6, 7], [1.12, 1.24, 1.4, 1.56, 1.48]),
        Column("TTS2", "steps", [6, 6, 6, 6, 7], [1.12, 1.24, 1.4, 1.56, 1.48]),
    ]),
    Table("TTS", "3.4", "x^2 + 0.8", [64, 128, 256, 512, 1024], [
        Column("SGS", "steps", [16, 16, 16, 17, 17]),
        Column("PSS", "steps", [22, 23, 23, 23, 23], [2.64, 2.64, 2.76, 2.76, 2.76]),
        Column("CSCS", "steps", [11, 11, 11, 11, 10], [1.24, 1.24, 1.2, 1.2, 1.2]),
        Column("TTS1", "steps", [10, 10, 10, 10, 10], [1.32, 1.28, 1.28, 1.24, 1.24]),
        Column("TTS2", "steps", [10, 10, 10, 10, 10], [1.32, 1.28, 1.28, 1.24, 1.24]),
    ]),
    Table("Trig", "1", "(i)", [128, 256, 512, 1024, 2048, 4096, 8192], [
        Column("(7.2) none", "steps", [24, 32, 43, 57, 86, 121, 176]),
        Column("(7.1) dct2", "steps", [11, 12, 14, 18, 20, 25, 30]),
        Column("(7.1) dst2", "steps", [10, 11, 13, 16, 19, 22, 28]),
        Column("(7.2) dct2", "steps", [8, 8, 8, 9, 9, 9, 9]),
        Column("(7.2) dst2", "steps", [15, 17, 19, 20, 20, 22, 22]),
        Column("(7.2) dct4", "steps", [14, 15, 17, 19, 20, 22, 22]),
        Column("(7.2) dst4", "steps", [11, 11, 11, 11, 12, 12, 12]),
        Column("(7.3) none", "steps", [22, 28, 34, 43, 54, ">70", ">70"]),
        Column("(7.3) dct2", "steps", [15, 18, 21, 25, 30, 36, 40]),
        Column("(7.3) optimal", "steps", [7, 8, 8, 8, 8, 8, 8]),
    ]),
    Table("Trig", "2", "(ii)", [128, 256, 512, 1024, 2048, 4096, 8192], [
        Column("(7.2) none", "steps", [34, 43, 53, 59, 50, 58, 56]),
        Column("(7.1) dct2", "steps", [44, 47, 50, 50, 50, 49, 48]),
        Column("(7.1) dst2", "steps", [44, 50, 52, 53, 53, 53, 54]),
        Column("(7.2) dct2", "steps", [9, 8, 7, 7, 6, 6, 6]),
        Column("(7.2) dst2", "steps", [12, 11, 10, 9, 9, 8, 8]),
        Column("(7.2) dct4", "steps", [9, 8, 8, 7, 7, 7, 7]),
        Column("(7.2) dst4", "steps", [14, 13, 12, 11, 10, 10, 9]),
        Column("(7.3) none", "steps", [">70", ">70", ">70", ">70", ">70", ">70", ">70"]),
        Column("(7.3) dct2", "steps", [">70", ">70", ">70", ">70", ">70", ">70", ">70"]),
        Column("(7.3) optimal", "steps", [8, 8, 8, 8, 8, 8, 8]),
    ]),
    Table("Trig", "3", "(iii)", [32, 64, 128, 256, 512], [
        Column("(7.2) none", "steps", [84, 311, 1226, 5220, ">1000"]),
        Column("(7.1) dct2", "steps", [72, 124, 264, 626, 1741]),
        Column("(7.1) dst2", "steps", [68, 176, 412, 980, 3341]),
        Column("(7.2) dct2", "steps", [29, 52, 116, 256, 664]),
        Column("(7.2) dst2", "steps", [21, 26, 33, 40, 74]),
        Column("(7.2) dct4", "steps", [47, 84, 173, 405, 1031]),
        Column("(7.2) dst4", "steps", [24, 39, 63, 136, 310]),
        Column("(7.3) none", "steps", [32, 64, ">70", ">70", ">70"]),
        Column("(7.3) dst2", "steps", [32, 53, ">70", ">70", ">70"]),
        Column("(7.3) optimal", "steps", [14, 16, 18, 21, 27]),
    ]),
    Table("Trig", "4", "(iv)", [64, 128, 256, 512], [
        Column("(7.2) none", "steps", [88, 201, 435, 929]),
        Column("(7.1) dct2", "steps", [21, 31, 45, 66]),
        Column("(7.1) dst2", "steps", [37, 67, 125, 294]),
        Column("(7.2) dct2", "steps", [21, 27, 36, 47]),
        Column("(7.2) dst2", "steps", [9, 8, 8, 9]),
        Column("(7.2) dct4", "steps", [25, 31, 39, 72]),
        Column("(7.2) dst4", "steps", [16, 19, 24, 32]),
        Column("(7.3) none", "steps", [64, ">70", ">70", ">70"]),
        Column("(7.3) dst2", "steps", [36, 53, ">70", ">70"]),
        Column("(7.3) optimal", "steps", [11, 11, 12, 12]),
    ]),
    Table("Trig", "5", "(v)", [16, 32, 64, 128, 256, 512], [
        Column("(7.2) none", "steps", [22, 46, 75, 125, 167, 193]),
        Column("(7.2) dct2", "steps", [9, 10, 9, 8, 8, 8]),
        Column("(7.2) dst2", "steps", [20, 29, 28, 23, 18, 16]),
        Column("(7.2) dct4", "steps", [19, 28, 25, 19, 16, 15]),
        Column("(7.2) dst4", "steps", [18, 24, 20, 17, 15, 13]),
    ]),
]
