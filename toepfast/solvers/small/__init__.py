"""Small systems, where Python's overhead would be most of the time. So each job is one call.

| File | Job |
| --- | --- |
| `bounds` | Norms, and a bound on the condition, from the work array of Levinson's recursion |
| `solve_kernel`, `batch` | Solving and judging a few Toeplitz systems side by side, and a batch of them |
| `formula`, `blocks` | Factoring a Toeplitz matrix, and a definite block matrix |
| `certified_cg` | CG with its set-up, for a matrix that a spectrum shows definite |
| `fast_paths` | The routes to the first five, and to LAPACK |
| `durbin` | Autoregressions |
"""
