"""What a compiled solver tells of each column: a *report* of a few doubles.

| Entry | Value |
| --- | --- |
| 0 to MOST_STEPS | the norm of b - A x at the start and after each step; the last repeats to the end |
| STEPS | the steps taken |
| ERROR | the backward error, or NaN if x was not accepted |
| FORM | b* A^-1 b, if it was asked for |
"""

#: The first step solves, and the others refine. A column that needs more is left to the general solver.
MOST_STEPS = 4

STEPS, ERROR, FORM, REPORT_SIZE = range(MOST_STEPS + 1, MOST_STEPS + 5)
