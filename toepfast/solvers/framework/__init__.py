"""What every method is built on.

| File | Job |
| --- | --- |
| `convergence` | The state of one right-hand side, and the test of success |
| `probe` | The random vector on which solvers are tried |
| `norms` | Estimates of 2-norms from below |
| `inverse` | What a direct method leaves, and the test of whether it is fit |
| `scaled_system` | The matrix that is actually solved with, and what a solve learns about it |
| `route` | Routes, plans and traces; attempts, and the fallback chain of a plan |
| `method` | What users ask for by name, and the tables of such records |
"""
