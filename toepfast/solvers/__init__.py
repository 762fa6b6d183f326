"""The solvers. Imports point down this table.

| File or folder | Job |
| --- | --- |
| `solve`, `lstsq`, `factorization`, `cholesky` | The public entry points |
| `autoregression`, `vector_autoregression` | Those for linear prediction |
| `series` | Their axes, gaps and means |
| `methods` | Which methods each entry point offers, for which kinds of matrix |
| `stationary/` | Splitting iterations: CSCS, TTS, Gauss-Seidel, PSS, AHSS |
| `plans` | What each call tries, and in what order |
| `driver/` | Checks the arguments, runs a plan, and assembles the `Solution` |
| `least_squares/` | CGLS, Craig's method and pseudo-inverses |
| `small/` | The fast paths: small systems in one call |
| `definite/` | The Cholesky factor, as a lattice filter |
| `schur/` | Schur's algorithm in a tree: for definite matrices, for all others, and for blocks |
| `direct/` | Levinson, GKO, banded, triangular, circulant and dense; Gohberg-Semencul; refinement |
| `krylov/` | CG and GMRES |
| `framework/` | What all methods share: routes and attempts, the scaled system, the test of success |
| `messages` | Explanations, advice and warnings |
| `result` | `Solution`, `Status` and `ConvergenceError` |
| `costs`, `tolerances` | Every threshold of speed and memory; every threshold of accuracy |

A solver sees a matrix only as a `toepfast._structures.base.Structure`. Pickles name `factorization`,
`result`, `cholesky` and both autoregressions, so those may not be renamed.
"""
